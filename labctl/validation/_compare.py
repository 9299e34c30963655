"""One radar result against its reference."""

from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from labctl._arrays import Floats
from labctl._errors import LabctlError
from labctl.processing._checks import is_number, positive
from labctl.processing._hrv import hrv
from labctl.processing._trend import Trend, rate_trend
from labctl.processing._vitals import Vitals
from labctl.validation._beats import fit_delay, interval_pairs, match, nearest
from labctl.validation._rates import percent, relative_error_percent, success_ratio_percent, within_tolerance
from labctl.validation._stretches import Stretches

Verdict: TypeAlias = Literal[
    "pass", "fail", "refused", "bad reference", "no reference", "no radar", "unfinished"
]
SCORED = ("pass", "fail", "refused")
"""The verdicts that judge the radar."""

_BAD = "Bad reference: "
_NEARLY_ALL = 0.9
_ENOUGH_S = 10.0
_SHORTEST_OVERLAP_S = 3.0
_EDGE_S = 0.5  # a beat this near the end of the radar's record may be cut in two
_STEP_S = 0.25
_CHANCE_F1_PERCENT = 50.0


@dataclass(frozen=True, kw_only=True)
class Agreement:
    """How one radar result compares; the manual defines each field. Errors are radar - reference."""

    verdict: Verdict
    radar_hr_bpm: float | None = None
    reference_hr_bpm: float | None = None
    error_bpm: float | None = None
    relative_error_percent: float | None = None
    coverage_percent: float | None = None
    reference_coverage_percent: float | None = None
    scored_s: float = 0.0
    success_ratio_percent: float | None = None
    radar_sdnn_ms: float | None = None
    reference_sdnn_ms: float | None = None
    sdnn_error_ms: float | None = None
    radar_rmssd_ms: float | None = None
    reference_rmssd_ms: float | None = None
    rmssd_error_ms: float | None = None
    radar_respiration_bpm: float | None = None
    reference_respiration_bpm: float | None = None
    respiration_error_bpm: float | None = None
    reference_beats: int = 0
    radar_beats: int = 0
    matched_beats: int = 0
    sensitivity_percent: float | None = None
    precision_percent: float | None = None
    f1_percent: float | None = None
    matched_intervals: int = 0
    interval_mae_ms: float | None = None
    interval_median_ms: float | None = None
    interval_rmse_ms: float | None = None
    delay_ms: float | None = None
    reason: str | None = None
    """Why values are missing."""


def compare(
    radar: Vitals,
    reference: Vitals | None,
    *,
    offset_s: float = 0.0,
    reference_respiration_bpm: float | None = None,
) -> Agreement:
    """Score a radar result where its reference is good. The reference began ``offset_s`` after the radar."""
    if not isinstance(radar, Vitals) or not isinstance(reference, Vitals | None):
        raise LabctlError("compare() takes the Vitals of labctl.estimate and labctl.estimate_reference.")
    if not is_number(offset_s):
        raise LabctlError(f"offset_s must be a number of seconds; got {offset_s!r}.")
    if reference_respiration_bpm is not None:
        positive("reference_respiration_bpm", reference_respiration_bpm)
    alone = side_by_side("no reference", radar, reference, reference_respiration_bpm)
    alone = replace(
        alone, respiration_error_bpm=_minus(radar.respiration_rate_bpm, reference_respiration_bpm)
    )
    if reference is None:
        return alone
    overlap_s = min(radar.duration_s, offset_s + reference.duration_s) - max(0.0, offset_s)
    if overlap_s < min(_SHORTEST_OVERLAP_S, radar.duration_s / 2):
        return _because(alone, "The reference does not cover this stretch of time. Check --ref-offset.")
    believed = Stretches.believed(reference).shifted(offset_s)
    scored = believed.clipped(0, radar.duration_s)
    if reference.heart_rate_bpm is None or scored.duration_s < min(_ENOUGH_S, overlap_s / 2):
        why = f"only {scored.duration_s:.1f} s of {overlap_s:.1f} s are usable. Check its leads."
        if reference.heart_rate_bpm is None:
            why = (reference.reason or "").partition(" No respiration rate")[0].removeprefix(_BAD)
        return _because(replace(alone, verdict="bad reference"), _BAD + why)
    pair = _Pair(radar, reference, offset_s, scored)
    fields = pair.rates(believed.duration_s) | pair.variability() | pair.beats()
    agreement = replace(alone, scored_s=scored.duration_s, **fields)
    if agreement.radar_hr_bpm is None and radar.heart_rate_bpm is not None:
        return _because(agreement, "No heart rate in the stretch that the reference covers.")
    if agreement.radar_rmssd_ms is None and radar.rmssd_ms is not None:
        return _because(agreement, "No HRV: too few adjacent beats in the stretch that the reference covers.")
    return agreement


