"""The heart rate over time from a comb on the spectrogram. It works where single beats cannot be seen."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.signal.windows import tukey

from labctl._arrays import Floats, Ints
from labctl.processing._auto.compiled import compiled
from labctl.processing._auto.evidence import Evidence
from labctl.processing._auto.sequence import rate_prior
from labctl.processing._auto.smoothing import TINY

WINDOW_S = 11.0
SIZE = 750  # of the transform at half the evidence's rate: steps of about 2 bpm
BINS = np.arange(17, 102)  # 34 to 204 bpm
TOP_HZ = 9.5
HARMONIC_WEIGHTS = (0.4, 0.35, 0.3, 0.25, 0.2, 0.15)
FIRST_ENVELOPE, NEXT_ENVELOPE = 0.5, 0.8  # later components hold less of the heart
DRIFT_PER_S = 0.018
NOISE_LINE = 0.85  # what noise scores on one line
PRICE = 0.2  # a rate must beat the noise by this much to gain
KNEE = 6.0  # the contrast from which a line counts for less
REACH = 0.7  # in Hz, times the root of the frequency: the surroundings with which a line is compared
SAME_RATE = 0.09  # rates that differ by a smaller share are one and the same answer


@dataclass(frozen=True, eq=False)
class RateTrack:
    times_s: Floats
    rates_bpm: Floats
    support: Floats
    """The log-likelihood ratio, heart against noise, that each second gives to its rate."""
    score: float
    """The log-likelihood ratio of all such tracks together."""

    @property
    def rate_bpm(self) -> float:
        return float(self.rates_bpm.mean())


class Comb:
    """For each second and rate, how far the rate's harmonics stand above their surroundings in all traces."""

    def __init__(self, evidence: Evidence) -> None:
        self.times_s, frequencies, contrast = _contrast(evidence)
        tops = np.minimum(np.append(evidence.top_hz[0], evidence.top_hz[evidence.waveforms :]), TOP_HZ)
        weights = np.append(1, FIRST_ENVELOPE * NEXT_ENVELOPE ** np.arange(len(tops) - 1))
        scores = np.zeros((len(self.times_s), len(BINS)))
        for harmonic, weight in enumerate(HARMONIC_WEIGHTS, 1):
            at = BINS[BINS * harmonic < len(frequencies)] * harmonic
            # The logarithm keeps one strong line from outvoting the other harmonics.
            lines = KNEE * np.log1p(uniform_filter1d(contrast, harmonic | 1)[..., at] / KNEE) - NOISE_LINE
            used = weights[:, None] * (frequencies[at] < tops[:, None])
            scores[:, : len(at)] += weight * np.einsum("cf,ctf->tf", used, lines)
        # Most rates are not the heart's, so their median is what this block's noise scores.
        scores -= np.median(scores) + PRICE
        self._scores = scores * 2 / min(WINDOW_S, evidence.duration_s)
        self._rates_bpm = 60 * frequencies[BINS]
        drift = np.exp(-0.5 * (np.log(BINS[:, None] / BINS) / DRIFT_PER_S) ** 2) + 1e-7
        self._drift = drift / drift.sum(axis=1, keepdims=True)
        self._start = np.exp(rate_prior(self._rates_bpm))
        self._start /= self._start.sum()

    def best(self, *taken: RateTrack) -> RateTrack:
        """The likeliest track that keeps clear of those ``taken``."""
        allowed = np.ones(self._scores.shape)
        for track in taken:
            allowed *= 1 - self._near(track.rates_bpm)
        return self._follow(allowed)

    def along(self, rates_bpm: Floats) -> RateTrack:
        """The likeliest track near a rate for each of ``times_s``."""
        return self._follow(self._near(np.clip(rates_bpm, self._rates_bpm[0], self._rates_bpm[-1])))

    def _near(self, rates_bpm: Floats) -> Floats:
        return np.asarray(abs(np.log(self._rates_bpm) - np.log(rates_bpm)[:, None]) < SAME_RATE, float)

    def _follow(self, allowed: Floats) -> RateTrack:
        best, score = _forward_backward(np.exp(self._scores) * (allowed + 1e-30), self._start, self._drift)
        return RateTrack(self.times_s, self._rates_bpm[best], self._scores[np.arange(len(best)), best], score)


def _contrast(evidence: Evidence) -> tuple[Floats, Floats, Floats]:
    """Power by trace, second and frequency, relative to the mean power of nearby frequencies."""
    rate = evidence.rate_hz / 2
    traces = np.vstack([evidence.velocity, evidence.traces[evidence.waveforms :]]).astype(np.float32)
    size = 2 * fft.next_fast_len(traces.shape[1] // 2 + 8, real=True)
    traces = fft.irfft(fft.rfft(traces, size), size // 2)[:, : traces.shape[1] // 2]
    width, step = min(round(WINDOW_S * rate), traces.shape[1]), round(rate)
    frames = sliding_window_view(np.pad(traces, ((0, 0), (width // 4,) * 2)), width, axis=1)[:, ::step]
    frequencies = fft.rfftfreq(SIZE, 1 / rate)[: round(10 * SIZE / rate)]
    power = abs(fft.rfft(frames * tukey(width, 0.7).astype(np.float32), SIZE)[..., : len(frequencies)]) ** 2
    reach = REACH * np.sqrt(frequencies)
    first = np.searchsorted(frequencies, np.maximum(frequencies - reach, np.minimum(frequencies, 0.6)))
    last = np.maximum(np.searchsorted(frequencies, frequencies + reach), first + 1)
    running = np.pad(np.cumsum(power.mean(axis=1), axis=1, dtype=float), ((0, 0), (1, 0)))
    around = (running[:, last] - running[:, first]) / (last - first)
    times = (np.arange(frames.shape[1]) * step + width / 4) / rate
    return times, frequencies, power / (around[:, None] + TINY).astype(np.float32)


@compiled
def _forward_backward(likelihoods: Floats, start: Floats, drift: Floats) -> tuple[Ints, float]:
    """The likeliest state in each second, and the log-likelihood of all paths. ``drift`` is from, to."""
    seconds, count = likelihoods.shape
    beliefs, total = np.zeros((seconds, count)), 0.0
    for second in range(seconds):
        before, belief, scale = beliefs[second - 1] if second else start, beliefs[second], 0.0
        for source in range(count):
            for state in range(count):
                belief[state] += before[source] * drift[source, state]
        for state in range(count):
            belief[state] *= likelihoods[second, state]
            scale += belief[state]
        for state in range(count):
            belief[state] /= scale
        total += math.log(scale)
    future, later, best = np.zeros(count), np.zeros(count), np.empty(seconds, np.int64)
    for second in range(seconds - 1, -1, -1):
        scale, top = 0.0, -1.0
        for state in range(count):
            future[state] = 1e-30
            for target in range(count):
                future[state] += drift[state, target] * later[target]
            scale += future[state]
        for state in range(count):
            later[state] = future[state] / scale * likelihoods[second, state]
            if beliefs[second, state] * future[state] > top:
                best[second], top = state, beliefs[second, state] * future[state]
    return best, total
