"""The places worth a look: an odd interval, an odd shape, a peak with no beat, a poor stretch."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from labctl._arrays import Floats, Mask
from labctl.review.edits import LONGEST_S, ROOM_FOR_ONE_MORE, Marks
from labctl.review.peaks import REACH_S, Waveform
from labctl.review.record import Events

ODD_INTERVAL = {"beats": 0.2, "breaths": 0.35}
"""How far an interval must lie from its neighbours' median, as a logarithm, if the rhythm is steady."""
ODD_SPREADS = 4.0
"""And how many times further than theirs do, so that deep breathing or fibrillation is not all doubt."""
ODD_SHAPE = 0.6
"""The likeness below which a beat is odd."""
STRAY = 0.5
"""A slope between beats that is this share of a beat's may be one, if it is twice what the others have."""
TWIN = 0.85
"""The likeness at which two beats are of one kind."""
SPLIT, PAUSE = 1.25, 2.3
"""The two intervals beside a real early beat add up to between this many usual ones."""
STEADY = 0.08
"""That sum tells something only where most intervals lie within this share of the usual one."""
FAMILIAR = (10, 0.01)
"""Real early beats are no longer odd in a person who has this many of them, and this share."""
ONE_STOP_S = {"beats": 5.0, "breaths": 20.0}
"""Doubts within this time are seen at a glance, so they make one stop."""


@dataclass(frozen=True)
class Doubt:
    start_s: float
    end_s: float
    why: tuple[str, ...]
    of: Events


def find_doubts(
    marks: Marks, waveform: Waveform | None, start_s: float, end_s: float, *, every: bool = False
) -> list[Doubt]:
    """Those of one stretch, in order of time. ``every`` adds the early beats that are familiar."""
    doubts: list[Doubt] = []
    for first_s, last_s, why in sorted(_suspects(marks, waveform, start_s, end_s, every)):
        doubt = Doubt(float(max(first_s, start_s)), float(min(last_s, end_s)), (why,), marks.of)
        if doubts and doubt.end_s <= max(doubts[-1].end_s, doubts[-1].start_s + ONE_STOP_S[marks.of]):
            last = doubts.pop()
            reasons = tuple(dict.fromkeys((*last.why, why)))
            doubt = Doubt(last.start_s, max(last.end_s, doubt.end_s), reasons, marks.of)
        doubts.append(doubt)
    return doubts


def _suspects(
    marks: Marks, waveform: Waveform | None, start_s: float, end_s: float, every: bool
) -> Iterator[tuple[float, float, str]]:
    first, stop = np.searchsorted(marks.times_s, start_s), np.searchsorted(marks.times_s, end_s, side="right")
    times_s, known = marks.times_s[first:stop], marks.adjacent[first : max(first, stop - 1)]
    if known.sum() < 2:
        if end_s - start_s > LONGEST_S[marks.of]:
            yield start_s, end_s, f"too few {marks.of}"
        return
    # The time before the first beat and after the last are intervals too: a beat may be missing there.
    edges_s = np.concatenate([[start_s], times_s, [end_s]])

    def intervals(chosen: Mask, why: str) -> Iterator[tuple[float, float, str]]:
        return ((edges_s[index], edges_s[index + 1], why) for index in np.flatnonzero(chosen))

    lengths_s = np.diff(edges_s)
    usual_s, odd = _rhythm(np.diff(times_s), known, ODD_INTERVAL[marks.of])
    settled, odd_shape = marks.ectopic[first:stop], np.zeros(len(times_s), bool)
    if shaped := waveform if marks.of == "beats" else None:
        usual_shape, twin = shaped.likeness(times_s)
        odd_shape = usual_shape < ODD_SHAPE
        pairs = (lengths_s[:-1] + lengths_s[1:]) / np.append(usual_s[0], usual_s)
        early = np.append(False, (odd < 0) | ((np.append(odd[1:], 0) > 0) & (lengths_s[1:-1] < usual_s)))
        steady = np.append(True, median_filter(abs(np.diff(times_s) / usual_s - 1), 15) < STEADY)
        real = (early | odd_shape) & steady & (twin > TWIN) & (pairs > SPLIT) & (pairs < PAUSE)
        if not every and real.sum() >= max(FAMILIAR[0], FAMILIAR[1] * len(real)):
            settled = settled | real
    # An early beat explains a short interval before it and a long one after it, and nothing else.
    yield from intervals(np.pad((odd < 0) & ~settled[1:], 1), "short interval")
    yield from intervals(np.pad((odd > 0) & ~settled[:-1], 1), "long interval")
    bare = lengths_s[[0, -1]] > ROOM_FOR_ONE_MORE * usual_s[[0, -1]]
    yield from intervals(np.concatenate([bare[:1], ~known, bare[1:]]), "poor stretch")
    if shaped:
        strays, reach_s = shaped.strays(edges_s), 2 * REACH_S[shaped.kind]
        strays[np.diff(np.searchsorted(marks.removed_s, edges_s)) > 0] = 0  # somebody has judged that peak
        yield from intervals(strays > np.maximum(STRAY, 2 * median_filter(strays, 31)), "unmarked peak")
        yield from ((at_s - reach_s, at_s + reach_s, "odd shape") for at_s in times_s[odd_shape & ~settled])


def _rhythm(intervals_s: Floats, known: Mask, least: float) -> tuple[Floats, Floats]:
    """The usual interval around each one, and whether it is oddly short (-1) or oddly long (1)."""
    logs = np.log(intervals_s[known])
    usual = median_filter(logs, 9, mode="mirror")
    spread = median_filter(abs(logs - usual), 61, mode="mirror")
    # However uneven the rhythm, half an interval may be a false beat and a double one a missed beat.
    limit = np.clip(ODD_SPREADS * spread, least, max(least, np.log(ROOM_FOR_ONE_MORE)))
    odd = np.zeros(len(intervals_s))
    odd[known] = np.sign(logs - usual) * (abs(logs - usual) > limit)
    return np.exp(np.interp(np.arange(len(known)), np.flatnonzero(known), usual)), odd
