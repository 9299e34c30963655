"""Breaths, pauses and apnoeas in chest motion. See docs/reference/methods.md."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np
from scipy.ndimage import binary_opening, uniform_filter1d

from labctl._arrays import Floats, Mask, Samples
from labctl._notice import Notice
from labctl.processing._faults import bridged
from labctl.processing._peaks import runs
from labctl.processing._respiration.cycles import BAND_HZ, Cycles, find_cycles
from labctl.processing._respiration.lost_phase import is_lost, rough_rate_bpm
from labctl.processing._respiration.pauses import plain_pauses
from labctl.processing._respiration.views import other_views
from labctl.processing._vitals import Rhythm, Span

WORKING_HZ = 10.0
SHORTEST_S = 4.0
APNOEA_S = 10.0
PAUSES = ("pause", "apnoea")
# Each part is judged alone, with enough on either side that a long hold is seen beside breaths.
PART_S, CONTEXT_S = 120.0, 45.0

# Breathing moves the chest 4-12 mm and the heart 0.2-0.5 mm. Drift in a breath-hold is of the heart's size,
# so the shallower the cycles, the more alike they must be.
DEPTHS, LIKENESSES = (1.5, 2.5, 5.0), (0.75, 0.65, 0.48)
LUCK = (2.5, 2.0, 1.05)  # more again, divided by the number of cycles
MOST_UNEVEN = 0.28
LEAST_SHARE = 0.2
# Drift can fake a cycle or two, but not at the depth of a breath, nor all through a long recording.
FEW, DEPTH_OF_FEW, LONGEST_WITH_FEW_S, LONGEST_WITH_ONE_S = 6, 8.0, 40.0, 22.0
CONVINCING = 0.9  # a likeness that no other view need improve on

NOT_BREATHING = Notice(
    "no_breathing",
    "respiration",
    "No respiration rate: no regular breathing was seen, as in a breath-hold or an empty room.",
)
TOO_FEW = Notice(
    "too_few_breaths", "respiration", "No respiration rate: too few whole breaths. Record for longer."
)
PHASE_LOST = Notice(
    "no_breathing",
    "respiration",
    "No respiration rate: the phase jumps at random between frames. Either there is hardly an echo, or the "
    "chest moves too far from one frame to the next. Move closer, or raise the frame rate.",
)
ROUGH = Notice(
    "rough_respiration",
    "respiration",
    "The respiration rate is rough: it comes from the echo's strength, since the chest moves too far between "
    "frames for single breaths to be followed. Raise the frame rate.",
)


def pause_between(start_s: float, end_s: float) -> Span:
    return Span(start_s, end_s, "apnoea" if end_s - start_s >= 0.95 * APNOEA_S else "pause")


def cautions(breaths: Rhythm) -> list[Notice]:
    """What to say beside a result of ``find_breaths``."""
    return [ROUGH] if breaths.rate() and not len(breaths.times_s) else []


def find_breaths(
    motion: Floats,
    rate_hz: float,
    *,
    still: Mask | None = None,
    heart_rate_bpm: float | None = None,
    radar: tuple[Samples, float] | None = None,
) -> tuple[Rhythm, list[Span]]:
    """Breath times, and the spans of pauses and apnoeas, which are kept out of the rate.

    ``radar`` is the signal behind ``motion``, of one channel or several, and its rate. It gives further
    views of the chest where the motion slips or fades.
    """
    known = np.isfinite(motion)
    if known.sum() < SHORTEST_S * rate_hz or rate_hz < 2:
        return Rhythm(reason=TOO_FEW), []
    step = max(1, int(rate_hz // WORKING_HZ))
    chest = uniform_filter1d(bridged(motion, known)[0], step | 1)[::step]
    rate_hz /= step
    # A brief drop-out hides no breath.
    sound = ~binary_opening(~known[::step], np.ones(int(0.5 * rate_hz) | 1))
    if still is not None:
        sound &= still[::step]
    top_hz = min(BAND_HZ[1], 0.4 * rate_hz, 0.7 * heart_rate_bpm / 60 if heart_rate_bpm else np.inf)
    whole, reason = _Breaths(len(chest), rate_hz), TOO_FEW
    for seen, own in _parts(len(chest), rate_hz):
        if sound[seen].sum() < SHORTEST_S * rate_hz:
            continue
        others = other_views(*radar, np.arange(seen.start, seen.stop) / rate_hz) if radar else ()
        best = _clearest(_readings(chain([chest[seen]], others), rate_hz, sound[seen], top_hz))
        if _margin(best) > 0:
            whole.add(best, seen.start, own)
            whole.pause(best.paused, seen.start, own)
            continue
        whole.pause(plain_pauses(chest[seen], rate_hz, sound[seen], top_hz), seen.start, own)
        if len(best.intervals_s) or best.depth < DEPTH_OF_FEW:
            reason = NOT_BREATHING
    if whole.intervals_s:
        return whole.rhythm(), whole.spans()
    if radar and is_lost(*radar):
        rate_bpm = rough_rate_bpm(*radar)
        return Rhythm(rate_bpm=rate_bpm, reason=None if rate_bpm else PHASE_LOST), []
    return Rhythm(reason=reason), whole.spans()


def _parts(length: int, rate_hz: float) -> Iterator[tuple[slice, slice]]:
    """What each part sees, and what it answers for."""
    seams = np.linspace(0, length, max(1, round(length / rate_hz / PART_S)) + 1).astype(int).tolist()
    context = round(CONTEXT_S * rate_hz)
    for start, stop in pairwise(seams):
        yield slice(max(0, start - context), min(length, stop + context)), slice(start, stop)


def _readings(views: Iterable[Floats], rate_hz: float, sound: Mask, top_hz: float) -> Iterator[Cycles]:
    for view in views:
        yield (plain := find_cycles(view, rate_hz, sound, top_hz, mended=False))
        # Mending a strong vibration can make a slow beat of it, so the depth must have been there before.
        if plain.depth >= DEPTHS[0]:
            mended = find_cycles(view, rate_hz, sound, top_hz, mended=True)
            yield replace(mended, depth=min(mended.depth, plain.depth))


def _clearest(readings: Iterable[Cycles]) -> Cycles:
    found: list[Cycles] = []
    for cycles in readings:
        found.append(cycles)
        if _margin(cycles) > 0 and cycles.likeness > CONVINCING and cycles.share > 0.7:
            break
    breathing = [cycles for cycles in found if _margin(cycles) > 0] or found[:1]
    best = max(breathing, key=lambda cycles: _margin(cycles) * cycles.share)
    # Where one view is quiet and another sees breaths, the first has only faded.
    paused = best.paused.copy()
    for start, stop in runs(paused):
        paused[start:stop] = 2 * sum(cycles.paused[start:stop].any() for cycles in breathing) > len(breathing)
    return replace(best, paused=paused)


def _margin(cycles: Cycles) -> float:
    """By how much the cycles are more alike than those of drift and noise. Above 0, they are breaths."""
    count = len(cycles.intervals_s)
    if not count or cycles.depth < DEPTHS[0] or cycles.unevenness > MOST_UNEVEN or cycles.share < LEAST_SHARE:
        return -1.0
    if count < FEW and (cycles.depth < DEPTH_OF_FEW or cycles.sound_s > LONGEST_WITH_FEW_S):
        return -1.0
    if np.isnan(cycles.likeness):
        # A lone cycle has nothing to be like, so it counts only where there was no time for more.
        return 0.01 if cycles.duration_s < LONGEST_WITH_ONE_S else -1.0
    by_chance = np.interp(cycles.depth, DEPTHS, LIKENESSES) + np.interp(cycles.depth, DEPTHS, LUCK) / count
    return float(cycles.likeness - by_chance)


class _Breaths:
    """Joins the parts in which there was breathing."""

    def __init__(self, length: int, rate_hz: float) -> None:
        self._rate_hz, self._paused = rate_hz, np.zeros(length, bool)
        self._times_s: list[float] = []
        self._next_s: list[float] = []
        self.intervals_s: list[float] = []

    def pause(self, paused: Mask, origin: int, own: slice) -> None:
        self._paused[own] = paused[own.start - origin : own.stop - origin]

    def add(self, cycles: Cycles, origin: int, own: slice) -> None:
        timed = max(cycles.rhythms, key=lambda rhythm: min(2, np.isfinite(rhythm.intervals_s).sum()))
        for rhythm in cycles.rhythms:
            times_s = rhythm.times_s + origin / self._rate_hz
            mine = (times_s >= own.start / self._rate_hz) & (times_s < own.stop / self._rate_hz)
            intervals = np.append(rhythm.intervals_s, np.nan)[: len(mine)][mine]
            self.intervals_s += intervals[np.isfinite(intervals)].tolist()
            if rhythm is timed:
                self._times_s += times_s[mine].tolist()
                self._next_s += (times_s[mine] + intervals).tolist()

    def rhythm(self) -> Rhythm:
        times_s = np.array(self._times_s)
        adjacent = abs(times_s[1:] - self._next_s[:-1]) < 0.3
        return Rhythm(times_s=times_s, adjacent=adjacent, rate_bpm=float(60 / np.mean(self.intervals_s)))

    def spans(self) -> list[Span]:
        return [pause_between(*edges_s) for edges_s in (runs(self._paused) / self._rate_hz).tolist()]
