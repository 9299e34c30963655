"""95 % intervals for what a perfect ECG would have read, from beats that are inexact or left out."""

from dataclasses import dataclass

import numpy as np

from labctl._arrays import Floats

Interval = tuple[float, float]
Z = 1.96


@dataclass(frozen=True)
class ErrorBars:
    rate_bpm: Interval | None = None
    sdnn_ms: Interval | None = None
    rmssd_ms: Interval | None = None


def error_bars(intervals_s: Floats, errors_s: Floats, duration_s: float) -> ErrorBars:
    """``errors_s`` is the standard deviation of each beat's time, and NaN marks a gap in ``intervals_s``."""
    known = np.isfinite(intervals_s)
    if known.sum() < 3:
        return ErrorBars()
    intervals, variances = intervals_s[known], errors_s**2
    period = float(intervals.mean())
    unseen = max(0.0, 1 - (intervals.sum() + period) / duration_s)
    ends = np.diff(np.pad(known, 1))
    miss = Z * np.sqrt(
        variances[ends].sum() / len(intervals) ** 2 + intervals.var() * unseen / len(intervals)
    )
    changes = np.diff(intervals_s)
    paired = np.isfinite(changes)
    return ErrorBars(
        (float(60 / (period + miss)), float(60 / max(period - miss, period / 2))),
        _root_mean_square(intervals - period, np.convolve(variances, [1, 1], "valid")[known], unseen, 1),
        _root_mean_square(changes[paired], np.convolve(variances, [1, 4, 1], "valid")[paired], unseen, 0),
    )


def _root_mean_square(values: Floats, noise: Floats, unseen: float, fitted: int) -> Interval | None:
    count = len(values) - fitted
    if count < 2:
        return None
    square = np.sum(values**2) / count
    miss = Z * np.sqrt(4 * np.sum(values**2 * noise) / count**2 + np.var(values**2) * unseen / count)
    return float(1e3 * np.sqrt(max(0, square - noise.mean() - miss))), float(1e3 * np.sqrt(square + miss))
