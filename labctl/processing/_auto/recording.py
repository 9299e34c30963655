"""A whole recording: cut into blocks, each judged by itself, and put together again."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from statistics import mode

import numpy as np

from labctl._arrays import Floats, Samples
from labctl._notice import Notice
from labctl.processing._auto import reasons
from labctl.processing._auto.block import covered
from labctl.processing._auto.evidence import RATE_HZ
from labctl.processing._auto.heart import Placed, heart_rhythm
from labctl.processing._auto.joining import continued, merged
from labctl.processing._auto.prepared import SLOWEST_FOR_HEART_HZ, Prepared, prepared, thinning
from labctl.processing._auto.smoothing import smooth
from labctl.processing._auto.verdict import Verdict, judge
from labctl.processing._null_point import null_point_warning
from labctl.processing._respiration import cautions, find_breaths
from labctl.processing._threads import one_ahead, one_blas_thread
from labctl.processing._vitals import Rhythm, Span, Trace, Vitals, build_vitals
from labctl.processing.steps import displacement_mm

# Long enough to learn a template, short enough for posture and clutter to stay the same.
BLOCK_S, OVERLAP_S = 64.0, 8.0
SHORTEST_S = 4.0
SLOWEST_HZ = 2.0
FASTEST_UNDOUBLED_BPM = 20.0  # slower breathing is unlikely to be the double of a real one
LEAST_NOTICED_S = 0.5


def analysed(signal: Samples, rate_hz: float, carrier_hz: float | None, *, phantom: bool) -> Vitals:
    duration_s = len(signal) / rate_hz
    if duration_s < SHORTEST_S:
        return _nothing(reasons.too_short(duration_s), duration_s, [])
    if rate_hz < SLOWEST_HZ:
        return _nothing(reasons.too_slow(rate_hz), duration_s, [])
    frames = signal.reshape(len(signal), -1)
    whole, blocks = _Recording(frames, rate_hz, phantom), list(_blocks(len(signal), rate_hz))
    parts = [part for part, _, _ in blocks]
    with one_blas_thread():
        for place, ready in zip(blocks, one_ahead(partial(prepared, frames, rate_hz), parts), strict=True):
            whole.add(*place, ready)
        whole.learn_for_longer(parts)
    spans, motion = merged(whole.spans), whole.motion
    if not np.isfinite(motion).any():
        return _nothing(reasons.NO_SIGNAL, duration_s, spans)
    heart, notices = heart_rhythm(whole.blocks, spans, duration_s, np.array(whole.glitches_s))
    still = ~covered([span for span in spans if span.kind == "motion"], np.arange(len(motion)) / RATE_HZ)
    slow_hz = rate_hz / thinning(rate_hz)
    breathing, pauses = find_breaths(
        motion, RATE_HZ, still=still, heart_rate_bpm=heart.rate(), radar=(whole.slow, slow_hz)
    )
    doubtful = signal.dtype.kind == "f" and (breathing.rate() or 0) > FASTEST_UNDOUBLED_BPM
    if doubtful and null_point_warning(whole.slow[:, 0], slow_hz):
        breathing = Rhythm(reason=reasons.DOUBLED)
    if phantom:
        notices.insert(0, reasons.PHANTOM)
    notices += _fault_notices(spans) + cautions(breathing)
    if whole.glitches_s:
        period_s = mode(whole.glitch_periods_s) if whole.glitch_periods_s else None
        notices.append(reasons.glitches(len(whole.glitches_s), period_s, rate_hz))
    return build_vitals(
        "auto",
        duration_s,
        heart,
        breathing,
        spans=spans + pauses,
        notices=notices,
        motion=whole.trace(carrier_hz),
        heart_waveform=Trace(whole.waveform, RATE_HZ) if len(heart.times_s) else None,
    )


def _nothing(reason: Notice, duration_s: float, spans: list[Span]) -> Vitals:
    breathing = Rhythm(reason=Notice(reason.code, "respiration", reason))
    return build_vitals("auto", duration_s, Rhythm(reason=reason), breathing, spans=spans)


class _Recording:
    """Gathers what the blocks give, so that at most two are ever held at their full rate."""

    def __init__(self, frames: Samples, rate_hz: float, phantom: bool) -> None:
        self._frames, self._rate_hz, self._phantom, self._is_phase = frames, rate_hz, phantom, True
        self.motion, self.waveform = np.full((2, int(len(frames) / rate_hz * RATE_HZ)), np.nan)
        shape = len(frames) // thinning(rate_hz), frames.shape[1]
        self.slow: Samples = np.full(shape, np.nan, np.result_type(frames, float))
        self.blocks: list[Placed] = []
        self.spans: list[Span] = []
        self.glitches_s: list[float] = []
        self.glitch_periods_s: list[float] = []

    def add(self, part: slice, start_s: float, end_s: float, ready: Prepared) -> None:
        """Analyse one block, which answers for the time from ``start_s`` to ``end_s``."""
        rate_hz, origin_s = self._rate_hz, part.start / self._rate_hz
        found, block, finder = ready.faults, ready.block, ready.finder
        self._keep_slow(ready.slow, -(-part.start // thinning(rate_hz)))
        self.glitches_s += [
            at_s for at_s in (origin_s + ready.glitches_s).tolist() if start_s <= at_s < end_s
        ]
        if ready.glitch_period_s is not None:
            self.glitch_periods_s.append(ready.glitch_period_s)
        verdict = Verdict(reason=reasons.NO_SIGNAL)
        if block:
            stop = min(len(self.motion), int(part.stop / rate_hz * RATE_HZ))
            shown = slice(int(np.ceil(origin_s * RATE_HZ)), stop)
            times = np.arange(shown.start, stop) / RATE_HZ - origin_s
            own = times >= start_s - origin_s
            self._is_phase &= block.motion.is_phase
            moved = _resampled(block.motion.samples, block.rate_hz, times)
            moved[covered([span for span in found if span.kind != "clipping"], times)] = np.nan
            self.motion[shown][own] = continued(self.motion[shown], moved, rescale=not self._is_phase)[own]
            slow = rate_hz < SLOWEST_FOR_HEART_HZ
            verdict = Verdict(reason=reasons.too_slow(rate_hz) if slow else reasons.BROKEN_UP)
            if finder:
                before_bpm = self.blocks[-1].verdict.sure_bpm if self.blocks else None
                verdict = judge(block, finder, phantom=self._phantom, before_bpm=before_bpm)
                found = found + finder.evidence.motion_spans
                self._show(Placed(verdict, origin_s, start_s, end_s), finder.evidence.rate_hz)
        self.spans += [Span(span.start_s + origin_s, span.end_s + origin_s, span.kind) for span in found]
        self.blocks.append(Placed(replace(verdict, match=None), origin_s, start_s, end_s))

    def _keep_slow(self, slow: Samples, first: int) -> None:
        """Each block was mended by itself, so it is shifted onto the one before."""
        kept = self.slow[first : first + len(slow)]
        shared = np.isfinite(kept) & np.isfinite(slow)
        shift = np.sum(np.where(shared, kept - slow, 0), axis=0) / np.maximum(shared.sum(axis=0), 1)
        kept[:] = slow + shift

    def learn_for_longer(self, parts: list[slice]) -> None:
        """Where a heart is faint, neighbouring blocks share a template, if that finds more beats."""
        groups = np.array_split(np.arange(len(parts)), len(parts) // 2) if len(parts) > 1 else []
        for first, last in [(group[0], group[-1]) for group in reversed(groups)]:
            apart = self.blocks[first : last + 1]
            answered = [one.verdict for one in apart if one.verdict.reason is None]
            if not answered or not all(verdict.faint for verdict in answered):
                continue
            ready = prepared(self._frames, self._rate_hz, slice(parts[first].start, parts[last].stop))
            block, finder = ready.block, ready.finder
            if block is None or finder is None:
                continue
            verdict = judge(block, finder, phantom=self._phantom)
            joint = replace(apart[0], verdict=verdict, end_s=apart[-1].end_s)
            if _sure_beats(joint) > sum(_sure_beats(one) for one in apart):
                self._show(joint, finder.evidence.rate_hz)
                self.blocks[first : last + 1] = [replace(joint, verdict=replace(verdict, match=None))]

    def _show(self, placed: Placed, rate_hz: float) -> None:
        if placed.verdict.match is not None:
            own = np.arange(
                np.ceil(placed.start_s * RATE_HZ), min(placed.end_s * RATE_HZ, len(self.waveform))
            )
            shown = _resampled(placed.verdict.match, rate_hz, own / RATE_HZ - placed.origin_s)
            self.waveform[own.astype(int)] = shown

    def trace(self, carrier_hz: float | None) -> Trace:
        """The motion, in mm where both the carrier and the fit of every block justify it."""
        if not self._is_phase or carrier_hz is None:
            return Trace(self.motion, RATE_HZ, "rad" if self._is_phase else "")
        return Trace(displacement_mm(self.motion, carrier_hz), RATE_HZ, "mm")


def _sure_beats(placed: Placed) -> float:
    """How many right beats to expect in the time that a block answers for."""
    if (beats := placed.verdict.beats) is None:
        return 0.0
    times_s = beats.times_s + placed.origin_s
    return float(beats.trust[(times_s >= placed.start_s) & (times_s < placed.end_s)].sum())


def _blocks(length: int, rate_hz: float) -> Iterator[tuple[slice, float, float]]:
    """Equal, overlapping slices, each with the start and end of the time that it answers for."""
    duration_s = length / rate_hz
    count = max(1, int(np.ceil((duration_s - OVERLAP_S) / (BLOCK_S - OVERLAP_S))))
    hop_s = (duration_s - OVERLAP_S) / count
    seams = [0.0, *(OVERLAP_S / 2 + hop_s * np.arange(1, count)).tolist(), duration_s]
    for index in range(count):
        start, stop = index * hop_s * rate_hz, ((index + 1) * hop_s + OVERLAP_S) * rate_hz
        yield slice(round(start), min(length, round(stop))), seams[index], seams[index + 1]


def _resampled(samples: Floats, rate_hz: float, times_s: Floats) -> Floats:
    smoothed = smooth(samples, rate_hz / RATE_HZ)
    return np.asarray(np.interp(times_s * rate_hz, np.arange(len(samples)), smoothed))


def _fault_notices(spans: list[Span]) -> list[Notice]:
    advice = {"clipping": reasons.clipping, "motion": reasons.motion}
    seconds = {kind: sum(span.end_s - span.start_s for span in spans if span.kind == kind) for kind in advice}
    return [advice[kind](total) for kind, total in seconds.items() if total >= LEAST_NOTICED_S]
