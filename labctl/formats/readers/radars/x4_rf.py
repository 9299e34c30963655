"""The XeThru X4's radio samples, mixed down along range to I and Q."""

import numpy as np

from labctl._arrays import Floats, Samples
from labctl._notice import Notice
from labctl.formats._layout_flag import Layout, layout_number
from labctl.formats.readers.radars.request import LIGHT_M_PER_S

_SAMPLING_HZ = 23.328e9
_CARRIERS_HZ = (7.29e9, 8.748e9)
_HALF_BAND_HZ = 1.4e9
_KEEP_EVERY = 8
_PROBED_FRAMES = 512
BASEBAND_STEP_M = _KEEP_EVERY * LIGHT_M_PER_S / (2 * _SAMPLING_HZ)


def from_rf_frames(frames: Samples, layout: Layout) -> tuple[Samples, Floats, float, list[Notice]] | None:
    """I and Q, their ranges, the carrier and what was assumed. None if these are no radio samples."""
    from scipy.signal import firwin

    if frames.dtype.kind == "c" or frames.shape[1] < 8 * _KEEP_EVERY or len(frames) < 2:
        return None
    clocks = [n for n in (0, 1, -2, -1) if _is_clock(frames[:, n])]
    first, stop = sum(n >= 0 for n in clocks), frames.shape[1] - sum(n < 0 for n in clocks)
    frames = frames[:, first:stop]
    if (found_hz := _carrier_hz(frames)) is None:
        return None
    carrier_hz = layout_number(layout, "carrier_hz") or found_hz
    start_m = layout_number(layout, "range_start_m", positive=False)
    words = f"Taken as an X4's radio samples, 6.43 mm apart, and mixed down from {carrier_hz / 1e9:g} GHz."
    notices = [Notice("rf_frames", "file", words)]
    if start_m is None:
        words = (
            "Ranges count from the first sample. If that lies farther off, pass --layout range_start_m=..."
        )
        notices.append(Notice("range_start_assumed", "file", words))
    if clocks:
        notices.append(
            Notice("clock_left_out", "file", "A column that only rises is a clock, and is left out.")
        )
    # Mixing, filtering and thinning as one matrix.
    taps = firwin(6 * _KEEP_EVERY + 1, _HALF_BAND_HZ, fs=_SAMPLING_HZ)
    samples = np.arange(frames.shape[1])
    lags = samples[:, None] - samples[::_KEEP_EVERY] + len(taps) // 2
    weights = np.where((lags >= 0) & (lags < len(taps)), taps[lags % len(taps)], 0)
    mixer = 2 * weights * np.exp(-2j * np.pi * carrier_hz / _SAMPLING_HZ * samples)[:, None]
    baseband = np.empty((len(frames), mixer.shape[1]), np.complex64)
    baseband.real, baseband.imag = frames @ mixer.real, frames @ mixer.imag
    return baseband, (start_m or 0.0) + BASEBAND_STEP_M * np.arange(mixer.shape[1]), carrier_hz, notices


def _is_clock(column: Samples) -> bool:
    steps = np.diff(column.real)
    return bool(len(steps) > 8 and (steps >= 0).all() and steps.any())


def _carrier_hz(frames: Samples) -> float | None:
    """The carrier whose band holds most of the echoes, if one does."""
    probed = frames[:: max(1, len(frames) // _PROBED_FRAMES)].real
    probed = probed[np.isfinite(probed).all(axis=1)]
    if len(probed) < 2:
        return None
    frequencies_hz = np.fft.rfftfreq(frames.shape[1], 1 / _SAMPLING_HZ)
    # Moving echoes show it best. In an empty room there are only the still ones.
    for echoes in (probed - probed.mean(axis=0), probed - probed.mean(axis=1, keepdims=True)):
        power = (np.abs(np.fft.rfft(echoes)) ** 2).sum(axis=0)
        held = {hz: power[np.abs(frequencies_hz - hz) < _HALF_BAND_HZ / 2].sum() for hz in _CARRIERS_HZ}
        best_hz = max(held, key=lambda hz: held[hz])
        if power[np.abs(frequencies_hz - best_hz) < _HALF_BAND_HZ].sum() > 0.7 * power.sum():
            return best_hz
    return None
