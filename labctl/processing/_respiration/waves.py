"""The few filters that breaths and pauses share."""

from functools import lru_cache

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d
from scipy.signal import butter, lfilter, lfilter_zi

from labctl._arrays import Floats

SLIP_S = 0.22
HEARTBEAT_S = 1.5  # long enough to hold one


@lru_cache(maxsize=64)
def _design(corner: float) -> tuple[Floats, Floats, Floats]:
    numerator, denominator = butter(4, corner)
    return numerator, denominator, lfilter_zi(numerator, denominator)


def low_pass(samples: Floats, rate_hz: float, corner_hz: float) -> Floats:
    """As SciPy's filtfilt, whose setting up would take most of the time on signals this short."""
    numerator, denominator, rest = _design(round(2 * corner_hz / rate_hz, 2) or 0.01)
    pad = min(len(samples) - 1, round(3 * rate_hz))
    wave = np.concatenate(
        [2 * samples[0] - samples[pad:0:-1], samples, 2 * samples[-1] - samples[-2::-1][:pad]]
    )
    for _ in range(2):
        wave = lfilter(numerator, denominator, wave, zi=rest * wave[0])[0][::-1]
    return np.asarray(wave[pad : pad + len(samples)])


def swing(samples: Floats, width: int) -> Floats:
    """From lowest to highest, within ``width`` samples around each."""
    return np.asarray(maximum_filter1d(samples, width) - minimum_filter1d(samples, width))


def ripple(chest: Floats, rate_hz: float, top_hz: float) -> Floats:
    """The swing of what is faster than breathing: the heartbeat and noise."""
    fast = chest - low_pass(chest, rate_hz, min(1.2 * top_hz, 0.45 * rate_hz))
    return swing(fast, round(HEARTBEAT_S * rate_hz))


def without_slips(velocity: Floats, rate_hz: float) -> Floats:
    """Less the jumps that are too brief to be part of a breath."""
    return np.asarray(median_filter(velocity, int(SLIP_S * rate_hz) * 2 + 1))
