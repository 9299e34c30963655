"""A radar's signal as a few bands of equal, white noise, in which an average over beats can be judged."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter, uniform_filter1d

from labctl._arrays import Floats, Mask, Samples
from labctl.processing._channels import thinned
from labctl.processing._demodulate import demodulate
from labctl.processing._faults import bridged, find_faults
from labctl.processing._people import find_clearest

GRID_HZ = 50.0
FINE_HZ = 0.15
"""A spectrum flattened this finely loses the lines of a steady rhythm, which any other heart would match."""

_WORKING_HZ = 200.0
_COARSE_HZ = 1.0
_LOWEST_HZ = 0.7
_MOTION_BANDS_HZ = ((_LOWEST_HZ, 3.0), (3.0, 8.0), (8.0, 20.0))
# Fast motion changes its sign with breathing, or from beat to beat. Its strength does not.
_STRENGTH_BAND_HZ = (_LOWEST_HZ, 8.0)
_FAST_HZ = 4.0
_LEVEL_S = 1.0
_SHORTEST_S = 5.0
_STEP_SIZE = 5.0  # times the size that four in five changes stay below


@dataclass(frozen=True, eq=False)
class ChestBands:
    samples: Floats
    """Bands x time at ``GRID_HZ``, each of unit power. Zero where the radar has no samples."""
    edges_hz: Floats
    """The lowest and highest frequency of each band."""
    start_s: float

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.samples[0]) / GRID_HZ

    def between(self, start_s: float, end_s: float) -> "ChestBands":
        first, last = (max(0, round((time_s - self.start_s) * GRID_HZ)) for time_s in (start_s, end_s))
        return replace(self, samples=self.samples[:, first:last], start_s=self.start_s + first / GRID_HZ)

    def summed(self, times_s: Floats, lags_s: Floats) -> Floats:
        """Bands x lags: the sum around the times, in units of the noise of such a sum."""
        places = ((times_s[:, None] + lags_s - self.start_s) * GRID_HZ).clip(0, self.samples.shape[1] - 1.001)
        before = places.astype(int)
        share = places - before
        around = self.samples[:, before] * (1 - share) + self.samples[:, before + 1] * share
        return np.asarray(around.sum(axis=1) / np.sqrt(len(times_s)))


def chest_bands(signal: Samples, rate_hz: float, start_s: float = 0.0) -> ChestBands | None:
    """Of one channel, I/Q, or the clearest person in frames x channels. None where nothing moves."""
    if signal.ndim == 2 and signal.shape[1] > 1:
        person, _ = find_clearest(signal, rate_hz, phantom=False)
        signal = signal[:, 0] if person is None else person.signal
    frames, rate_hz = thinned(signal.reshape(-1, 1), rate_hz, _WORKING_HZ)
    sound = np.isfinite(frames[:, 0])
    for first, last, _ in find_faults(frames[:, 0], rate_hz):
        sound[first:last] = False
    if sound.sum() < _SHORTEST_S * rate_hz:
        return None
    whole, _ = bridged(frames[:, 0], sound)
    motion = _quick(demodulate(whole, rate_hz, sound).samples, sound, rate_hz, _LOWEST_HZ)
    parts = [whole.real, whole.imag] if np.iscomplexobj(whole) else [whole.real]
    fast = [_quick(part, sound, rate_hz, min(_FAST_HZ, rate_hz / 5)) for part in parts]
    strength = np.linalg.norm(fast, axis=0)
    strength = np.where(sound, strength - strength[sound].mean(), 0)
    known = sound[(np.arange(int(len(sound) / rate_hz * GRID_HZ)) * rate_hz / GRID_HZ).astype(int)]
    bands, edges_hz = [], []
    for view, bands_hz in ((motion, _MOTION_BANDS_HZ), (strength, (_STRENGTH_BAND_HZ,))):
        on_grid = _on_grid(view, rate_hz, len(known))
        for low_hz, high_hz in bands_hz:
            high_hz = min(high_hz, 0.45 * rate_hz)
            band = known * _whitened(on_grid, GRID_HZ, FINE_HZ, low_hz, high_hz)
            if high_hz > 1.3 * low_hz and band.any():
                bands.append(band / band[known].std())
                edges_hz.append((low_hz, high_hz))
    return ChestBands(np.array(bands), np.array(edges_hz), start_s) if bands else None


def flattened(spectrum: Samples, width: float, floor: float = 1e-6) -> Samples:
    """Divided by its own size, smoothed over ``width`` bins. ``floor`` is a share of the mean power."""
    size = max(3, int(width)) | 1
    power = uniform_filter1d(uniform_filter1d(abs(spectrum) ** 2, size), size)
    return np.asarray(spectrum / np.sqrt(abs(power) + floor * power.mean() + 1e-30))


def _whitened(samples: Floats, rate_hz: float, width_hz: float, low_hz: float, high_hz: float) -> Floats:
    size = fft.next_fast_len(len(samples) + int(rate_hz / width_hz), real=True)
    spectrum = flattened(fft.rfft(samples, size), width_hz * size / rate_hz)
    frequencies_hz = fft.rfftfreq(size, 1 / rate_hz)
    spectrum[(frequencies_hz < low_hz) | (frequencies_hz >= high_hz)] = 0
    return np.asarray(fft.irfft(spectrum, size)[: len(samples)])


def _quick(samples: Floats, sound: Mask, rate_hz: float, low_hz: float) -> Floats:
    """The motion above ``low_hz``, without one-sample steps, and with body movement turned down."""
    changes = np.diff(samples, prepend=samples[0])
    usual = median_filter(changes, 5)
    odd = abs(changes - usual)
    if limit := _STEP_SIZE * np.quantile(odd[sound], 0.8):
        changes = np.where(odd > limit, usual, changes)
    quick = changes - changes.mean()
    for _ in range(2):  # the first spectrum is mostly that of the movement
        quick = sound * _whitened(quick, rate_hz, _COARSE_HZ, low_hz, np.inf)
        power = uniform_filter1d(quick**2, max(1, int(_LEVEL_S * rate_hz)))
        quick /= np.sqrt(np.maximum(power, np.median(power[sound])) + 1e-30)
    return np.asarray(quick)


def _on_grid(samples: Floats, rate_hz: float, count: int) -> Floats:
    size = fft.next_fast_len(len(samples), real=True)
    # Through a spectrum, so that nothing folds back, and to a fine grid, so that lines between points serve.
    fine = fft.next_fast_len(int(size / rate_hz * 4 * GRID_HZ), real=True)
    spectrum = fft.rfft(samples, size)[: int(size / rate_hz * GRID_HZ / 2)]
    times_s = np.arange(fine) * size / rate_hz / fine
    return np.asarray(np.interp(np.arange(count) / GRID_HZ, times_s, fft.irfft(spectrum, fine)))
