"""What every method and reference detector returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from labctl._arrays import Floats, Mask
from labctl._errors import LabctlError
from labctl._json_value import json_value
from labctl._notice import Notice, as_notice, sentences
from labctl.processing._checks import positive, real_series
from labctl.processing._error_bars import ErrorBars, error_bars
from labctl.processing._hrv import Hrv, abnormal, hrv
from labctl.processing._trend import Trend, rate_trend

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

SpanKind = Literal["motion", "clipping", "gap", "flat", "noise", "apnoea", "pause", "excluded", "ectopic"]

HEART_TREND_WINDOW_S = 10.0
RESPIRATION_TREND_WINDOW_S = 30.0
LONGEST_LISTED_S = 3.0  # in a list of beats, a longer interval is far likelier a gap than a pause
SHORTEST_LISTED_S = 0.1  # a rhythm of 600 a minute is no heart's, so the unit must be wrong
_NOTEBOOK = "labctl.report._notebook"  # imported when called: processing knows no screen

_TOO_FEW_BREATHS = Notice(
    "too_few_breaths", "respiration", "No respiration rate: fewer than two breaths. Record for longer."
)
_TOO_FEW_BEATS = Notice(
    "too_few_beats", "heart_rate", "No heart rate: fewer than two adjacent beats. Record for longer."
)
_RATE_ONLY = Notice("rate_only", "hrv", "No HRV: a rate was measured, but no single beats could be timed.")
_TOO_FEW_FOR_HRV = Notice(
    "too_few_beats", "hrv", "No HRV: too few adjacent beats. Record for longer, with the subject still."
)
_EDITED_AWAY = Notice("too_few_beats", "hrv", "No HRV: normal-to-normal editing left too few adjacent beats.")
_HEART_ONLY = Notice("heart_only", "respiration", "No respiration rate: only the heart was measured.")


@dataclass(frozen=True)
class Span:
    """A marked stretch, in seconds from the first sample.

    A ``gap`` is missing or NaN samples, a ``pause`` a break in breathing too short for an ``apnoea``,
    and ``excluded`` and ``ectopic`` are what a review marked.
    """

    start_s: float
    end_s: float
    kind: SpanKind


@dataclass(frozen=True, eq=False)
class Trace:
    """An evenly sampled waveform that starts at the first sample."""

    samples: Floats
    rate_hz: float
    unit: str = ""

    @property
    def times_s(self) -> Floats:
        return np.arange(len(self.samples)) / self.rate_hz


@dataclass(frozen=True, eq=False, kw_only=True)
class Vitals:
    """Heart and breathing figures of one signal. A value is None when the signal does not support it."""

    method: str
    duration_s: float
    heart_rate_bpm: float | None
    respiration_rate_bpm: float | None
    sdnn_ms: float | None
    rmssd_ms: float | None
    heart_rate_ci_bpm: tuple[float, float] | None = None
    """A 95 % interval for what a perfect ECG would have read over the same time. Likewise the next two."""
    sdnn_ci_ms: tuple[float, float] | None = None
    rmssd_ci_ms: tuple[float, float] | None = None
    range_m: float | None = field(default=None, repr=False)
    """How far away the person is, where the channels were range bins."""
    reason: str | None
    """Why a value is None; None when all four are given."""
    reasons: tuple[Notice, ...] = field(default=(), repr=False)
    """The parts of ``reason``, each about heart_rate, hrv or respiration."""
    coverage: float
    """The share of the recording, 0 to 1, that the heart rate rests on."""
    notices: tuple[str, ...]
    """Cautions that do not withhold a value."""
    beat_times_s: Floats = field(repr=False)
    beat_trust: Floats = field(repr=False)
    """0 to 1 for each beat; NaN from a method that does not judge its beats."""
    beat_error_s: Floats | None = field(default=None, repr=False)
    """The standard deviation of each beat's time; None from a method that does not know it."""
    intervals_s: Floats = field(repr=False)
    """From each beat to the next; NaN where beats may be missing between the two."""
    hrv: Hrv = field(repr=False)
    breath_times_s: Floats = field(repr=False)
    spans: tuple[Span, ...] = field(repr=False)
    heart_trend: Trend = field(repr=False)
    respiration_trend: Trend = field(repr=False)
    motion: Trace | None = field(repr=False)
    """Demodulated chest motion: in mm where the carrier and the fit justify it, else rad or no unit."""
    heart_waveform: Trace | None = field(repr=False)
    """The cleaned signal in which the beats were found."""

    @classmethod
    def from_beats(cls, times_s: ArrayLike, duration_s: float, *, error_s: float | None = None) -> Vitals:
        """Heart rate and HRV of beat times found elsewhere, in seconds from the start of the recording.

        A NaN among the times, or over 3 s without a beat, is a gap. With ``error_s``, the standard deviation
        of a beat's time, the figures get error bars.
        """
        duration_s = positive("duration_s", duration_s)
        times, adjacent = _listed(real_series("times_s", times_s).astype(float), duration_s)
        errors = None if error_s is None else np.full(len(times), positive("error_s", error_s))
        return heart_vitals("beats", duration_s, Rhythm(times_s=times, adjacent=adjacent, errors_s=errors))

    def beat_table(self) -> DataFrame:
        """A row for each beat. Its interval and rate are from the beat before, and NaN after a gap."""
        import pandas as pd

        intervals_s = np.append(np.nan, self.intervals_s)[: len(self.beat_times_s)]
        return pd.DataFrame(
            {
                "time_s": self.beat_times_s,
                "interval_ms": 1e3 * intervals_s,
                "rate_bpm": 60 / intervals_s,
                "trust": self.beat_trust,
                "error_ms": np.nan if self.beat_error_s is None else 1e3 * self.beat_error_s,
            }
        )

    def plot(self) -> Figure:
        """A matplotlib figure of the motion, the beats and the rates."""
        figure: Figure = import_module(_NOTEBOOK).plot_vitals(self)
        return figure

    def _repr_html_(self) -> str:
        return str(import_module(_NOTEBOOK).vitals_html(self))

    def to_dict(self) -> dict[str, Any]:
        """Everything but the waveforms, as plain values that are valid JSON."""
        plain: dict[str, Any] = json_value(
            {name: value for name, value in vars(self).items() if name not in ("motion", "heart_waveform")}
        )
        plain["reasons"] = [reason.to_dict() for reason in self.reasons]
        plain["notice_codes"] = [as_notice(notice).code for notice in self.notices]
        return plain


