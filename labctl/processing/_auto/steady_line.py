"""A heartbeat that is one smooth sine, as after a narrow filter. It has no shape for a template to learn."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from labctl._arrays import Floats, Samples
from labctl.processing._auto.block import Block
from labctl.processing._auto.smoothing import TINY

PERIODS = 3.5
NOISE_SWING = 0.3  # the strength of band-limited noise swings by more than this share of itself
SAME_RATE = 0.1
PROOF_NATS = 7.0


def steady_crests(block: Block, near_bpm: float) -> Floats | None:
    """The times of the crests of a line near ``near_bpm`` whose strength is too even for noise, or None."""
    step = max(1, int(block.rate_hz // 25))
    motion, rate = uniform_filter1d(block.motion.samples, step)[::step], block.rate_hz / step
    period = 60 / near_bpm * rate
    taps = _band_pass(period)
    if len(motion) < len(taps) + period:
        return None
    line = np.convolve(motion, taps, "valid")
    strength = abs(line)
    swing = strength.std() / (strength.mean() + TINY)
    if len(line) / period * np.log(NOISE_SWING / max(swing, 0.01)) < PROOF_NATS:
        return None
    turns = np.unwrap(np.angle(line)) / (2 * np.pi)
    # Breathing that leaks through the filter is steady too, but turns at its own rate.
    if abs((turns[-1] - turns[0]) * period / len(turns) - 1) > SAME_RATE:
        return None
    crests = np.interp(np.arange(turns[0], turns[-1]), turns, np.arange(len(turns)))
    return np.asarray((crests + len(taps) // 2) / rate) if len(crests) > 1 else None


def _band_pass(period: float) -> Samples:
    """A short complex filter that is blind to any polynomial of order 4, and so to most of the breathing."""
    steps = np.arange(-(half := round(PERIODS * period / 2)), half + 1)
    window = np.cos(np.pi / 2 * steps / (half + 1)) ** 2
    wave, slow = np.exp(2j * np.pi * steps / period), np.vander(steps / half, 5)
    weighted = slow.T * window
    return np.asarray(window * (wave - slow @ np.linalg.solve(weighted @ slow, weighted @ wave)))
