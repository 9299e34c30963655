"""Filtering a stream down to every nth sample, block by block."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

_HALF_WIDTH = 16  # in samples given out
_KAISER_BETA = 8.0


class Decimator:
    """Flat to 0.35 of the new rate, and 80 dB down from 0.6 of it. It gives only what it has wholly seen."""

    def __init__(self, factor: int, channels: int) -> None:
        self._factor, self._half = factor, _HALF_WIDTH * factor
        offsets = np.arange(-self._half, self._half + 1)
        taps = np.sinc(0.9 * offsets / factor) * np.kaiser(len(offsets), _KAISER_BETA)
        self._taps = taps / taps.sum()
        self._kept = np.empty((0, channels))

    @property
    def held(self) -> int:
        """How many of the samples that it has taken are later than the last that it gave."""
        return len(self._kept) - 1 - self._half + self._factor

    def reset(self) -> None:
        self._kept = self._kept[:0]

    def add(self, block: NDArray[np.float32]) -> NDArray[np.float64]:
        """Both are samples x channels."""
        self._kept = np.concatenate([self._kept, block])
        if len(self._kept) < len(self._taps):
            return self._kept[:0]
        windows = sliding_window_view(self._kept, len(self._taps), axis=0)[:: self._factor]
        self._kept = self._kept[len(windows) * self._factor :]
        return np.asarray(np.einsum("rct,t->rc", windows, self._taps))
