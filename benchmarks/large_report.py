"""The memory and the page of `labctl report` on 1000 recordings, in one process.

They are real mmWave clips with their ECG, at a stated offset. A few clips serve many rows, and every row is
read, analysed and drawn on its own. The method is a cheap one, because it does not change what is kept.

Usage: LABCTL_DATA=FOLDER python benchmarks/large_report.py [RECORDINGS]
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

METHOD = "chebyshev-peaks"
CHILD = """
import resource, sys
from labctl.report import write_report
report = write_report(sys.argv[1], method=sys.argv[2], jobs=1)
print(report.analysed, report.page.stat().st_size, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def write_study(folder: Path, cases: list[Path], recordings: int) -> None:
    rows = ["file,reference,subject,condition,ref_offset"]
    for n in range(recordings):
        case = np.load(cases[n % len(cases)])
        np.savez(folder / f"{n}.npz", radar=case["signal"], fs=case["rate_hz"])
        np.savez(folder / f"{n}_ecg.npz", ecg=case["ecg"], fs=case["ecg_rate_hz"])
        rows.append(f"{n}.npz,{n}_ecg.npz,S{n // 4:03},{'AB'[n % 2]},{case['ecg_offset_s']}")
    (folder / "manifest.csv").write_text("\n".join(rows), encoding="utf-8")


def measure(recordings: int = 1000) -> list[tuple[str, str, str, bool]]:
    work = f"A report on {recordings} one-minute recordings (real signals, {METHOD})"
    cases = sorted(Path(os.environ.get("LABCTL_DATA", "."), "cases/mmwave_phase").glob("*.npz"))
    if not cases or sys.platform != "linux":
        return [(work, "not measured: it needs Linux and LABCTL_DATA", "under 700 MB", False)]
    with TemporaryDirectory() as name:
        write_study(Path(name), cases, recordings)
        printed = subprocess.check_output([sys.executable, "-c", CHILD, name, METHOD], text=True)
    analysed, page_bytes, peak_kib = map(int, printed.split())
    peak_mb, page_mb = peak_kib * 1024 / 1e6, page_bytes / 1e6
    return [
        (
            f"{work}: peak memory",
            f"{peak_mb:.0f} MB",
            "under 700 MB",
            peak_mb < 700 and analysed == recordings,
        ),
        ("The same: its page", f"{page_mb:.1f} MB", "under 5 MB", page_mb < 5),
    ]


if __name__ == "__main__":
    for row in measure(*map(int, sys.argv[1:])):
        print(*row, sep=" | ")
