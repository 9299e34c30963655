"""Fits the clocks that neither the files nor a flag have given, so that radar and reference share one."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.analysis._cut_phases import whole_radar
from labctl.analysis._cut_reference import heart_part
from labctl.analysis._find_people import find_people
from labctl.analysis._phase_signals import PhaseSignals, ReferencePart
from labctl.measurement.listed import listed_vitals
from labctl.measurement.model import Measurement
from labctl.measurement.tracks import BeatList, Timing, Track
from labctl.validation._align import NoAlignmentError, align_all
from labctl.validation._chest_bands import chest_bands
from labctl.validation._clock_fit import CRYSTAL_PPM, Guess, fit_clock

_ASSUMED = Notice(
    "offset_assumed",
    "alignment",
    "The radar's file is taken to start with the session. If it did not, pass --radar-offset SECONDS.",
)
_TO_METHOD = Notice(
    "aligned_to_method",
    "alignment",
    "With no radar signal to align by, the clock was fitted to the computed beats, which may flatter them.",
)
_LARGE_DRIFT = Notice(
    "large_drift",
    "alignment",
    "That drift is more than clocks differ by, so a sample rate is wrong. The fit hides any steady error in "
    "the radar's heart rate. If you know the true rate or drift, pass --rate, --ref-rate or --ref-drift.",
)
_MOST_PHASES = 3  # tried one by one, since each is one more chance for a false fit


def with_known_drift(measurement: Measurement) -> Measurement:
    """--ref-drift is of the reference's file, or else of the session that a radar's file was added to."""
    if (drift_ppm := measurement.options.ref_drift_ppm) is None:
        return measurement
    if reference := measurement.file_reference:
        timing = replace(reference.timing, drift_percent=drift_ppm / 1e4)
        return replace(measurement, file_reference=replace(reference, timing=timing))
    if not measurement.options.radar_file:
        raise LabctlError("--ref-drift needs an ECG, a pulse or a list of beats. Pass --reference FILE.")
    return replace(measurement, radar_timing=replace(measurement.radar_timing, drift_percent=drift_ppm / 1e4))


def place_radar(measurement: Measurement) -> Measurement:
    """A radar's file on the clock of a session's cues. Until then it cannot be cut into phases."""
    radar = measurement.file_radar
    if radar is None or measurement.radar_timing.source != "assumed":
        return measurement
    own = [] if measurement.file_reference else measurement.own_references(0)
    parts = (heart_part(reference, normal_to_normal=False) for reference in own)
    part = next((one for one in parts if one and one.vitals.heart_rate_bpm), None)
    if part is None and measurement.options.radar_offset_s is None:
        return measurement.noting(_ASSUMED)
    people = find_people([whole_radar(radar)], replace(measurement, subjects=1))
    timing, notices = _fitted(measurement, _signals(people), part, measurement.radar_timing, "--radar-offset")
    return replace(measurement.noting(*notices), radar_timing=timing)


def align_reference(measurement: Measurement, phases: list[PhaseSignals]) -> Measurement:
    """A reference from a file on the radar's clock, if --ref-offset auto asks for that."""
    reference = measurement.file_reference
    if reference is None or measurement.options.ref_offset_s != "auto":
        return measurement
    part = heart_part(replace(reference, timing=Timing(source="assumed")), normal_to_normal=False)
    timing, notices = _fitted(
        measurement, _evidence(measurement, phases), part, reference.timing, "--ref-offset"
    )
    return replace(measurement.noting(*notices), file_reference=replace(reference, timing=timing))


def _evidence(measurement: Measurement, phases: list[PhaseSignals]) -> Iterator[Track]:
    """The scored person in all that the radar recorded, and then in the longest phases alone."""
    scored = sorted((one for one in phases if one.subject is not None), key=lambda one: -one.duration_s)
    whole: list[PhaseSignals] = []
    with suppress(LabctlError):  # a session's sweeps may differ in their rates
        radar = measurement.radar_during(None)
        if radar and scored and radar.duration_s > scored[0].duration_s + 1:
            whole = find_people([whole_radar(radar)], measurement)
    yield from _signals([one for one in whole if one.subject is not None][:1])
    yield from _signals([one for one in scored if one.kind != "empty"][:_MOST_PHASES])


