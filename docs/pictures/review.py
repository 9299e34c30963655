"""Writes docs/images/review.png: the review window on a simulated recording with a few faults.

Usage: python docs/pictures/review.py [WIDTH HEIGHT FILE]
"""

import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from instruments.sim import Radar, Subject
from labctl.analysis import open_review
from labctl.measurement.options import Options
from labctl.sessions import Column, SessionWriter

RATE_HZ, DURATION_S = 500, 300


def record(folder: str) -> tuple[Path, float]:
    """A session whose ECG has two false beats and a loose lead, and the time of the first false beat."""
    subject = Subject(seed=2, heart_rate_bpm=66)
    times_s = np.arange(DURATION_S * RATE_HZ) / RATE_HZ
    ecg, beats = subject.ecg(times_s), np.rint(subject.beat_times_s(0, DURATION_S) * RATE_HZ).astype(int)
    for number in (60, 240):
        beat, middle = beats[number], (beats[number] + beats[number + 1]) // 2
        ecg[middle - 25 : middle + 25] += 0.85 * (ecg[beat - 25 : beat + 25] - ecg[beat - 25])
    ecg[140 * RATE_HZ : 152 * RATE_HZ] += np.ptp(ecg) * np.random.default_rng(0).normal(size=12 * RATE_HZ)
    signals = {"radar": Radar(subject).s21(times_s, 2.4e9, 10), "ecg": ecg, "belt": subject.belt(times_s)}
    with SessionWriter(folder, subject="S01", protocol="hrv_rest", simulated=True) as writer:
        for role, samples in signals.items():
            dtype = "c8" if role == "radar" else "f4"
            writer.segment(role, [Column(role, role)], rate_hz=RATE_HZ, start_s=0, dtype=dtype).append(
                samples
            )
        writer.end_phase(writer.begin_phase("breathe", "breathe", 0), DURATION_S)
    return writer.path, beats[60:62].mean() / RATE_HZ


def main(width: str = "1366", height: str = "700", file: str = "") -> None:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from labctl.screens.qt import application
    from labctl.screens.review.start import find_pages, make_window

    with TemporaryDirectory() as folder:
        path, false_s = record(folder)
        review = open_review(path)
        review.remove_beat(false_s)
        review.exclude(139, 153, "loose electrode")
        pages = find_pages(path, Options(), {}, restart=False)
        pages[0].label = "S01_hrv_rest"
        window = make_window(pages)
        window.resize(int(width), int(height))
        window.show()
        application().processEvents()
        window.run("next_doubt")
        application().processEvents()
        window.grab().save(file or str(Path(__file__).parents[1] / "images" / "review.png"))


if __name__ == "__main__":
    main(*sys.argv[1:])
