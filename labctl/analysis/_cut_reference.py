"""Gives each phase its part of the references, corrected and on the recording's clock."""

import math
from dataclasses import replace

import numpy as np

from labctl._notice import Notice
from labctl.analysis._cut_phases import NoOverlapError
from labctl.analysis._phase_signals import BreathingReference, PhaseSignals, ReferencePart
from labctl.measurement.listed import beats_between, listed_vitals
from labctl.measurement.model import Measurement
from labctl.measurement.reference import Reference
from labctl.measurement.tracks import Track
from labctl.processing._estimate import estimate_reference
from labctl.processing._hrv import hrv
from labctl.processing._respiration import find_breaths
from labctl.processing._vitals import Span, Vitals, normal_beats_only
from labctl.validation._compare import SHORTEST_OVERLAP_S, enough
from labctl.validation._stretches import NOWHERE, Stretches

_NO_RHYTHM = Notice(
    "belt_without_rhythm",
    "respiration",
    "The belt shows no breathing rhythm, so respiration is not scored. Check its fit and its cable.",
)
_PULSE_USED = Notice("pulse_used", "reference", "The ECG is bad, so the pulse is the reference.")
_BEAT_S = 0.01  # the width given to an ectopic beat, so that rounding cannot miss it
_GOOD_COVERAGE = 0.5
_BREATHING = ("breathe", "paced", "recording")
# Two devices are stopped one after the other, so a little more of one is usual.
_USUAL_EXCESS_S, _USUAL_EXCESS_SHARE = 5.0, 0.2


def add_references(
    phases: list[PhaseSignals], measurement: Measurement, normal_to_normal: bool
) -> list[PhaseSignals]:
    referenced = []
    for phase in phases:
        if phase.subject is not None and phase.kind != "empty":
            own = measurement.own_references(phase.subject)
            phase, used = _with_heart(phase, own, measurement, normal_to_normal)
            if phase.kind in _BREATHING:
                first = own[:1] if measurement.file_reference else []
                phase = _with_breathing(phase, [*first, *used], measurement)
        referenced.append(phase)
    reference = measurement.file_reference
    if reference and reference.kind != "belt" and reference.timing.source != "failed":
        _check_overlap(reference, referenced, measurement.in_study)
        referenced = [_noting_early_end(phase, measurement.in_study) for phase in referenced]
    return referenced


def heart_part(
    reference: Reference,
    normal_to_normal: bool,
    start_s: float = -math.inf,
    end_s: float = math.inf,
    track: Track | None = None,
) -> ReferencePart | None:
    """None if it was not recording then. ``track`` is a part of its samples that is already at hand."""
    clock, corrections = reference.timing.clock, reference.corrections
    listed = (corrections and corrections.beats) or reference.listed
    if track := track or reference.heart_track:
        track = clock.moved(track).cut(start_s, end_s)
        start_s, end_s = track.start_s, track.end_s
    elif reference.listed:
        first_s, last_s = map(clock, reference.extent_s)
        start_s, end_s = max(start_s, first_s), min(end_s, last_s)
    if not (track or listed) or end_s <= start_s:
        return None
    detected = estimate_reference(track.samples, track.rate_hz, reference.kind) if track else None
    if listed:
        vitals = listed_vitals(replace(listed, times_s=clock(listed.times_s)), start_s, end_s, reference.kind)
        if detected:
            vitals = replace(vitals, notices=detected.notices, heart_waveform=detected.heart_waveform)
    elif detected:
        vitals = detected
    if normal_to_normal:
        vitals = normal_beats_only(vitals)
    if corrections:
        vitals = _marked(vitals, reference, start_s, normal_to_normal)
    return ReferencePart(reference.kind, vitals, start_s, track)


def _with_heart(
    phase: PhaseSignals, own: list[Reference], measurement: Measurement, normal_to_normal: bool
) -> tuple[PhaseSignals, list[Reference]]:
    """With the ECG, unless it is bad and the pulse is not. The radar has no say in the choice."""
    candidates = [measurement.file_reference] if measurement.file_reference else own
    if not candidates:
        return phase, []
    tried: list[tuple[Reference, ReferencePart | None]] = []
    for reference in candidates:
        if part := _heart_during(phase, reference, measurement, normal_to_normal):
            tried.append((reference, part))
            if _is_good(part.vitals):
                if len(tried) > 1:
                    phase = replace(phase, notices=(*phase.notices, _PULSE_USED))
                tried = tried[-1:]
                break
    used, part = tried[0] if tried else (candidates[0], None)
    phase = replace(
        phase,
        reference=part,
        reviews=(used.corrections,) if used.corrections else (),
        reviewed=used.corrections is not None,
        excluded=_excluded(used),
        ectopic=_ectopic(used),
    )
    return phase, [used]


def _heart_during(
    phase: PhaseSignals, reference: Reference, measurement: Measurement, normal_to_normal: bool
) -> ReferencePart | None:
    window_s = measurement.options.window_s
    if reference.heart and phase.cued and reference.stated.source == "session":
        track = reference.heart.during(phase.cued)
        return heart_part(reference, normal_to_normal, *window_s, track) if track else None
    # A file's reference is cut as asked, and not to a radar that may have stopped early.
    span_s = (phase.start_s, phase.end_s) if phase.cued else window_s
    part = heart_part(reference, normal_to_normal, *span_s)
    if reference.timing.source == "failed" and not (part and part.vitals.heart_rate_bpm):
        return heart_part(reference, normal_to_normal)  # the part was only a guess, and must not cost the row
    return part


def _is_good(vitals: Vitals) -> bool:
    """Time that a review excluded is no fault of the ECG."""
    excluded_s = sum(span.end_s - span.start_s for span in vitals.spans if span.kind == "excluded")
    return vitals.coverage + excluded_s / vitals.duration_s >= _GOOD_COVERAGE


