"""An hour of 2 kHz I/Q through `auto`, beside NeuroKit2 on an ECG of the same length.

python benchmarks/auto.py

The real signal needs LABCTL_DATA. Times are by the clock, with the default threads, so use a quiet machine.
"""

import os
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from ecg import MIB, RATE_HZ, ecg, theirs
from scipy.signal import butter, lfilter

import labctl
from instruments.sim import Subject

HOUR = 3600 * RATE_HZ


def real() -> tuple[np.ndarray, float] | None:
    """The 61 GHz clips, one after another for an hour, and their mean heart rate."""
    paths = sorted(Path(os.environ.get("LABCTL_DATA", ""), "cases", "cw61").glob("*.npz"))
    cases = [dict(np.load(path)) for path in paths]
    if not cases:
        return None
    true_bpm = np.mean([60 / np.diff(case["beats_s"]).mean() for case in cases])
    return np.resize(np.concatenate([case["signal"] for case in cases]), HOUR), float(true_bpm)


def echo(subject: Subject, carrier_ghz: float, noise: float) -> np.ndarray:
    """One hour of I/Q with static clutter. The noise is a share of the echo, per sample and channel."""
    chest_mm = np.concatenate([subject.chest_mm(part / RATE_HZ) for part in np.arange(HOUR).reshape(60, -1)])
    hiss = np.random.default_rng(0).normal(0, noise, (HOUR, 2)).view(complex)[:, 0]
    return np.exp(4j * np.pi * carrier_ghz / 299.792458 * chest_mm) + (2 - 1j) + hiss


def ours(signal: np.ndarray) -> labctl.Vitals:
    return labctl.estimate(signal, RATE_HZ)


def clocked(work: Callable[..., object], *arguments: object, **keywords: object) -> float:
    start = time.perf_counter()
    work(*arguments, **keywords)
    return time.perf_counter() - start


def peak_mib(work: Callable[[np.ndarray], object], signal: np.ndarray) -> float:
    tracemalloc.start()
    work(signal)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / MIB


def first_calls() -> tuple[str, str, str, bool]:
    code = "from labctl.processing._auto import warm_up; warm_up()"
    with TemporaryDirectory() as cache:
        settings = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "check": True}
        new_s, later_s = (clocked(subprocess.run, [sys.executable, "-c", code], **settings) for _ in range(2))
    measured = f"{new_s:.1f} s once after installing, to compile; then {later_s:.1f} s"
    return "From starting Python to `auto`'s first result", measured, "then under 3 s", later_s < 3


def measure() -> list[tuple[str, str, str, bool]]:
    subject, peer = Subject(seed=1), ecg(1)
    peer_s = min(clocked(theirs, peer) for _ in range(3))
    true_bpm = 60 / np.diff(subject.beat_times_s(0, 3600)).mean()
    usual = echo(subject, 2.4, 0.005)
    coupled = lfilter(*butter(1, 0.5, "high", fs=RATE_HZ), echo(subject, 61, 0.05))
    scenes = {"**real**: the 61 GHz clips, repeated": (*clips, 3)} if (clips := real()) else {}
    scenes |= {
        "an empty room (simulated)": (echo(subject, 0, 0.005), None, 5),
        "DC-coupled at 2.4 GHz (simulated)": (usual, true_bpm, 3),
        "AC-coupled at 61 GHz (simulated)": (coupled, true_bpm, 3),
    }
    rows = []
    for name, (signal, expected_bpm, most) in scenes.items():
        bpm, total_mib = ours(signal).heart_rate_bpm, peak_mib(ours, signal) + signal.nbytes / MIB
        seconds = min(clocked(ours, signal) for _ in range(2))
        right = abs(bpm - expected_bpm) < 1.5 if bpm and expected_bpm else bpm == expected_bpm
        rows.append(
            (
                f"1 h of 2 kHz I/Q, {name}",
                f"{seconds:.1f} s, {seconds / peer_s:.1f} × NeuroKit2's time; "
                f"{total_mib:.0f} MiB with the input; {'right' if right else 'wrong'} result",
                f"≤ {most} ×, under 600 MiB",
                right and seconds <= most * peer_s and total_mib < 600,
            )
        )
    long = np.tile(usual, 10)
    ratio, long_mib = clocked(ours, long) / clocked(ours, usual), peak_mib(ours, long)
    return [
        *rows,
        (
            "The 2.4 GHz hour, repeated for 10 h",
            f"{ratio:.1f} × the time; {long_mib:.0f} MiB beyond the input",
            "≤ 11 ×, under 600 MiB beyond the input",
            ratio <= 11 and long_mib < 600,
        ),
        first_calls(),
    ]


if __name__ == "__main__":
    for row in measure():
        print(*row, sep=" | ")
