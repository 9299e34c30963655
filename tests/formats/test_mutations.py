"""Whatever is done to a text file, only LabctlError comes out, and never from a fault in the reader."""

import contextlib
import random

import numpy as np
import pytest

from labctl import LabctlError
from labctl.formats.readers.text.reader import read_text
from tests.formats.samples import TEXTS, load_signals

PIECES = [
    b",",
    b";",
    b"\t",
    b"\n",
    b"\r",
    b'"',
    b" ",
    b".",
    b"-",
    b":",
    b"#",
    b"\0",
    b"\xff",
    b"e999",
    b"nan",
]
PIECES += [
    b"1e-320",
    b"9" * 30,
    b"time",
    b"freq",
    b"\n\n",
    b"0",
    b"12:00:00",
    b"1+2j",
    b"\nI,Q\n",
    b"{",
    b"Hz",
]


def mutated(data, chance):
    for _ in range(chance.randint(1, 4)):
        at = int(len(data) * chance.random() ** 3)  # mostly in the header, where the rules are
        lines = data.split(b"\n")
        one, other = chance.randrange(len(lines)), chance.randrange(len(lines))
        data = chance.choice(
            [
                data[:at] + chance.choice(PIECES) + data[at:],
                data[:at] + chance.choice(PIECES) + data[at + chance.randint(1, 9) :],
                data[:at] + data[at + chance.randint(1, 200) :],
                data[: at + 20],
                data.replace(chance.choice(PIECES), chance.choice(PIECES)),
                b"\n".join(lines[:one] + lines[other:]),
            ]
        )
    return data or b" "


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("layout", TEXTS)
def test_only_labctl_error_comes_out(write, layout):
    chance = random.Random(layout)
    for _ in range(10):
        path = write(mutated(TEXTS[layout][0].encode(), chance))
        with contextlib.suppress(LabctlError):
            # Below `labctl.read`, which would turn any exception into a LabctlError.
            for channel in read_text(path, None).channels:
                assert channel.samples.ndim == 1
                assert not np.isinf(channel.samples).any()
                assert channel.rate_hz is None or 0 < channel.rate_hz < np.inf
            assert load_signals(path, radar=chance.choice([None, "2", "2,3"])).radar.rate_hz > 0
            load_signals(
                path, radar="2", ref_column="3", ref_kind=chance.choice([None, "beats", "intervals"])
            )


def test_mutated_touchstone(write):
    chance = random.Random(0)
    text = b"! note\n# Hz S RI R 50\n" + b"".join(b"%d 1 0 0.5 0.1 0.5 0.1 1 0\n" % n for n in range(1, 9))
    for _ in range(60):
        with pytest.raises(LabctlError):  # unreadable, or a sweep
            load_signals(write(mutated(text, chance), "a.s2p"))
