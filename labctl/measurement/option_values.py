"""The kinds of value that an option can have, whether from Python, a flag or a manifest's cell."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

from labctl._errors import LabctlError
from labctl._names import as_path

Computed: TypeAlias = dict[str, Path | float | None]
"""For each name: a file of beats or rates, one rate in bpm, or None where there is no result."""

UNNAMED_RESULT = "computed"
_MOST_DRIFT_PPM = 100_000
_YES, _NO = ("yes", "y", "true", "1", "x"), ("no", "n", "false", "0")


@dataclass(frozen=True)
class ValueKind:
    check: Callable[[str, Any], Any]
    """From the option's name and a value, which may be text, to the value as it is kept."""
    flag_type: Any = str
    """What the command line parses it as."""


def number(value: object, unit: str = "") -> float | None:
    """Text may carry a unit: 2 kHz is 2000 for the unit hz. None for anything but a finite number."""
    if isinstance(value, str):
        from labctl.formats._quantity import number_under

        try:
            return number_under(f"value_{unit}", value)
        except LabctlError:  # a unit of another kind
            return None
    if getattr(value, "size", None) == 1 and hasattr(value, "item"):
        value = value.item()  # np.load and loadmat give a number as an array
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(value) < 1e300:  # type: ignore[operator]
        return None
    return float(value)


def _hertz(name: str, value: object) -> float:
    if (found := number(value, "hz")) is None or found <= 0:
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
    if (found := number(value, "s")) is None or found < 0:
        raise LabctlError(
            f"{name} must be the seconds from the recording's start, such as 30; got {value!r}."
        )
    return found


def _offset(name: str, value: object) -> float | str:
    if isinstance(value, str) and value.strip().lower() == "auto":
        return "auto"
    if (found := number(value, "s")) is None:
        raise LabctlError(
            f"{name} must be auto, or the seconds by which that file started later; got {value!r}."
        )
    return found


def _drift(name: str, value: object) -> float:
    found = number(value.lower().strip().removesuffix("ppm") if isinstance(value, str) else value)
    if found is None or abs(found) > _MOST_DRIFT_PPM:
        raise LabctlError(
            f"{name} must be parts per million, such as 500 or -80, and at most {_MOST_DRIFT_PPM}; "
            f"got {value!r}. To fit the drift, leave it out and pass --ref-offset auto."
        )
    return found


def _ordinal(name: str, value: object) -> int:
    if (found := number(value)) is None or found < 1 or found % 1:
        raise LabctlError(f"{name} must be 1 for the nearest, 2 for the next, and so on; got {value!r}.")
    return int(found)


def _distance(name: str, value: object) -> float | tuple[float, float]:
    parts = re.split(r"(?<=[\dm ])[-:\N{EN DASH}]", value) if isinstance(value, str) else value
    found = [number(part, "m") for part in (parts if isinstance(parts, list | tuple) else [parts])]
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


def _layout(name: str, value: object) -> dict[str, object]:
    from labctl.formats._layout_flag import as_layout

    return as_layout(value)


def _computed(name: str, value: object) -> Computed:
    if isinstance(value, Mapping):
        named = list(value.items())
    else:
        named = [_named_result(one) for one in (value if isinstance(value, list | tuple) else [value])]
    found: Computed = {}
    for key, result in named:
        if not isinstance(key, str) or not key.strip() or key in found:
            raise LabctlError(f"Each result of {name} needs a name of its own, as in matlab=beats.csv.")
        rate_bpm = number(result, "bpm")
        found[key] = as_path(name, result) if result is not None and rate_bpm is None else rate_bpm
    return found


def _named_result(value: object) -> tuple[str, object]:
    named = isinstance(value, str) and not Path(value).exists() and re.fullmatch(r"([\w -]+)=(.+)", value)
    return (named[1], named[2]) if named else (UNNAMED_RESULT, value)


TEXT = ValueKind(lambda name, value: str(value))
COLUMNS = ValueKind(_columns)
PATH = ValueKind(as_path, Path)
SOURCE = ValueKind(_source, Path)
HERTZ = ValueKind(_hertz, float)
CARRIER = ValueKind(_carrier, float)
TIME = ValueKind(_time)
OFFSET = ValueKind(_offset)
DRIFT = ValueKind(_drift)
ORDINAL = ValueKind(_ordinal, int)
DISTANCE = ValueKind(_distance)
SWITCH = ValueKind(_switch, bool)
PAIRS = ValueKind(_layout, list[str])
RESULTS = ValueKind(_computed, list[str])
