"""95 % intervals for what a perfect ECG would have read, from beats that are inexact or left out."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtri

from labctl._arrays import Floats

Interval = tuple[float, float]

Z = 1.96
KINSHIP = 0.2  # how alike the intervals of one stretch are: the rate drifts, so they do not average out
SLIP = 0.3  # of a beat's error, carried on from beat to beat when faint beats are miscounted
PREMATURE = 0.3  # of a period, by which an ectopic beat comes early
ENDS = 0.8
SDNN_FREEDOM = 0.5
NOISE_DOUBT = 1.0


@dataclass(frozen=True)
class ErrorBars:
    rate_bpm: Interval | None = None
    sdnn_ms: Interval | None = None
    rmssd_ms: Interval | None = None


def error_bars(intervals_s: Floats, errors_s: Floats, duration_s: float, ectopics: float = 0) -> ErrorBars:
    """``errors_s`` is the standard deviation of each beat's time, and NaN marks a gap in ``intervals_s``.

    ``ectopics`` is how many of the beats that were left out may have been premature.
    """
    known = np.isfinite(intervals_s)
    if not known.any():
        return ErrorBars()
    intervals, variances = intervals_s[known], errors_s**2
    period, changes = float(intervals.mean()), np.diff(intervals_s)
    # The recording holds at most this many intervals, since less than one fits beside each end.
    total = max(len(intervals), duration_s / period - ENDS)
    unseen = total - len(intervals)
    scatter = intervals.var(ddof=1) if len(intervals) > 2 else (0.1 * period) ** 2
    miss = Z * np.sqrt(
        variances[np.diff(np.pad(known, 1))].sum() / len(intervals) ** 2
        + (scatter + 2 * variances.mean())
        * (unseen * (1 + KINSHIP * unseen) + unseen**2 / len(intervals))
        / total**2
        + (SLIP * variances.mean() / 0.02) ** 2
    )
    early, paired = ectopics * (PREMATURE * period) ** 2, np.isfinite(changes)
    deviations = (intervals - period) * np.sqrt(len(intervals) / max(1, len(intervals) - 1))
    return ErrorBars(
        (float(60 / (period + miss)), float(60 / max(period - miss, period / 2))),
        _root_mean_square(
            deviations, np.convolve(variances, [1, 1], "valid")[known], total, 2 * early, SDNN_FREEDOM
        ),
        _root_mean_square(
            changes[paired], np.convolve(variances, [1, 4, 1])[2:-2][paired], total - 1, 6 * early, 1
        ),
    )


def _root_mean_square(
    values: Floats, noise: Floats, total: float, extra: float, freedom: float
) -> Interval | None:
    """The interval for the RMS of ``total`` values, of which these were seen with these variances.

    The unseen may hold ``extra`` in their sum of squares, and each is worth ``freedom`` independent ones.
    """
    count = len(values)
    if count < 2:
        return None
    square, unseen = float(np.mean(values**2)), max(total - count, 0.5)
    freedom *= min(1.0, 2 * square**2 / (float(np.var(values**2)) + 1e-30) + 0.1)  # less, where a few rule
    ratios = fdtri(max(1.0, unseen * freedom), max(2.0, count * freedom), [0.025, 0.975])
    sampling = (square + noise.mean() / 2) * (ratios - 1) * unseen / (count + unseen)
    # Noise adds to the squares by its own variance, which is only roughly known, and by chance.
    timing = np.hypot(NOISE_DOUBT * noise.mean(), 2 * Z * np.sqrt(values**2 @ noise) / count)
    low, high = square - np.hypot(sampling[0], timing), square + np.hypot(sampling[1], timing) + extra / total
    return float(1e3 * np.sqrt(max(low, 0))), float(1e3 * np.sqrt(high))
