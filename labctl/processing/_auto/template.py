"""The subject's own beat template, and the matched filter made from it.

A beat is described by cells: the Fourier coefficients of each trace over one period. A cell is weighted
by how well it repeats from beat to beat. Each fifth of the block is judged by a template learnt from the
other four, so that no beat vouches for itself.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal.windows import tukey

from labctl._arrays import Floats, Ints
from labctl.processing._auto.cells import FOLDS, cells_of, cross_fitted, filtered, peaks
from labctl.processing._auto.evidence import Evidence
from labctl.processing._auto.sequence import GAP_COST, Beats, Prior, likeliest, with_prior

LENGTHS = (12, 100)  # samples
PAD = 64
SETTLED_S = 0.01
LOUDEST_NATS = 9.0  # or a usual beat's score, if that is more
TEMPER, STRONG = 0.6, 12.0


@dataclass(frozen=True, eq=False)
class Fit:
    """A template learnt from ``beats``, and how well it explains them."""

    beats: Beats
    score: float
    """Log-likelihood ratio of these beats against noise with the same spectrum, in nats."""
    gains: Floats
    """Each beat's part of the score."""
    strength: float
    """The expected log-likelihood ratio of one beat: half its signal-to-noise ratio."""
    jitter_s: float
    """The least standard deviation that a beat time can have."""
    means: Floats
    precisions: Floats
    length: int
    rate_hz: float

    @property
    def per_beat(self) -> float:
        return self.score / len(self.beats.times_s)

    @property
    def clear(self) -> float:
        """The tempered score of a usual beat."""
        return tempered(self.strength)

    @property
    def purity(self) -> float:
        """The share of the strength that lies in the first waveform's fundamental: 1 for a sine."""
        energy = (self.means[:, :, 0, 0] ** 2 * self.precisions[:, 0, 0]).sum() / FOLDS
        return float(energy / (self.strength + 1e-9))

    @cached_property
    def _energy(self) -> Floats:
        whitened = np.sqrt(self.precisions.sum(axis=0)) * self.means.sum(axis=1)
        waves = _waves(self.length, whitened.shape[-1])
        return np.asarray(((whitened[0] @ waves[0] + whitened[1] @ waves[1]) ** 2).sum(axis=0))

    @property
    def centre_s(self) -> float:
        """From a beat's time to the middle of its template's energy."""
        cos, sin = _waves(self.length, 1)[:, 0] @ self._energy
        turns = math.atan2(-sin, cos) / (2 * np.pi) % 1
        return (turns * self.length - self.length // 2) / self.rate_hz

    @property
    def peak_s(self) -> float:
        """From a beat's time to where that energy is greatest."""
        return float((uniform_filter1d(self._energy, 9).argmax() - self.length // 2) / self.rate_hz)


def tempered(nats: float) -> float:
    """Real noise is not Gaussian, so a match counts for less than theory says; a strong one, far less."""
    return TEMPER * min(nats, STRONG + 5 * math.log(max(1.0, nats / STRONG)))


@cache
def _waves(length: int, count: int) -> Floats:
    """The real and imaginary parts of the first ``count`` Fourier waves."""
    angles = 2 * np.pi * np.outer(np.arange(1, count + 1), np.arange(length)) / length
    return np.array([np.cos(angles), -np.sin(angles)])


@cache
def _basis(length: int, count: int) -> Floats:
    return np.asarray(_waves(length, count) * tukey(length + 2, 0.4)[1:-1], np.float32)


class Matcher:
    """Learns templates from beat sequences, and finds beat sequences with templates."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self._length = evidence.traces.shape[1]
        self._fold = -(-self._length // FOLDS)
        self._padded = np.pad(evidence.traces, ((0, 0), (PAD, PAD + FOLDS))).astype(np.float32, order="C")
        self._weights: dict[int, Floats] = {}

    def _weights_for(self, length: int) -> Floats:
        """By trace and frequency, from one cycle in ``length`` samples up."""
        if length not in self._weights:
            evidence = self.evidence
            step_hz = evidence.rate_hz / length
            frequencies = step_hz * np.arange(1, max(1, int(evidence.top_hz.max() / step_hz)) + 1)
            self._weights[length] = evidence.weights[:, None] * (frequencies <= evidence.top_hz[:, None])
        return self._weights[length]

    def learn(self, beats: Beats, longest_s: float = np.inf) -> Fit:
        """Fit the template, about one period long, to a beat sequence."""
        rate, prior = self.evidence.rate_hz, beats.prior
        shortish_s = np.sort(prior.periods_s)[int(0.3 * len(prior.periods_s))]
        length = min(max(round(min(shortish_s, longest_s) * rate), LENGTHS[0]), LENGTHS[1])
        cells, folds = self.cells(beats.times_s, length)
        means, precisions, gains = cross_fitted(cells, folds, self._weights_for(length))
        energy = np.einsum("pfrk,pfrk,frk->k", means, means, precisions) / FOLDS
        information = (
            2 * (2 * np.pi * rate / length) ** 2 * (energy @ np.arange(1, len(energy) + 1) ** 2) + 1e-9
        )
        gains *= min(1, prior.period_s * rate / length)
        score = float(gains.sum()) + _timing_score(beats, information)
        return Fit(
            beats, score, gains, float(energy.sum()), information**-0.5, means, precisions, length, rate
        )

    def likeness(self, fit: Fit, times_s: Floats) -> tuple[Floats, Floats]:
        """By beat, trace and frequency: the log-likelihood ratio of a beat at each time, and a usual one."""
        cells, folds = self.cells(times_s, fit.length)
        matched = (fit.means * fit.precisions)[:, folds]
        usual = (matched * fit.means[:, folds]).sum(axis=0)
        return 2 * (matched * cells).sum(axis=0) - usual, usual

    def cells(self, times_s: Floats, length: int) -> tuple[Floats, Ints]:
        """The cells of each beat, and its fold."""
        places = times_s * self.evidence.rate_hz
        nearest = np.minimum(np.maximum(places + 0.5, 0), self._length - 1).astype(np.int64)
        basis = _basis(length, self._weights_for(length).shape[1])
        cells = cells_of(self._padded, nearest + (PAD - length // 2), places - nearest, basis)
        return cells, nearest // self._fold

    def response(self, fit: Fit) -> Floats:
        """For each sample, the tempered log-likelihood ratio of a beat there."""
        matched = fit.means * fit.precisions
        basis = _basis(fit.length, matched.shape[-1])
        filters = (2 * (matched[0] @ basis[0] + matched[1] @ basis[1])).astype(np.float32)
        scores = filtered(self._padded, filters, PAD - fit.length // 2, self._fold)
        strengths = np.einsum("pfrk,pfrk->f", matched, fit.means)[:, None]
        # A usual beat must score alike in each fold, though spoilt beats weaken some folds' templates.
        scales = fit.clear / ((strengths + fit.strength) / 2 + 1e-9)
        return np.asarray(((scores - strengths) * scales).ravel()[: self._length])

    def candidates(self, fit: Fit, response: Floats) -> tuple[Floats, Floats]:
        """The times and scores of the peaks that may be beats. Below the cost of a gap, none can be."""
        times, scores = peaks(response, self.evidence.rate_hz, -GAP_COST)
        # A jolt can outscore any beat, but being louder than the template is no likeness to it.
        return times, np.minimum(scores, max(fit.clear, LOUDEST_NATS) + 0.1 * scores)

    def improve(
        self,
        fit: Fit,
        rounds: int,
        longest_s: float = np.inf,
        *,
        prior: Prior | None = None,
    ) -> Fit:
        """Alternate between finding the beats and learning the template."""
        for count in range(rounds):
            times, scores = self.candidates(fit, self.response(fit))
            path, adjacent = likeliest(times, scores, prior or fit.beats.prior)
            beats = with_prior(times[path] + (fit.centre_s if not count else 0), adjacent)
            if beats is None:
                break
            before, fit = fit.beats.times_s, self.learn(beats, longest_s)
            if len(before) == len(beats.times_s) and abs(before - beats.times_s).max() < SETTLED_S:
                break
        return fit


def _timing_score(beats: Beats, information: float) -> float:
    """The log prior of the beat times. Noise can be made to match a template if the times are free."""
    prior, period, count = beats.prior, beats.prior.period_s, len(beats.prior.periods_s)
    resolution = (information / (2 * np.pi) + (prior.width * period) ** -2) ** -0.5
    free = math.log(resolution / period)
    intervals = (beats.times_s[1:] - beats.times_s[:-1])[beats.adjacent]
    steps = prior.steps(intervals / prior.periods_s).sum() + count * (free - math.log(prior.width))
    gaps = (len(beats.adjacent) - count) * (free - 3)
    # Random jolts also repeat in shape, so a sequence without a rhythm has more to prove.
    irregular = 0.3 * len(beats.adjacent) * math.log(max(prior.spread / 0.05, 1))
    return float(free + steps + gaps - irregular)
