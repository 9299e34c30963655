"""Small tools on arrays that the steps of the method share."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from labctl._arrays import Floats

TINY = 1e-30


def smooth(samples: Floats, width: float) -> Floats:
    """A triangular moving mean along the last axis, about ``width`` samples wide."""
    size = int(0.35 * width) * 2 + 1
    return np.asarray(uniform_filter1d(uniform_filter1d(samples, size), size))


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