def side_by_side(
    verdict: Verdict, radar: Vitals, reference: Vitals | None, reference_respiration_bpm: float | None
) -> Agreement:
    """Each signal's own values, with nothing scored."""
    return Agreement(
        verdict=verdict,
        radar_hr_bpm=radar.heart_rate_bpm,
        coverage_percent=100 * radar.coverage,
        radar_sdnn_ms=radar.sdnn_ms,
        radar_rmssd_ms=radar.rmssd_ms,
        radar_respiration_bpm=radar.respiration_rate_bpm,
        reference_hr_bpm=reference.heart_rate_bpm if reference else None,
        reference_coverage_percent=100 * reference.coverage if reference else None,
        reference_sdnn_ms=reference.sdnn_ms if reference else None,
        reference_rmssd_ms=reference.rmssd_ms if reference else None,
        reference_respiration_bpm=reference_respiration_bpm,
        reason=radar.reason,
    )


def _because(agreement: Agreement, why: str) -> Agreement:
    return replace(agreement, reason=f"{why} {agreement.reason or ''}".strip())


def _minus(radar: float | None, reference: float | None) -> float | None:
    return None if radar is None or reference is None else radar - reference


def _mean_rate(intervals_s: Floats) -> float | None:
    known = intervals_s[np.isfinite(intervals_s)]
    return float(60 / known.mean()) if len(known) else None


