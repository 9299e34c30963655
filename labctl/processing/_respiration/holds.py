"""Whether a breath-hold that was asked for was kept, and from when to when."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_opening, minimum_filter1d

from labctl._arrays import Floats, Mask
from labctl.processing._faults import bridged
from labctl.processing._peaks import runs
from labctl.processing._respiration import find_breaths
from labctl.processing._respiration.cycles import BAND_HZ
from labctl.processing._respiration.pauses import ToAndFro

SHORTEST_S = 4.0  # breathing itself rests for less
LEAST_SEEN = 0.8
LONGEST_BRIDGE_S = 1.0
# A subject takes a moment to stop, and the last stroke blurs each edge.
SLACK_S, SLACK_SHARE, MOST_SLACK_SHARE = 3.0, 0.1, 0.4
LEAST_DEPTH = 2.0  # times the ripple. Noise has lulls too, but is no deeper than its ripple.
# Even a shallow breath moves the chest this many times as far as a heartbeat does.
HEARTBEATS_DEEP = 7.0


@dataclass(frozen=True)
class Hold:
    kept: bool | None
    """None where the signal cannot tell."""
    still_s: tuple[float, float] | None = None
    """The stillness that covers most of the cue. It may begin before the cue, or outlast it."""


def judge_hold(
    chest: Floats, rate_hz: float, cue_s: tuple[float, float], breathing: Mask, *, has_heartbeat: bool = False
) -> Hold:
    """``chest`` covers the cue and the time around it, at about 10 Hz, with NaN where nothing was recorded.

    The breaths where ``breathing`` was asked for are the yardstick. Without any, a chest that is known to
    show its heartbeat can be found still, but never found to breathe.
    """
    times_s, known = np.arange(len(chest)) / rate_hz, np.isfinite(chest)
    cued = (times_s >= cue_s[0]) & (times_s < cue_s[1])
    if cued.sum() < SHORTEST_S * rate_hz or known[cued].mean() < LEAST_SEEN or not np.nanstd(chest[cued]):
        return Hold(None)
    sound = ~binary_opening(~known, np.ones(round(LONGEST_BRIDGE_S * rate_hz) | 1))
    motion = ToAndFro(bridged(chest, known)[0], rate_hz, sound, min(BAND_HZ[1], 0.4 * rate_hz))
    moved, stroke = motion.moved, motion.stroke
    whole = minimum_filter1d(sound, stroke)
    beside = whole & minimum_filter1d(breathing & ~cued, stroke)
    if not (whole & cued).any():
        return Hold(None)
    compared = beside.sum() >= stroke
    # The subject may have breathed through the cue, and held at another time.
    depth = np.quantile(moved[whole & cued], 0.8)
    if compared:
        depth = max(depth, np.quantile(moved[beside], 0.7))
    still_s = _stillness(motion, depth, rate_hz, cued)
    if compared and still_s and depth > LEAST_DEPTH * np.median(motion.ripples[cued & sound]):
        if _covers(still_s, cue_s):
            return Hold(True, still_s)
        return Hold(False, still_s) if sound[cued].all() else Hold(None)  # it may go on in a gap
    if find_breaths(chest, rate_hz)[0].rate() is not None and not _covers(still_s, cue_s):
        return Hold(False, still_s)
    if has_heartbeat and not compared:
        depth = HEARTBEATS_DEEP * np.median(motion.ripples[cued & sound])
        still_s = _stillness(motion, depth, rate_hz, cued)
        if _covers(still_s, cue_s):
            return Hold(True, still_s)
    return Hold(None)


def _stillness(motion: ToAndFro, depth: float, rate_hz: float, cued: Mask) -> tuple[float, float] | None:
    found = runs(motion.still(depth, SHORTEST_S))
    start, stop = max(found, key=lambda run: cued[run[0] : run[1]].sum(), default=(0, 0))
    return (float(start / rate_hz), float(stop / rate_hz)) if cued[start:stop].any() else None


def _covers(still_s: tuple[float, float] | None, cue_s: tuple[float, float]) -> bool:
    if still_s is None:
        return False
    asked_s, held_s = cue_s[1] - cue_s[0], min(still_s[1], cue_s[1]) - max(still_s[0], cue_s[0])
    return asked_s - held_s <= min(max(SLACK_S, SLACK_SHARE * asked_s), MOST_SLACK_SHARE * asked_s)
