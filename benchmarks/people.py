"""What finding and measuring one person in 64 range bins costs, beside their best bin alone.

python benchmarks/people.py
"""

import os
from pathlib import Path

import numpy as np
from ecg import MIB, cost

import labctl
from instruments.sim import Radar, Subject
from labctl.processing import range_profiles

RATE_HZ, BINS = 20, 64


def simulated(seed: int) -> np.ndarray:
    band_hz = np.linspace(3e9, 5e9, BINS // 2)
    s21 = Radar(Subject(seed=seed)).frames(5 + np.arange(60 * RATE_HZ) / RATE_HZ, band_hz)
    return range_profiles(s21, band_hz)[0].astype(np.complex64)


def real() -> list[np.ndarray]:
    """Some FMCW clips of 48 bins, with the farthest repeated to make 64."""
    paths = sorted(Path(os.environ.get("LABCTL_DATA", ""), "cases", "range_fmcw").glob("*.npz"))
    return [np.pad(np.load(path)["signal"], ((0, 0), (0, BINS - 48)), "reflect") for path in paths[::13]]


def ours(signal: np.ndarray) -> labctl.Vitals:
    return labctl.estimate(signal, RATE_HZ)


def measure() -> list[tuple[str, str, str, bool]]:
    minutes = [simulated(seed) for seed in range(4)]
    scenes = {
        "real FMCW clips of 40 s": real(),
        "simulated minutes": minutes,
        "a simulated minute, repeated for 20 minutes": [np.tile(minutes[0], (20, 1))],
    }
    rows = []
    for name, clips in scenes.items():
        if clips:
            seconds, mib = np.array([cost(ours, clip) for clip in clips]).T
            alone_s = sum(cost(ours, clip[:, clip.var(axis=0).argmax()])[0] for clip in clips)
            ratio = float(seconds.sum() / alone_s)
            memory = f"{mib.max():.0f} MiB beyond the input's {clips[0].nbytes / MIB:.1f}"
            rows.append(
                (f"One person in 64 bins, {name}", f"{ratio:.1f} × one bin; {memory}", "≤ 3 ×", ratio <= 3)
            )
    return rows


if __name__ == "__main__":
    for row in measure():
        print(*row, sep=" | ")
