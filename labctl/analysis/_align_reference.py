"""Fits the clocks that neither the files nor a flag have given, so that radar and reference share one."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from labctl._notice import Notice
from labctl.analysis._cut_phases import whole_radar
from labctl.analysis._cut_reference import heart_part
from labctl.analysis._estimate import estimate, estimate_of
from labctl.analysis._find_people import find_people
from labctl.analysis._phase_signals import PhaseSignals, ReferencePart
from labctl.measurement.model import Measurement
from labctl.measurement.tracks import Timing
from labctl.methods.choice import MethodChoice
from labctl.processing._vitals import Rhythm, Vitals, heart_vitals
from labctl.validation._align import NoAlignmentError, align_all

_ASSUMED = Notice(
    "offset_assumed",
    "alignment",
    "The radar's file is taken to start with the session. If it did not, pass --radar-offset SECONDS.",
)


def place_radar(measurement: Measurement, choice: MethodChoice) -> Measurement:
    """A radar's file on the clock of a session's cues. Until then it cannot be cut into phases."""
    radar = measurement.file_radar
    if radar is None or measurement.radar_timing.source != "assumed":
        return measurement
    own = [] if measurement.file_reference else measurement.own_references(0)
    parts = (heart_part(reference, choice.normal_to_normal) for reference in own)
    part = next((one for one in parts if one and one.vitals.heart_rate_bpm), None)
    if part is None and measurement.options.radar_offset_s is None:
        return measurement.noting(_ASSUMED)

    def attempts() -> Iterator[list[Vitals]]:
        for person in find_people([whole_radar(radar)], replace(measurement, subjects=1)):
            yield _beats(estimate([replace(person, subject=0)], measurement, choice), measurement, choice)

    timing, notice = _fitted(part, attempts(), "--radar-offset")
    return replace(measurement.noting(notice), radar_timing=timing)


def align_reference(
    measurement: Measurement, phases: list[PhaseSignals], choice: MethodChoice
) -> Measurement:
    """A reference from a file on the radar's clock, if --ref-offset auto asks for that."""
    reference, radar = measurement.file_reference, measurement.file_radar
    if reference is None or measurement.options.ref_offset_s != "auto":
        return measurement

    def attempts() -> Iterator[list[Vitals]]:
        """First what is scored, and then the whole of a file that was cut."""
        yield _beats(phases, measurement, choice)
        if radar and phases[0].kind == "recording" and phases[0].duration_s < radar.duration_s:
            whole = find_people([whole_radar(radar)], measurement)
            yield _beats(estimate(whole, measurement, choice), measurement, choice)

    unplaced = replace(reference, timing=Timing(source="assumed"))
    timing, notice = _fitted(heart_part(unplaced, choice.normal_to_normal), attempts(), "--ref-offset")
    if timing.source == "failed":
        timing = replace(timing, offset_s=reference.stated.offset_s)
    return replace(measurement.noting(notice), file_reference=replace(reference, timing=timing))


def _fitted(part: ReferencePart | None, attempts: Iterable[list[Vitals]], flag: str) -> tuple[Timing, Notice]:
    """The reference's start and drift on the clock of the attempts' beats. A failure costs no row."""
    why = "the reference has no beats"
    if part and len(part.vitals.beat_times_s):
        for radars in attempts:
            try:
                fit = align_all(radars, part.vitals)
            except NoAlignmentError as refusal:
                why = refusal.why
                continue
            scale = 1 + fit.drift_percent / 100
            rate = f", so it is taken as {part.track.rate_hz / scale:.5g} Hz" if part.track else ""
            words = (
                f"Aligned from the data: the reference starts at {fit.offset_s:z.2f} s and drifts by "
                f"{fit.drift_percent:+z.2f} %{rate} ({fit.matched_beats} beats, {fit.residual_ms:.0f} ms "
                "RMS). The offset includes the delay from beat to chest movement, and the drift hides any "
                "steady error in the radar's rate."
            )
            offset_s = fit.offset_s - scale * part.start_s
            timing = Timing(source="data", offset_s=offset_s, drift_percent=fit.drift_percent)
            return timing, Notice("aligned_from_data", "alignment", words)
    words = (
        f"Cannot align the reference from the beats: {why}. The rates are scored, and the beats are not. "
        f"Pass {flag} in seconds."
    )
    return Timing(source="failed"), Notice("alignment_failed", "alignment", words)


def _beats(phases: list[PhaseSignals], measurement: Measurement, choice: MethodChoice) -> list[Vitals]:
    """Each method's beats in all phases. ``auto`` always takes part, since many methods time no beats."""
    scored = [phase for phase in phases if phase.subject is not None]
    joined = []
    for name in dict.fromkeys(["auto", *(name for phase in scored for name in phase.estimates)]):
        times_s, adjacent = np.empty(0), np.empty(0, bool)
        for phase in scored:
            found = estimate_of(name, phase, measurement, choice)
            if len(found.beat_times_s):
                later = found.beat_times_s + phase.start_s > times_s.max(initial=-np.inf)
                times_s = np.append(times_s, (found.beat_times_s + phase.start_s)[later])
                adjacent = np.append(adjacent, np.append(np.isfinite(found.intervals_s), False)[later])
        heart = Rhythm(times_s=times_s, adjacent=adjacent[:-1])
        joined.append(heart_vitals(name, max(phase.end_s for phase in scored), heart))
    return joined
