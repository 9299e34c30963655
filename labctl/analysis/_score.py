"""The verdict on each method in each phase."""

import math
from dataclasses import replace

from labctl._notice import Notice
from labctl.analysis._displacement import chest_motion
from labctl.analysis._epochs import Epochs
from labctl.analysis._events import events_of
from labctl.analysis._phase_signals import RADAR_FAULTS, PhaseSignals
from labctl.analysis._result import Result
from labctl.measurement.model import Measurement
from labctl.methods.choice import MethodChoice
from labctl.processing._vitals import Trace, Vitals
from labctl.validation._compare import (
    Score,
    Verdict,
    because,
    explained,
    no_rate_reasons,
    reasons_of,
    score,
    side_by_side,
)
from labctl.validation._scoring import Scoring

_HOLD = Notice("breath_hold", "respiration", "A breath-hold has no respiration rate.")
_UNFINISHED = Notice("unfinished", "session", "Not scored: the run ended during this phase.")
_EMPTY = Notice("empty_room", "heart_rate", "The room was empty, so no heart rate is the right answer.")
_FALSE_HEART = Notice("false_heart", "heart_rate", "A heart rate in an empty room.")
_UNALIGNED = Notice("alignment_failed", "alignment", "No beat scores: the two signals could not be aligned.")
# These say nothing about the room, so they must not pass for finding it empty.
_BREAKDOWNS = (
    "method_raised",
    "method_nonsense",
    "method_crashed",
    "method_timed_out",
    "fit_failed",
    "result_unreadable",
    *RADAR_FAULTS,
)


def score_phases(phases: list[PhaseSignals], measurement: Measurement, choice: MethodChoice) -> list[Result]:
    results, rate_scale = [], _rate_scale(measurement)
    for phase in phases:
        reference = phase.reference.vitals if phase.reference else None
        if reference and reference.heart_rate_bpm:
            reference = replace(reference, heart_rate_bpm=rate_scale * reference.heart_rate_bpm)
        motion = chest_motion(phase, measurement, choice)
        for name, radar in phase.estimates.items():
            measured = phase.has_radar or name in measurement.computed
            found = _scored(phase, radar, reference, measurement, choice.scoring, measured=measured)
            events = events_of(phase, name, radar, measurement)
            result = Result(
                phase=phase.name,
                method=name,
                radar=radar,
                reference=reference,
                agreement=found.agreement,
                _place=[*choice.methods, *measurement.computed].index(name),
                _signals=phase,
                _score=found,
                _events=events,
                _epochs=Epochs(phase, radar, events, measurement.timing, choice.normal_to_normal),
                _motion=motion if isinstance(motion, Trace) else None,
                _notices=(motion,) if isinstance(motion, Notice) else (),
            )
            results.append(result)
    return results


def _rate_scale(measurement: Measurement) -> float:
    """Undoes a crystal's fitted drift, which would otherwise take up a steady error in the radar's rate."""
    timings = [measurement.radar_timing, *(one.timing for one in measurement.all_references)]
    return math.prod(timing.clock.scale for timing in timings if timing.own_rates)


def _scored(
    phase: PhaseSignals,
    radar: Vitals,
    reference: Vitals | None,
    measurement: Measurement,
    scoring: Scoring,
    *,
    measured: bool,
) -> Score:
    """``measured`` is False where no radar was ever meant to record."""
    found = _score(phase, radar, reference, measurement, scoring, measured)
    agreement, timing = found.agreement, measurement.timing
    if timing.source in ("data", "assumed"):
        # The offset has swallowed the delay, or is itself unknown.
        agreement = replace(agreement, delay_ms=None)
    if timing.source == "failed" and agreement.scored_s:
        agreement = explained(agreement, (*agreement.reasons, _UNALIGNED))
    if phase.kind == "hold":
        # No method knows of the cue, so each would advise a longer recording.
        agreement = explained(
            agreement, (_HOLD if one.about == "respiration" else one for one in agreement.reasons)
        )
    return replace(found, agreement=agreement)


def _score(
    phase: PhaseSignals,
    radar: Vitals,
    reference: Vitals | None,
    measurement: Measurement,
    scoring: Scoring,
    measured: bool,
) -> Score:
    breaths_bpm = phase.breathing.rate_bpm if phase.breathing else None

    def unscored(verdict: Verdict, *reasons: Notice) -> Score:
        return Score(explained(side_by_side(verdict, radar, reference, breaths_bpm), reasons))

    if phase.subject is None:
        return unscored("other person", *reasons_of(radar))
    if not measured:
        return unscored("no radar", *reasons_of(radar), *(no_rate_reasons(reference) if reference else ()))
    if not phase.finished:
        return Score(because(side_by_side("unfinished", radar, reference, breaths_bpm), _UNFINISHED))
    if phase.kind == "empty":
        if any(reason.code in _BREAKDOWNS for reason in reasons_of(radar)):
            return unscored("refused", *reasons_of(radar))
        return unscored("pass", _EMPTY) if radar.heart_rate_bpm is None else unscored("fail", _FALSE_HEART)
    offset_s = phase.reference.start_s - phase.start_s if phase.reference else 0.0
    marks = (phase.excluded.shifted(-phase.start_s), phase.ectopic.shifted(-phase.start_s))
    aligned = measurement.timing.source != "failed"
    return score(
        radar,
        reference,
        offset_s if aligned else None,
        breaths_bpm,
        *marks,
        _rate_scale(measurement),
        scoring,
    )
