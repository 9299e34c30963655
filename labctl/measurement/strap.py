"""Beats from a strap's intervals, which carry no times of their own."""

import math

import numpy as np

from labctl._arrays import Floats
from labctl._notice import Notice
from labctl.measurement.tracks import BeatList
from labctl.sessions import Readouts

SEND_EVERY_S = 1.0
JITTER_S = 0.4
LONGEST_INTERVAL_S = 3.0
STRAP_TIMES = Notice(
    "coarse_times",
    "reference",
    "A strap's intervals come with no times, so its beats are placed by their arrival, to within a second. "
    "Rates and HRV do not depend on that, but beat-by-beat figures do: for those, record the ECG.",
)


def strap_beats(intervals: Readouts) -> BeatList | None:
    """Each unbroken run is laid end to end, as late as its arrivals allow. None if there is no interval."""
    valid = np.isfinite(intervals.values) & (intervals.values > 0)
    intervals_s, arrivals_s = intervals.values[valid], intervals.times_s[valid]
    if not len(intervals_s):
        return None
    times_s: list[float] = []
    adjacent: list[bool] = []
    for run in np.split(np.arange(len(intervals_s)), _breaks(intervals_s, arrivals_s)):
        ends_s = np.cumsum(intervals_s[run])
        beats_s = np.append(0.0, ends_s) + np.min(arrivals_s[run] - ends_s)
        follows = False
        for beat_s in beats_s:
            if not times_s or beat_s > times_s[-1] + (0.0 if follows else JITTER_S):
                adjacent.append(follows and beat_s - times_s[-1] <= LONGEST_INTERVAL_S)
                times_s.append(beat_s)
                follows = True
    return BeatList(np.array(times_s), np.array(adjacent[1:], bool), "intervals")


def _breaks(intervals_s: Floats, arrivals_s: Floats) -> list[int]:
    """Where beats are missing: a message did not come, or the intervals fall behind the arrivals for good."""
    lags_s = arrivals_s - np.cumsum(intervals_s)
    breaks, least_s = [], lags_s[0]
    for at in range(1, len(lags_s)):
        lasting_s = lags_s[at : at + 10].min()
        usual_s = SEND_EVERY_S * math.ceil(intervals_s[at] / SEND_EVERY_S)
        silent = arrivals_s[at] - arrivals_s[at - 1] > usual_s + JITTER_S
        caught_up = lasting_s < least_s + intervals_s[at] / 2
        if (silent and not caught_up) or lasting_s > least_s + SEND_EVERY_S + JITTER_S:
            breaks.append(at)
            least_s = math.inf
        least_s = min(least_s + 1e-3 * intervals_s[at], lags_s[at])  # the strap's clock may be slow
    return breaks
