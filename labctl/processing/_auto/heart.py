"""The heart's rhythm over a whole recording, from the verdicts on its blocks."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from labctl._arrays import Floats
from labctl.processing._auto import reasons
from labctl.processing._auto.joining import concatenate, cut, join_beats
from labctl.processing._auto.timing import Timed
from labctl.processing._auto.verdict import Verdict
from labctl.processing._trend import Trend
from labctl.processing._vitals import HEART_TREND_WINDOW_S, Rhythm

NOTICED_COVERAGE, NOTICED_LOSS_S = 0.7, 4.0  # a short record always loses its two ends
NOTICED_BREAKS = 3
HARMLESS_NOISE_S = 0.02  # in the beat-to-beat changes: less than a resting heart's own


@dataclass(frozen=True, eq=False)
class Placed:
    """A verdict, where its block starts, and the part of the recording that it answers for."""

    verdict: Verdict
    origin_s: float
    start_s: float
    end_s: float


def heart_rhythm(blocks: list[Placed], duration_s: float) -> tuple[Rhythm, list[str]]:
    """The rhythm, and notices on what it leaves out."""
    beats = _joined(blocks)
    kept = np.flatnonzero(beats.trust > 0)
    rhythm = Rhythm(times_s=beats.times_s[kept], adjacent=beats.linked[kept[:-1]], trust=beats.trust[kept])
    intervals = rhythm.intervals_s[np.isfinite(rhythm.intervals_s)]
    trend = rhythm.history(duration_s, HEART_TREND_WINDOW_S)
    tracked = _tracked(blocks, trend)
    tracked_s = min(float(np.isfinite(tracked).sum()), duration_s)
    covered_s = float(intervals.sum()) + tracked_s
    if not covered_s:
        given = Counter(block.verdict.reason or reasons.NO_HEARTBEAT for block in blocks)
        return Rhythm(reason=given.most_common(1)[0][0]), []
    cycles = len(intervals) + (tracked_s * float(np.nanmean(tracked)) / 60 if tracked_s else 0)
    coverage = min(1.0, covered_s / duration_s)
    doubt = _variability_doubt(blocks, beats) if len(intervals) else reasons.RATE_ONLY
    notices: list[str] = []
    if coverage < NOTICED_COVERAGE and duration_s - covered_s > NOTICED_LOSS_S:
        notices.append(reasons.partly_covered(coverage))
    if doubt is None and (breaks := len(rhythm.intervals_s) - len(intervals)) >= NOTICED_BREAKS:
        notices.append(reasons.broken_run(breaks))
    return replace(
        rhythm,
        rate_bpm=60 * cycles / covered_s,
        coverage=coverage,
        trend=replace(trend, rates_bpm=np.where(np.isfinite(tracked), tracked, trend.rates_bpm)),
        variability_reason=doubt,
    ), notices


def _joined(blocks: list[Placed]) -> Timed:
    parts: list[Timed] = []
    previous: Timed | None = None
    for block in blocks:
        beats = block.verdict.beats
        if beats is not None:
            beats = replace(beats, times_s=beats.times_s + block.origin_s)
        if previous is not None and beats is not None:
            previous, beats = join_beats(previous, beats, block.start_s)
        elif previous is not None:
            previous = cut(previous, 0, int(np.searchsorted(previous.times_s, block.start_s)))
        elif beats is not None:
            beats = cut(beats, int(np.searchsorted(beats.times_s, block.start_s)), len(beats.times_s))
        parts += [] if previous is None else [previous]
        previous = beats if beats is not None and len(beats.times_s) else None
    beats = concatenate(parts + ([] if previous is None else [previous]))
    return replace(beats, trust=beats.trust * ((beats.times_s >= 0) & (beats.times_s < blocks[-1].end_s)))


def _tracked(blocks: list[Placed], trend: Trend) -> Floats:
    """The rate in each second that has a rate but no beats."""
    rates = np.full(len(trend.times_s), np.nan)
    for block in blocks:
        if (track := block.verdict.track) is not None:
            part = slice(*np.searchsorted(trend.times_s, [block.start_s, block.end_s]))
            rates[part] = np.interp(trend.times_s[part] - block.origin_s, track.times_s, track.rates_bpm)
    return rates


def _variability_doubt(blocks: list[Placed], beats: Timed) -> str | None:
    """Timing errors add to HRV, so it is withheld where they could be most of it."""
    timed = [block for block in blocks if block.verdict.beats is not None]
    if sum(block.verdict.faint for block in timed) > len(timed) / 4:
        return reasons.TOO_FAINT
    paired = beats.linked[1:] & beats.linked[:-1]
    if not paired.any():
        return None
    noise_s = np.sqrt(6 * np.mean(beats.jitter_s[1:-1][paired] ** 2))
    changes_s = np.sqrt(np.mean(np.diff(beats.times_s, 2)[paired] ** 2))
    return reasons.TOO_FAINT if noise_s > max(HARMLESS_NOISE_S, changes_s) else None
