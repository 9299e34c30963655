"""The options that describe one recording, declared once.

The flags, the manifest's columns and what the readers are given all follow from the fields of ``Options``.
Nothing heavy is imported here, since ``labctl --help`` reads them.
"""

# ruff: noqa: RUF009  (_option gives a dataclass field)

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labctl._errors import LabctlError
from labctl.measurement import option_values as kinds
from labctl.measurement.option_values import UNNAMED_RESULT, Computed, ValueKind

if TYPE_CHECKING:
    from labctl.formats._recording import Recording

_THOUSANDS = re.compile(r"[1-9]\d?[.,]\d{3}|[1-9]\d\d[.,]000")


@dataclass(frozen=True)
class Option:
    name: str
    """The keyword in Python. Without its unit it is the flag; either spelling is the manifest's column."""
    kind: ValueKind
    metavar: str
    help: str
    about: str
    """The file that it describes, radar or reference. A session has no use for it without such a file."""
    common_word: bool
    """A manifest may use the name for a factor of its own."""
    default: Any

    @property
    def short(self) -> str:
        return re.sub(r"_(hz|s|m|ppm)$", "", self.name)

    @property
    def flag(self) -> str:
        return "--" + self.short.replace("_", "-")


def _option(
    kind: ValueKind,
    metavar: str,
    help: str,
    about: str = "",
    *,
    default: Any = None,
    common_word: bool = False,
) -> Any:
    declared = {"kind": kind, "metavar": metavar, "help": help, "about": about, "common_word": common_word}
    return field(default=default, metadata=declared, hash=kind not in (kinds.PAIRS, kinds.RESULTS))


@dataclass(frozen=True, kw_only=True)
class Options:
    """Every value is checked, and text is converted, when the object is made."""

    reference: Path | Recording | None = _option(
        kinds.SOURCE, "FILE", "An ECG, a pulse, a list of beats or a heart-rate log in its own file."
    )
    radar: str | Sequence[str] | None = _option(
        kinds.COLUMNS, "COLS", "The radar's column, or its I and Q: CH3,CH4.", "radar"
    )
    ref_column: str | None = _option(kinds.TEXT, "COL", "The reference's column.", "reference")
    ref_kind: str | None = _option(kinds.TEXT, "KIND", "ecg, pulse, belt, beats, intervals or rates.")
    rate_hz: float | None = _option(kinds.HERTZ, "HZ", "The sample rate, if the file states none.", "radar")
    ref_rate_hz: float | None = _option(kinds.HERTZ, "HZ", "The reference's sample rate.", "reference")
    ref_offset_s: float | str | None = _option(
        kinds.OFFSET,
        "S|auto",
        "Seconds by which the reference started after the radar. auto fits it, and the clock drift.",
        "reference",
    )
    ref_drift_ppm: float | None = _option(
        kinds.DRIFT,
        "PPM",
        "Parts per million to add to the reference's times. With --ref-offset auto, 0 fits the offset alone.",
        "reference",
    )
    carrier_hz: float | None = _option(
        kinds.CARRIER, "HZ", "The carrier, such as 2.4e9, for displacement in mm.", "radar"
    )
    start_s: float | None = _option(kinds.TIME, "S", "Analyse from this time on.")
    end_s: float | None = _option(kinds.TIME, "S", "Analyse up to this time.")
    person: int | None = _option(
        kinds.ORDINAL, "N", "Which of several people to score; 1 is the nearest.", common_word=True
    )
    range_m: float | tuple[float, float] | None = _option(
        kinds.DISTANCE, "M", "Score the person at this distance: 1.2, or 1-1.5.", common_word=True
    )
    phantom: bool = _option(
        kinds.SWITCH, "", "The target is a machine, so give its rate.", default=False, common_word=True
    )
    config: Path | None = _option(
        kinds.PATH, "FILE", "The radar's settings, such as a TI .cfg.", "radar", common_word=True
    )
    layout: dict[str, Any] | None = _option(
        kinds.PAIRS,
        "NAME=VALUE",
        "What a raw radar file does not state. Repeat it.",
        "radar",
        common_word=True,
    )
    radar_file: Path | None = _option(
        kinds.PATH, "FILE", "For a session: the radar's file, recorded by its own software."
    )
    radar_offset_s: float | str | None = _option(
        kinds.OFFSET, "S|auto", "That file's start on the session's clock. Default: auto."
    )
    computed: Computed | None = _option(
        kinds.RESULTS, "[NAME=]FILE", "Beats or rates computed elsewhere, to score as a method. Repeat it."
    )
    review: bool = _option(
        kinds.SWITCH, "", "Use the reference's stored review, if it has one.", default=True, common_word=True
    )
    reviews: Path | None = _option(kinds.PATH, "DIR", "Where reviews are kept, if not beside the data.")

    def __post_init__(self) -> None:
        for option in OPTIONS.values():
            value = getattr(self, option.name)
            checked = option.default if value is None else option.kind.check(option.flag, value)
            object.__setattr__(self, option.name, checked)
        if self.end_s is not None and self.end_s <= (self.start_s or 0):
            raise LabctlError(f"--end ({self.end_s:g} s) must come after --start ({self.start_s or 0:g} s).")

    @classmethod
    def from_keywords(cls, **keywords: Any) -> Options:
        for name in keywords:
            if name not in OPTIONS:
                near = [COLUMNS[key] for key in get_close_matches(name, COLUMNS, n=1)]
                hint = f"Did you mean {near[0]}?" if near else f"There are: {', '.join(OPTIONS)}."
                raise LabctlError(f"There is no keyword {name}. {hint}")
        return cls(**keywords)

    @classmethod
    def from_cells(cls, cells: Mapping[str, str], folder: Path) -> Options:
        """From a manifest's row, empty cells included. Paths count from ``folder``."""
        values: dict[str, Any] = {}
        for key, cell in cells.items():
            if name := _result_name(key):
                result = kinds.RESULTS.check(key, {name: cell or None})[name]
                values.setdefault("computed", {})[name] = (
                    _inside(folder, cell) if isinstance(result, Path) else result
                )
            elif cell and key in COLUMNS:
                values[COLUMNS[key]] = _from_cell(key, cell, folder)
        return cls(**values)

    def cells(self, folder: Path) -> dict[str, str]:
        """The manifest's row that gives these options, with paths from ``folder``."""
        values = {name: value for name, value in self.values.items() if name != "computed"}
        for name, result in (self.computed or {}).items():
            values[name if name == UNNAMED_RESULT else f"{UNNAMED_RESULT}_{name}"] = result
        return {name: _cell(value, folder) for name, value in values.items()}

    @property
    def given(self) -> dict[str, Option]:
        """The options that are not at their default."""
        return {name: one for name, one in OPTIONS.items() if getattr(self, name) is not one.default}

    @property
    def values(self) -> dict[str, Any]:
        """Of those options, as keywords."""
        return {name: getattr(self, name) for name in self.given}

    @property
    def window_s(self) -> tuple[float, float]:
        """The part to analyse, open where no edge is given."""
        return -math.inf if self.start_s is None else self.start_s, self.end_s or math.inf

    @property
    def files(self) -> list[Path]:
        """The files that the options name."""
        named = [self.reference, self.config, self.radar_file, *(self.computed or {}).values()]
        return [path for path in named if isinstance(path, Path)]


