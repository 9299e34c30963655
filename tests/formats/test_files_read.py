"""A recording lists the files that were opened for it. The truth is what the interpreter saw opened."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

import labctl
from tests.formats.radars import made

WATCHERS = []
sys.addaudithook(lambda event, details: WATCHERS and event == "open" and WATCHERS[0].add(details[0]))


def table(folder):
    (folder / "a.csv").write_text("I,Q\n1,2\n3,4\n5,6\n")
    return folder / "a.csv"


def capture_in_parts(folder):
    data = made.two_lanes(made.chirps())
    (folder / "a_Raw_0.bin").write_bytes(data[:100_000])
    (folder / "a_Raw_1.bin").write_bytes(data[100_000:])
    (folder / "a.cfg").write_text(made.CFG)
    return folder / "a_Raw_0.bin"


def bgt60_folder(folder):
    np.save(folder / "radar.npy", np.random.default_rng(0).integers(0, 4096, (40, 1, 2, 64), dtype="<u2"))
    shape = {"start_frequency_Hz": 58e9, "end_frequency_Hz": 63e9, "frame_repetition_time_s": 0.05}
    (folder / "config.json").write_text(json.dumps({"device_config": {"fmcw_single_shape": shape}}))
    np.savetxt(folder / "radar_timestamp.csv", np.arange(40) * 0.05)
    return folder


def wfdb_segments(folder):
    (folder / "a.hea").write_text("a/2 1 250 20\nb 10\nc 10\n")
    for name in "bc":
        (folder / f"{name}.hea").write_text(f"{name} 1 250 10\n{name}.dat 16 200/mV 16 0 0 0 0 ECG\n")
        (folder / f"{name}.dat").write_bytes(bytes(20))
    return folder / "a.hea"


@pytest.mark.parametrize("make", [table, capture_in_parts, bgt60_folder, wfdb_segments])
def test_every_file_that_is_opened_is_listed(make, tmp_path):
    path = make(tmp_path)
    (tmp_path / "unrelated.png").write_bytes(b"x")
    WATCHERS.append(seen := set())
    try:
        listed = labctl.read(path)._files
    finally:
        WATCHERS.clear()
    opened = {Path(one) for one in seen if isinstance(one, str | Path) and Path(one).parent == tmp_path}
    assert sorted(listed) == sorted(opened) == sorted(set(tmp_path.iterdir()) - {tmp_path / "unrelated.png"})
