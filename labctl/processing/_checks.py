"""Checks of the arguments that users pass."""

from collections.abc import Collection
from difflib import get_close_matches
from numbers import Real
from typing import TypeGuard, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from labctl._arrays import Floats, Samples
from labctl._errors import LabctlError

T = TypeVar("T")


def _numbers(name: str, values: ArrayLike) -> Samples:
    """A read-only float or complex view of ``values``, copied only if its type must change."""
    try:
        array = np.asanyarray(values)
        if array.dtype == object and array.ndim:
            array = array.astype(complex if any(isinstance(v, complex) for v in array.flat) else float)
    except (TypeError, ValueError):
        raise LabctlError(f"{name} must be an array of numbers; got other or uneven items.") from None
    if array.dtype.kind not in "iufc" or not array.ndim:
        got = f"an array of {array.dtype.name}" if array.ndim else f"a {type(values).__name__}"
        raise LabctlError(f"{name} must be an array of numbers; got {got}.")
    if array.dtype not in (np.float32, np.float64, np.complex64, np.complex128):
        # Frames of 16-bit counts can be large, and lose nothing in single precision.
        counts = array.itemsize <= 2 and array.squeeze().ndim > 1
        array = array.astype(complex if array.dtype.kind == "c" else np.float32 if counts else float)
    view = np.asarray(np.ma.filled(array, np.nan)).view()
    view.flags.writeable = False
    return view


def series(name: str, values: ArrayLike) -> Samples:
    array = _numbers(name, values)
    if sum(size != 1 for size in array.shape) > 1:
        raise LabctlError(
            f"{name} must be one-dimensional; got shape {array.shape}. "
            "Pass one channel, or I and Q as i + 1j * q."
        )
    return array.reshape(-1)


def frames_of(name: str, values: ArrayLike) -> Samples:
    """Frames x channels. A series is one channel."""
    array = _numbers(name, values)
    if sum(size != 1 for size in array.shape) <= 1 or 0 in array.shape[1:]:
        return array.reshape(-1, 1)
    if array.squeeze().ndim > 2:
        raise LabctlError(
            f"{name} must be one channel, or frames x channels; got shape {array.shape}. "
            f"Put time first and join the other axes: {name}.reshape(len({name}), -1)."
        )
    return array.squeeze()


def ranges(values: ArrayLike | None, channels: int) -> Floats | None:
    if values is None:
        return None
    ranges_m = real_series("ranges_m", values).astype(float)
    if len(ranges_m) != channels or not np.isfinite(ranges_m).all():
        raise LabctlError(
            f"ranges_m must hold one finite range for each of the {channels} channels; "
            f"got {np.isfinite(ranges_m).sum()}. The signal must be frames x channels, with time first."
        )
    return ranges_m


def real_series(name: str, values: ArrayLike) -> Floats:
    array = series(name, values)
    if np.iscomplexobj(array):
        raise LabctlError(f"{name} must be one real channel; got complex samples.")
    return array


def complex_series(name: str, values: ArrayLike) -> Samples:
    array = series(name, values)
    if not np.iscomplexobj(array):
        raise LabctlError(f"{name} must be complex, I + jQ; got one real channel.")
    return array


def is_number(value: object) -> TypeGuard[float]:
    """Real and finite, and no bool."""
    if isinstance(value, np.generic):
        value = value.item()
    return isinstance(value, Real) and not isinstance(value, bool) and abs(cast(float, value)) < 1e300


def positive(name: str, value: object) -> float:
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    if not is_number(value) or value <= 0:
        raise LabctlError(f"{name} must be a finite number above 0; got {value!r}.")
    return float(value)


def switch(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_ | int):
        raise LabctlError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def instance(name: str, value: object, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise LabctlError(f"{name} must be of the type {kind.__name__}; got {type(value).__name__}.")
    return value


def carrier(value: object) -> float | None:
    if value is None:
        return None
    carrier_hz = positive("carrier_hz", value)
    if carrier_hz < 1e6:
        raise LabctlError(f"carrier_hz must be in Hz and at least 1e6, such as 2.4e9; got {carrier_hz:g}.")
    return carrier_hz


def one_of(name: str, value: object, allowed: Collection[str]) -> str:
    if isinstance(value, str) and value in allowed:
        return str(value)
    near = get_close_matches(str(value).lower(), allowed, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    raise LabctlError(f"{name} must be one of {', '.join(allowed)}; got {value!r}.{hint}")


def frequencies(values: ArrayLike, channels: int) -> Floats:
    frequencies_hz = real_series("frequencies_hz", values).astype(float)
    if len(frequencies_hz) != channels:
        raise LabctlError(
            f"frequencies_hz must hold one frequency for each of the {channels} channels; "
            f"got {len(frequencies_hz)}. The signal must be frames x frequencies, with time first."
        )
    if not np.all((frequencies_hz >= 1e6) & np.isfinite(frequencies_hz)):
        raise LabctlError(
            f"frequencies_hz must be in Hz and at least 1e6, such as 2.4e9; got {frequencies_hz.min():g}."
        )
    return frequencies_hz
