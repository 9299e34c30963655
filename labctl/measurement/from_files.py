"""A Measurement from other programs' files, or from arrays."""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.formats._recording import Progress, Recording
from labctl.measurement.channel_roles import load_reference, load_signals
from labctl.measurement.file_signals import FileSignals
from labctl.measurement.inputs import is_fault_of_the_file, unreadable
from labctl.measurement.model import Measurement
from labctl.measurement.options import Options
from labctl.measurement.reference import Reference
from labctl.measurement.tracks import Timing, Track, TrackReader

_NO_COLUMN = Notice("radar_lost", "radar", "The file holds no radar samples.")
_ALONE = Notice(
    "no_radar",
    "radar",
    "No radar. To score one against this file, name its file first and this one as --reference.",
)
_ASSUMED = Notice(
    "offset_assumed",
    "alignment",
    "Radar and reference are taken to start together. If they did not, the beat scores are wrong: "
    "pass --ref-offset SECONDS or --ref-offset auto.",
)


def from_files(
    file: Path | Recording, options: Options, progress: Progress | None, in_study: bool
) -> Measurement:
    """In a study, a radar's file that is there but is of no use counts against the radar."""
    no_radar = _NO_COLUMN if in_study and not options.computed else _ALONE
    try:
        signals = load_signals(file, options, progress)
    except LabctlError as error:
        if not (in_study and isinstance(file, Path) and file.exists() and is_fault_of_the_file(error)):
            raise
        signals, no_radar = (
            _reference_alone(file, options, error),
            unreadable("radar_unreadable", error, file),
        )
    return replace(_measurement(file, signals, options), no_radar=no_radar, in_study=in_study)


def reference_from_files(file: Path | Recording, options: Options) -> Measurement:
    if options.reference not in (None, file) and options.ref_kind not in ("beats", "intervals"):
        assert options.reference is not None
        with suppress(LabctlError):  # the radar's file may tell what is missing
            signals = load_reference(options.reference, math.inf, options)
            if isinstance(signals.reference, Track):
                return _measurement(file, signals, options)
    return _measurement(file, load_signals(file, options), options)


def with_file_reference(measurement: Measurement, signals: FileSignals) -> Measurement:
    """A belt in the radar's file has the radar's clock, and so is a reference of its own."""
    options, heart = measurement.options, signals.reference
    offset = options.ref_offset_s
    if heart is None and offset is not None and (offset == "auto" or not signals.belt_with_reference):
        raise LabctlError("--ref-offset needs an ECG, a pulse or a list of beats. Pass --reference FILE.")
    holder = measurement.path if options.reference is None else options.reference
    together = holder == measurement.path or signals.belt_with_reference
    reference = _reference(signals if together else replace(signals, belt=None), holder)
    if reference and isinstance(offset, float):
        reference = replace(reference, timing=Timing(source="given", offset_s=offset))
    belt = None if together else _reference(FileSignals(belt=signals.belt), measurement.path)
    measurement = replace(
        measurement.noting(*signals.notices).having_read(signals.files),
        file_reference=reference,
        references=(belt,) if belt else measurement.references,
        simulated=measurement.simulated or signals.simulated,
    )
    if heart and offset is None and not signals.aligned:
        return measurement.noting(_ASSUMED)
    return measurement


def _measurement(file: Path | Recording, signals: FileSignals, options: Options) -> Measurement:
    name, path = (file.name, file) if isinstance(file, Path) else (file.format, None)
    measurement = Measurement(
        name=name,
        path=path,
        options=options,
        file_radar=signals.radar,
        radar_timing=Timing(source="file"),
        no_radar=_ALONE,
    )
    return with_file_reference(measurement.having_read([path] if path else []), signals)


def _reference(signals: FileSignals, holder: Path | Recording | None) -> Reference | None:
    """Its times count from the heart's first sample."""
    heart, belt = signals.reference, signals.belt
    if (named := heart or belt) is None:
        return None
    stated = Timing(source="file")
    if heart:
        stated = Timing(source="file" if signals.aligned else "assumed", offset_s=heart.start_s)
    origin = stated.clock.inverse
    return Reference(
        path=holder if isinstance(holder, Path) else None,
        name=named.label,
        kind=signals.reference_kind or "belt",
        heart=TrackReader(origin.moved(heart)) if isinstance(heart, Track) else None,
        listed=None if isinstance(heart, Track) else heart,
        belt=TrackReader(origin.moved(belt)) if belt else None,
        stated=stated,
        timing=stated,
        simulated=signals.simulated,
    )


def _reference_alone(file: Path, options: Options, error: LabctlError) -> FileSignals:
    """What is left to judge the radar by. If nothing is, the recording cannot be scored."""
    if options.reference is None:
        options = replace(options, ref_rate_hz=options.ref_rate_hz or options.rate_hz)
    try:
        return replace(load_reference(options.reference or file, math.inf, options), aligned=True)
    except LabctlError:
        raise error from None
