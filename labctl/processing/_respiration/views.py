"""Further views of the chest's motion, for when one channel's phase slips or fades."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import uniform_filter1d

from labctl._arrays import Floats, Samples
from labctl.processing._channels import filled, thinned
from labctl.processing._demodulate import demodulate

RATE_HZ = 20.0  # At 60 GHz a breath turns the phase a few times a second.
CENTRE_S, STEP_S = 1.5, 0.25
LEAST_ROUNDNESS = 0.15
LEAST_SIGMAS = 2.5


def other_views(signal: Samples, rate_hz: float, times_s: Floats) -> Iterator[Floats]:
    """Each is worked out only when asked for."""
    first = int(times_s[0] * rate_hz)
    part = signal[first : int(times_s[-1] * rate_hz) + 2]
    frames, slow_hz = thinned(part.reshape(len(part), -1), rate_hz, RATE_HZ)
    frames = filled(frames)
    frames = frames[:, frames.any(axis=0)]
    if not frames.size:
        return
    frames /= abs(frames).max()

    def placed(velocity: Floats) -> Floats:
        motion = uniform_filter1d(np.cumsum(velocity), 3)
        return np.asarray(np.interp((times_s - first / rate_hz) * slow_hz, np.arange(len(motion)), motion))

    # On a short arc there is no centre to turn about.
    rings = abs(np.sum(frames**2, axis=0)) < (1 - 2 * LEAST_ROUNDNESS) * np.sum(abs(frames) ** 2, axis=0)
    if rings.any() and not _is_noise(frames[:, rings]):
        yield placed(_turning(frames[:, rings], slow_hz))
    if frames.shape[1] > 1:
        yield placed(_shared_velocity(frames, slow_hz))


def _is_noise(frames: Samples) -> bool:
    """Whether no step of the phase foretells the next. Added up, such steps wander as slowly as breaths."""
    steps = frames[1:] * frames[:-1].conj()
    bends = np.exp(1j * np.angle(steps[1:] * steps[:-1].conj()))
    return bool(bends.real.mean(axis=0).max() < LEAST_SIGMAS / np.sqrt(2 * len(bends)))


def _turning(frames: Samples, rate_hz: float) -> Floats:
    """The phase steps of all channels, each counting by its strength then, so that no fade makes a slip."""
    centred = frames - uniform_filter1d(frames, round(CENTRE_S * rate_hz), axis=0)
    steps = centred[1:] * centred[:-1].conj()
    steps /= np.sqrt(np.mean(abs(steps), axis=0))
    return np.append(0, np.angle(uniform_filter1d(steps.sum(axis=1), round(STEP_S * rate_hz) | 1)))


def _shared_velocity(frames: Samples, rate_hz: float) -> Floats:
    """What the channels have in common, when each is demodulated alone."""
    velocities = np.gradient([demodulate(channel, rate_hz).samples for channel in frames.T], axis=1)
    slow = uniform_filter1d(velocities, round(2 * STEP_S * rate_hz) | 1)
    usual = np.quantile(abs(slow), 0.8, axis=1, keepdims=True) + 1e-30
    slow = np.clip(slow / usual, -2, 2)
    weights = np.linalg.eigh(np.cov(slow))[1][:, -1]
    return np.asarray(weights @ np.clip(velocities / usual, -4, 4))