OPTIONS = {one.name: Option(one.name, default=one.default, **one.metadata) for one in fields(Options)}
COLUMNS = {spelling: one.name for one in OPTIONS.values() for spelling in (one.name, one.short)}
"""Each title that a manifest may use, and the option that it sets."""


def is_column(key: str, cells: Sequence[str] = (), folder: Path = Path()) -> bool:
    """Whether a manifest's column sets an option. One with a common word for a title, such as person, does
    so only if its ``cells`` suit the option. Otherwise it is one of the study's factors."""
    if key not in COLUMNS or not OPTIONS[COLUMNS[key]].common_word:
        return key in COLUMNS or _result_name(key) is not None
    try:
        values = [_from_cell(key, cell, folder) for cell in cells if cell]
    except LabctlError:
        return False
    return not values or any(not isinstance(value, Path) or Path(value).exists() for value in values)


def _result_name(key: str) -> str | None:
    found = re.fullmatch(rf"{UNNAMED_RESULT}(?:_(.+))?", key)
    return (found[1] or UNNAMED_RESULT) if found else None


def _inside(folder: Path, cell: str) -> Path:
    return folder / cell.replace("\\", "/")


def _from_cell(key: str, cell: str, folder: Path) -> Any:
    option = OPTIONS[COLUMNS[key]]
    if option.kind is kinds.HERTZ and _THOUSANDS.fullmatch(cell):
        raise LabctlError(f"{option.name} {cell!r} is ambiguous. Write it without a thousands separator.")
    return option.kind.check(option.name, _inside(folder, cell) if option.kind.flag_type is Path else cell)


def _cell(value: object, folder: Path) -> str:
    match value:
        case None:
            return ""
        case bool():
            return "yes" if value else "no"
        case float():
            # A last zero keeps 2.048 from looking like 2048.
            return text + "0" if _THOUSANDS.fullmatch(text := f"{value:.15g}") else text
        case Path():
            try:
                return Path(os.path.relpath(value, folder)).as_posix()
            except ValueError:  # on another drive
                return value.resolve().as_posix()
        case dict():
            return "; ".join(f"{key}={setting}" for key, setting in value.items())
        case (float(), float()):
            return "-".join(f"{edge:g}" for edge in value)
        case tuple():
            return ",".join(map(str, value))
    return str(value)
