"""Where each beat lies, given its own match and the rhythm of all the others.

The intervals are a Gaussian process whose spectrum is fitted to the block, so a heart that varies much is
smoothed little. Part of it follows the breathing, at a fitted delay.
A beat's match may have several peaks; expectation propagation combines the two.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from labctl._arrays import Floats, Ints, Mask
from labctl.processing._auto.compiled import compiled

STEP_S = 0.0025
SAME_BEAT_S = 0.05
BANDS = np.array([0.0, 0.08, 0.16, 0.24, 0.32, 0.42])  # cycles a beat
BAND_WIDTH = 0.045
LEAST_WHITE = 0.03  # share of the variance that no band may claim: no heart is quite smooth
LEAST_SD_S = 0.0007
LEAST_SCATTER_S, FIRST_LEEWAY_S = 0.004, 0.03
KEPT = 0.4  # of each measurement from the round before, which keeps the rounds from swinging
FREE_S = 0.5  # the standard deviation of an interval or a beat of which nothing is known
ECTOPIC_PER_S = 0.015  # the density of a beat that ignores the rhythm, beside a normal one
ROUNDS = 6
LUNG_SHARE = 0.2  # of the intervals' variance, that each view of the breathing is expected to explain
PRIOR_COUNT, PRIOR_POWER = 0.5, 0.5  # as if so many intervals had shown this share of the mean in each band


@dataclass(frozen=True, eq=False)
class Posterior:
    shares: Floats
    """The probability of each beat at each of its ``places_s``."""
    places_s: Floats
    hidden_s2: Floats
    """The variance of each beat-to-beat change that the mean times have lost."""

    def summary(self) -> tuple[Floats, Floats, Floats]:
        """Each beat's time at its likeliest peak, the probability of that peak, and the time's error.

        The error is the standard deviation of a normal one that would stay as small, 19 times in 20.
        """
        misses = self.places_s - self.likeliest_s[:, None]
        near = self.shares * (abs(misses) < SAME_BEAT_S)
        probability = near.sum(axis=1)
        times_s = self.likeliest_s + (near * misses).sum(axis=1) / probability
        misses = abs(self.places_s - times_s[:, None])
        order, beats = misses.argsort(axis=1), np.arange(len(misses))
        reach = (np.take_along_axis(self.shares, order, 1).cumsum(axis=1) < 0.95).sum(axis=1)
        bounds = misses[beats, order[beats, reach]]
        # A bound is only as fine as the places, so a narrow peak is measured by its spread.
        spread = np.sqrt((self.shares * misses**2 * (misses <= bounds[:, None] + 2 * STEP_S)).sum(axis=1))
        return (
            times_s,
            np.minimum(probability, 1),
            np.maximum(np.maximum(spread, bounds / 1.96 - STEP_S / 2), LEAST_SD_S),
        )

    @property
    def likeliest_s(self) -> Floats:
        return np.asarray(self.places_s[np.arange(len(self.shares)), self.shares.argmax(axis=1)])


def posterior(
    places_s: Floats, scores: Floats, regular: Mask, lungs: Floats, *, roughly: bool = False
) -> Posterior:
    """``scores`` are log-likelihoods by beat and place. Only ``regular`` intervals follow the rhythm.

    ``lungs`` holds a few views of the breathing at each interval, of unit size.
    """
    count, shifts = len(scores), (places_s[0] - places_s[0].mean()).astype(np.float32)
    centres = places_s.mean(axis=1)
    likelihoods = np.exp(scores - scores.max(axis=1, keepdims=True)).astype(np.float32)
    intervals = np.diff(centres)
    usual = intervals[regular] if regular.any() else intervals
    offsets, scatter = intervals - usual.mean(), max(float(usual.std()), LEAST_SCATTER_S)
    kernels, lags = _kernels(count - 1)
    breathing = LUNG_SHARE * scatter**2 * lungs @ lungs.T
    powers = np.full(len(kernels), scatter**2 / len(kernels))
    expected, leeway = np.zeros(count), np.full(count, max(scatter, FIRST_LEEWAY_S) ** 2)
    means, precisions = np.zeros(count), np.zeros(count)
    padded = np.zeros((count + 1, count + 1))
    for turn in range((ROUNDS // 2 if roughly else ROUNDS) + 1):
        # Each beat's match, times what the others expect of it.
        shares = np.exp(_exponents(shifts, expected, leeway))
        total, first, second = _weigh(shares, likelihoods, shifts, leeway, ECTOPIC_PER_S * (turn > 0))
        mean = first / total
        variance = np.maximum(second / total - mean**2, (STEP_S / 3) ** 2)
        # The one Gaussian measurement that would have had the same effect. A beat at odds with the rhythm
        # has none, and counts as a vague one that pulls little.
        precision = np.maximum(1 / variance - 1 / leeway, 0.1 / leeway)
        pull = mean * precision + (mean - expected) / leeway * np.minimum(1, variance * precision * 4)
        keep = KEPT if turn else 0.0
        pull = keep * means * precisions + (1 - keep) * pull
        precisions = keep * precisions + (1 - keep) * precision
        means, noise = pull / precisions, 1 / precisions
        # What the other beats then expect of each: the Gaussian process, leaving one out.
        covariance = (powers @ kernels + scatter**2)[lags] + breathing
        covariance.flat[::count] += noise[1:] + noise[:-1] + FREE_S**2 * ~regular
        covariance.flat[count - 1 :: count] -= noise[1:-1]
        inverse = padded[1:-1, 1:-1] = _inverse(covariance)
        weights = inverse @ (offsets + np.diff(means))
        stiffness = _both_ways(padded, 1)
        own = stiffness.diagonal()
        expected, leeway = means + np.convolve(weights, [1, -1]) / own, np.maximum(1 / own - noise, 1e-6)
        seen = kernels @ np.bincount(lags.ravel(), np.outer(weights, weights).ravel())
        due = kernels @ np.bincount(lags.ravel(), inverse.ravel())
        # A band's power grows where more is seen in it than is due; the added counts keep it from vanishing.
        powers = (powers**2 * seen + PRIOR_COUNT * powers.mean() * PRIOR_POWER) / (powers * due + PRIOR_COUNT)
        powers[-1] = max(powers[-1], LEAST_SD_S**2, LEAST_WHITE * powers[1:].sum())
    errors = np.diag(noise) - noise[:, None] * stiffness * noise
    return Posterior(shares / total[:, None], places_s, _both_ways(errors, 2).diagonal())


@compiled
def _exponents(shifts: Floats, expected: Floats, leeway: Floats) -> Floats:
    """Of each beat's Gaussian at each shift. NumPy takes the exponential several times sooner."""
    exponents = np.empty((len(expected), len(shifts)), np.float32)
    for beat in range(len(expected)):
        for at in range(len(shifts)):
            exponents[beat, at] = max(-0.5 * (shifts[at] - expected[beat]) ** 2 / leeway[beat], -50.0)
    return exponents


