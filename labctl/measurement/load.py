"""The one way in: whatever is given becomes a Measurement."""

from dataclasses import replace
from pathlib import Path

from labctl._errors import LabctlError
from labctl.formats._recording import Progress, Recording
from labctl.measurement.computed import with_computed
from labctl.measurement.from_files import from_files, reference_from_files
from labctl.measurement.from_session import from_session, references_from_session
from labctl.measurement.inputs import ARRAY, Given, Opened, open_input
from labctl.measurement.model import Measurement
from labctl.measurement.options import Options
from labctl.sessions import Session, is_session, open_session


def load(
    given: Given, options: Options, progress: Progress | None = None, *, in_study: bool = False
) -> Measurement:
    """No method runs, and no clock is fitted."""
    source, options = opened(given, options)
    if isinstance(source, Session):
        measurement = from_session(source, options, progress, in_study)
    else:
        measurement = from_files(source, options, progress, in_study)
    return with_computed(measurement)


def load_references(given: Given, options: Options) -> Measurement:
    """As ``load``, but a radar's file may be large, so it is read only where a reference depends on it."""
    source, options = opened(given, options)
    if isinstance(source, Session):
        return references_from_session(source, options, None)
    return reference_from_files(source, options)


def count_subjects(given: Given, options: Options) -> int:
    """How many people have a reference of their own. No samples are read."""
    source = open_input(given)
    if isinstance(source, Session) and options.reference is None:
        return references_from_session(source, Options(), None).subjects
    return 1


def opened(given: Given, options: Options) -> tuple[Opened, Options]:
    """A session that is named as a file's reference is analysed with that file for its radar."""
    source = open_input(given)
    is_array = isinstance(source, Recording) and source.format == ARRAY
    if is_array and not (options.rate_hz or options.ref_kind):
        raise LabctlError("An array does not say how fast it was sampled. Pass rate_hz.")
    if isinstance(source, Path) and isinstance(options.reference, Path) and is_session(options.reference):
        return open_session(options.reference), replace(options, reference=None, radar_file=source)
    if not isinstance(source, Session) and (options.radar_file or options.radar_offset_s is not None):
        raise LabctlError(
            "--radar-file and --radar-offset add a radar to a session. With files, name the radar's first "
            "and pass --reference and --ref-offset."
        )
    return source, options
