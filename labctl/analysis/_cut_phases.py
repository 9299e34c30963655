"""The phases to score, each with its part of the radar."""

from dataclasses import replace

import numpy as np

from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.analysis._phase_signals import PhaseSignals
from labctl.measurement.model import Measurement
from labctl.measurement.options import Options
from labctl.measurement.tracks import Track
from labctl.processing._range_profiles import range_profiles
from labctl.sessions import Phase

_LATE_S = 1.0  # a sweep may begin or end this far inside its phase


class NoOverlapError(LabctlError):
    """The radar has no samples in the time that is to be scored."""


def cut_phases(measurement: Measurement) -> list[PhaseSignals]:
    """Each cued phase that is no rest. Files, which have no cues, are one phase."""
    options = measurement.options
    if measurement.phases or measurement.stored.segments:
        return [_cued(phase, measurement) for phase in _to_score(measurement)]
    if radar := measurement.file_radar:
        part = radar.cut(*_window(options, 0.0, radar.duration_s))
        if not len(part.samples):
            raise NoOverlapError("There is no sample between --start and --end. Choose a longer part.")
        return [replace(whole_radar(part), notices=_ends_early(options, radar.duration_s))]
    # Without a radar, the phase lasts as long as the reference.
    reference = measurement.file_reference or measurement.references[0]
    first_s, last_s = map(reference.timing.clock, reference.extent_s)
    start_s, end_s = _window(options, first_s, last_s)
    phase = PhaseSignals(
        name="recording",
        kind="recording",
        start_s=start_s,
        duration_s=end_s - start_s,
        radar=None,
        no_radar=measurement.no_radar,
        notices=_ends_early(options, last_s),
    )
    return [phase]


def whole_radar(track: Track) -> PhaseSignals:
    return PhaseSignals(
        name="recording",
        kind="recording",
        start_s=track.start_s,
        duration_s=track.duration_s,
        radar=by_range(track),
    )


def by_range(track: Track) -> Track:
    """Stepped S21 becomes echoes by range, and one channel a plain series."""
    samples, frequencies_hz = track.samples, track.frequencies_hz
    if samples.ndim == 2 and samples.shape[1] == 1:
        return replace(track, samples=samples[:, 0], ranges_m=None)
    if frequencies_hz is None or samples.ndim == 1:
        return track
    profiles, ranges_m = range_profiles(samples, frequencies_hz)
    carrier_hz = track.carrier_hz or float(frequencies_hz.min() + frequencies_hz.max()) / 2
    return replace(track, samples=profiles, ranges_m=ranges_m, carrier_hz=carrier_hz, frequencies_hz=None)


def _to_score(measurement: Measurement) -> list[Phase]:
    """Those that --start and --end leave some of."""
    stored = measurement.stored
    phases = [phase for phase in measurement.phases if phase.kind != "rest"]
    if not measurement.phases:
        first_s = min(segment.start_s for segment in stored.segments)
        phases = [
            Phase(
                index=0, name="recording", kind="breathe", start_s=first_s, end_s=stored.end_s, finished=True
            )
        ]
    if not phases:
        raise LabctlError(
            f"{measurement.name} has nothing to score: its run ({stored.facts['status']}) recorded no phase "
            "but rests. Record it again."
        )
    start_s, end_s = measurement.options.window_s
    if kept := [phase for phase in phases if phase.end_s > start_s and phase.start_s < end_s]:
        return kept
    listed = ", ".join(f"{phase.name} {phase.start_s:.1f} to {phase.end_s:.1f} s" for phase in phases)
    raise LabctlError(f"No phase lies between --start and --end. On the session's clock they are: {listed}.")


def _cued(phase: Phase, measurement: Measurement) -> PhaseSignals:
    """A radar that covers only a part of the phase has a gap in the rest, which counts against it."""
    window_s = measurement.options.window_s
    start_s, end_s = max(phase.start_s, window_s[0]), min(phase.end_s, window_s[1])
    radar = measurement.radar_during(phase)
    radar = radar and radar.cut(*window_s)
    if radar and np.isfinite(radar.samples).any():
        radar = by_range(radar)
        missing_s = np.array([radar.start_s - start_s, end_s - radar.end_s])
        if (late := missing_s > _LATE_S).any():
            radar = radar.padded(*np.where(late, missing_s * radar.rate_hz, 0).astype(int))
    else:
        radar = None
    return PhaseSignals(
        name=phase.name,
        kind=phase.kind,
        start_s=radar.start_s if radar else start_s,
        duration_s=radar.duration_s if radar else end_s - start_s,
        finished=phase.finished,
        cued=phase,
        radar=radar,
        no_radar=None if radar else measurement.no_radar,
    )


def _window(options: Options, first_s: float, last_s: float) -> tuple[float, float]:
    """The part of a recording that --start and --end choose."""
    start_s, end_s = max(first_s, options.window_s[0]), min(last_s, options.window_s[1])
    if end_s <= start_s:
        raise NoOverlapError(
            f"The recording runs from {first_s:.4g} to {last_s:.4g} s, so there is nothing between "
            "--start and --end. They count in seconds from the radar's first sample."
        )
    return start_s, end_s


def _ends_early(options: Options, last_s: float) -> tuple[Notice, ...]:
    if options.end_s is None or options.end_s <= last_s + 1:
        return ()
    words = f"The recording ends at {last_s:.1f} s, before --end {options.end_s:g}."
    return (Notice("ends_early", "file", words),)