@compiled
def _weigh(shares: Floats, likelihoods: Floats, shifts: Floats, leeway: Floats, floor: float) -> Floats:
    """Turns the Gaussians in ``shares`` into posteriors, and gives their first three moments."""
    moments = np.empty((3, len(shares)))
    for beat in range(len(shares)):
        height, total, first, second = 1 / np.sqrt(leeway[beat]), 0.0, 0.0, 0.0
        for at in range(len(shifts)):
            share = likelihoods[beat, at] * (shares[beat, at] * height + floor)
            shares[beat, at] = share
            total, first, second = total + share, first + share * shifts[at], second + share * shifts[at] ** 2
        moments[0, beat], moments[1, beat], moments[2, beat] = total, first, second
    return moments


def _both_ways(matrix: Floats, order: int) -> Floats:
    for _ in range(order):
        matrix = matrix[1:] - matrix[:-1]
        matrix = matrix[:, 1:] - matrix[:, :-1]
    return matrix


def _inverse(lower: Floats) -> Floats:
    """Of a positive definite matrix, from its lower triangle."""
    inverse = dpotri(dpotrf(lower, lower=True)[0], lower=True)[0]
    whole = inverse + inverse.T
    whole.flat[:: len(whole) + 1] /= 2
    return np.asarray(whole)


@lru_cache(8)
def _kernels(count: int) -> tuple[Floats, Ints]:
    """The autocorrelation of each band and, last, of white noise; and the lag between each two intervals."""
    lags = np.arange(count)
    bands = np.cos(2 * np.pi * BANDS[:, None] * lags) * np.exp(-2 * (np.pi * BAND_WIDTH * lags) ** 2)
    return np.vstack([bands, lags == 0]), abs(lags[:, None] - lags)
