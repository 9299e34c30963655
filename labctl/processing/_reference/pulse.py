"""Pulse waves, timed at the steepest point of the upstroke."""

import numpy as np
from scipy.signal import find_peaks

from labctl._arrays import Floats, Ints, Mask
from labctl.processing._peaks import refine
from labctl.processing._reference import beats as steps

PULSE_BAND_HZ = (0.5, 8.0)
EJECTION_S = 0.42  # The dicrotic wave starts within this time of the upstroke.
SLOW_EJECTION_S = 0.55
NARROWEST_S = 0.09


def find_upstrokes(pulse: Floats, usable: Mask, rate_hz: float, polarity: int) -> steps.Detection:
    clean = steps.band(pulse, rate_hz, PULSE_BAND_HZ)
    slope = np.gradient(clean)
    # A pulse rises faster than it falls, and its crests are narrower than its troughs.
    lean = _lean(slope[usable], rate_hz) + 0.5 * _lean(clean[usable], rate_hz)
    polarity = steps.choose_polarity(lean, polarity)
    slope *= polarity
    peaks = find_peaks(slope * usable, height=1e-12, distance=1.2 * steps.SHORTEST_INTERVAL_S * rate_hz)[0]
    level, _ = steps.levels(slope, usable, peaks, rate_hz)
    peaks = peaks[_select(slope, peaks, level, rate_hz)]
    shapes = steps.around(slope, peaks, round(0.2 * rate_hz), round(0.4 * rate_hz))
    alike = steps.likeness(shapes, size_matters=False)
    real = ~steps.intruders(peaks / rate_hz, alike, below=0.8)
    trust = np.interp(alike, [0.7, 1], [0, 1])
    trust[steps.glitches(pulse, clean, peaks.astype(float), rate_hz)] = 0
    trust[_tones(pulse, slope, peaks, rate_hz) | _spikes(polarity * clean, peaks, rate_hz)] = 0
    return steps.Detection(refine(slope, peaks)[real], trust[real], polarity * clean, polarity)


def _select(slope: Floats, peaks: Ints, level: Floats, rate_hz: float) -> Mask:
    times_s, heights = peaks / rate_hz, slope[peaks]
    dicrotic = steps.overshadowed(times_s, heights, (EJECTION_S, 0.3), 0.7)
    plain = (heights > 0.45 * level) & ~dicrotic
    # A slow heart ejects for longer, and its dicrotic wave is followed by a long quiet.
    since_s, until_s = np.diff(times_s[plain], prepend=-np.inf), np.diff(times_s[plain], append=np.inf)
    weaker = heights[plain] < 0.7 * np.roll(heights[plain], 1)
    plain[plain] = ~(weaker & (since_s < SLOW_EJECTION_S) & (until_s > 2 * since_s))
    if not plain.any():
        return plain
    odd, leader = steps.unexpected(slope, peaks, plain, rate_hz, 0.1)
    since_s = times_s - times_s[plain][leader]
    until_s = np.append(times_s[plain], np.inf)[leader + 1] - times_s
    # A premature beat is weak, and is followed by a pause.
    early = odd & (heights > 0.18 * level) & ~dicrotic & (until_s > 1.2 * since_s) & (since_s > EJECTION_S)
    return steps.search_back(times_s, heights, plain | early, heights > 0.15 * level, early)


def _tones(pulse: Floats, slope: Floats, peaks: Ints, rate_hz: float) -> Mask:
    """A tone recurs perfectly too, but rises more often than a heart can, or merely leaks into the band."""
    reach = round(0.25 * rate_hz)
    after = steps.around(slope, peaks, 0, reach)
    rises = np.diff((after > 0.5 * after[:, :1]).astype(int)).clip(0).sum(axis=1)
    raw_slope = abs(np.diff(steps.around(pulse, peaks, 0, reach))).mean(axis=1)
    return np.asarray((rises > 1) | (slope[peaks] < 5e-4 * raw_slope))


def _spikes(clean: Floats, peaks: Ints, rate_hz: float) -> Mask:
    """Filtered spikes all look alike too, but are over sooner than the pulse of any but a racing heart."""
    if len(peaks) < 2 or np.median(np.diff(peaks)) < EJECTION_S * rate_hz:
        return np.zeros(len(peaks), bool)
    reach = round(NARROWEST_S * rate_hz)
    before, at, after = steps.around(clean, peaks, reach, reach)[:, ::reach].T
    return np.asarray((after < at) | (before > at))


def _lean(samples: Floats, rate_hz: float) -> float:
    """From -1 to 1: how much further the samples usually swing up than down."""
    count = max(1, int(len(samples) / (steps.LEVEL_WINDOW_S * rate_hz)))
    windows = samples[: len(samples) // count * count].reshape(count, -1)
    up, down = windows.max(axis=1), windows.min(axis=1)
    return float(np.median((up + down) / (abs(up) + abs(down) + 1e-30)))
