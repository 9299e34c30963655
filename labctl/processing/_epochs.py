"""The figures of one epoch, from the beats and breaths that were found in the whole recording."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from labctl._arrays import Floats
from labctl._errors import LabctlError
from labctl.processing._checks import is_number
from labctl.processing._hrv import hrv
from labctl.processing._respiration.cycles import USUAL_LENGTHS
from labctl.processing._trend import Trend
from labctl.processing._vitals import Span, Vitals

SHORTEST_S = 5.0
LEAST_COVERED = 0.5  # of an epoch, for a figure to stand for it
FEWEST_FOR_HRV = 8  # intervals
LEAST_REMAINDER = 0.05


def checked_epoch(epoch_s: object) -> float:
    if not is_number(epoch_s) or float(epoch_s) < SHORTEST_S:
        raise LabctlError(f"An epoch must last at least {SHORTEST_S:g} s; got {epoch_s!r}. Try --epoch 30.")
    return float(epoch_s)


def epochs(duration_s: float, epoch_s: float) -> list[tuple[float, float]]:
    """Starts and ends. The last may be shorter, and a sliver joins the one before it."""
    count = max(1, math.ceil(duration_s / epoch_s - LEAST_REMAINDER))
    return list(pairwise([*(epoch_s * n for n in range(count)), duration_s]))


def seconds_in(spans: Sequence[Span], start_s: float, end_s: float) -> float:
    return sum(max(0.0, min(span.end_s, end_s) - max(span.start_s, start_s)) for span in spans)


def heart_in(
    vitals: Vitals,
    intervals_s: Floats,
    normal_s: Floats,
    start_s: float,
    end_s: float,
    *,
    normal_to_normal: bool,
) -> dict[str, float | None]:
    """``intervals_s`` give the rate and ``normal_s`` the HRV: the Vitals' own, with NaN for any left out."""
    figures: dict[str, float | None] = {
        "hr_bpm": None,
        "sdnn_ms": None,
        "rmssd_ms": None,
        "coverage_percent": 0.0,
    }
    if vitals.heart_rate_bpm is None:
        return figures
    own = _own(vitals.beat_times_s, start_s, end_s)
    rate_bpm, covered = _rate(vitals.beat_times_s, intervals_s, start_s, end_s)
    if rate_bpm is None:
        rate_bpm, by_trend = _trend_rate(vitals.heart_trend, start_s, end_s)
        covered = by_trend if rate_bpm else covered
    elif vitals.sdnn_ms is not None and np.isfinite(normal_s[own]).sum() >= FEWEST_FOR_HRV:
        variability = hrv(normal_s[own], normal_to_normal=normal_to_normal)
        figures |= {"sdnn_ms": variability.sdnn_ms, "rmssd_ms": variability.rmssd_ms}
    return figures | {"hr_bpm": rate_bpm, "coverage_percent": 100 * covered}


def breath_intervals(times_s: Floats, pauses: Sequence[Span]) -> Floats:
    """From each breath to the next; NaN across a pause, or where a breath must be missing."""
    steps_s = np.diff(times_s)
    for pause in pauses:
        steps_s[(times_s[1:] > pause.start_s) & (times_s[:-1] < pause.end_s)] = np.nan
    known = np.flatnonzero(np.isfinite(steps_s))
    if len(known):
        lengths = steps_s[known] / median_filter(steps_s[known], 7, mode="mirror")
        steps_s[known[(lengths <= USUAL_LENGTHS[0]) | (lengths >= USUAL_LENGTHS[1])]] = np.nan
    return steps_s


def breathing_in(times_s: Floats, intervals_s: Floats, start_s: float, end_s: float) -> float | None:
    return _rate(times_s, intervals_s, start_s, end_s)[0]


def _own(times_s: Floats, start_s: float, end_s: float) -> slice:
    """The intervals that end in the epoch."""
    first, last = np.searchsorted(times_s[1:], [start_s, end_s])
    return slice(first, last)


def _rate(times_s: Floats, intervals_s: Floats, start_s: float, end_s: float) -> tuple[float | None, float]:
    """Cycles a minute, and the share of the epoch that they fill. A cycle across an edge counts in part."""
    own = _own(times_s, start_s, end_s)
    times_s, intervals_s = times_s[own.start : own.stop + 2], intervals_s[own.start : own.stop + 1]
    known = np.isfinite(intervals_s)
    inside_s = np.diff(times_s.clip(start_s, end_s))[known]
    covered = float(inside_s.sum() / (end_s - start_s))
    if covered < LEAST_COVERED:
        return None, covered
    return float(60 * np.sum(inside_s / intervals_s[known]) / inside_s.sum()), covered


def _trend_rate(trend: Trend, start_s: float, end_s: float) -> tuple[float | None, float]:
    """For a source that gives rates over time, but no beats."""
    rates_bpm = trend.rates_bpm[slice(*np.searchsorted(trend.times_s, [start_s, end_s]))]
    covered = float(np.isfinite(rates_bpm).mean()) if len(rates_bpm) else 0.0
    return (float(np.nanmean(rates_bpm)) if covered >= LEAST_COVERED else None), covered
