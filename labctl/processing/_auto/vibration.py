"""Fine timing from the chest's fast vibration, where the phase of I and Q cannot be recovered.

Each beat shakes the chest in the same way, but the shake points in another direction of the I/Q plane each
time. The power of a matched filter's output in I and Q together does not depend on that direction.
"""

import numpy as np
from scipy import fft
from scipy.signal.windows import tukey
from scipy.special import i0e

from labctl._arrays import Floats, Ints
from labctl.processing._auto.block import Block
from labctl.processing._auto.cells import FOLDS
from labctl.processing._auto.compiled import compiled
from labctl.processing._auto.evidence import whitening
from labctl.processing._auto.smoothing import TINY, band, local_power, quantiles

BAND_HZ = (4.0, 80.0)
LEAST_RATE_HZ = 80.0
SHAKE_S = 0.4
UPSAMPLING = 2
PAD_S = 2.0


class Vibration:
    """I and Q, brought to an even spectrum and an even level."""

    def __init__(self, block: Block, period_s: float) -> None:
        rate, length = block.rate_hz, len(block.signal)
        steps = np.diff([block.signal.real, block.signal.imag], prepend=0).astype(np.float32)
        steps[:, 0] = 0
        size = 2 * fft.next_fast_len(round(length / 2 + rate), real=True)
        spectra, frequencies = fft.rfft(steps, size), fft.rfftfreq(size, 1 / rate)
        spectra *= whitening(spectra, frequencies) * band(frequencies, *BAND_HZ)
        fine = fft.irfft(spectra, UPSAMPLING * size)[:, : UPSAMPLING * length]
        self._rate_hz = UPSAMPLING * rate
        level = local_power(fine, 0.6 * self._rate_hz).sum(axis=0)
        pad = round(PAD_S * self._rate_hz)
        self._channels = np.pad(
            fine / np.sqrt(level + 0.01 * level.mean()).astype(np.float32), ((0, 0), (pad, pad))
        )
        self._origin_s = -pad / self._rate_hz
        self._taper = tukey(round(min(SHAKE_S, period_s) * rate), 0.3).astype(np.float32)

    def scores(self, times_s: Floats, places_s: Floats) -> tuple[Floats, float]:
        """The log-likelihood ratio at each beat's places, of a shape learnt from other beats; and its SNR."""
        starts, folds = self._starts(times_s), np.arange(len(times_s)) * FOLDS // len(times_s)
        shakes = self._channels[:, starts[:, None] + UPSAMPLING * np.arange(len(self._taper))] * self._taper
        flat = [shakes[:, folds == fold].reshape(-1, len(self._taper)) for fold in range(FOLDS)]
        scatters = np.array([part.T @ part for part in flat])
        # Repeated squaring leaves the leading eigenvector, several times sooner than a full decomposition.
        others = scatters.sum(axis=0) - scatters
        for _ in range(5):
            others /= np.trace(others, axis1=1, axis2=2)[:, None, None] + TINY
            others = others @ others
        shapes = others[np.arange(FOLDS), others.diagonal(axis1=1, axis2=2).argmax(axis=1)]
        shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + TINY
        at = self._starts(places_s)
        power = _matched_power(
            self._channels, shapes[folds], at[:, 0].copy(), int(np.ptp(at, axis=1).max()) + 2
        )
        power /= quantiles(power[:, ::3].ravel(), 0.5)[0] / np.log(2) + TINY
        beats = np.arange(len(times_s))
        snr = max(1.0, float(np.median(power[beats, np.clip(starts - at[:, 0], 0, power.shape[1] - 1)])))
        # The likelihood ratio of a known shape in an unknown direction.
        size = 2 * np.sqrt(snr * power[beats[:, None], at - at[:, :1]])
        return size + np.log(i0e(size)) - snr, snr

    def _starts(self, times_s: Floats) -> Ints:
        middles = np.rint((times_s - self._origin_s) * self._rate_hz).astype(np.int64)
        return np.asarray(middles - UPSAMPLING * (len(self._taper) // 2))


@compiled
def _matched_power(channels: Floats, shapes: Floats, starts: Ints, width: int) -> Floats:
    power = np.zeros((len(starts), width), np.float32)
    for beat in range(len(starts)):
        for channel in range(len(channels)):
            output = np.zeros(width, np.float32)
            for tap in range(shapes.shape[1]):
                gain, samples = shapes[beat, tap], channels[channel, starts[beat] + UPSAMPLING * tap :]
                for at in range(width):
                    output[at] += gain * samples[at]
            for at in range(width):
                power[beat, at] += output[at] * output[at]
    return power