def _listed(given: Floats, duration_s: float) -> tuple[Floats, Mask]:
    """The beats of a user's list, and whether each follows the last."""
    places = np.flatnonzero(~np.isnan(given))
    times = given[places]
    if len(outside := times[(times < 0) | (times > duration_s)]):
        raise LabctlError(
            f"times_s must be seconds from 0 to duration_s, {duration_s:g}; got {outside[-1]:g}. "
            "Divide sample numbers by the sample rate, and milliseconds by 1000."
        )
    steps = np.diff(times)
    if len(back := np.flatnonzero(steps <= 0)):
        raise LabctlError(
            f"times_s must increase; got {times[back[0] + 1]:g} after {times[back[0]]:g}. "
            "Pass the time of each beat once, not the intervals."
        )
    if len(steps) and np.median(steps) < SHORTEST_LISTED_S:
        raise LabctlError(
            f"times_s must be beat times in seconds; these lie {np.median(steps):.2g} s apart, "
            "which is too close for a heart."
        )
    return times, (np.diff(places) == 1) & (steps <= LONGEST_LISTED_S)


@dataclass(frozen=True, eq=False, kw_only=True)
class Rhythm:
    """What a method found of one rhythm, heartbeat or breathing: events, a rate alone, or a refusal."""

    times_s: Floats = field(default_factory=lambda: np.empty(0))
    adjacent: Mask | None = None
    """For each event and the next: is nothing missing between them? None means yes for all."""
    trust: Floats | None = None
    errors_s: Floats | None = None
    """The standard deviation of each event's time. The error bars follow from it."""
    bars: ErrorBars | None = None
    """From a method that knows more than the errors of its events."""
    rate_bpm: float | None = None
    """For methods that measure a rate without events. Otherwise it follows from the intervals."""
    coverage: float | None = None
    trend: Trend | None = None
    reason: str | None = None
    """Why there is no rate. A reason withholds the rate even where there are events."""
    variability_reason: str | None = None
    """Why the events, though they give a rate, are not timed well enough for HRV."""

    @property
    def intervals_s(self) -> Floats:
        steps = np.diff(self.times_s)
        return steps if self.adjacent is None else np.where(self.adjacent, steps, np.nan)

    def rate(self) -> float | None:
        if self.reason is not None:
            return None
        if self.rate_bpm is not None:
            return float(self.rate_bpm)
        known = self.intervals_s[np.isfinite(self.intervals_s)]
        return float(60 * len(known) / known.sum()) if len(known) else None

    def history(self, duration_s: float, window_s: float) -> Trend:
        if self.trend is not None:
            return self.trend
        return rate_trend(self.times_s, self.intervals_s, duration_s, window_s)


