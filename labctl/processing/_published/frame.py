"""What every method starts and ends with: a mended signal in, Vitals out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any

import numpy as np

from labctl._arrays import Floats, Samples
from labctl._notice import Notice
from labctl.processing import steps
from labctl.processing._demodulate import FIT_POINTS, demodulate
from labctl.processing._faults import FLAT_S, bridged, find_faults, harmless_s
from labctl.processing._respiration import find_breaths
from labctl.processing._trend import Trend
from labctl.processing._vitals import Rhythm, Span, Trace, Vitals, build_vitals

SHORTEST_S = 3.0
LOWEST_RATE_HZ = 8.0
MOTION_RATE_HZ = 50.0
FIT_RATE_HZ = 250.0
MOST_MISSING = 0.1


@dataclass(frozen=True, eq=False)
class Radar:
    """Finite samples, with lines drawn through the ``breaks``."""

    samples: Samples
    rate_hz: float
    breaks: list[Span]

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rate_hz

    def motion(self, demodulation: str, rate_hz: float | None = None) -> Trace:
        """One real signal, at ``rate_hz`` if given. A single channel is taken as it is."""
        motion = self._demodulated(demodulation)
        resampled = steps.resample(motion.samples, motion.rate_hz, rate_hz or motion.rate_hz)
        return Trace(resampled.samples - resampled.samples.mean(), resampled.rate_hz, motion.unit)

    def _demodulated(self, how: str) -> Trace:
        if not np.iscomplexobj(self.samples):
            return Trace(self.samples, self.rate_hz)
        if how == "phase":
            return Trace(steps.arctangent(self.samples), self.rate_hz, "rad")
        iq = steps.resample(self.samples, self.rate_hz, min(self.rate_hz, FIT_RATE_HZ))
        if how == "auto":
            chosen = demodulate(iq.samples, iq.rate_hz)
            return Trace(chosen.samples, iq.rate_hz, "rad" if chosen.is_phase else "")
        if how == "circle":
            points = steps.resample(iq.samples, iq.rate_hz, min(iq.rate_hz, MOTION_RATE_HZ)).samples
            if circle := steps.fit_circle(points[:: max(1, len(points) // FIT_POINTS)]):
                return Trace(steps.arctangent(iq.samples, circle.centre), iq.rate_hz, "rad")
        return Trace(steps.better_channel(iq.samples), iq.rate_hz)

    def missing_s(self, starts_s: Floats, ends_s: Floats) -> Floats:
        """How much of each stretch lies in a break."""
        edges = np.array([0, *(time for span in self.breaks for time in (span.start_s, span.end_s))])
        running = np.cumsum(np.diff(edges, prepend=0) * (np.arange(len(edges)) % 2 == 0))
        return np.asarray(np.interp(ends_s, edges, running) - np.interp(starts_s, edges, running))


@dataclass(frozen=True, eq=False)
class Findings:
    """What a method found: event times or a rate history. No ``breathing`` means that it has no estimator."""

    motion: Trace
    waveform: Trace | None
    heart: Floats | Trend
    breathing: Trend | None = None


def framed(name: str, find: Callable[..., Findings]) -> Callable[..., Vitals]:
    """Give a method the handling of short, flat and missing input that no paper describes."""

    @wraps(find)
    def run(signal: Samples, rate_hz: float, carrier_hz: float | None, **settings: Any) -> Vitals:
        duration_s = len(signal) / rate_hz
        faults = sorted(find_faults(signal, rate_hz))
        spans = [Span(float(start / rate_hz), float(stop / rate_hz), kind) for start, stop, kind in faults]
        # Brief clipping is marked but left in: a paper's method would have met it too.
        lost = [s for s in spans if s.kind != "clipping" or s.end_s - s.start_s >= FLAT_S]
        sound = np.ones(len(signal), bool)
        for span in lost:
            sound[round(span.start_s * rate_hz) : round(span.end_s * rate_hz)] = False
        if reason := _unfit(duration_s, sound.sum() / rate_hz, rate_hz):
            breathing = Rhythm(reason=Notice(reason.code, "respiration", reason))
            return build_vitals(name, duration_s, Rhythm(reason=reason), breathing, spans=spans)
        samples, scale = bridged(signal, sound)
        breaks = [span for span in lost if span.end_s - span.start_s > harmless_s(rate_hz)]
        radar = Radar(samples, rate_hz, breaks)
        found = find(radar, **settings)
        breathing, apnoeas = _breathing(radar, found)
        return build_vitals(
            name,
            duration_s,
            _rhythm(radar, found.heart, "heart"),
            breathing,
            spans=[*spans, *apnoeas],
            motion=_rescaled(found.motion, scale),
            heart_waveform=found.waveform and _rescaled(found.waveform, scale),
        )

    return run


def _unfit(duration_s: float, sound_s: float, rate_hz: float) -> Notice | None:
    if rate_hz < LOWEST_RATE_HZ:
        code, cause = "rate_too_low", f"{rate_hz:g} Hz is too slow. Sample at {LOWEST_RATE_HZ:g} Hz or more."
    elif duration_s < SHORTEST_S:
        code, cause = "too_short", f"the signal lasts only {duration_s:.2g} s. Record 10 s or more."
    elif sound_s < SHORTEST_S:
        code, cause = (
            "no_signal",
            "the signal is flat or missing. Check the radar, its cables and the channel.",
        )
    else:
        return None
    return Notice(code, "heart_rate", f"No rates: {cause}")


def _rescaled(trace: Trace, scale: float) -> Trace:
    return trace if trace.unit else replace(trace, samples=trace.samples * scale)


def _rhythm(radar: Radar, found: Floats | Trend, name: str) -> Rhythm:
    if not isinstance(found, Trend):
        times_s = found[radar.missing_s(found - 0.05, found + 0.05) == 0]
        return Rhythm(times_s=times_s, adjacent=radar.missing_s(times_s[:-1], times_s[1:]) == 0)
    starts_s = np.maximum(found.times_s - found.window_s / 2, 0)
    lengths_s = np.minimum(found.times_s + found.window_s / 2, radar.duration_s) - starts_s
    whole = radar.missing_s(starts_s, starts_s + lengths_s) <= MOST_MISSING * lengths_s
    trend = replace(found, rates_bpm=np.where(whole, found.rates_bpm, np.nan))
    known = np.isfinite(trend.rates_bpm)
    if not known.any():
        cause = "the method found no peak" if whole.any() else "every window has missing or flat samples"
        reason = Notice(
            "no_peak" if whole.any() else "no_whole_window",
            "heart_rate" if name == "heart" else name,
            f"No {name} rate: {cause}. Record for longer, without breaks.",
        )
        return Rhythm(trend=trend, reason=reason)
    longest = known & (lengths_s >= 0.999 * lengths_s[known].max())
    return Rhythm(
        rate_bpm=float(np.median(trend.rates_bpm[longest])), coverage=float(known.mean()), trend=trend
    )


def _breathing(radar: Radar, found: Findings) -> tuple[Rhythm, list[Span]]:
    """The papers' estimators give a rate for any input, so our own detector says if there is breathing."""
    motion = steps.resample(found.motion.samples, found.motion.rate_hz, MOTION_RATE_HZ)
    missing = radar.missing_s(motion.times_s, motion.times_s + 1 / motion.rate_hz) > 0
    breaths, apnoeas = find_breaths(np.where(missing, np.nan, motion.samples), motion.rate_hz)
    if found.breathing is None or breaths.rate() is None:
        return breaths, apnoeas
    rates_bpm = found.breathing.rates_bpm.copy()
    for span in apnoeas:
        rates_bpm[slice(*np.searchsorted(found.breathing.times_s, [span.start_s, span.end_s]))] = np.nan
    return _rhythm(radar, replace(found.breathing, rates_bpm=rates_bpm), "respiration"), apnoeas
