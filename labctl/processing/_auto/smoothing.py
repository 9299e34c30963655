"""Small tools on arrays that the steps of the method share."""

import numpy as np

from labctl._arrays import Floats
from labctl.processing._auto.compiled import compiled

TINY = 1e-30


def smooth(samples: Floats, width: float) -> Floats:
    """A triangular moving mean along the last axis, about ``width`` samples wide."""
    half, rows = int(0.35 * width), np.array(samples, float, order="C", ndmin=2)
    flat = rows.reshape(-1, rows.shape[-1])
    _box_twice(flat, half)
    return rows.reshape(np.shape(samples))


@compiled
def _box_twice(rows: Floats, half: int) -> None:
    """In place, with the ends mirrored. Several times as quick as SciPy's filter."""
    length, size = rows.shape[1], 2 * half + 1
    padded = np.empty(length + size)
    for turn in range(2 * len(rows)):
        row = rows[turn // 2]
        for at in range(length):
            padded[at + half + 1] = row[at]
        for away in range(half):
            source = away % (2 * length)
            source = min(source, 2 * length - 1 - source)
            padded[half - away], padded[length + half + 1 + away] = row[source], row[length - 1 - source]
        total = padded[0] = 0.0
        for at in range(size):
            total += padded[at]
        for at in range(length):
            total += padded[at + size] - padded[at]
            row[at] = total / size


def local_power(samples: Floats, width: float) -> Floats:
    # A running sum can end slightly below zero.
    return np.maximum(smooth(samples * samples, width), TINY)


def quantiles(samples: Floats, *shares: float) -> Floats:
    """The nearest value to each quantile of the last axis. For short rows, ten times as quick as numpy's."""
    ordered = np.sort(samples)
    return np.array([ordered[..., round(share * (samples.shape[-1] - 1))] for share in shares])


def band(frequencies_hz: Floats, low_hz: float, high_hz: float) -> Floats:
    """A gain with soft edges, such that neighbouring bands sum to one."""
    octaves = np.log2(np.maximum(frequencies_hz, TINY))

    def rise(edge_hz: float) -> Floats:
        return np.asarray(np.sin(np.pi / 2 * np.clip((octaves - np.log2(edge_hz)) / 0.55 + 0.5, 0, 1)) ** 2)

    return (rise(low_hz) * (1 - rise(high_hz))).astype(np.float32)