def build_vitals(
    method: str,
    duration_s: float,
    heart: Rhythm,
    breathing: Rhythm,
    *,
    spans: Sequence[Span] = (),
    notices: Sequence[str] = (),
    motion: Trace | None = None,
    heart_waveform: Trace | None = None,
) -> Vitals:
    """Derive rates, HRV and trends in one way for every method, with a reason for each missing value."""
    heart_rate, respiration_rate = heart.rate(), breathing.rate()
    intervals = heart.intervals_s
    timed = heart_rate is not None and heart.variability_reason is None
    variability = hrv(intervals if timed else np.empty(0), beat_times_s=heart.times_s)
    reasons: list[str] = []
    if heart_rate is None:
        reasons.append(heart.reason or _TOO_FEW_BEATS)
    elif heart.variability_reason is not None:
        reasons.append(heart.variability_reason)
    elif not len(heart.times_s):
        reasons.append(_RATE_ONLY)
    elif variability.sdnn_ms is None or variability.rmssd_ms is None:
        reasons.append(_TOO_FEW_FOR_HRV)
    if reasons and not timed:
        variability = replace(variability, reason=reasons[0])
    coded = [as_notice(reason, "heart_rate" if heart_rate is None else "hrv") for reason in reasons]
    if respiration_rate is None:
        coded.append(as_notice(breathing.reason or _TOO_FEW_BREATHS, "respiration"))
    coverage = heart.coverage
    if coverage is None:
        covered_s = duration_s if heart.rate_bpm is not None else float(np.nansum(intervals))
        coverage = min(1.0, covered_s / duration_s) if heart_rate is not None else 0.0
    bars = heart.bars or ErrorBars()
    if heart.bars is None and heart.errors_s is not None:
        bars = error_bars(heart.times_s, intervals, heart.errors_s, duration_s)
    return Vitals(
        method=method,
        duration_s=duration_s,
        heart_rate_bpm=heart_rate,
        respiration_rate_bpm=respiration_rate,
        sdnn_ms=variability.sdnn_ms,
        rmssd_ms=variability.rmssd_ms,
        heart_rate_ci_bpm=None if heart_rate is None else bars.rate_bpm,
        sdnn_ci_ms=bars.sdnn_ms if timed else None,
        rmssd_ci_ms=bars.rmssd_ms if timed else None,
        reason=sentences(coded),
        reasons=tuple(coded),
        coverage=coverage,
        notices=tuple(notices),
        beat_times_s=heart.times_s,
        beat_trust=np.full(len(heart.times_s), np.nan) if heart.trust is None else heart.trust,
        beat_error_s=heart.errors_s,
        intervals_s=intervals,
        hrv=variability,
        breath_times_s=breathing.times_s,
        spans=tuple(sorted(spans, key=lambda span: span.start_s)),
        heart_trend=heart.history(duration_s, HEART_TREND_WINDOW_S),
        respiration_trend=breathing.history(duration_s, RESPIRATION_TREND_WINDOW_S),
        motion=motion,
        heart_waveform=heart_waveform,
    )


def heart_vitals(method: str, duration_s: float, heart: Rhythm) -> Vitals:
    """The Vitals of a source that says nothing of breathing: beats, a bare rate or a refusal."""
    return build_vitals(method, duration_s, heart, Rhythm(reason=_HEART_ONLY))


def normal_beats_only(vitals: Vitals) -> Vitals:
    """The same Vitals with the HRV, and its error bars, of the normal-to-normal intervals."""
    if vitals.sdnn_ms is None:
        return vitals
    normal = hrv(vitals.intervals_s, beat_times_s=vitals.beat_times_s, normal_to_normal=True)
    reasons, bars = vitals.reasons, ErrorBars()
    if normal.rmssd_ms is None:
        reasons = (_EDITED_AWAY, *(reason for reason in reasons if reason.about != "hrv"))
    if vitals.beat_error_s is not None:
        edited = abnormal(vitals.intervals_s)
        bars = error_bars(
            vitals.beat_times_s, vitals.intervals_s, vitals.beat_error_s, vitals.duration_s, edited=edited
        )
    return replace(
        vitals,
        hrv=normal,
        sdnn_ms=normal.sdnn_ms,
        rmssd_ms=normal.rmssd_ms,
        sdnn_ci_ms=bars.sdnn_ms,
        rmssd_ci_ms=bars.rmssd_ms,
        reason=sentences(reasons),
        reasons=reasons,
    )
