"""Beats or rates that other software computed, scored as a method."""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from labctl._decode import decode
from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.analysis._file_references import Beats, Rates
from labctl.analysis._file_signals import load_reference
from labctl.analysis._inputs import unreadable
from labctl.analysis._option_values import number
from labctl.analysis._options import Options
from labctl.analysis._phase_signals import Clock
from labctl.analysis._signals_file import stored_signals
from labctl.analysis._whole_reference import listed_vitals
from labctl.formats._read import read
from labctl.processing._own_method import as_vitals, failure
from labctl.processing._vitals import Vitals, normal_beats_only

_SHORT_BYTES = 200  # a file that holds one rate, perhaps under a title
_NONE = Notice("no_result", "heart_rate", "No result was computed for this recording.")


class ComputedResult:
    """Its times are on the radar's clock: from its file's first sample, or else the session's."""

    def __init__(self, name: str, given: Path | float | None, *, in_study: bool) -> None:
        self._name = name
        self.notices: list[Notice] = []
        self.clock = Clock()
        """Of an attached radar, which is not the session's."""
        self.result: Beats | Rates | float | Notice
        try:
            self.result = _NONE if given is None else self._read(given)
        except LabctlError as error:
            if not in_study:
                raise
            self.result = unreadable("result_unreadable", error, Path(str(given)))

    def between(self, start_s: float, end_s: float, normal_to_normal: bool) -> Vitals:
        if isinstance(self.result, Notice):
            return failure(self._name, end_s - start_s, self.result)
        if isinstance(self.result, float):
            return replace(as_vitals(self.result, end_s - start_s), method=self._name)
        moved = replace(self.result, times_s=self.clock(self.result.times_s))
        vitals = listed_vitals(moved, start_s, end_s, self._name)
        return normal_beats_only(vitals) if normal_to_normal else vitals

    def _read(self, given: Path | float) -> Beats | Rates | float | Notice:
        only = _one_value(given) if isinstance(given, Path) else given
        if isinstance(only, float):
            try:
                as_vitals(only, 1.0)
            except LabctlError as error:
                raise LabctlError(f"{self._name!r} gives {error}") from None
        if only is not None:
            return only
        assert isinstance(given, Path)
        recording = given if stored_signals(given, Options(), with_radar=False) else read(given)
        found = None
        with suppress(LabctlError):  # its remedies are the flags of a reference
            found = (contact := load_reference(recording, math.inf, Options())).reference
        if not isinstance(found, Beats | Rates):
            raise LabctlError(
                f"{given} must list rising beat times in seconds, intervals, or times and rates in bpm. "
                "A title such as time (s), RR (ms) or HR (bpm) says which."
            )
        times_s = found.times_s + found.start_s
        words = (
            f"{self._name}: {given.name} is read as {len(times_s)} {contact.reference_kind}, "
            f"from {times_s[0]:.1f} to {times_s[-1]:.1f} s on the radar's clock."
        )
        self.notices.append(Notice("computed_result", "method", words))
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
