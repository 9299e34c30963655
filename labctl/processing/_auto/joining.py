"""One result from overlapping blocks."""

from dataclasses import replace

import numpy as np

from labctl._arrays import Floats
from labctl.processing._auto.evidence import Evidence
from labctl.processing._auto.trust import Timed
from labctl.processing._vitals import Span

SAME_BEAT_S = 0.06
LEAST_SHARED = 3  # beats; fewer could agree by chance
AGREED_S = 0.012  # the scatter of shared beats, up to which they tie two blocks better than their outlines do
OUTLINE_S = np.arange(-0.9, 0.9, 0.005)
FURTHEST_S = 0.45  # that one block's point of reference may lie from another's
MEMORY = 0.7  # of the earlier outlines, at each new block: a beat's shape changes with posture


def outline_of(evidence: Evidence, beats: Timed) -> Floats:
    """The mean beat in the first waveform and the first envelope."""
    places = (beats.times_s[beats.trust > 0, None] + OUTLINE_S) * evidence.rate_hz
    traces = evidence.traces[[0, min(evidence.waveforms, len(evidence.traces) - 1)]]
    return np.array([np.interp(places, np.arange(len(trace)), trace).mean(axis=0) for trace in traces])


class Outline:
    """The mean beat, carried from block to block so that all time their beats by the same point of it."""

    def __init__(self) -> None:
        self._known = np.zeros((2, len(OUTLINE_S)))

    def shift_s(self, outline: Floats) -> float:
        """What to add to the times of the beats that have this outline."""
        if not self._known.any():
            return 0.0
        middle = abs(OUTLINE_S) <= FURTHEST_S
        waves, envelopes = (
            np.correlate(new, known[middle] - known[middle].mean(), "valid")
            for new, known in zip(outline, self._known, strict=True)
        )
        best = np.argmax(abs(waves) + envelopes)  # a waveform's sign is its block's own
        return float(OUTLINE_S[best] - OUTLINE_S[middle][0])

    def add(self, outline: Floats, shift_s: float) -> None:
        moved = np.array([np.interp(OUTLINE_S + shift_s, OUTLINE_S, row, 0, 0) for row in outline])
        moved[0] *= 1 if moved[0] @ self._known[0] >= 0 else -1
        self._known = MEMORY * self._known + moved


def join_beats(earlier: Timed, later: Timed, seam_s: float) -> tuple[Timed, Timed]:
    """Cut two overlapping sequences so that the first ends where the second starts.

    Where both time the same beats well, the later sequence is first shifted onto the earlier one.
    The first's ``adjacent`` gains an entry for the interval between them.
    """
    ours, theirs = earlier.times_s[earlier.trust > 0], later.times_s[later.trust > 0]
    ours = ours[ours > later.times_s[0]]
    linked = False
    if len(ours) >= LEAST_SHARED and len(theirs):
        offsets = ours - theirs[abs(ours[:, None] - theirs).argmin(axis=1)]
        typical = np.sort(offsets)[len(offsets) // 2]
        shared = abs(offsets - typical) < SAME_BEAT_S
        agreed = np.median(abs(offsets - typical)) < AGREED_S
        if shared.sum() >= LEAST_SHARED and agreed:
            later = replace(later, times_s=later.times_s + np.median(offsets[shared]))
            seam_s = ours[shared][abs(ours[shared] - seam_s).argmin()] - 2 * SAME_BEAT_S
            linked = True
    stop = int(np.searchsorted(earlier.times_s, seam_s))
    start = int(np.searchsorted(later.times_s, seam_s if linked else seam_s + 0.25))
    head = cut(earlier, 0, stop)
    if linked and stop:
        head = replace(head, adjacent=earlier.adjacent[:stop])
    return head, cut(later, start, len(later.times_s))


def cut(beats: Timed, start: int, stop: int) -> Timed:
    part = slice(start, stop)
    return Timed(
        beats.times_s[part],
        beats.adjacent[start : max(start, stop - 1)],
        beats.trust[part],
        beats.errors_s[part],
        beats.doubtful[part],
        beats.suspects[part],
    )


def concatenate(parts: list[Timed]) -> Timed:
    """Parts follow each other across a gap, unless one carries a link to the next."""
    parts = [part for part in parts if len(part.times_s)]
    adjacent = [np.append(part.adjacent, False)[: len(part.times_s)] for part in parts]
    return Timed(
        np.concatenate([[], *(part.times_s for part in parts)]),
        np.concatenate([np.empty(0, bool), *adjacent])[:-1],
        np.concatenate([[], *(part.trust for part in parts)]),
        np.concatenate([[], *(part.errors_s for part in parts)]),
        np.concatenate([np.empty(0, bool), *(part.doubtful for part in parts)]),
        np.concatenate([[], *(part.suspects for part in parts)]),
    )


def continued(whole: Floats, part: Floats, *, rescale: bool) -> Floats:
    """``part`` with the sign, offset and perhaps the scale of what ``whole`` already holds of it."""
    shared = np.isfinite(whole) & np.isfinite(part)
    if shared.sum() < 10 or not np.ptp(part[shared]) or not np.ptp(whole[shared]):
        return part
    old, new = whole[shared], part[shared]
    gain = np.copysign(old.std() / new.std() if rescale else 1.0, np.cov(old, new)[0, 1])
    return np.asarray((part - new.mean()) * gain + old.mean())


def merged(spans: list[Span], within_s: float = 0.25) -> list[Span]:
    """Spans of one kind that touch or nearly touch become one."""
    result: list[Span] = []
    for span in sorted(spans, key=lambda span: (span.kind, span.start_s)):
        if result and result[-1].kind == span.kind and span.start_s <= result[-1].end_s + within_s:
            result[-1] = replace(result[-1], end_s=max(result[-1].end_s, span.end_s))
        else:
            result.append(span)
    return result
