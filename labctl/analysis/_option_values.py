"""The kinds of value that an option can have, whether from Python, a flag or a manifest's cell."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

from labctl._errors import LabctlError
from labctl.analysis._paths import as_path

Computed: TypeAlias = dict[str, Path | float | None]
"""For each name: a file of beats or rates, one rate in bpm, or None where there is no result."""

UNNAMED_RESULT = "computed"
_YES, _NO = ("yes", "y", "true", "1", "x"), ("no", "n", "false", "0")


@dataclass(frozen=True)
class Kind:
    check: Callable[[str, Any], Any]
    """From the option's name and a value, which may be text, to the value as it is kept."""
    flag_type: Any = str
    """What the command line parses it as."""


def number(value: object) -> float | None:
    """Text may have a decimal comma or a typeset minus. None for anything but a finite number."""
    if isinstance(value, str):
        value = value.replace(",", ".").replace("\N{MINUS SIGN}", "-")
    elif isinstance(value, bool) or not isinstance(value, Real):
        return None
    try:
        found = float(value)
    except (ValueError, OverflowError):
        return None
    return found if math.isfinite(found) else None


def _measure(value: object, unit: str) -> float | None:
    """A number, with or without its unit."""
    return number(re.sub(rf"(?i)\s*{unit}$", "", value.strip()) if isinstance(value, str) else value)


def _hertz(name: str, value: object) -> float:
    if (found := _measure(value, "hz")) is None or found <= 0:
        raise LabctlError(f"{name} must be a positive number of hertz, not {value!r}.")
    return found


def _carrier(name: str, value: object) -> float:
    if (found := _hertz(name, value)) < 1e6:
        raise LabctlError(f"{name} is in hertz, and {found:g} is too low. For GHz, write {found:g}e9.")
    return found


def _time(name: str, value: object) -> float:
    """Seconds, or minutes:seconds as a stopwatch shows them."""
    if isinstance(value, str) and (clock := re.fullmatch(r"(\d+):([0-5]\d(?:\.\d+)?)", value.strip())):
        return 60 * float(clock[1]) + float(clock[2])
    if (found := _measure(value, "s")) is None or found < 0:
        raise LabctlError(
            f"{name} must be the seconds from the recording's start, such as 30; got {value!r}."
        )
    return found


def _offset(name: str, value: object) -> float | str:
    if isinstance(value, str) and value.strip().lower() == "auto":
        return "auto"
    if (found := _measure(value, "s")) is None:
        raise LabctlError(
            f"{name} must be auto, or the seconds by which that file started later; got {value!r}."
        )
    return found


def _ordinal(name: str, value: object) -> int:
    if (found := number(value)) is None or found < 1 or found % 1:
        raise LabctlError(f"{name} must be 1 for the nearest, 2 for the next, and so on; got {value!r}.")
    return int(found)


def _distance(name: str, value: object) -> float | tuple[float, float]:
    parts = re.split(r"(?<=[\dm ])[-:\N{EN DASH}]", value) if isinstance(value, str) else value
    found = [_measure(part, "m") for part in (parts if isinstance(parts, list | tuple) else [parts])]
    match found:
        case [float(only)] if only >= 0:
            return only
        case [float(near), float(far)] if 0 <= near < far:
            return near, far
    raise LabctlError(f"{name} must be metres, such as 1.2 or 1-1.5; got {value!r}.")


def _switch(name: str, value: object) -> bool:
    if (word := str(value).strip().lower()) not in (*_YES, *_NO):
        raise LabctlError(f"{name} must be True or False (yes or no in a manifest); got {value!r}.")
    return word in _YES


def _columns(name: str, value: object) -> object:
    """The reader knows the file, and so says what is wrong."""
    return tuple(value) if isinstance(value, list) else value


def _source(name: str, value: object) -> object:
    """``analyze`` has already made a Recording of an array."""
    return value if hasattr(value, "channels") else as_path(name, value)


def pairs(name: str, value: object) -> dict[str, Any]:
    """From a dict, from KEY=VALUE texts, or from one text that holds several."""
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return dict(value)
    texts = [value] if isinstance(value, str) else value
    if not isinstance(texts, Sequence) or not all(isinstance(text, str) for text in texts):
        raise LabctlError(f"{name} must be a dict with names for keys; got {value!r}.")
    found = {}
    for pair in (part for text in texts for part in re.split(r"[;,\s]+(?=[\w.-]+\s*=)", text.strip())):
        key, equals, setting = (part.strip() for part in pair.partition("="))
        if not (key and equals and setting):
            raise LabctlError(f"{name} takes KEY=VALUE; got {pair!r}.")
        found[key] = setting
    return found


def _computed(name: str, value: object) -> Computed:
    if isinstance(value, Mapping):
        named = list(value.items())
    else:
        named = [_named_result(one) for one in (value if isinstance(value, list | tuple) else [value])]
    found: Computed = {}
    for key, result in named:
        if not isinstance(key, str) or not key.strip() or key in found:
            raise LabctlError(f"Each result of {name} needs a name of its own, as in matlab=beats.csv.")
        rate_bpm = _measure(result, "bpm")
        found[key] = as_path(name, result) if result is not None and rate_bpm is None else rate_bpm
    return found


def _named_result(value: object) -> tuple[str, object]:
    named = isinstance(value, str) and not Path(value).exists() and re.fullmatch(r"([\w -]+)=(.+)", value)
    return (named[1], named[2]) if named else (UNNAMED_RESULT, value)


TEXT = Kind(lambda name, value: str(value))
COLUMNS = Kind(_columns)
PATH = Kind(as_path, Path)
SOURCE = Kind(_source, Path)
HERTZ = Kind(_hertz, float)
CARRIER = Kind(_carrier, float)
TIME = Kind(_time)
OFFSET = Kind(_offset)
ORDINAL = Kind(_ordinal, int)
DISTANCE = Kind(_distance)
SWITCH = Kind(_switch, bool)
PAIRS = Kind(pairs, list[str])
RESULTS = Kind(_computed, list[str])
