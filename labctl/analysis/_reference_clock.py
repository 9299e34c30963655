"""Puts a reference from a file on the radar's clock."""

from collections.abc import Callable
from dataclasses import replace

from labctl._arrays import Floats, Mask
from labctl._errors import LabctlError
from labctl.analysis._file_references import Beats, Signal
from labctl.analysis._file_signals import Contact
from labctl.analysis._method_choice import MethodChoice
from labctl.analysis._phase_signals import Reference, Timing, Track
from labctl.processing._vitals import Rhythm, Vitals, build_vitals, normal_beats_only
from labctl.validation._align import align

_ASSUMED = (
    "Radar and reference are taken to start together. If they did not, the beat scores are wrong: "
    "pass --ref-offset SECONDS or --ref-offset auto."
)


def place(
    signals: Contact,
    choice: MethodChoice,
    offset: float | str | None,
    duration_s: float,
    radar_beats: Callable[[], Vitals],
    notices: list[str],
) -> tuple[Reference | None, Track | None, Timing]:
    """The reference, the belt, and how they were placed beside a radar that lasts ``duration_s``."""
    reference = _reference(signals, choice)
    timing = Timing(source="file")
    if reference is None and offset is not None and not (signals.belt_with_reference and offset != "auto"):
        raise LabctlError("--ref-offset needs an ECG, a pulse or a list of beats. Pass --reference FILE.")
    if isinstance(offset, float):
        timing = Timing(source="given", offset_s=offset)
    elif reference and offset == "auto":
        timing = _fitted(radar_beats(), reference, notices)
        reference = _reference(signals, choice, 1 + (timing.drift_percent or 0) / 100)
    elif reference:
        timing = Timing(source="file" if signals.aligned else "assumed", offset_s=reference.start_s)
        notices += [] if signals.aligned else [_ASSUMED]
    moved_s = (timing.offset_s or 0.0) - (reference.start_s if reference else 0.0)
    if reference:
        reference = _placed(reference, reference.start_s + moved_s, duration_s)
    belt = track_of(signals.belt) if signals.belt else None
    if signals.belt and signals.belt_with_reference:
        belt = track_of(signals.belt, 1 + (timing.drift_percent or 0) / 100)
        belt = replace(belt, start_s=belt.start_s + moved_s)
    return reference, belt, timing


def listed(times_s: Floats, adjacent: Mask, duration_s: float, choice: MethodChoice) -> Vitals:
    """The Vitals of a list of beats."""
    breathing = Rhythm(reason="A list of beats gives no respiration rate.")
    vitals = build_vitals("beats", duration_s, Rhythm(times_s=times_s, adjacent=adjacent), breathing)
    return normal_beats_only(vitals) if choice.normal_to_normal else vitals


def track_of(signal: Signal, scale: float = 1.0) -> Track:
    return Track(signal.samples, signal.rate_hz / scale, signal.start_s, signal.unit)


def _reference(signals: Contact, choice: MethodChoice, scale: float = 1.0) -> Reference | None:
    """``scale`` is the length of one of the reference's seconds on the radar's clock."""
    given, kind = signals.reference, signals.reference_kind
    if given is None or kind is None:
        return None
    if isinstance(given, Beats):
        times_s = given.times_s * scale
        return Reference(
            kind, listed(times_s, given.adjacent, float(times_s[-1]), choice), given.start_s, None
        )
    track = track_of(given, scale)
    return Reference(kind, choice.reference(track, kind), track.start_s, track)


def _fitted(radar: Vitals, reference: Reference, notices: list[str]) -> Timing:
    if reference.vitals.heart_rate_bpm is None:
        raise LabctlError(f"Cannot align a bad reference. {reference.vitals.reason}")
    fit = align(radar, reference.vitals)
    rate = ""
    if reference.track:
        rate = f", so it is taken as {reference.track.rate_hz / (1 + fit.drift_percent / 100):.5g} Hz"
    notices.append(
        f"Aligned from the data: the reference starts at {fit.offset_s:.2f} s and drifts by "
        f"{fit.drift_percent:+.2f} %{rate} ({fit.matched_beats} beats, {fit.residual_ms:.0f} ms RMS). "
        "The offset includes the delay from beat to chest movement, and the drift hides any steady error in "
        "the radar's rate."
    )
    return Timing(source="data", offset_s=fit.offset_s, drift_percent=fit.drift_percent)


def _placed(reference: Reference, start_s: float, duration_s: float) -> Reference:
    beats_s = reference.vitals.beat_times_s
    first_s = start_s + (0.0 if reference.track or not len(beats_s) else beats_s[0])
    last_s = start_s + reference.vitals.duration_s
    if first_s >= duration_s or last_s <= 0:
        raise LabctlError(
            f"The reference ({first_s:.1f} to {last_s:.1f} s) does not overlap the radar "
            f"(0 to {duration_s:.1f} s). --ref-offset is the seconds by which it started later."
        )
    track = replace(reference.track, start_s=start_s) if reference.track else None
    return replace(reference, start_s=start_s, track=track)
