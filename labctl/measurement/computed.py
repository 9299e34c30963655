"""Beats or rates that other software computed, scored as a method."""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from labctl._decode import decode
from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.formats._read import read
from labctl.measurement.channel_roles import load_reference
from labctl.measurement.file_signals import FileSignals
from labctl.measurement.inputs import is_fault_of_the_file, unreadable
from labctl.measurement.model import ComputedResult, Measurement
from labctl.measurement.option_values import number
from labctl.measurement.options import Options
from labctl.measurement.shared_hdf5 import stored_signals
from labctl.measurement.tracks import BeatList, RateLog
from labctl.processing._own_method import as_vitals

_SHORT_BYTES = 200  # a file that holds one rate, perhaps under a title
_NONE = Notice("no_result", "heart_rate", "No result was computed for this recording.")


def with_computed(measurement: Measurement) -> Measurement:
    results = dict(measurement.computed)
    for name, given in (measurement.options.computed or {}).items():
        notices: list[Notice] = []
        files = [given] if isinstance(given, Path) else []
        try:
            results[name] = _NONE if given is None else _result(name, given, notices, files)
        except LabctlError as error:
            if not (measurement.in_study and (is_fault_of_the_file(error) or not Path(str(given)).exists())):
                raise
            results[name] = unreadable("result_unreadable", error, Path(str(given)))
        measurement = measurement.noting(*notices).having_read(files)
    return replace(measurement, computed=results)


def _result(name: str, given: Path | float, notices: list[Notice], files: list[Path]) -> ComputedResult:
    only = _one_value(given) if isinstance(given, Path) else given
    if isinstance(only, float):
        try:
            as_vitals(only, 1.0)
        except LabctlError as error:
            raise LabctlError(f"{name!r} gives {error}") from None
    if only is not None:
        return only
    assert isinstance(given, Path)
    recording = given if stored_signals(given, Options(), with_radar=False) else read(given)
    signals = FileSignals()
    with suppress(LabctlError):  # its remedies are the flags of a reference
        signals = load_reference(recording, math.inf, Options())
    if not isinstance(found := signals.reference, BeatList | RateLog):
        raise LabctlError(
            f"{given} must list rising beat times in seconds, intervals, or times and rates in bpm. "
            "A title such as time (s), RR (ms) or HR (bpm) says which."
        )
    files += signals.files
    times_s = found.times_s + found.start_s
    words = (
        f"{name}: {given.name} is read as {len(times_s)} {signals.reference_kind}, "
        f"from {times_s[0]:.1f} to {times_s[-1]:.1f} s on the radar's clock."
    )
    notices.append(Notice("computed_result", "method", words))
    return replace(found, times_s=times_s, start_s=0.0)


def _one_value(path: Path) -> float | Notice | None:
    """The rate in a file that holds no more than that. One with no number says that nothing was found."""
    try:
        with path.open("rb") as file:
            content = file.read(_SHORT_BYTES + 1)
    except OSError as error:
        raise LabctlError(f"Cannot open {path}: {error.strerror}. Check the path.") from None
    if len(content) > _SHORT_BYTES or b"\0" in content:
        return None
    words = decode(content).split()
    values = [value for word in words if (value := number(word)) is not None]
    if not any(letter.isdigit() for word in words for letter in word):
        return _NONE
    return values[0] if len(values) == 1 and number(words[-1]) is not None and len(words) <= 2 else None
