"""What can be wrong with beats that were found well: the sample rate, or a signal that fades."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from labctl._arrays import Floats
from labctl._notice import Notice
from labctl.processing._peaks import runs
from labctl.processing._reference.beats import around, usual_intervals
from labctl.processing._vitals import Rhythm, Trace

# The steep part of a QRS complex took 26 to 103 ms in 38 real ECGs, bundle-branch blocks among them.
# A rate that is odd in the same direction makes a lesser oddity of the width suspect too.
NARROWEST_MS = ((110.0, 140.0), (21.0, 26.0))
WIDEST_MS = ((38.0, 50.0), (80.0, 150.0))
QRS_REACH_S = 0.15

FADED = 0.3  # of the strong beats' height
BATCH = 2000  # beats at a time, so that memory does not grow with the recording
EDGE_BEATS, EDGE_CHANGE = 3, 0.1
HIDES_A_BEAT, MOST_ROUGHER = 1.6, 1.4


def qrs_caution(ecg: Floats, rate_hz: float, heart: Rhythm) -> list[Notice]:
    """A complex that no heart could make means that the samples were taken at another rate."""
    reach, rate_bpm = round(QRS_REACH_S * rate_hz), heart.rate() or 0.0
    centres = np.rint(heart.times_s[:: len(heart.times_s) // 100 + 1] * rate_hz).astype(int)
    shapes = around(ecg, centres, reach, reach).astype(float)
    shapes = shapes[np.isfinite(shapes).all(axis=1)]
    if len(shapes) < 3:
        return []
    usual = np.median(shapes - np.median(shapes, axis=1, keepdims=True), axis=0)
    lag = max(1, round(0.004 * rate_hz))
    steepness = abs(usual[lag:] - usual[:-lag])
    # Hum and noise are as steep far from the complex as near it.
    running = np.cumsum(np.maximum(steepness - max(0.15 * steepness.max(), 2 * np.median(steepness)), 0))
    width_ms = (
        1e3
        * np.ptp(np.interp(running[-1] * np.array([0.05, 0.95]), running, np.arange(len(running))))
        / rate_hz
    )
    narrow = width_ms < np.interp(rate_bpm, *NARROWEST_MS)
    if not running[-1] or not (narrow or width_ms > np.interp(rate_bpm, *WIDEST_MS)):
        return []
    words = (
        f"The QRS complex is too {'narrow' if narrow else 'wide'} for a human heart at {rate_bpm:.0f} bpm: "
        f"its steep part takes {width_ms:.0f} ms. The sample rate of {rate_hz:g} Hz is probably too "
        f"{'high' if narrow else 'low'}, and with it the heart rate. Check the ECG's sample rate."
    )
    return [Notice("qrs_width", "reference", words)]


def without_fades(heart: Rhythm, waveform: Trace, name: str) -> tuple[Rhythm, list[Notice]]:
    """Leaves out the intervals that a fading signal has spoilt. The beats stay.

    Where the height changes, a beat is easily missed. Where it stays low, noise moves the beats.
    """
    if heart.adjacent is None or len(heart.times_s) < 4 * EDGE_BEATS:
        return heart, []
    centres, reach = np.rint(heart.times_s * waveform.rate_hz).astype(int), round(0.15 * waveform.rate_hz)
    batches = np.array_split(centres, len(centres) // BATCH + 1)
    swings = [np.ptp(around(waveform.samples, batch, reach, reach), axis=1) for batch in batches]
    heights = median_filter(np.concatenate(swings), 5, mode="mirror")
    heights = heights / (np.quantile(heights, 0.7) or 1)
    low = heights < FADED
    faded = low[1:] | low[:-1]
    if not faded.any():
        return heart, []
    edge = maximum_filter1d(low[1:] != low[:-1], 2 * EDGE_BEATS + 1)
    intervals = heart.intervals_s
    lengths = intervals / usual_intervals(heart.times_s)
    spoilt = (edge & (abs(lengths - 1) > EDGE_CHANGE)) | (faded & (lengths > HIDES_A_BEAT))
    # Medians, for noise roughens every interval and true ectopy only a few.
    changes = abs(np.diff(np.where(spoilt, np.nan, intervals), append=np.nan))
    known = np.isfinite(changes)
    if (clear := known & ~faded & ~edge).any():
        for start, stop in runs(faded | edge):
            within = changes[start:stop][known[start:stop]]
            spoilt[start:stop] |= bool(
                len(within) and np.median(within) > MOST_ROUGHER * np.median(changes[clear])
            )
    if not (lost_s := float(np.nansum(intervals[spoilt]))):
        return heart, []
    words = (
        f"The {name} fades to {heights.min():.0%} of its height. "
        f"Intervals that this spoils, {lost_s:.1f} s in all, are left out."
    )
    return replace(heart, adjacent=heart.adjacent & ~spoilt), [Notice("reference_fades", "reference", words)]
