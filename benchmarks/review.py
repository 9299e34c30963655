"""The review window on an hour of real ECG at 2 kHz, and its jump key against the cardiologists' beats.

Usage: LABCTL_DATA=FOLDER python benchmarks/review.py. The window is drawn off screen, in software.

An error of the detector is a labelled beat with no detection within 150 ms, or the reverse. It is reached
if it lies in the stretch that a stop highlights, not merely on the screen. A record is of regular rhythm if
under 15 % of its labelled intervals differ by over 20 % from the one before. The rules for a doubt were
developed on these records.
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

Row = tuple[str, str, str, bool]

MATCH_S, RATE_HZ = 0.15, 2000


def records() -> list[Path]:
    return sorted(Path(os.environ.get("LABCTL_DATA", "."), "cases", "ecg_mitdb").glob("*.npz"))


def _unmatched(times_s: np.ndarray, others_s: np.ndarray) -> np.ndarray:
    return times_s[np.diff(np.searchsorted(others_s, [times_s - MATCH_S, times_s + MATCH_S]), axis=0)[0] == 0]


def jump_key(folder: Path) -> list[Row]:
    from labctl.analysis import open_review

    reached, stops = [], {True: [], False: []}
    for record in records():
        case = np.load(record)
        np.savez(folder / record.name, ecg=case["signal"])
        review = open_review(folder / record.name, rate_hz=float(case["rate_hz"]))
        true_s, found_s, doubts = case["beats_s"], review.beat_times_s, review.doubts()
        errors_s = [*_unmatched(true_s, found_s), *_unmatched(found_s, true_s)]
        reached += [any(doubt.start_s <= at_s <= doubt.end_s for doubt in doubts) for at_s in errors_s]
        regular = np.mean(abs(np.diff(true_s, 2)) > 0.2 * np.diff(true_s)[:-1]) < 0.15
        stops[bool(regular)].append(100 * len(doubts) / len(true_s))
    return [
        (
            f"Review: the detector's errors that the jump key reaches, {len(records())} MIT-BIH records",
            f"{sum(reached)} of {len(reached)}, {100 * np.mean(reached):.0f} %",
            "≥ 90 %",
            bool(np.mean(reached) >= 0.9),
        ),
        (
            f"Review: stops per 100 beats, {len(stops[True])} records of regular rhythm",
            f"mean {np.mean(stops[True]):.1f}, worst {max(stops[True]):.1f} "
            f"(the other {len(stops[False])}: mean {np.mean(stops[False]):.1f})",
            "< 2",
            max(stops[True]) < 2,
        ),
    ]


def _an_hour(folder: Path) -> Path:
    from scipy.signal import resample_poly

    from labctl.sessions import Column, SessionWriter

    ecg = resample_poly(np.concatenate([np.load(one)["signal"] for one in records()[:2]]), 50, 9)
    with SessionWriter(folder, subject="S01", protocol="hour", simulated=False) as writer:
        segment = writer.segment("daq", [Column("ecg", "ecg")], rate_hz=RATE_HZ, start_s=0, dtype="f4")
        for block in np.split(ecg[: 3600 * RATE_HZ].astype("f4"), 3600):
            segment.append(block)
        writer.end_phase(writer.begin_phase("breathe", "breathe", 0), 3600)
    return writer.path


def _drive(path: Path) -> None:
    """In a fresh process. Prints when the window is painted, and then the times of its frames."""
    from labctl.measurement.options import Options
    from labctl.screens.qt import application
    from labctl.screens.review.start import find_pages, make_window

    window = make_window(find_pages(path, Options(), {}, restart=False))
    window.resize(1920, 1030)
    window.show()
    application().processEvents()
    print("painted", flush=True)

    def frame_ms(act, *arguments) -> float:
        began_s = time.perf_counter()
        act(*arguments)
        application().processEvents()
        return 1e3 * (time.perf_counter() - began_s)

    for width_s in (10, 60, 600, 3000):
        print(np.median([frame_ms(window.sheet.show_span, n * width_s / 200, width_s) for n in range(30)]))
    window.sheet.show_span(100, 10)
    beats_s = window.review.beat_times_s[125:135]
    print(np.median([frame_ms(window._edit, lambda t=t: str(window.review.remove_beat(t))) for t in beats_s]))


def window(folder: Path) -> list[Row]:
    command = [sys.executable, __file__, str(_an_hour(folder))]
    began_s = time.perf_counter()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, env=os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    ) as process:
        process.stdout.readline()
        open_s = time.perf_counter() - began_s
        *frames_ms, edit_ms = map(float, process.stdout)
    return [
        (
            "Review: 1 h of real ECG at 2 kHz, from launch to the window",
            f"{open_s:.1f} s",
            "≤ 3 s",
            open_s <= 3,
        ),
        (
            "Review: a frame of scrolling it at 1920 pixels, with 10 s, 1, 10 and 50 min in view",
            ", ".join(f"{ms:.0f}" for ms in frames_ms) + " ms",
            "≤ 33 ms",
            max(frames_ms) <= 33,
        ),
        ("Review: an edit of it, saved and with new HRV", f"{edit_ms:.0f} ms", "≤ 100 ms", edit_ms <= 100),
    ]


def measure() -> list[Row]:
    if not records():
        return []
    with TemporaryDirectory() as folder:
        return [*window(Path(folder)), *jump_key(Path(folder))]


if __name__ == "__main__":
    if sys.argv[1:]:
        _drive(Path(sys.argv[1]))
    else:
        for row in measure():
            print(*row, sep=" | ")
