"""One radar result against its reference."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from labctl._arrays import Floats
from labctl._errors import LabctlError
from labctl._notice import Notice, as_notice, sentences
from labctl.processing._checks import is_number, positive
from labctl.processing._reference import SENSORS
from labctl.processing._vitals import Vitals
from labctl.validation._pair import Pair
from labctl.validation._quantities import HRV, column, quantities
from labctl.validation._rates import relative_error_percent
from labctl.validation._scoring import USUAL, Scoring
from labctl.validation._stretches import NOWHERE, Stretches

Verdict: TypeAlias = Literal[
    "pass", "fail", "refused", "bad reference", "no reference", "no radar", "unfinished", "other person"
]
SCORED = ("pass", "fail", "refused")
"""The verdicts that judge the radar."""

_ENOUGH_S = 10.0
SHORTEST_OVERLAP_S = 3.0
_ELSEWHERE = Notice(
    "no_overlap", "reference", "The reference does not cover this stretch of time. Check --ref-offset."
)
_NO_RATE_THERE = Notice(
    "no_rate_in_overlap", "heart_rate", "No heart rate in the stretch that the reference covers."
)
_NO_HRV_THERE = Notice(
    "no_hrv_in_overlap", "hrv", "No HRV: too few adjacent beats in the stretch that the reference covers."
)


@dataclass(frozen=True, kw_only=True)
class Agreement:
    """How one radar result compares; the manual defines each field. Errors are radar - reference."""

    verdict: Verdict
    radar_hr_bpm: float | None = None
    radar_hr_low_bpm: float | None = None
    radar_hr_high_bpm: float | None = None
    reference_hr_bpm: float | None = None
    error_bpm: float | None = None
    relative_error_percent: float | None = None
    coverage_percent: float | None = None
    reference_coverage_percent: float | None = None
    scored_s: float = 0.0
    success_ratio_percent: float | None = None
    radar_sdnn_ms: float | None = None
    radar_sdnn_low_ms: float | None = None
    radar_sdnn_high_ms: float | None = None
    reference_sdnn_ms: float | None = None
    sdnn_error_ms: float | None = None
    radar_rmssd_ms: float | None = None
    radar_rmssd_low_ms: float | None = None
    radar_rmssd_high_ms: float | None = None
    reference_rmssd_ms: float | None = None
    rmssd_error_ms: float | None = None
    radar_pnn50_percent: float | None = None
    reference_pnn50_percent: float | None = None
    pnn50_error_percent: float | None = None
    radar_sd1_ms: float | None = None
    reference_sd1_ms: float | None = None
    sd1_error_ms: float | None = None
    radar_sd2_ms: float | None = None
    reference_sd2_ms: float | None = None
    sd2_error_ms: float | None = None
    radar_lf_ms2: float | None = None
    reference_lf_ms2: float | None = None
    lf_error_ms2: float | None = None
    radar_hf_ms2: float | None = None
    reference_hf_ms2: float | None = None
    hf_error_ms2: float | None = None
    radar_lf_hf_ratio: float | None = None
    reference_lf_hf_ratio: float | None = None
    lf_hf_error_ratio: float | None = None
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
    reasons: tuple[Notice, ...] = field(default=(), repr=False)
    """The parts of ``reason``, with their codes."""


def _no_pairs() -> Floats:
    return np.empty((0, 2))


@dataclass(frozen=True, eq=False)
class Score:
    """An agreement, and the pairs behind it as rows of (reference, radar)."""

    agreement: Agreement
    intervals_ms: Floats = field(default_factory=_no_pairs)
    windows_bpm: Floats = field(default_factory=_no_pairs)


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
    return score(radar, reference, offset_s, reference_respiration_bpm).agreement


def score(
    radar: Vitals,
    reference: Vitals | None,
    offset_s: float | None,
    respiration_bpm: float | None,
    excluded: Stretches = NOWHERE,
    ectopic: Stretches = NOWHERE,
    rate_scale: float = 1.0,
    scoring: Scoring = USUAL,
) -> Score:
    """Without an offset, whole is held against whole and no beat is scored.

    A review's ``excluded`` time is left out of everything, and the time around its ``ectopic`` beats out of
    the HRV. Both are on the radar's clock. ``rate_scale`` takes a rate from the reference's beats back to the
    reference's own clock, where ``reference.heart_rate_bpm`` is already.
    """
    alone = side_by_side("no reference", radar, reference, respiration_bpm)
    radar_bpm = radar.respiration_rate_bpm if offset_s is None else _respiration_outside(radar, excluded)
    alone = replace(
        alone, radar_respiration_bpm=radar_bpm, respiration_error_bpm=_minus(radar_bpm, respiration_bpm)
    )
    if reference is None:
        return Score(alone)
    believed = Stretches.believed(reference).shifted(offset_s or 0.0).without(excluded)
    overlap_s, scored = reference.duration_s, believed
    if offset_s is not None:
        overlap_s = min(radar.duration_s, offset_s + reference.duration_s) - max(0.0, offset_s)
        scored = believed.clipped(0, radar.duration_s)
    if overlap_s < min(SHORTEST_OVERLAP_S, radar.duration_s / 2):
        return Score(because(alone, _ELSEWHERE))
    if reference.heart_rate_bpm is None or not enough(scored.duration_s, overlap_s):
        words = (
            f"Bad reference: only {scored.duration_s:.1f} s of {overlap_s:.1f} s are usable. Check its leads."
        )
        why = no_rate_reasons(reference)
        if reference.method not in SENSORS:  # a detector's own words begin so
            why = [one.reworded(f"Bad reference: {one}") for one in why]
        why = why or [Notice("reference_too_short", "reference", words)]
        return Score(because(replace(alone, verdict="bad reference"), *why))
    pair = Pair(radar, reference, offset_s or 0.0, believed, excluded, rate_scale)
    if offset_s is None:
        agreement = replace(alone, scored_s=min(radar.duration_s, scored.duration_s))
        intervals_ms = _no_pairs()
    else:
        beats, intervals_ms = pair.beats()
        found: dict[str, Any] = pair.rates() | pair.variability(ectopic) | beats
        agreement = replace(alone, scored_s=scored.duration_s, **found)
    agreement = replace(agreement, success_ratio_percent=pair.success_ratio(), **_judged(agreement, scoring))
    if agreement.radar_hr_bpm is None and radar.heart_rate_bpm is not None:
        agreement = because(agreement, _NO_RATE_THERE)
    elif agreement.radar_rmssd_ms is None and radar.rmssd_ms is not None:
        agreement = because(agreement, _NO_HRV_THERE)
    return Score(agreement, intervals_ms, pair.windows(scoring.window_s))


def enough(good_s: float, overlap_s: float) -> bool:
    """Whether a reference is good for long enough to judge by."""
    return good_s >= min(_ENOUGH_S, overlap_s / 2)


def side_by_side(
    verdict: Verdict, radar: Vitals, reference: Vitals | None, reference_respiration_bpm: float | None
) -> Agreement:
    """Each signal's own values, with nothing scored."""
    values: dict[str, Any] = quantities("radar", radar) | (
        quantities("reference", reference) if reference else {}
    )
    agreement = Agreement(
        verdict=verdict,
        coverage_percent=100 * radar.coverage,
        reference_coverage_percent=100 * reference.coverage if reference else None,
        radar_respiration_bpm=radar.respiration_rate_bpm,
        reference_respiration_bpm=reference_respiration_bpm,
        **values,
    )
    return explained(agreement, reasons_of(radar))


