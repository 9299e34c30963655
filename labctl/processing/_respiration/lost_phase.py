"""A rate alone, where the chest moves too far between frames for its phase to be followed.

The echo still swells and fades with each breath, and the phase steps still lean one way and then the other.
Chance can put a rhythm in either, but seldom the same one in both.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.signal import detrend, get_window

from labctl._arrays import Floats, Samples
from labctl.processing._channels import filled

FASTEST_FRAMES_HZ = 25.0  # above this, no breath outruns the frames
LEAST_COHERENCE = 0.5
SHORTEST_S, LONGEST_S = 25.0, 120.0  # a longer recording keeps no single rate
BAND_HZ, SLOW_HZ = (0.1, 0.6), (0.06, 0.9)
LEAST_SHARE = 0.3  # of the slow changes in strength; noise gives about 0.15


def is_lost(signal: Samples, rate_hz: float) -> bool:
    """Whether each frame's phase says little of the next one's."""
    if signal.dtype.kind != "c" or rate_hz > FASTEST_FRAMES_HZ:
        return False
    return bool(
        abs(np.nansum(signal[1:] * signal[:-1].conj())) < LEAST_COHERENCE * np.nansum(abs(signal) ** 2)
    )


def rough_rate_bpm(signal: Samples, rate_hz: float) -> float | None:
    duration_s = len(signal) / rate_hz
    if not SHORTEST_S <= duration_s <= LONGEST_S or np.isfinite(signal).mean() < 0.95:
        return None
    frames = filled(signal.reshape(len(signal), -1))
    power = uniform_filter1d(np.sum(abs(frames / abs(frames).max()) ** 2, axis=1), 3)
    strength_hz, share = _line(np.log(np.maximum(power, 1e-12)), rate_hz)
    steps = np.sum(frames[1:] * frames[:-1].conj(), axis=1)
    turning_hz, _ = _line(np.sin(np.angle(steps)), rate_hz, is_velocity=True)
    agree = abs(strength_hz - turning_hz) < 0.5 / duration_s
    return 30 * (strength_hz + turning_hz) if agree and share > LEAST_SHARE else None


def _line(samples: Floats, rate_hz: float, *, is_velocity: bool = False) -> tuple[float, float]:
    """The strongest frequency at which people breathe, and its share of the slow changes."""
    size = 8 * len(samples)
    power = abs(fft.rfft(detrend(samples) * get_window(("tukey", 0.5), len(samples)), size)) ** 2
    frequencies = fft.rfftfreq(size, 1 / rate_hz)
    inside = np.flatnonzero((frequencies >= BAND_HZ[0]) & (frequencies <= BAND_HZ[1]))
    # A velocity favours harmonics.
    peak = inside[np.argmax(power[inside] / (frequencies[inside] if is_velocity else 1))]
    if peak in (inside[0], inside[-1]):
        return np.nan, 0.0  # the flank of something else
    line = abs(frequencies - frequencies[peak]) < rate_hz / len(samples)
    slow = (frequencies >= SLOW_HZ[0]) & (frequencies <= SLOW_HZ[1])
    return float(frequencies[peak]), float(power[line].sum() / power[slow].sum())