def _signals(phases: list[PhaseSignals]) -> Iterator[Track]:
    for phase in phases:
        if phase.radar and not isinstance(phase.target, Notice):
            yield phase.channel or phase.radar


def _fitted(
    measurement: Measurement, radars: Iterable[Track], part: ReferencePart | None, stated: Timing, flag: str
) -> tuple[Timing, list[Notice]]:
    """The reference's start and drift on the radar's clock. A failure costs no row."""
    beats_s = part.start_s + part.vitals.beat_times_s if part else np.empty(0)
    stated_s = stated.offset_s or 0.0
    known_ppm = None if stated.drift_percent is None else 1e4 * stated.drift_percent
    guesses = [Guess(stated_s)]
    if shared := measurement.clock_guess:
        guesses.append(replace(shared, offset_s=stated_s + shared.offset_s))
    failed, refusals = replace(stated, source="failed", stated_offset_s=stated_s), []
    for radar in radars:
        failed = replace(failed, rig=_rig(radar, part, stated))
        try:
            chest = chest_bands(radar.samples, radar.rate_hz, radar.start_s)
            fit = fit_clock(chest, beats_s, guesses, known_ppm)
        except LabctlError as error:
            refusals.append(error.why if isinstance(error, NoAlignmentError) else "the radar is unusable")
            continue
        how = f"the radar's signal averaged around {fit.beats} beats"
        if shared:
            how += ", and the clocks of the study's other recordings"
        return _found(failed, fit.offset_s, fit.drift_ppm, part, how)
    if part and not refusals:
        try:
            offset_s, drift_ppm = _from_computed(measurement, part, known_ppm)
        except NoAlignmentError as refusal:
            refusals.append(refusal.why)
        else:
            timing, notices = _found(failed, offset_s, drift_ppm, part, "the computed beats")
            return timing, [*notices, _TO_METHOD]
    words = (
        f"Cannot align the reference: {refusals[0] if refusals else 'it has no beats'}. "
        f"The rates are scored, and the beats are not. Pass {flag} in seconds."
    )
    return failed, [Notice("alignment_failed", "alignment", words)]


def _from_computed(
    measurement: Measurement, part: ReferencePart, known_ppm: float | None
) -> tuple[float, float]:
    """The offset and the drift, where other software's beats are all that there is of the radar."""
    lists = [one for one in measurement.computed.values() if isinstance(one, BeatList)]
    if not lists:
        raise NoAlignmentError("the radar has no signal")
    fit = align_all([listed_vitals(one, 0.0, float(one.times_s[-1])) for one in lists], part.vitals)
    drift_ppm = 1e4 * fit.drift_percent if known_ppm is None else known_ppm
    middle_s = part.vitals.duration_s / 2
    at_s = fit.offset_s + (1 + fit.drift_percent / 100) * middle_s
    return at_s - (1 + drift_ppm / 1e6) * (part.start_s + middle_s), drift_ppm


def _found(
    tried: Timing, offset_s: float, drift_ppm: float, part: ReferencePart | None, how: str
) -> tuple[Timing, list[Notice]]:
    fitted = tried.drift_percent is None
    large = fitted and abs(drift_ppm) > CRYSTAL_PPM
    timing = replace(tried, source="data", offset_s=offset_s, drift_percent=drift_ppm / 1e4)
    words = f"Aligned from the data, by {how}: the reference starts at {offset_s:z.2f} s"
    if fitted:
        words += f" and drifts by {drift_ppm:+z.0f} ppm"
    if large and part and part.track:
        words += f", so it is taken as {part.track.rate_hz / timing.clock.scale:.5g} Hz"
    words += ". The offset is loose by about 0.2 s, as the delay from beat to chest movement is not known."
    notice = Notice("aligned_from_data", "alignment", words)
    if large:
        return timing, [notice, _LARGE_DRIFT]
    return replace(timing, own_rates=fitted), [notice]


def _rig(radar: Track, part: ReferencePart | None, stated: Timing) -> str:
    """Recordings that are alike in all this are taken to come from the same two devices."""
    reference_hz = part.track.rate_hz if part and part.track else 0.0
    return f"{radar.rate_hz:.2g} Hz, {reference_hz:.2g} Hz, {stated.source}"
