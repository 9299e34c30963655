"""Writes docs/images/report.png: the top of a report on eight simulated subjects. It needs Chromium.

Usage: python docs/pictures/report.py
"""

import os
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from PIL import Image

from instruments.sim import Radar, Subject
from labctl.report import write_report

RATE_HZ, DURATION_S = 250, 40
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync "
    "--disable-component-update --hide-scrollbars --window-size=1060,955"
)


def write_study(folder: Path) -> None:
    """The last radar records only noise, and one row is excluded."""
    rng, times_s = np.random.default_rng(0), np.arange(DURATION_S * RATE_HZ) / RATE_HZ
    rows = ["file,subject,exclude", "8.npz,S09,withdrew"]
    for n in range(8):
        subject = Subject(seed=n, heart_rate_bpm=56 + 5 * n)
        noise = rng.normal(size=(len(times_s), 2)) @ [1, 1j]
        radar = Radar(subject).s21(times_s, 2.4e9, 10) if n < 7 else noise
        np.savez(folder / f"{n}.npz", radar=radar, ecg=subject.ecg(times_s), fs=RATE_HZ, simulated=True)
        rows.append(f"{n}.npz,S{n + 1:02},")
    (folder / "manifest.csv").write_text("\n".join(rows), encoding="utf-8")


def main() -> None:
    with TemporaryDirectory() as name:
        (folder := Path(name, "study")).mkdir()
        write_study(folder)
        page, shot = write_report(folder, method="auto,chebyshev-peaks", jobs=1).page, folder / "shot.png"
        flags = FLAGS.split()
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            flags.append("--no-sandbox")
        command = ["chromium", *flags, f"--user-data-dir={name}/user", f"--screenshot={shot}", str(page)]
        subprocess.run(command, check=True, capture_output=True)
        with Image.open(shot) as image:
            small = image.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
        small.save(Path(__file__).parents[1] / "images/report.png", optimize=True)


if __name__ == "__main__":
    main()
