"""Where the chest rests: beside regular breaths, or between any two stretches of motion."""

import numpy as np
from scipy.ndimage import binary_opening, median_filter, minimum_filter1d, percentile_filter, uniform_filter1d

from labctl._arrays import Floats, Mask
from labctl.processing._peaks import runs
from labctl.processing._respiration.waves import low_pass, ripple, swing, without_slips

PAUSE_S = 6.0
QUIET, TWITCH = 0.2, 0.38  # shares of the usual depth

# With no rhythm to go by, those of an adult at rest.
STROKE_S, BEND_S, BREATH_S, FASTEST_HZ = 2.5, 3.0, 4.5, 0.6
# Drift and noise have lulls too, but seldom one that is this much quieter than its sides.
LEAST_ON_EACH, LEAST_ON_BOTH, SIDE_S = 2.5, 4.0, 8.0
EDGE_SPEED = 4.0  # times the usual speed inside a pause
# The heart moves the chest alike in every pause. Ripple well above the calmest is jitter, unless it is tiny.
MOST_RIPPLE, TINY_RIPPLE = 3.0, 0.03


def resting(slow: Floats, stroke: int, shortest: int, sound: Mask, blurs: Mask) -> Mask:
    """Where ``slow``, in usual depths, moves little in the time of one ``stroke``.

    In a hold the chest may still sag or twitch.
    """
    moved = swing(slow, stroke)
    paused = np.zeros(len(slow), bool)
    hidden = binary_opening(~sound, np.ones(stroke | 1))  # a gap shorter than a stroke hides no breath
    visible = minimum_filter1d(~hidden, stroke) & ~blurs
    for limit in (QUIET, TWITCH):
        for start, stop in runs((moved < limit) & visible, shortest - stroke + 1):
            if np.median(moved[start:stop]) < QUIET:
                paused[max(0, start - stroke // 2) : stop + stroke // 2] = True
    return paused


def blurred(ripples: Floats, depth: float, rate_hz: float, sound: Mask) -> Mask:
    """Where a weak echo, or a chest too fast for the frames, may have turned breaths into jitter."""
    width = round(PAUSE_S * rate_hz) | 1
    usual = median_filter(ripples, width, mode="mirror")
    calmest = usual.min(where=minimum_filter1d(sound, width), initial=np.inf)  # a bridged gap has no ripple
    lasting = percentile_filter(ripples, 30, width, mode="mirror")  # which one slip does not raise
    return np.asarray(lasting > max(MOST_RIPPLE * calmest, TINY_RIPPLE * depth))


class ToAndFro:
    """The chest's motion at the pace of breaths: no slip, no heartbeat, and no steady sag or drift."""

    def __init__(self, chest: Floats, rate_hz: float, sound: Mask, top_hz: float) -> None:
        self._rate_hz, self._sound = rate_hz, sound
        self.stroke = round(STROKE_S * rate_hz) | 1
        velocity = without_slips(np.diff(chest, prepend=chest[0]), rate_hz)
        slow = low_pass(np.cumsum(velocity), rate_hz, min(top_hz, FASTEST_HZ))
        self._velocity = np.gradient(slow)
        self.samples = slow - uniform_filter1d(slow, round(BEND_S * rate_hz) | 1, mode="nearest")
        self.moved = swing(self.samples, self.stroke)
        self.ripples = ripple(chest, rate_hz, top_hz)

    def still(self, depth: float, shortest_s: float, blurs: Mask | None = None) -> Mask:
        """Beside breaths of that ``depth``."""
        shortest = round(shortest_s * self._rate_hz) | 1
        blurs = np.zeros(len(self.moved), bool) if blurs is None else blurs
        paused = resting(self.samples / (depth or 1), self.stroke, shortest, self._sound, blurs)
        # A slow stroke passes for drift, so the last one before and the first one after are cut off.
        for start, stop in runs(paused):
            speed = abs(self._velocity[start:stop] - np.median(self._velocity[start:stop]))
            moving = speed > max(EDGE_SPEED * np.median(speed), TWITCH * depth / self.stroke)
            edge = min(self.stroke, (stop - start - shortest) // 2)
            if edge > 0:
                paused[start : start + edge] = ~np.logical_or.accumulate(moving[:edge][::-1])[::-1]
                paused[stop - edge : stop] = ~np.logical_or.accumulate(moving[-edge:])
        return paused


def plain_pauses(chest: Floats, rate_hz: float, sound: Mask, top_hz: float) -> Mask:
    """Pauses that stand out even on a drifting phase, or among breaths too uneven to be counted."""
    motion, side = ToAndFro(chest, rate_hz, sound, top_hz), round(SIDE_S * rate_hz)
    depth = float(np.quantile(swing(motion.samples, round(BREATH_S * rate_hz))[sound], 0.8))
    paused = motion.still(depth, PAUSE_S, blurred(motion.ripples, depth, rate_hz, sound))
    moved = motion.moved * sound  # a movement or a gap is no sign of breathing
    for start, stop in runs(paused):
        sides = moved[max(0, start - side) : start], moved[stop : stop + side]
        before, after = (np.median(beside) if len(beside) >= motion.stroke else 0.0 for beside in sides)
        level = max(np.median(moved[start:stop]), 0.5 * np.median(motion.ripples[start:stop]))
        each, both = min(before, after), np.sqrt(before * after)
        paused[start:stop] = each > LEAST_ON_EACH * level and both > LEAST_ON_BOTH * level
    return paused
