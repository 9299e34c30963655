"""A user's files or arrays as one phase, with the reference on the radar's clock."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.analysis._estimates import Estimates
from labctl.analysis._file_references import Signal
from labctl.analysis._file_signals import Contact, FileSignals, load_reference, load_signals
from labctl.analysis._inputs import name_of, unreadable
from labctl.analysis._options import Options
from labctl.analysis._people import by_person, radar_track
from labctl.analysis._phase_signals import PhaseSignals, Source, Timing, Track
from labctl.analysis._reference_clock import NoOverlapError, with_reference
from labctl.formats._recording import Progress, Recording
from labctl.processing._vitals import Vitals

_NO_COLUMN = Notice("radar_lost", "radar", "The file holds no radar samples.")
_ALONE = Notice(
    "no_radar",
    "radar",
    "No radar. To score one against this file, name its file first and this one as --reference.",
)


def files_source(file: Path | Recording, estimates: Estimates, progress: Progress | None) -> Source:
    """In a study, a radar file that is there but is of no use counts against the radar."""
    options = estimates.options
    try:
        signals = load_signals(file, options, progress)
    except LabctlError as error:
        if not (estimates.in_study and isinstance(file, Path) and file.exists()):
            raise
        return _without_radar(file, reference_alone(file, options, error), estimates, error)
    if signals.radar is None:
        return _without_radar(file, signals, estimates, None)
    try:
        return _with_radar(file, signals, file_track(signals), estimates)
    except NoOverlapError as error:
        if not estimates.in_study:
            raise
        return _without_radar(file, signals, estimates, error)


def file_track(signals: FileSignals) -> Track:
    radar = signals.radar
    assert radar is not None
    track = Track(radar.samples, radar.rate_hz, 0.0, radar.unit, signals.carrier_hz, radar.ranges_m)
    return radar_track(track, radar.frequencies_hz)


def _with_radar(file: Path | Recording, signals: FileSignals, radar: Track, estimates: Estimates) -> Source:
    notices: list[str] = []
    part = radar.cut(*_window(estimates.options, 0.0, radar.duration_s, notices))
    if not len(part.samples):
        raise NoOverlapError("There is no sample between --start and --end. Choose a longer part.")
    phases, cut = by_person(_phase(part), estimates), len(part.samples) < len(radar.samples)

    def attempts() -> Iterator[list[Vitals]]:
        yield estimates.beats(phases)
        if cut:
            yield estimates.beats(by_person(_phase(radar), estimates))

    source = Source(
        name=name_of(file), phases=tuple(phases), timing=Timing(source="file"), notices=(*notices,)
    )
    return with_reference(source, signals, file, estimates, attempts)


def _without_radar(
    file: Path | Recording, contact: Contact, estimates: Estimates, error: LabctlError | None
) -> Source:
    """The phase lasts as long as the reference."""
    options, given = estimates.options, contact.reference or contact.belt
    if given is None:
        raise error or LabctlError(f"{name_of(file)} holds neither a radar nor a reference.")
    start_s = options.ref_offset_s if isinstance(options.ref_offset_s, float) else given.start_s
    length_s = len(given.samples) / given.rate_hz if isinstance(given, Signal) else float(given.times_s[-1])
    notices: list[str] = []
    first_s, last_s = _window(options, start_s, start_s + length_s, notices)
    why = _NO_COLUMN if estimates.in_study and not estimates.computed else _ALONE
    if error:
        why = unreadable(
            "radar_unreadable", error, Path(name_of(file)) if isinstance(file, Recording) else file
        )
    phase = PhaseSignals(
        name="recording",
        kind="recording",
        start_s=first_s,
        duration_s=last_s - first_s,
        radar=None,
        no_radar=why,
    )
    source = Source(name=name_of(file), phases=(phase,), timing=Timing(source="file"), notices=(*notices,))
    return with_reference(source, contact, file, estimates, lambda: iter([estimates.beats([phase])]))


def reference_alone(file: Path, options: Options, error: LabctlError) -> Contact:
    """What is left to judge the radar by. If nothing is, the recording cannot be scored."""
    if options.reference is None:
        options = replace(options, ref_rate_hz=options.ref_rate_hz or options.rate_hz)
    try:
        return replace(load_reference(options.reference or file, math.inf, options), aligned=True)
    except LabctlError:
        raise error from None


def _phase(radar: Track) -> PhaseSignals:
    return PhaseSignals(
        name="recording", kind="recording", start_s=radar.start_s, duration_s=radar.duration_s, radar=radar
    )


def _window(options: Options, first_s: float, last_s: float, notices: list[str]) -> tuple[float, float]:
    """The part of a recording that --start and --end choose."""
    start_s, end_s = max(first_s, options.window_s[0]), min(last_s, options.window_s[1])
    if end_s <= start_s:
        raise NoOverlapError(
            f"The recording runs from {first_s:.4g} to {last_s:.4g} s, so there is nothing between "
            "--start and --end. They count in seconds from the radar's first sample."
        )
    if options.end_s is not None and options.end_s > last_s + 1:
        words = f"The recording ends at {last_s:.1f} s, before --end {options.end_s:g}."
        notices.append(Notice("ends_early", "file", words))
    return start_s, end_s
