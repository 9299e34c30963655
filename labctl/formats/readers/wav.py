"""WAV from a sound card, through SciPy. Samples are scaled so that full scale is 1."""

import io
import re
from pathlib import Path

import numpy as np

from labctl.formats._columns import FileColumn, FileTable, as_samples
from labctl.formats._columns_to_channels import assemble
from labctl.formats._limits import cut_short
from labctl.formats._recording import Progress, Recording

_STREAMED_BYTES = 0x7FFF0000  # a recorder that cannot know the length writes this or more


def read_wav(path: Path, progress: Progress | None) -> Recording:
    from scipy.io import wavfile

    data, table = bytearray(path.read_bytes()), FileTable([])
    if data.startswith(b"RIFF") and _mend_sizes(data):
        text = (
            "Its header does not give its true length, as when a recorder is not stopped. All of it was read."
        )
        table.say("unfinished_file", text)
    announced = int.from_bytes(data[4:8], "big" if data.startswith(b"RIFX") else "little")
    if len(data) < announced < _STREAMED_BYTES:
        raise cut_short(f"it has {len(data)} of its {announced + 8} bytes")
    rate_hz, raw = wavfile.read(io.BytesIO(data))
    for n, track in enumerate(np.atleast_2d(raw.T), 1):
        samples = as_samples(track)
        if raw.dtype.kind != "f":
            samples = samples / 2.0 ** (8 * raw.dtype.itemsize - 1) - (raw.dtype.kind == "u")
        table.columns.append(FileColumn(f"track {n}", samples, kind="signal"))
    table.rate_hz = float(rate_hz) or None
    return assemble("WAV", [table])


def _mend_sizes(data: bytearray) -> bool:
    """Where more samples follow than the header announces, make it announce them all."""

    def size(at: int) -> int:
        return int.from_bytes(data[at + 4 : at + 8], "little")

    at, frame_bytes = 12, 1
    while at + 8 <= len(data) and data[at : at + 4] != b"data":
        if data[at : at + 4] == b"fmt ":
            frame_bytes = int.from_bytes(data[at + 20 : at + 22], "little") or 1
        at += 8 + size(at) + size(at) % 2
    end = at + 8 + size(at) + size(at) % 2
    tagged = data.startswith((b"ID3", b"TAG"), end)
    chunk = re.fullmatch(rb"[\w ]{4}", data[end : end + 4]) and end + size(end) <= len(data)
    if size(at) < _STREAMED_BYTES and (end + frame_bytes > len(data) or tagged or chunk):
        if size(0) < at and end <= len(data):  # only the outer size is stale
            data[4:8] = (len(data) - 8).to_bytes(4, "little")
        return False
    del data[len(data) - (len(data) - at - 8) % frame_bytes :]
    data[4:8], data[at + 4 : at + 8] = ((len(data) - start).to_bytes(4, "little") for start in (8, at + 8))
    return True
