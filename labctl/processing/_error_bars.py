"""95 % intervals for what a perfect ECG would have read, from beats that are inexact or left out."""

from dataclasses import dataclass

import numpy as np
import scipy  # it loads each of its parts on first use

from labctl._arrays import Floats, Mask
from labctl.processing._peaks import runs

Interval = tuple[float, float]

Z = 1.96
DELAYS_S = np.array([0.0, 0.1, 0.2, 0.3])  # by which a beat may be timed after its R peak
KINSHIP = 0.2  # how alike the intervals of one stretch are: the rate drifts, so they do not average out
SLIP_PER_S = (
    15.0  # faint beats may be miscounted: the mean interval's error for each s^2 of a beat's variance
)
PREMATURE = 0.3  # of a period, by which an ectopic beat comes early
UNLIKE = 0.04  # share by which the chest's variability may differ from the ECG's, however well it is timed
LEAST_LEFT = 0.45  # of a denoised figure: what is left in it is never mostly noise
LOOSE_S = 0.004  # what the varying delay from the ECG to the chest may add to the changes
LEAST_OTHERS, STRETCH = 3, 1.25  # changes; and more than the move itself, which is only an estimate
TAILS = (0.01, 0.96)  # unseen values can only lower the figure a little, so the interval is shortest this way
# Noise adds its variance to a mean square. How far below and above the truth may then lie, in that variance:
RAW_DOUBT = (0.3, 0.3)  # beyond that variance itself
DENOISED_DOUBT = (1.0, 1.45)  # once it has been taken out, perhaps with some of the true variability


@dataclass(frozen=True)
class ErrorBars:
    rate_bpm: Interval | None = None
    sdnn_ms: Interval | None = None
    rmssd_ms: Interval | None = None


def error_bars(
    times_s: Floats,
    intervals_s: Floats,
    errors_s: Floats,
    duration_s: float,
    *,
    denoised: bool = False,
    ectopics: float = 0,
    edited: Mask | None = None,
) -> ErrorBars:
    """``errors_s`` is the standard deviation of each beat's time, and NaN marks a gap in ``intervals_s``.

    ``ectopics`` of the beats that were left out may have been premature. The ``edited`` intervals would have
    been left out of the ECG's too.
    """
    gaps = np.isnan(intervals_s)
    known = ~gaps if edited is None else ~gaps & ~edited
    if not known.any():
        return ErrorBars()
    intervals, variances, paired = intervals_s[known], errors_s**2, known[1:] & known[:-1]
    count, period = len(intervals), float(intervals.mean())
    ends = abs((times_s[0] - DELAYS_S) // period) + (duration_s - times_s[-1] + DELAYS_S) // period
    unseen = float(ends.mean() + np.diff(times_s)[gaps].sum() / period)
    usual = float(np.median(variances))
    scatter = intervals.var(ddof=1) + 2 * usual if count > 2 else (0.1 * period) ** 2
    miss = Z * np.sqrt(
        variances[np.append(known, False) != np.append(False, known)].sum() / count**2
        + scatter * unseen * (1 + unseen * (KINSHIP + 1 / count)) / (count + unseen) ** 2
        + (SLIP_PER_S * variances.mean()) ** 2
    )
    rate_bpm = float(60 / (period + miss)), float(60 / max(period - miss, period / 2))
    if count < 3:
        return ErrorBars(rate_bpm)
    early = ectopics * (PREMATURE * period) ** 2
    deviations = (intervals - period) * np.sqrt(count / (count - 1))
    changes, noise = np.diff(intervals_s)[paired], np.convolve(variances, [1, 4, 1], "valid")[paired]
    return ErrorBars(
        rate_bpm,
        _root_mean_square(
            deviations, (variances[1:] + variances[:-1])[known], unseen, 2 * early, KINSHIP, denoised
        ),
        _root_mean_square(changes, noise, unseen + len(runs(gaps)), 6 * early, 0, denoised),
    )


def allowing_for(bars: ErrorBars, counted_s: Floats, measured_s: Floats, suspect: Mask) -> ErrorBars:
    """Each bar stretched by as much as its figure moves when the ``suspect`` intervals are left out.

    The rate is of the ``counted_s`` intervals, and HRV of those ``measured_s``.
    """
    others = np.where(suspect, np.nan, [counted_s, measured_s])
    if not suspect.any() or np.isfinite(np.diff(others[1])).sum() < LEAST_OTHERS:
        return bars
    moves = STRETCH * (_figures(*others) - _figures(counted_s, measured_s))
    rate, sdnn, rmssd = (
        bar and (max(0.0, bar[0] + min(move, 0)), bar[1] + max(move, 0))
        for bar, move in zip((bars.rate_bpm, bars.sdnn_ms, bars.rmssd_ms), moves.tolist(), strict=True)
    )
    return ErrorBars(rate, sdnn, rmssd)


def _figures(counted_s: Floats, measured_s: Floats) -> Floats:
    rmssd_s = np.sqrt(np.nanmean(np.diff(measured_s) ** 2))
    return np.array([60 / np.nanmean(counted_s), 1e3 * np.nanstd(measured_s), 1e3 * rmssd_s])


def _root_mean_square(
    values: Floats, noise: Floats, unseen: float, extra: float, kinship: float, denoised: bool
) -> Interval | None:
    """The interval for the RMS of ``values``, seen with the variances ``noise``, and of ``unseen`` more.

    The unseen may hold ``extra`` in their sum of squares.
    """
    count = len(values)
    if count < 2:
        return None
    square = float(np.mean(values**2))
    worth = min(1.0, 2 * square**2 / (float(np.var(values**2)) + 1e-30) + 0.1)  # less, where a few rule
    freedom = max(1.0, worth * unseen / (1 + kinship * unseen)), max(2.0, worth * count)
    sampling = (
        (square + noise.mean() / 2) * (scipy.special.fdtri(*freedom, TAILS) - 1) * unseen / (count + unseen)
    )
    chance = np.hypot(2 * Z * np.sqrt(values**2 @ noise) / count, 2 * UNLIKE * square)
    below, above = np.sqrt(
        sampling**2
        + chance**2
        + (np.array(DENOISED_DOUBT if denoised else RAW_DOUBT) * (noise.mean() + np.array([LOOSE_S**2, 0])))
        ** 2
    )
    low, high = square - below - (0 if denoised else noise.mean()), square + above + extra / (count + unseen)
    least = max(0.0, LEAST_LEFT * np.sqrt(square) - LOOSE_S / 2) if denoised else 0.0
    return float(1e3 * np.sqrt(max(low, least**2))), float(1e3 * np.sqrt(high))
