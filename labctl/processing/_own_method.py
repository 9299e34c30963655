"""A user's function as a method. Whatever it raises or returns, the result is a Vitals."""

import ast
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from inspect import Parameter, signature, unwrap
from types import CodeType
from typing import Any

import numpy as np
from pydantic import PydanticUserError, TypeAdapter, ValidationError

from labctl._arrays import Samples
from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.processing._checks import is_number, one_of, real_series
from labctl.processing._method import Method
from labctl.processing._vitals import Rhythm, Vitals, build_vitals, heart_vitals

OwnFunction = Callable[..., object]

OWN_SOURCE = "the authors' own"
OWN_DESCRIPTION = "labctl gave it the radar's samples and their rate."
RATES_BPM = (10.0, 600.0)  # beyond these the unit is wrong, whatever the heart
_OVERHANG_S = 1.0  # correcting for a filter's delay can move a beat just outside the recording
_LONGEST_ERROR = 300
_CARRIER = "carrier_hz"
_NO_RESULT = Notice("no_result", "heart_rate", "The method gave no result.")
_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
_NAMED = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)


@dataclass(frozen=True)
class OwnMethod(Method):
    """Its settings are the parameters after the samples and the rate."""

    function: OwnFunction = field(repr=False)

    @property
    def own(self) -> bool:
        return True

    @cached_property
    def _parameters(self) -> dict[str, Parameter]:
        return {name: one for name, one in keywords_of(self.function).items() if name != _CARRIER}

    @property
    def defaults(self) -> dict[str, Any]:
        return {name: one.default for name, one in self._parameters.items() if one.default is not one.empty}

    def settings(self, changes: Mapping[str, object]) -> dict[str, Any]:
        settings = super().settings(changes)
        if missing := [name for name in self._parameters if name not in settings]:
            raise LabctlError(f"{self.name} needs a value for {missing[0]}. Pass --set {missing[0]}=VALUE.")
        return settings

    def tuned(self, changes: Mapping[str, object]) -> "OwnMethod":
        """With these for defaults. Its settings can then share a name with a parameter of ``estimate``."""
        return as_method(partial(self.function, **self.settings(changes)), self.name)

    def _takes(self, name: str) -> bool:
        kinds = [one.kind for one in signature(self.function).parameters.values()]
        return name in self._parameters or Parameter.VAR_KEYWORD in kinds

    def _checked(self, name: str, value: object) -> Any:
        if not self._takes(name):
            if not self._parameters:
                raise LabctlError(f"The method {self.name} has no keyword parameters; got {name}={value!r}.")
            one_of(f"A setting of {self.name}", name, self._parameters)
        if not isinstance(value, str):
            return value
        kind = _type_of(self._parameters.get(name))
        for reading in [value] if kind is str else [_literal(value), value]:
            try:
                return TypeAdapter(kind).validate_python(reading)
            except ValidationError:
                continue
            except PydanticUserError:  # a type of the user's own
                return reading
        raise LabctlError(f"{name} of {self.name} must be of the type {_named(kind)}; got {value!r}.")


def as_method(function: OwnFunction, name: str | None = None) -> OwnMethod:
    """``function(signal, rate_hz)`` gives beat times in seconds, a rate in bpm, None or a Vitals."""
    inner = _inner(function)
    title = getattr(inner, "__name__", type(inner).__name__)
    name = name or (title if title.isidentifier() else "own")
    try:
        signature(function).bind_partial(None, None)
    except (TypeError, ValueError):
        raise LabctlError(
            f"The method {name} must take the samples and the rate, as in: def {title}(signal, rate_hz)."
        ) from None
    return OwnMethod(name, OWN_SOURCE, OWN_DESCRIPTION, partial(_run, function, name), function)


def failure(method: str, duration_s: float, reason: Notice) -> Vitals:
    """No value at all, for one reason."""
    return build_vitals(method, duration_s, Rhythm(reason=reason), Rhythm(reason=reason))