def reasons_of(vitals: Vitals) -> tuple[Notice, ...]:
    """Also of a Vitals that a program made with words alone."""
    return vitals.reasons or ((as_notice(vitals.reason, "heart_rate"),) if vitals.reason else ())


def no_rate_reasons(vitals: Vitals) -> list[Notice]:
    """Why there is no heart rate. Empty if there is one."""
    missing = vitals.heart_rate_bpm is None
    return [reason for reason in reasons_of(vitals) if missing and reason.about != "respiration"]


def explained(agreement: Agreement, reasons: Iterable[Notice]) -> Agreement:
    kept = tuple(dict.fromkeys(reasons))
    return replace(agreement, reason=sentences(kept), reasons=kept)


def because(agreement: Agreement, *why: Notice) -> Agreement:
    return explained(agreement, (*why, *agreement.reasons))


def _judged(agreement: Agreement, scoring: Scoring) -> dict[str, Any]:
    """The verdict and the errors, from the figures of both."""
    values, radar, reference = vars(agreement), agreement.radar_hr_bpm, agreement.reference_hr_bpm
    fields: dict[str, Any] = {
        column(quantity, "error"): _minus(values[f"radar_{quantity}"], values[f"reference_{quantity}"])
        for quantity in HRV
    }
    if radar is None or reference is None:
        return fields | {"verdict": "refused"}
    return fields | {
        "verdict": "pass" if scoring.passes(radar, reference) else "fail",
        "error_bpm": radar - reference,
        "relative_error_percent": relative_error_percent(radar, reference),
    }


def _respiration_outside(radar: Vitals, excluded: Stretches) -> float | None:
    times_s, rate_bpm = radar.breath_times_s, radar.respiration_rate_bpm
    if rate_bpm is not None and not len(times_s):
        # A rate without breaths has only its history to be cut.
        trend = radar.respiration_trend
        known, out = np.isfinite(trend.rates_bpm), excluded.hold(trend.times_s)
        if (known & out).any():
            return float(np.median(trend.rates_bpm[known & ~out])) if (known & ~out).any() else None
    inside = excluded.touch(times_s)
    if rate_bpm is None or not inside.any():
        return rate_bpm
    steps_s = np.diff(times_s)
    # Breaths may be missing from the list, and a step of double the usual length spans such a hole.
    kept_s = steps_s[~inside & (steps_s < 2 * np.median(steps_s))]
    return float(60 / kept_s.mean()) if len(kept_s) else None


def _minus(radar: float | None, reference: float | None) -> float | None:
    return None if radar is None or reference is None else radar - reference