class _Pair:
    """Both signals on the radar's clock, cut to the scored stretches."""

    def __init__(self, radar: Vitals, reference: Vitals, offset_s: float, scored: Stretches) -> None:
        self.radar, self.reference, self.scored = radar, reference, scored
        self.reference_s = reference.beat_times_s + offset_s
        self.delay_s = fit_delay(self.reference_s, radar.beat_times_s)
        self.radar_s = radar.beat_times_s - self.delay_s
        self.reference_intervals_s = scored.intervals(self.reference_s, reference.intervals_s)
        # A matched beat is in or out together with its partner.
        self.partner = match(self.reference_s, self.radar_s)
        paired_s = self.radar_s.copy()
        paired_s[self.partner[self.partner >= 0]] = self.reference_s[self.partner >= 0]
        self.radar_intervals_s = scored.intervals(paired_s, radar.intervals_s)

    def rates(self, believed_s: float) -> dict[str, Any]:
        """A signal that is nearly all scored keeps its own rate, so that every output shows one number."""
        radar, reference = self.radar.heart_rate_bpm, self.reference.heart_rate_bpm
        if self.scored.duration_s < _NEARLY_ALL * believed_s:
            reference = _mean_rate(self.reference_intervals_s) or reference
        if radar is not None and self.scored.duration_s < _NEARLY_ALL * self.radar.duration_s:
            radar = self._scored_radar_rate()
        fields: dict[str, Any] = {
            "verdict": "refused",
            "radar_hr_bpm": radar,
            "reference_hr_bpm": reference,
            "success_ratio_percent": self._success_ratio(),
        }
        if radar is not None and reference is not None:
            fields["verdict"] = "pass" if within_tolerance(radar, reference) else "fail"
            fields["error_bpm"] = radar - reference
            fields["relative_error_percent"] = relative_error_percent(radar, reference)
        return fields

    def _scored_radar_rate(self) -> float | None:
        if len(self.radar_s):
            return _mean_rate(self.radar_intervals_s)
        trend = self.radar.heart_trend
        rates = trend.rates_bpm[self.scored.hold(trend.times_s) & np.isfinite(trend.rates_bpm)]
        return float(np.median(rates)) if len(rates) else self.radar.heart_rate_bpm

    def _success_ratio(self) -> float | None:
        """Each of the radar's windows is held against the reference's mean rate in that same window."""
        trend, rate_bpm = self.radar.heart_trend, self.radar.heart_rate_bpm
        times = np.arange(0, self.radar.duration_s, _STEP_S)
        times = times[self.scored.hold(times)]
        if rate_bpm is None or not np.isfinite(trend.rates_bpm).any():
            trend = Trend(times, np.full(len(times), rate_bpm or np.nan), trend.window_s)
        if not len(times):
            return None
        truth = rate_trend(
            self.reference_s, self.reference.intervals_s, self.radar.duration_s, trend.window_s
        )
        window = nearest(times, trend.times_s)
        centres = trend.times_s[window]
        radar = np.where(abs(centres - times) <= trend.window_s / 2 + 1, trend.rates_bpm[window], np.nan)
        if not len(truth.times_s):
            return None
        return success_ratio_percent(times, radar, np.interp(centres, truth.times_s, truth.rates_bpm))

    def variability(self) -> dict[str, Any]:
        reference = _variability(self.reference, self.reference_intervals_s)
        radar = _variability(self.radar, self.radar_intervals_s)
        fields = {}
        for name, ours, theirs in zip(("sdnn", "rmssd"), radar, reference, strict=True):
            fields[f"radar_{name}_ms"], fields[f"reference_{name}_ms"] = ours, theirs
            fields[f"{name}_error_ms"] = _minus(ours, theirs)
        return fields

    def beats(self) -> dict[str, Any]:
        inner = self.scored.clipped(_EDGE_S - self.delay_s, self.radar.duration_s - _EDGE_S - self.delay_s)
        counted = inner.hold(self.reference_s)
        spurious = inner.hold(self.radar_s)
        spurious[self.partner[self.partner >= 0]] = False
        partner = np.where(counted, self.partner, -1)
        true, hits = int(counted.sum()), int(np.sum(partner >= 0))
        found = hits + int(spurious.sum())
        fields: dict[str, Any] = {"reference_beats": true, "radar_beats": found, "matched_beats": hits}
        if self.radar.heart_rate_bpm is not None and not len(self.radar_s):
            return fields
        f1 = percent(2 * hits, true + found)
        fields |= {
            "sensitivity_percent": percent(hits, true),
            "precision_percent": percent(hits, found),
            "f1_percent": f1,
            "delay_ms": 1e3 * self.delay_s if f1 and f1 >= _CHANCE_F1_PERCENT else None,
        }
        pairs = interval_pairs(partner, self.reference.intervals_s, self.radar.intervals_s)
        errors_ms = 1e3 * abs(pairs[:, 1] - pairs[:, 0])
        if len(errors_ms):
            fields |= {
                "matched_intervals": len(errors_ms),
                "interval_mae_ms": float(errors_ms.mean()),
                "interval_median_ms": float(np.median(errors_ms)),
                "interval_rmse_ms": float(np.sqrt(np.mean(errors_ms**2))),
            }
        return fields


def _variability(vitals: Vitals, intervals_s: Floats) -> tuple[float | None, float | None]:
    """SDNN and RMSSD of some of the intervals. What was withheld stays so, and what was edited is again."""
    if vitals.sdnn_ms is None and vitals.rmssd_ms is None:
        return None, None
    figures = hrv(intervals_s, normal_to_normal=vitals.hrv.edited_count > 0)
    return figures.sdnn_ms, figures.rmssd_ms
