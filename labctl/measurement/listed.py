"""The Vitals of a list of beats or of heart rates."""

import numpy as np

from labctl._arrays import Floats, Mask
from labctl.measurement.tracks import BeatList, RateLog
from labctl.processing._trend import Trend
from labctl.processing._vitals import HEART_TREND_WINDOW_S, Rhythm, Vitals, heart_vitals

_LOST_READINGS = 3  # a longer silence in a log is a gap
_SHORTEST_GAP_S = 5.0


def listed_vitals(
    listed: BeatList | RateLog, start_s: float, end_s: float, method: str | None = None
) -> Vitals:
    """Of the part of a list between two times, counted from the first of them."""
    if isinstance(listed, BeatList):
        heart = beats_between(listed.times_s, listed.adjacent, start_s, end_s)
        return heart_vitals(method or "beats", end_s - start_s, heart)
    times_s = np.arange(0.5, end_s - start_s, 1.0)
    rates_bpm = _logged(listed, times_s + start_s)
    known = np.isfinite(rates_bpm)
    heart = Rhythm()
    if known.any():
        trend = Trend(times_s, rates_bpm, HEART_TREND_WINDOW_S)
        heart = Rhythm(rate_bpm=float(rates_bpm[known].mean()), coverage=float(known.mean()), trend=trend)
    return heart_vitals(method or "rates", end_s - start_s, heart)


def beats_between(times_s: Floats, adjacent: Mask, start_s: float, end_s: float) -> Rhythm:
    first, last = np.searchsorted(times_s, start_s), np.searchsorted(times_s, end_s, side="right")
    return Rhythm(times_s=times_s[first:last] - start_s, adjacent=adjacent[first : max(first, last - 1)])


def _logged(log: RateLog, times_s: Floats) -> Floats:
    """The log's rate at each time. NaN beside a missing reading, and where it fell silent."""
    if len(log.times_s) < 2:
        return np.full(len(times_s), np.nan)
    steps_s = np.diff(log.times_s)
    usual_s = np.median(steps_s[steps_s > 0]) if steps_s.any() else 0.0
    step = (np.searchsorted(log.times_s, times_s) - 1).clip(0, len(steps_s) - 1)
    silent = steps_s[step] > max(_SHORTEST_GAP_S, _LOST_READINGS * usual_s)
    return np.where(silent, np.nan, np.interp(times_s, log.times_s, log.rates_bpm, np.nan, np.nan))