def described(error: BaseException, file: str | None) -> str:
    """The error in one line, with the last line of ``file`` that it passed through."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    text = str(error)
    if isinstance(error, SyntaxError) and error.filename == file:
        lines, text = [error.lineno], error.msg
    text = " ".join(text.split())[:_LONGEST_ERROR].rstrip(".")
    place = f" at {_place(file, lines[-1])}" if file and lines else ""
    return f"{type(error).__name__}{place}{': ' if text else ''}{text}."


def _run(
    function: OwnFunction,
    name: str,
    samples: Samples,
    rate_hz: float,
    carrier_hz: float | None,
    /,
    **settings: Any,
) -> Vitals:
    duration_s, code = len(samples) / rate_hz, _code(function)
    # One NaN turns a whole filtered signal into NaN, which is the commonest way for a method to fail.
    gaps = " Its samples had a gap, given as NaN." if np.isnan(samples).any() else ""
    if _CARRIER in keywords_of(function) and (carrier_hz or not _has_default(function, _CARRIER)):
        settings[_CARRIER] = carrier_hz
    try:
        # Copies, so that it can change nothing that another method or recording gets.
        returned = function(np.array(samples), rate_hz, **{key: _copy(one) for key, one in settings.items()})
    except (Exception, SystemExit) as error:
        words = f"The method {name} raised {described(error, code.co_filename if code else None)}"
        return failure(name, duration_s, Notice("method_raised", "heart_rate", words + gaps))
    try:
        vitals = replace(as_vitals(returned, duration_s), method=name)
    except (LabctlError, TypeError, ValueError) as error:
        place = f" ({_place(code.co_filename, code.co_firstlineno)})" if code else ""
        words = f"The method {name}{place} returned nonsense: {error}"
        return failure(name, duration_s, Notice("method_nonsense", "heart_rate", words + gaps))
    if not (isinstance(returned, Vitals) or vitals.heart_rate_bpm or len(vitals.beat_times_s)):
        return failure(name, duration_s, _NO_RESULT.reworded(_NO_RESULT + gaps))
    return vitals


def as_vitals(result: object, duration_s: float) -> Vitals:
    """Of beat times, a rate, None or a Vitals. LabctlError says what is wrong with anything else."""
    if isinstance(result, Vitals):
        return _checked_vitals(result, duration_s)
    if isinstance(result, np.ndarray | np.generic) and not result.ndim:
        result = result.item()
    if result is None or (isinstance(result, float) and np.isnan(result)):
        return failure("", duration_s, _NO_RESULT)
    if isinstance(result, int | float) and not isinstance(result, bool):
        return heart_vitals("", duration_s, Rhythm(rate_bpm=_checked_rate(result)))
    if isinstance(result, str | bytes | Mapping) or not hasattr(result, "__len__"):
        raise LabctlError(f"a {type(result).__name__}. Return beat times, a rate, None or a Vitals.")
    times_s = real_series("the beat times", np.asarray(result))
    beside = (abs(times_s - duration_s / 2) - duration_s / 2).clip(0)
    if (far := times_s[beside > _OVERHANG_S]).size:
        raise LabctlError(
            f"a beat time of {far[-1]:g}, in a signal of {duration_s:g} s. Return beat times in seconds, "
            "or one rate. Divide sample numbers by the sample rate, and milliseconds by 1000."
        )
    return Vitals.from_beats(times_s[~(beside > 0)], duration_s)


def _checked_rate(rate_bpm: object) -> float:
    if not (is_number(rate_bpm) and RATES_BPM[0] <= rate_bpm <= RATES_BPM[1]):
        raise LabctlError(f"a rate of {rate_bpm!s:.12}. It must be in beats per minute.")
    return float(rate_bpm)


def _checked_vitals(vitals: Vitals, duration_s: float) -> Vitals:
    if not abs(vitals.duration_s - duration_s) <= max(_OVERHANG_S, 0.02 * duration_s):
        raise LabctlError(f"the Vitals of {vitals.duration_s:g} s, for a signal of {duration_s:g} s.")
    if vitals.heart_rate_bpm is not None:
        _checked_rate(vitals.heart_rate_bpm)
    for name in ("respiration_rate_bpm", "sdnn_ms", "rmssd_ms"):
        if (value := getattr(vitals, name)) is not None and not (is_number(value) and value >= 0):
            raise LabctlError(f"a Vitals whose {name} is {value!r:.20}.")
    times_s = vitals.beat_times_s
    steps_s, intervals_s = np.diff(times_s), vitals.intervals_s
    if (
        len(intervals_s) != len(steps_s)
        or not np.all(steps_s > 0)
        or np.any(abs(intervals_s - steps_s) > 1e-6)
    ):
        raise LabctlError("a Vitals whose beats and intervals do not fit. Make it with Vitals.from_beats.")
    return replace(vitals, duration_s=duration_s)


def keywords_of(function: OwnFunction, after: int = 2) -> dict[str, Parameter]:
    """The parameters that can be named, after the first few."""
    try:
        parameters = signature(function, eval_str=True).parameters
    except Exception:  # an annotation can be any text
        parameters = signature(function).parameters
    first = [name for name, one in parameters.items() if one.kind in _POSITIONAL][:after]
    return {name: one for name, one in parameters.items() if name not in first and one.kind in _NAMED}


def _has_default(function: OwnFunction, name: str) -> bool:
    return keywords_of(function)[name].default is not Parameter.empty


def _type_of(parameter: Parameter | None) -> Any:
    """What text from --set must become: the annotated type, or else one like the default's."""
    if parameter is None:
        return Any
    if parameter.annotation is not parameter.empty and not isinstance(parameter.annotation, str):
        return parameter.annotation
    kind = type(parameter.default)
    # A default of 8 does not forbid 7.5.
    return int | float if kind is int else kind if kind in (bool, float, str, tuple, list) else Any


def _literal(text: str) -> object:
    with suppress(ValueError, SyntaxError, TypeError, RecursionError):
        return ast.literal_eval(text.capitalize() if text.lower() in ("true", "false", "none") else text)
    return text


def _named(kind: Any) -> str:
    return kind.__name__ if isinstance(kind, type) else str(kind)


def _copy(setting: object) -> object:
    return deepcopy(setting) if isinstance(setting, list | dict | np.ndarray) else setting


def _inner(function: OwnFunction) -> Any:
    while isinstance(function := unwrap(function), partial):
        function = function.func
    return function


def _code(function: OwnFunction) -> CodeType | None:
    inner = _inner(function)
    return getattr(inner, "__code__", None) or getattr(inner.__call__, "__code__", None)


def _place(file: str, line: int | None) -> str:
    """Without the folders, which may hold a person's name."""
    name = file.replace("\\", "/").rpartition("/")[2]
    return f"{name}, line {line}"
