"""The heart's rhythm over a whole recording, from the verdicts on its blocks."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from labctl._arrays import Floats, Mask
from labctl._notice import Notice
from labctl.processing._auto import reasons
from labctl.processing._auto.joining import Outline, concatenate, cut, join_beats
from labctl.processing._auto.trust import Timed
from labctl.processing._auto.verdict import Verdict
from labctl.processing._error_bars import Interval, allowing_for, error_bars
from labctl.processing._peaks import runs
from labctl.processing._trend import Trend
from labctl.processing._vitals import HEART_TREND_WINDOW_S, Rhythm, Span

NOTICED_COVERAGE, NOTICED_LOSS_S = 0.7, 4.0  # a short record always loses its two ends
NOTICED_BREAKS, NOTICED_SUSPECTS = 3, 0.5
FLUKE_WEIGHT = 2.0  # evidence, for each factor e by which refused blocks outnumber the others
WIDEST_MS, WIDEST_SHARE = 45.0, 0.75  # an interval for RMSSD that is wider than both says nothing
LEAST_COMPARED = 4  # intervals
LEAST_SLIP_S, SLIP_ERRORS = 0.015, 3.0  # their mean miss, and in standard errors
TRACK_MISS = 0.05  # share of the rate within which the comb's lies, 19 times in 20
# Likewise for any rate with barely enough evidence, and the evidence over which that falls by a factor e.
UNSURE_MISS, UNSURE_FALL = 0.08, 4.0


@dataclass(frozen=True, eq=False)
class Placed:
    """A verdict, where its block starts, and the part of the recording that it answers for."""

    verdict: Verdict
    origin_s: float
    start_s: float
    end_s: float


def heart_rhythm(
    blocks: list[Placed], spans: list[Span], duration_s: float, glitches_s: Floats
) -> tuple[Rhythm, list[Notice]]:
    """The rhythm, and notices on what it leaves out."""
    blocks = _without_flukes(blocks)
    beats = _joined(blocks)
    kept = np.flatnonzero(beats.trust > 0)
    times, errors = beats.times_s[kept], beats.errors_s[kept]
    counted = Rhythm(
        times_s=times, adjacent=beats.linked[kept[:-1]], trust=beats.trust[kept], errors_s=errors
    )
    glitched = np.diff(np.searchsorted(glitches_s, times)) > 0
    rhythm = replace(counted, adjacent=beats.measured[kept[:-1]])
    intervals, steps = rhythm.intervals_s, counted.intervals_s
    trend = counted.history(duration_s, HEART_TREND_WINDOW_S)
    tracked = _tracked(blocks, trend)
    tracked_s = min(float(np.isfinite(tracked).sum()), duration_s)
    covered_s = float(np.nansum(steps)) + tracked_s
    if not covered_s:
        return Rhythm(reason=_commonest_reason(blocks)), []
    cycles = np.isfinite(steps).sum() + (tracked_s * float(np.nanmean(tracked)) / 60 if tracked_s else 0)
    rate_bpm, coverage = float(60 * cycles / covered_s), min(1.0, covered_s / duration_s)
    breaks = _breaks(times, intervals, spans)
    suspects = float(beats.suspects.sum())
    bars = error_bars(times, intervals, errors, duration_s, denoised=True)
    doubt = _too_wide(intervals, bars.rmssd_ms) if tracked_s < covered_s else reasons.RATE_ONLY
    doubt = reasons.LOST_TIME if _loses_time(steps, glitched) else doubt
    bars = error_bars(times, intervals, errors, duration_s, ectopics=suspects, denoised=True)
    of_beats = error_bars(times, steps, errors, duration_s).rate_bpm
    bars = replace(bars, rate_bpm=_rate_interval(rate_bpm, of_beats, tracked_s / covered_s, blocks))
    notices = [reasons.PACED] if any(block.verdict.paced for block in blocks) else []
    if coverage < NOTICED_COVERAGE and duration_s - covered_s > NOTICED_LOSS_S:
        notices.append(reasons.partly_covered(coverage))
    if doubt is None and (breaks.total() >= NOTICED_BREAKS or suspects >= NOTICED_SUSPECTS):
        notices.append(reasons.broken_run(breaks or {"unmatched": 1}))
    return replace(
        rhythm,
        rate_bpm=rate_bpm,
        bars=allowing_for(bars, steps, intervals, glitched),
        coverage=coverage,
        trend=replace(trend, rates_bpm=np.where(np.isfinite(tracked), tracked, trend.rates_bpm)),
        variability_reason=doubt,
    ), notices


def _loses_time(intervals_s: Floats, glitched: Mask) -> bool:
    """Whether the intervals with a glitch in them are shorter than those around. Chance favours longer."""
    known = np.isfinite(intervals_s)
    spoilt, sound = np.flatnonzero(known & glitched), np.flatnonzero(known & ~glitched)
    if min(len(spoilt), len(sound)) < LEAST_COMPARED:
        return False
    misses = intervals_s[spoilt] - np.interp(spoilt, sound, intervals_s[sound])
    return bool(-misses.mean() > max(LEAST_SLIP_S, SLIP_ERRORS * misses.std() / np.sqrt(len(misses) - 1)))


def _without_flukes(blocks: list[Placed]) -> list[Placed]:
    """Among many empty blocks, noise passes now and then. The fewer that pass, the more each must prove."""
    accepted = sum(block.verdict.reason is None for block in blocks)
    needed = FLUKE_WEIGHT * np.log((len(blocks) - accepted + 1) / (accepted + 1))
    nothing = Verdict(reason=reasons.NO_HEARTBEAT)
    return [
        replace(block, verdict=nothing)
        if block.verdict.reason is None and needed > max(0, block.verdict.evidence)
        else block
        for block in blocks
    ]


def _commonest_reason(blocks: list[Placed]) -> Notice:
    """By its code, since the words of one cause may differ from block to block."""
    given = [block.verdict.reason or reasons.NO_HEARTBEAT for block in blocks]
    counts = Counter(reason.code for reason in given)
    return max(given, key=lambda reason: counts[reason.code])


def _breaks(times_s: Floats, intervals_s: Floats, spans: list[Span]) -> Counter[str]:
    """How often the run of beats is broken by each kind of span, or by a beat that did not match."""
    starts, ends = np.array([(span.start_s, span.end_s) for span in spans]).reshape(-1, 2).T
    causes: Counter[str] = Counter()
    for first, stop in runs(np.isnan(intervals_s)):
        overlaps = np.minimum(ends, times_s[stop]) - np.maximum(starts, times_s[first])
        causes[spans[overlaps.argmax()].kind if (overlaps > 0).any() else "unmatched"] += 1
    return causes


def _too_wide(intervals_s: Floats, rmssd_ms: Interval | None) -> Notice | None:
    if rmssd_ms is None:
        return None
    figure_ms = 1e3 * np.sqrt(np.nanmean(np.diff(intervals_s) ** 2))
    return (
        reasons.too_uncertain(*rmssd_ms)
        if np.ptp(rmssd_ms) > max(WIDEST_MS, WIDEST_SHARE * figure_ms)
        else None
    )


def _rate_interval(
    rate_bpm: float, of_beats: Interval | None, tracked: float, blocks: list[Placed]
) -> Interval:
    """The beats' own interval, widened for the ``tracked`` share of the rate and for weak evidence."""
    accepted = np.array([block.verdict.evidence for block in blocks if block.verdict.reason is None])
    unsure = UNSURE_MISS * np.mean(np.exp(-np.maximum(accepted, 0) / UNSURE_FALL))
    own = 0.0 if of_beats is None else np.ptp(of_beats) / 2 * (1 - tracked)
    miss = float(np.linalg.norm([own, rate_bpm * tracked * TRACK_MISS, rate_bpm * unsure]))
    return rate_bpm - miss, rate_bpm + miss


def _joined(blocks: list[Placed]) -> Timed:
    parts: list[Timed] = []
    previous: Timed | None = None
    known = Outline()
    for block in blocks:
        beats, outline = block.verdict.beats, block.verdict.outline
        if beats is not None and outline is not None:
            last_s = beats.times_s[-1] + block.origin_s
            beats = replace(beats, times_s=beats.times_s + block.origin_s + known.shift_s(outline))
            if previous is not None:
                previous, beats = join_beats(previous, beats, block.start_s)
            else:
                beats = cut(beats, int(np.searchsorted(beats.times_s, block.start_s)), len(beats.times_s))
            if len(beats.times_s):
                known.add(outline, beats.times_s[-1] - last_s)
        elif previous is not None:
            previous = cut(previous, 0, int(np.searchsorted(previous.times_s, block.start_s)))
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
