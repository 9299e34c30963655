"""`labctl report` on 100 one-minute recordings, as CSV files: from nothing, and again with nothing changed.

Half are real 2 kHz I/Q (cw61, whose 35 s are repeated to a minute), and half real mmWave phase at 130 Hz.
The 24 recordings serve several rows each; every row is read, aligned, analysed and drawn on its own.

Usage: LABCTL_DATA=FOLDER python benchmarks/report.py [RECORDINGS]
"""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

MINUTE_S = 60


def _cases(*groups: str) -> list[Path]:
    folder = Path(os.environ.get("LABCTL_DATA", "."), "cases")
    return [path for group in groups for path in sorted((folder / group).glob("*.npz"))]


def _save(case_file: Path, radar_file: Path, ecg_file: Path) -> None:
    case = np.load(case_file)
    signal, rate_hz, ecg_hz = case["signal"], float(case["rate_hz"]), float(case["ecg_rate_hz"])
    times_s = np.arange(MINUTE_S * rate_hz) / rate_hz
    radar = np.resize(signal, len(times_s))
    columns, header = (
        ([radar.real, radar.imag], "time,I,Q") if np.iscomplexobj(radar) else ([radar], "time,radar")
    )
    np.savetxt(radar_file, np.column_stack([times_s, *columns]), "%.8g", ",", header=header, comments="")
    # Repeated in step with the radar.
    times_s = np.arange(MINUTE_S * ecg_hz) / ecg_hz
    recorded_s = case["ecg_offset_s"] + np.arange(len(case["ecg"])) / ecg_hz
    ecg = np.interp(times_s % (len(signal) / rate_hz), recorded_s, case["ecg"])
    np.savetxt(ecg_file, np.c_[times_s, ecg], "%.8g", ",", header="time,ECG", comments="")


def write_study(folder: Path, recordings: int) -> None:
    rigs, rows = (_cases("cw61"), _cases("mmwave_phase", "mmwave_hard")), []
    saved: dict[Path, list[Path]] = {}
    for n in range(recordings):
        case = rigs[n % 2][n // 2 % len(rigs[n % 2])]
        files = [folder / f"{n}_radar.csv", folder / f"{n}_ecg.csv"]
        if case in saved:
            for old, new in zip(saved[case], files, strict=True):
                shutil.copyfile(old, new)
        else:
            _save(case, *saved.setdefault(case, files))
        rows.append(f"{files[0].name},{files[1].name},S{n // 4:02},{'AB'[n % 2]},{1 + n // 2 % 2},auto")
    head = "file,reference,subject,condition,distance_m,ref_offset"
    (folder / "manifest.csv").write_text("\n".join([head, *rows]), encoding="utf-8")


def _report(folder: Path) -> tuple[float, str]:
    """The whole command, with Python's start."""
    command, start = (
        [sys.executable, "-m", "labctl", "report", str(folder), "--jobs", "2"],
        time.perf_counter(),
    )
    printed = subprocess.run(command, capture_output=True, text=True, check=True)
    return time.perf_counter() - start, printed.stderr


def measure(recordings: int = 100) -> list[tuple[str, str, str, bool]]:
    work = f"A report on {recordings} one-minute recordings (real signals), two processes"
    if not _cases("cw61"):
        return [(work, "not measured: LABCTL_DATA is not set", "under 60 s", False)]
    with TemporaryDirectory() as name:
        write_study(Path(name), recordings)
        (first_s, first), (again_s, again) = _report(Path(name)), _report(Path(name))
    return [
        (work, f"{first_s:.0f} s", "under 60 s", first_s < 60 and f"Analysed {recordings}," in first),
        (
            "The same, with nothing changed",
            f"{again_s:.1f} s",
            "under 5 s",
            again_s < 5 and "Analysed 0," in again,
        ),
    ]


if __name__ == "__main__":
    for row in measure(*map(int, sys.argv[1:])):
        print(*row, sep=" | ")
