"""R peaks."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from labctl._arrays import Floats, Ints, Mask
from labctl.processing._peaks import vertex
from labctl.processing._reference import beats as steps

MONITOR_BAND_HZ = (0.7, 32.0)
QRS_BAND_HZ = (8.0, 26.0)
QRS_WIDTH_S = 0.09
MOST_ERRATIC = 0.35  # the mean change in the logarithm of the interval
FAINTEST_T_WAVE = 0.04


def find_r_peaks(ecg: Floats, usable: Mask, rate_hz: float, polarity: int) -> steps.Detection:
    clean = steps.band(ecg, rate_hz, MONITOR_BAND_HZ, order=6)
    qrs = steps.band(clean, rate_hz, QRS_BAND_HZ, order=2)
    envelope = np.sqrt(abs(uniform_filter1d(qrs * qrs, round(QRS_WIDTH_S * rate_hz) | 1)))
    peaks = find_peaks(envelope * usable, distance=steps.SHORTEST_INTERVAL_S * rate_hz)[0]
    level, floor = steps.levels(envelope, usable, peaks, rate_hz)
    contrast = envelope[peaks] / np.maximum(floor, 1e-3 * level + 1e-12)
    taken = _select(clean, envelope, peaks, envelope[peaks] / (level + 1e-30), contrast, rate_hz)
    if not taken.any():
        return steps.Detection(np.empty(0), np.empty(0), clean, polarity)
    peaks, contrast = peaks[taken], contrast[taken]
    positions, polarity = _apexes(clean, peaks, rate_hz, polarity)
    reach = round(0.08 * rate_hz)
    shapes = steps.around(clean, positions.round().astype(int), reach, reach)
    alike = steps.likeness(shapes, size_matters=True)
    real = ~steps.intruders(positions / rate_hz, alike, below=0.6)
    trust = _trust(contrast, alike, envelope[peaks] / (abs(shapes).max(axis=1) + 1e-30))
    trust[steps.glitches(ecg, clean, positions, rate_hz) | _bare_spikes(ecg, positions, rate_hz)] = 0
    return steps.Detection(positions[real], trust[real], clean, polarity)


def _trust(contrast: Floats, alike: Floats, qrs_share: Floats) -> Floats:
    standing = np.interp(contrast, [1.8, 3.0, 6.0], [0, 0.55, 1]) * np.interp(alike, [0.4, 0.9], [0.25, 1])
    # At a fast rate the T wave leaves no quiet floor, but then the beats recur almost exactly.
    recurring = np.interp(contrast, [1.2, 1.8], [0, 1]) * np.interp(alike, [0.93, 1], [0, 0.8])
    # A slow wave, such as a pulse on the wrong channel, has next to nothing in the QRS band.
    return np.asarray(np.maximum(standing, recurring) * np.interp(qrs_share, [0.02, 0.06], [0, 1]))


def _bare_spikes(ecg: Floats, positions: Floats, rate_hz: float) -> bool:
    """Is it interference as wide as a QRS complex: no T wave, and less rhythm than fibrillation has?"""
    if len(positions) < 3 or np.mean(abs(np.diff(np.log(np.diff(positions) + 1)))) < MOST_ERRATIC:
        return False
    start, stop = round(0.1 * rate_hz), round(0.4 * rate_hz)
    shapes = steps.around(ecg, positions.round().astype(int), 0, stop)
    usual = np.median(shapes - np.median(shapes, axis=1, keepdims=True), axis=0)
    wake = uniform_filter1d(usual[start:], round(0.04 * rate_hz))
    return bool(np.ptp(wake) < FAINTEST_T_WAVE * abs(usual[0]))


def _select(
    clean: Floats, envelope: Floats, peaks: Ints, size: Floats, contrast: Floats, rate_hz: float
) -> Mask:
    times_s, heights = peaks / rate_hz, envelope[peaks]
    reach = round(0.06 * rate_hz)
    shapes = steps.around(clean, peaks, reach, reach)
    sharpness = abs(np.diff(shapes, 2)).max(axis=1)
    # T and P waves are told from beats by the stronger or much sharper QRS complex beside them.
    wave = steps.overshadowed(times_s, heights, (0.36, 0.26), 0.55)
    wave |= steps.overshadowed(times_s, sharpness, (0.32, 0.0), 0.55)
    wave |= steps.overshadowed(times_s, sharpness, (0.42, 0.0), 0.28)
    late_wave = steps.overshadowed(times_s, heights, (0.5, 0.32), 0.4)
    plain = ((size > 0.45) | ((size > 0.25) & (contrast > 6) & ~late_wave)) & ~wave
    if not plain.any():
        return plain
    odd, leader = steps.unexpected(envelope, peaks, plain, rate_hz, 0.5)
    # An ectopic beat has a T wave of its own, so only what follows an ordinary beat counts as odd.
    beats = shapes[plain] - shapes[plain].mean(axis=1, keepdims=True)
    usual = np.median(beats, axis=0)
    ordinary = beats @ usual > 0.4 * (np.sum(beats**2, axis=1) + usual @ usual)
    early = odd & ordinary[leader] & (size > 0.2) & (contrast > 5) & (times_s - times_s[plain][leader] > 0.25)
    return steps.search_back(times_s, heights, plain, (size > 0.12) & (contrast > 3) & ~wave, early)


def _apexes(clean: Floats, peaks: Ints, rate_hz: float, earlier: int) -> tuple[Floats, int]:
    """Time each complex at its apex on the lead's dominant side, unless it points clearly the other way."""
    reach = round(0.07 * rate_hz)
    shapes = steps.around(clean, peaks, reach, reach)
    shapes = shapes - (shapes[:, :1] + shapes[:, -1:]) / 2
    up, down = shapes.max(axis=1), -shapes.min(axis=1)
    lean = (up - down) / (up + down + 1e-30)
    polarity = steps.choose_polarity(float(np.median(lean)), earlier)
    signs = np.where(polarity * lean < -0.5, -polarity, polarity)
    apexes = peaks - reach + np.argmax(shapes * signs[:, None], axis=1)
    return apexes + vertex(*(steps.around(clean, apexes, 1, 1).T * signs)), polarity
