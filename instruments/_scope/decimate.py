"""Lowering a record's rate on the host, where mains hum can be filtered out before it folds down."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from instruments._scope.dialect import ScopeTrace

_CORNER = 0.42  # of the new rate: flat to 0.34, and 80 dB down from 0.5
_REACH = 16  # new samples on each side
_KAISER_BETA = 8.0


def decimated(trace: ScopeTrace, factor: int) -> ScopeTrace:
    """Low-pass without delay, and keep every nth sample. One near a hole or a clip is marked as one."""
    if factor <= 1:
        return trace
    reach, holes = _REACH * factor, np.isnan(trace.volts)
    taps = np.sinc(2 * _CORNER / factor * np.arange(-reach, reach + 1)) * np.kaiser(
        2 * reach + 1, _KAISER_BETA
    )
    filled = trace.volts
    if holes.any() and not holes.all():
        filled = np.interp(np.arange(len(holes)), np.flatnonzero(~holes), filled[~holes])
    windows = sliding_window_view(np.pad(filled, reach, mode="reflect"), len(taps))[::factor]
    volts = np.einsum("ij,j->i", windows, taps / taps.sum())

    def near(marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
        edges = np.maximum(0, np.arange(len(volts)) * factor - factor // 2)
        return np.logical_or.reduceat(marked, edges)

    volts[near(holes)] = np.nan
    return ScopeTrace(volts, near(trace.clipped), trace.spacing_s * factor, trace.first_s)
