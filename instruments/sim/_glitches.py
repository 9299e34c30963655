"""What a faulty logger does to a recording."""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from instruments._errors import SettingError

Samples: TypeAlias = NDArray[Any]  # real or complex


class _Logger:
    """Each public method spoils the samples in one way. Time is their first axis."""

    def __init__(self, samples: Samples, rate_hz: float, per_minute: float, seed: int) -> None:
        self.samples, self._rate_hz, self._rng = samples, rate_hz, np.random.default_rng(seed)
        self._count = max(1, round(per_minute * len(samples) / rate_hz / 60))
        self._swing = np.nanstd(samples, axis=0)

    def _stretches(self, shortest_s: float = 0, longest_s: float = 0) -> Iterator[slice]:
        """At random places, the last first, and with room for as much again on either side."""
        longest = max(1, round(longest_s * self._rate_hz))
        room = len(self.samples) - 3 * longest
        for start in np.sort(self._rng.integers(room, size=self._count) + longest)[::-1] if room > 0 else ():
            yield slice(
                start, start + max(1, round(self._rng.uniform(shortest_s, longest_s) * self._rate_hz))
            )

    def _errors(self, length: int = 1) -> Any:
        """Random values about as large as the signal's own swing."""
        real, imaginary = self._rng.normal(size=(2, length, *self.samples.shape[1:]))
        return np.asarray(self._swing * (real + 1j * imaginary if np.iscomplexobj(self.samples) else real))

    def steps(self) -> None:
        for part in self._stretches():
            self.samples[part.start :] += 0.5 * self._errors()

    def spikes(self) -> None:
        for part in self._stretches():
            self.samples[part] += 3 * self._errors()

    def bursts(self) -> None:
        for part in self._stretches(0.02, 0.1):
            self.samples[part] += self._errors(part.stop - part.start)

    def buffer_offsets(self) -> None:
        length = max(1, round(self._rng.uniform(0.6, 1.1) * self._rate_hz))
        for start in range(0, len(self.samples), length):
            self.samples[start : start + length] += 0.3 * self._errors()

    def held(self) -> None:
        for part in self._stretches(0.05, 0.4):
            self.samples[part] = self.samples[part.start - 1]

    def zeros(self) -> None:
        for part in self._stretches(0.02, 0.2):
            self.samples[part] = 0

    def zeros_in_i(self) -> None:
        for part in self._stretches(0.02, 0.2):
            self.samples.real[part] = 0

    def repeated_buffers(self) -> None:
        for part in self._stretches(0.25, 0.25):
            self.samples[part] = self.samples[2 * part.start - part.stop : part.start]

    def swapped_buffers(self) -> None:
        for part in self._stretches(0.12, 0.12):
            both = slice(2 * part.start - part.stop, part.stop)
            self.samples[both] = np.roll(self.samples[both], part.stop - part.start, axis=0)

    def dropped(self) -> None:
        for part in self._stretches(0.02, 0.15):
            self.samples = np.delete(self.samples, part, axis=0)

    def bit_flips(self) -> None:
        for part in self._stretches():
            self.samples[part] += self._swing * self._rng.choice([-1, 1]) * 2.0 ** self._rng.integers(-4, 8)

    def gain_steps(self) -> None:
        gains = np.ones(len(self.samples))
        for part in self._stretches():
            gains[: part.start] = self._rng.uniform(0.7, 1.4)
        self.samples = (self.samples.T * gains).T

    def wrap_around(self) -> None:
        low, high = np.nanquantile(self.samples.real, [0, 0.85])
        self.samples.real[self.samples.real > high] -= high - low


_KINDS: dict[str, Callable[[_Logger], None]] = {
    name: spoil for name, spoil in vars(_Logger).items() if not name.startswith("_")
}
GLITCHES = tuple(_KINDS)


def glitched(
    signal: ArrayLike, rate_hz: float, kind: str, *, per_minute: float = 20, seed: int = 0
) -> Samples:
    """A copy of one channel, I/Q or frames x channels, with a logger's fault of one of the ``GLITCHES``.

    Only ``dropped`` changes the length: its samples are gone without a trace.
    """
    if kind not in _KINDS:
        raise SettingError(f"Simulated logger: kind must be one of {', '.join(GLITCHES)}, not {kind!r}.")
    for name, value in (("rate_hz", rate_hz), ("per_minute", per_minute)):
        if not 0 < value < np.inf:
            raise SettingError(f"Simulated logger: {name} must be a number above 0, not {value!r}.")
    samples = np.array(signal, complex if np.iscomplexobj(signal) else float)
    if not samples.ndim or not samples.size:
        raise SettingError("Simulated logger: the signal must be an array of samples, with time first.")
    logger = _Logger(samples, rate_hz, per_minute, seed)
    _KINDS[kind](logger)
    return logger.samples
