"""Signals as pure functions of true time, so that they are the same however they are read."""

import threading
from bisect import bisect_right
from collections.abc import Iterator
from functools import cache
from typing import Generic, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

T = TypeVar("T")


class Signal(Protocol):
    """Volts at the given seconds on the bench's clock."""

    def __call__(self, times_s: Floats, /) -> Floats: ...


@cache
def _normal_table() -> Floats:
    table: Floats = np.random.default_rng(0).standard_normal(1 << 16)
    table -= table.mean()
    table /= table.std()
    return table


def noise(times_s: Floats, key: int) -> Floats:
    """White Gaussian noise of unit variance, fixed by the key and the microsecond."""
    bits = np.rint(times_s * 1e6).astype(np.int64).view(np.uint64) + np.uint64(key)
    for factor in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9):
        bits *= np.uint64(factor)
        bits ^= bits >> np.uint64(32)
    return _normal_table()[bits.astype(np.uint16)]


def noise_key(rng: np.random.Generator) -> int:
    return int(rng.integers(1 << 62))


def smoothstep(share: Floats) -> Floats:
    share = np.clip(share, 0.0, 1.0)
    return share * share * (3 - 2 * share)


class Wander:
    """A smooth random curve of unit variance, with most of its power below half of ``rate_hz``."""

    def __init__(self, rng: np.random.Generator, rate_hz: float) -> None:
        self._key = noise_key(rng)
        self._rate_hz = rate_hz

    def __call__(self, times_s: Floats) -> Floats:
        if not len(times_s):
            return np.empty(0)
        position = times_s * self._rate_hz
        whole = np.floor(position)
        first = whole.min()
        knots = 1.45 * noise(np.arange(first, whole.max() + 4), self._key)
        a, b, c, d = knots[:-3], knots[1:-2], knots[2:-1], knots[3:]
        # A cubic B-spline has no kinks, which would look like beats to a sensitive detector.
        terms = ((d - a) / 6 + (b - c) / 2, (a + c) / 2 - b, (c - a) / 2, (a + 4 * b + c) / 6)
        index, share = (whole - first).astype(np.intp), position - whole
        curve: Floats = terms[0][index]
        for term in terms[1:]:
            curve = curve * share + term[index]
        return curve


class Timeline(Generic[T]):
    """A value that changes in steps and remembers its past, for instruments that are read late."""

    def __init__(self, first: T) -> None:
        self._starts_s = [-np.inf]
        self._values = [first]
        self._lock = threading.Lock()

    def set(self, time_s: float, value: T) -> None:
        with self._lock:
            index = bisect_right(self._starts_s, time_s)
            self._starts_s.insert(index, time_s)
            self._values.insert(index, value)

    def between(self, start_s: float, end_s: float) -> list[tuple[float, T]]:
        """Each value that holds at some time in the span, with the time at which it was set."""
        with self._lock:
            span = slice(bisect_right(self._starts_s, start_s) - 1, bisect_right(self._starts_s, end_s))
            return list(zip(self._starts_s[span], self._values[span], strict=True))

    def at(self, time_s: float) -> T:
        return self.between(time_s, time_s)[0][1]

    def split(self, times_s: Floats) -> Iterator[tuple[NDArray[np.bool_] | slice, T]]:
        """Each value with an index to the times at which it holds."""
        steps = self.between(times_s.min(), times_s.max()) if len(times_s) else []
        if len(steps) == 1:
            yield slice(None), steps[0][1]
        elif steps:
            ends_s = [start_s for start_s, _ in steps[1:]] + [np.inf]
            for (start_s, value), end_s in zip(steps, ends_s, strict=True):
                yield (times_s >= start_s) & (times_s < end_s), value