def _with_breathing(
    phase: PhaseSignals, references: list[Reference], measurement: Measurement
) -> PhaseSignals:
    """From the first belt that recorded then, or else from the pace that was cued."""
    for reference in references:
        if breathing := _breathing_during(phase, reference, measurement):
            if breathing.rate_bpm is None:
                phase = replace(phase, notices=(*phase.notices, _NO_RHYTHM))
            if reference.corrections:
                phase = replace(phase, reviews=(*phase.reviews, reference.corrections))
            return replace(phase, breathing=breathing)
    if phase.cued and phase.kind == "paced" and "rate_bpm" in phase.cued.details:
        return replace(phase, breathing=BreathingReference("pace", float(phase.cued.details["rate_bpm"])))
    return phase


def _breathing_during(
    phase: PhaseSignals, reference: Reference, measurement: Measurement
) -> BreathingReference | None:
    clock = reference.timing.clock
    if reference.belt and phase.cued and reference.stated.source == "session":
        belt = reference.belt.during(phase.cued)
        if belt is None or not np.isfinite(belt.samples).any():
            return None
        belt = belt.cut(*measurement.options.window_s)
        span_s = belt.start_s, belt.end_s
    elif belt := reference.belt_track:
        span_s = phase.start_s, phase.end_s
        belt = clock.moved(belt).cut(*span_s)
    else:
        return None
    breaths, spans = find_breaths(belt.samples.astype(float), belt.rate_hz)
    times_s = breaths.times_s + belt.start_s
    pauses = tuple(Span(one.start_s + belt.start_s, one.end_s + belt.start_s, one.kind) for one in spans)
    if reference.corrections and (edited := reference.corrections.breaths):
        breaths = beats_between(clock(edited.times_s), edited.adjacent, *span_s)
        times_s = breaths.times_s + span_s[0]
        # A reviewer who put a breath in a pause has overruled it.
        pauses = tuple(one for one in pauses if not ((times_s > one.start_s) & (times_s < one.end_s)).any())
    return BreathingReference(
        "belt", breaths.rate(), belt, times_s, pauses if pauses or breaths.rate() else None
    )


def _excluded(reference: Reference) -> Stretches:
    if reference.corrections is None:
        return NOWHERE
    return Stretches.of(map(tuple, reference.timing.clock(reference.corrections.excluded_s)))


def _ectopic(reference: Reference) -> Stretches:
    corrections = reference.corrections
    if corrections is None or corrections.beats is None:
        return NOWHERE
    times_s = reference.timing.clock(corrections.beats.times_s[corrections.ectopic])
    return Stretches(times_s - _BEAT_S, times_s + _BEAT_S)


def _marked(vitals: Vitals, reference: Reference, start_s: float, normal_to_normal: bool) -> Vitals:
    """With the excluded time as spans, and without the ectopic beats in its HRV."""
    excluded = _excluded(reference).shifted(-start_s).clipped(0, vitals.duration_s)
    edges = zip(excluded.starts_s.tolist(), excluded.ends_s.tolist(), strict=True)
    vitals = replace(vitals, spans=(*vitals.spans, *(Span(*one, "excluded") for one in edges)))
    beside = _ectopic(reference).touch(vitals.beat_times_s + start_s)
    if vitals.sdnn_ms is None or not beside.any():
        return vitals
    intervals_s = np.where(beside, np.nan, vitals.intervals_s)
    normal = hrv(intervals_s, beat_times_s=vitals.beat_times_s, normal_to_normal=normal_to_normal)
    return replace(vitals, hrv=normal, sdnn_ms=normal.sdnn_ms, rmssd_ms=normal.rmssd_ms)


def _check_overlap(reference: Reference, phases: list[PhaseSignals], in_study: bool) -> None:
    """In a study, a radar that stops just after the reference begins is still the radar's failure."""
    edges_s = reference.listed.times_s[[0, -1]] if reference.listed else reference.extent_s
    first_s, last_s = map(reference.timing.clock, edges_s)
    start_s, end_s = min(phase.start_s for phase in phases), max(phase.end_s for phase in phases)
    least_s = min(SHORTEST_OVERLAP_S, (end_s - start_s) / 2) if in_study else 0.0
    if min(end_s, last_s) - max(start_s, first_s) <= least_s:
        raise NoOverlapError(
            f"The reference ({first_s:.1f} to {last_s:.1f} s) does not overlap the radar "
            f"({start_s:.4g} to {end_s:.1f} s). --ref-offset is the seconds by which it started later."
        )


def _noting_early_end(phase: PhaseSignals, in_study: bool) -> PhaseSignals:
    """Only the user knows whether a radar's file was cut short, or was meant to be the shorter."""
    if phase.cued or phase.radar is None or (part := phase.reference) is None:
        return phase
    excess_s = part.start_s + part.vitals.duration_s - phase.end_s
    if excess_s <= max(_USUAL_EXCESS_S, _USUAL_EXCESS_SHARE * phase.duration_s):
        return phase
    words = f"The radar's file ends {excess_s:.0f} s before the reference"
    good = Stretches.believed(part.vitals).shifted(part.start_s).without(phase.excluded)
    shared_s = good.clipped(phase.start_s, phase.end_s).duration_s
    overlap_s = phase.end_s - max(phase.start_s, part.start_s)
    if in_study and enough(good.duration_s, overlap_s + excess_s) and not enough(shared_s, overlap_s):
        raise NoOverlapError(f"{words}, and so misses the part in which that is good.")
    notice = Notice(
        "radar_ends_early", "radar", f"{words}, and that time is not scored. If so meant, pass --end."
    )
    return replace(phase, notices=(*phase.notices, notice))
