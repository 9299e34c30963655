"""Telling a heartbeat from a shaker, a clock or a fan: no living heart keeps time as well as they do."""

import numpy as np

from labctl._arrays import Floats
from labctl.processing._auto.block import Block
from labctl.processing._auto.smoothing import smooth
from labctl.processing._auto.trust import Timed
from labctl.processing._respiration import find_breaths

# How far beats stray from an even beat. A heart's stray further the longer it is watched; the steadiest
# real ones seen strayed by half as much again as this allows.
WANDER_S_PER_S, UNTELLABLE_S, MOST_WANDER_S = 0.00033, 5.0, 0.010
BLUR_S, MOST_BLUR = 0.008, 2.5  # a timing error from which even a machine seems to stray, and how much
LEAST_BEATS = 6
FASTEST_BREATHING_BPM = 36.0
# A motor may drift, but then its beat-to-beat changes stay below any heart's.
LEAST_CHANGE_S, LEAST_CHANGES = 0.002, 20


def keeps_time(period_s: float, beats: Timed | None, crests_s: Floats | None) -> bool:
    """Whether the beats, or the crests of a steady line, come as evenly as a machine's."""
    if beats is not None and _even(
        beats.times_s[beats.trust > 0], period_s, float(np.median(beats.errors_s))
    ):
        return True
    return crests_s is not None and _even(crests_s, period_s, 0.0)


def _even(times_s: Floats, period_s: float, error_s: float) -> bool:
    if len(times_s) < LEAST_BEATS:
        return False
    steps = np.rint(np.diff(times_s) / period_s)
    counts = np.append(0, np.cumsum(steps))
    misses = times_s - np.polyval(np.polyfit(counts, times_s, 1), counts)
    wander_s = np.sqrt(misses @ misses / (len(misses) - 2))
    changes = np.diff(times_s, 2)[(steps[1:] == 1) & (steps[:-1] == 1)]
    allowed_s = min(MOST_WANDER_S, WANDER_S_PER_S * (float(np.ptp(times_s)) + period_s - UNTELLABLE_S))
    return bool(
        wander_s < allowed_s * min(float(np.hypot(1, error_s / BLUR_S)), MOST_BLUR)
        or (len(changes) >= LEAST_CHANGES and np.sqrt(np.mean(changes**2)) < LEAST_CHANGE_S)
    )


def breathes(block: Block, heart_rate_bpm: float) -> bool:
    """Whether something breathes as a resting person does: not too fast, and further than all else moves."""
    motion, rate_hz = block.motion.samples, block.rate_hz
    slow = smooth(motion, 60 / heart_rate_bpm * rate_hz)
    if np.std(slow - smooth(slow, 15 * rate_hz)) < np.std(motion - slow):
        return False
    breaths, _ = find_breaths(motion, rate_hz, heart_rate_bpm=heart_rate_bpm, radar=(block.signal, rate_hz))
    return (breaths.rate() or np.inf) < FASTEST_BREATHING_BPM
