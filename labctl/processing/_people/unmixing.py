"""Mixes of channels: those that hold the movement, those that move independently, and the best circle."""

from functools import reduce

import numpy as np
from scipy.ndimage import convolve1d, uniform_filter1d

from labctl._arrays import Floats, Samples
from labctl.processing._channels import jitter

SMOOTHING_S = 0.2
SPELL_S, PROJECTIONS = 0.35, 25
MOST_MIXES = 5
WEAKEST_MIX = 2e-3  # of the strongest one's power
CIRCLE_POINTS, CIRCLE_STEPS = 300, 20


def smoothed(frames: Samples, rate_hz: float) -> Samples:
    return np.asarray(uniform_filter1d(frames, int(SMOOTHING_S * rate_hz) | 1, axis=0))


def _difference(rate_hz: float, order: int) -> Floats:
    """Taps that take a smoothed difference ``order`` times, with a gain of 1 for white noise."""
    lag = max(1, round(SMOOTHING_S * rate_hz))
    taps = reduce(np.convolve, [np.repeat([1.0, -1.0], lag)] * order)
    return np.asarray(taps / np.linalg.norm(taps))


def velocities(frames: Samples, rate_hz: float, order: int = 1) -> Samples:
    """With bursts pressed down to the usual size, so that one fidget does not rule a fit.

    The first ``order`` favours breathing, and higher ones the heartbeat.
    """
    taps = _difference(rate_hz, order)
    steps = convolve1d(frames, taps, axis=0)[len(taps) // 2 : len(frames) - len(taps) // 2]
    speed = np.linalg.norm(steps, axis=1, keepdims=True)
    limit = 1.5 * np.quantile(speed, 0.8) + 1e-200
    return np.asarray(steps * (limit / np.maximum(speed, limit)))


def principal_mixes(frames: Samples, rate_hz: float, noise: Floats, order: int) -> tuple[Samples, int]:
    """Channels x mixes, strongest first, and how many of them stand above the noise."""
    # A strong channel's own quick motion passes for noise, so only a far noisier channel counts for less.
    scale = 1 / np.sqrt(np.maximum(noise, np.quantile(noise, 0.75)))
    moving = velocities(frames * scale, rate_hz, order)
    powers, mixes = np.linalg.eigh(moving.conj().T @ moving / len(moving))
    powers, mixes = powers[::-1][:MOST_MIXES], scale[:, None] * mixes[:, ::-1][:, :MOST_MIXES]
    by_chance = (1 + np.sqrt(order * len(scale) * SMOOTHING_S * rate_hz / len(moving))) ** 2
    clear = (powers > 1.5 * by_chance * jitter(frames @ mixes)) & (powers > WEAKEST_MIX * powers[0])
    return mixes, int(np.flatnonzero(clear).max(initial=-1)) + 1


def independent_mixes(frames: Samples, rate_hz: float) -> Samples:
    """Channels x mixes that move independently, as two people do.

    Each chest rests twice in a breath. A mix is fitted to be quiet wherever it is already quieter, which
    cancels the other chests: independent component analysis by iterative projection.
    """
    moving = np.diff(uniform_filter1d(frames, 3, axis=0), axis=0)
    powers, axes = np.linalg.eigh(moving.conj().T @ moving / len(moving))
    whitening = axes / np.sqrt(np.maximum(powers, 1e-12 * powers.max()))
    moving = moving @ whitening
    units = np.eye(len(powers), dtype=moving.dtype)
    mixes = units.copy()
    for _ in range(PROJECTIONS):
        power = uniform_filter1d(abs(moving @ mixes) ** 2, int(SPELL_S * rate_hz) | 1, axis=0)
        for index, weights in enumerate(1 / (power + 0.02 * np.median(power, axis=0) + 1e-9).T):
            spread = (moving.conj().T * weights) @ moving / len(moving) + 1e-9 * units
            mix = np.linalg.solve(mixes.conj().T @ spread, units[index])
            mixes[:, index] = mix / np.sqrt(abs(mix.conj() @ spread @ mix) + 1e-12)
    return np.asarray(whitening @ mixes)


def roundest_mix(frames: Samples, rate_hz: float, start: Samples) -> tuple[Samples, float, float]:
    """The mix near ``start`` that draws the best circle, as one reflector alone does.

    Also the scatter about the circle at the start and at the end, as shares of the path's spread.
    """
    points = uniform_filter1d(frames, 3, axis=0)[:: max(1, len(frames) // CIRCLE_POINTS)]
    points = points - points.mean(axis=0)
    powers, axes = np.linalg.eigh(points.conj().T @ points / len(points))
    if not powers.any():  # the smoothing has left no path
        return start, np.inf, np.inf
    sizes = np.sqrt(np.maximum(powers, 1e-12 * powers.max()))
    points = points @ axes / sizes
    mix = sizes * (axes.conj().T @ start)
    mix /= np.linalg.norm(mix)
    first = scatter = _circle(points @ mix)[0]
    for _ in range(CIRCLE_STEPS if len(mix) > 1 else 0):
        step = _towards_circle(points, mix)
        trials = [(mix + share * step) / np.linalg.norm(mix + share * step) for share in (1, 0.3)]
        better, trial = min(
            ((_circle(points @ trial)[0], trial) for trial in trials), key=lambda pair: pair[0]
        )
        if better > 0.98 * scatter:
            break
        mix, scatter = trial, better
    return axes @ (mix / sizes), first, scatter


def _circle(path: Samples) -> tuple[float, Floats]:
    """Taubin's fit to a path of unit spread: the scatter, and the terms, of which the first is the misfit."""
    design = np.column_stack([(abs(path) ** 2 - 1) / 2, path.real, path.imag])
    misfits, terms = np.linalg.eigh(design.T @ design / len(path))
    return float(np.sqrt(abs(misfits[0]))), np.vstack([terms[:, 0], design @ terms])


def _towards_circle(points: Samples, mix: Samples) -> Samples:
    """One Gauss-Newton step in the mix and the circle together."""
    path = points @ mix
    fit = _circle(path)[1]
    (curvature, x, y), misfit, leeway = fit[0], fit[1:, 0], fit[1:, 1:]
    others = np.linalg.svd(mix[:, None])[0][:, 1:]
    slopes = (curvature * path + complex(x, y)).conj()[:, None] * (points @ others)
    change = np.linalg.lstsq(np.hstack([slopes.real, -slopes.imag, leeway]), -misfit)[0]
    count = others.shape[1]
    return np.asarray(others @ (change[:count] + 1j * change[count : 2 * count]))
