"""How strongly the radar, averaged around a reference's beats, stands above noise on each trial clock."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from labctl._arrays import Floats, Samples
from labctl.validation._chest_bands import FINE_HZ, GRID_HZ, ChestBands, flattened

RESPONSE_S = 0.5
"""How long the chest moves after a beat."""
CHEST_DELAY_S = 0.05
"""From a beat to the middle of that movement. It is assumed, since the data cannot tell it from an offset."""
SLIP_S = 0.04
"""By how much two neighbouring trial drifts differ over a whole record."""

_STRIDE = 5  # samples between the offsets that are judged
_MARGIN_S = 1.0
# Of a paced heart, whitening would leave only the record's two ends, and those would match the radar's.
_FADE_S, _FLOOR = 2.0, 0.04
_LEAST_OVERLAP = 0.25  # of the greatest. Less counts as this much, so that a few beats prove nothing


@dataclass(frozen=True, eq=False)
class Scan:
    """For each place of the reference on the radar's clock, the drift that fits best there."""

    pivot_s: Floats
    """A time of the reference in the middle of what it shares with the radar."""
    at_s: Floats
    """Where on the radar's clock the chest answers a beat at ``pivot_s``."""
    drift: Floats
    evidence: Floats
    offsets: float
    clocks: float
    """How many distinct offsets were tried, and how many pairs of offset and drift."""

    @property
    def offset_s(self) -> Floats:
        return self.at_s - CHEST_DELAY_S - (1 + self.drift) * self.pivot_s


def evidence(power: Floats, edges_hz: Floats) -> Floats:
    """The log-likelihood ratio of a response, from each band's mean power in it. Noise has a power of 1."""
    power = np.maximum(power, 1)
    freedom = 2 * RESPONSE_S * (edges_hz[:, 1] - edges_hz[:, 0])
    return np.asarray((freedom / 2).astype(power.dtype) @ (power - 1 - np.log(power)))


def scan(chest: ChestBands, beats_s: Floats, drifts: Floats) -> Scan:
    """Both sides are whitened, so their correlation is white noise unless the beats move this chest."""
    origin_s, length = beats_s[0] - _MARGIN_S, chest.samples.shape[1]
    own_s = beats_s - origin_s
    reach = int((own_s[-1] + _MARGIN_S) * (1 + drifts.max()) * GRID_HZ)
    size = _STRIDE * fft.next_fast_len(1 + (length + reach) // _STRIDE, real=True)
    lags_s = (np.arange(_STRIDE // 2, size, _STRIDE) - reach) / GRID_HZ
    frequencies_hz = fft.rfftfreq(size, 1 / GRID_HZ)
    inside = (frequencies_hz >= chest.edges_hz[:, :1]) & (frequencies_hz < chest.edges_hz[:, 1:])
    bands = np.pad(chest.samples, ((0, 0), (reach, size - reach - length))).astype(np.float32)
    spectra = fft.rfft(bands) * inside
    noise = _noise(bands, _train(own_s * (1 + np.median(drifts)), size), inside)[:, ::_STRIDE]
    best, best_drift = np.zeros(len(lags_s)), np.zeros(len(lags_s))
    for drift in drifts:
        sums = fft.irfft(spectra * _train(own_s * (1 + drift), size).conj(), size)
        power = sum(sums[:, first::_STRIDE] ** 2 for first in range(_STRIDE)) / (_STRIDE * noise)
        found = evidence(uniform_filter1d(power, int(RESPONSE_S * GRID_HZ / _STRIDE)), chest.edges_hz)
        best_drift[found > best] = drift
        best = np.maximum(best, found)
    first_s = np.maximum(lags_s, 0)
    last_s = np.minimum(lags_s + own_s[-1] * (1 + best_drift), length / GRID_HZ)
    middle_s = (first_s + last_s) / 2
    pivot_s = origin_s + (middle_s - lags_s) / (1 + best_drift)
    offsets = size / GRID_HZ / RESPONSE_S
    return Scan(pivot_s, chest.start_s + middle_s, best_drift, best, offsets, offsets * len(drifts))


def _train(times_s: Floats, size: int) -> Samples:
    """The flattened spectrum of a pulse at each time."""
    before = (times_s * GRID_HZ).astype(int)
    share = times_s * GRID_HZ - before
    from_end_s = np.minimum(times_s - times_s[0], times_s[-1] - times_s)
    height = np.sin(np.pi / 2 * np.minimum(1, (from_end_s + 0.5) / _FADE_S))
    pulses = np.bincount(before, height * (1 - share), size) + np.bincount(before + 1, height * share, size)
    return flattened(fft.rfft(pulses.astype(np.float32)), FINE_HZ * size / GRID_HZ, _FLOOR)


def _noise(bands: Floats, train: Samples, inside: Floats) -> Floats:
    """The variance of each band's sum at each lag. It follows the overlap, and the gaps on either side."""
    size = bands.shape[1]
    ours, theirs = (
        uniform_filter1d(one**2, int(GRID_HZ)) for one in (bands, fft.irfft(train * inside, size))
    )
    variance = fft.irfft(fft.rfft(ours) * fft.rfft(theirs).conj(), size) / inside.mean(axis=1, keepdims=True)
    floor = _LEAST_OVERLAP * variance.max(axis=1, keepdims=True) + 1e-12
    return np.asarray(np.maximum(variance, floor), np.float32)
