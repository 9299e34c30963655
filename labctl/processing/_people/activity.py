"""How much each channel moves in one window of frames, and the places where the movement peaks."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.signal import find_peaks

from labctl._arrays import Floats, Ints, Mask, Samples
from labctl.processing._channels import filled, jitter, thinned
from labctl.processing._glitches import mend_glitches
from labctl.processing._overflow import unwrapped
from labctl.processing._people.unmixing import principal_mixes

RATE_HZ = 20.0
BREATH_STEP_S, BEAT_STEP_S = 0.5, 0.2
SPELL_S = 3.0
LEAST_DIP_DB = 5.0  # between two places
REACH_DB = 21.0  # how far down its flanks a place reaches
FEWEST_BINS = 9  # fewer channels, with no ranges, are antennas or mixers, whose order means nothing
MOST_CHANNELS = 128


@dataclass(frozen=True, eq=False)
class Activity:
    """Powers for each channel, scaled so that all three are equal in white noise."""

    slow: Floats
    """Around the rates of breathing."""
    fast: Floats
    """Around the rates of a heart."""
    noise: Floats

    @property
    def total(self) -> Floats:
        return (self.slow + self.fast) / 2


def activity(frames: Samples, rate_hz: float) -> Activity:
    """Medians over time, so that sitting down, a glitch or a passer-by counts for nothing."""

    def usual(step_s: float, kernel: tuple[float, ...]) -> Floats:
        means, means_hz = thinned(frames, rate_hz, 1 / step_s)
        lag = min(2, (len(means) - 1) // (len(kernel) - 1))
        length = len(means) - lag * (len(kernel) - 1)
        change = np.sum([weight * means[lag * n :][:length] for n, weight in enumerate(kernel)], axis=0)
        spells, _ = thinned(abs(change) ** 2, means_hz, max(1 / SPELL_S, means_hz / length))
        return np.asarray(np.median(spells, axis=0) * rate_hz / means_hz / np.dot(kernel, kernel))

    slow, fast = usual(BREATH_STEP_S, (1, -1)), usual(BEAT_STEP_S, (1, -2, 1))
    return Activity(slow, fast, np.maximum(jitter(frames), 1e-9 * (slow + fast) + 1e-200))


class Window:
    """Up to a minute or so of frames."""

    def __init__(self, raw: Samples, rate_hz: float, ranges_m: Floats | None) -> None:
        self.raw = mend_glitches(unwrapped(raw), rate_hz).samples
        self.raw_hz, self.ranges_m = rate_hz, ranges_m
        frames, self.rate_hz = thinned(self.raw, rate_hz, RATE_HZ)
        self.known: Mask = np.asarray(np.isfinite(frames).any(axis=1))
        self.frames, first = filled(frames), np.argmax(self.known)
        self.scale = float(abs(self.frames).max()) or 1.0
        self.frames /= self.scale
        self.static = np.nan_to_num(frames[first] / self.scale - self.frames[first])
        """What each channel holds that does not move: walls, furniture and leakage."""
        self.activity = activity(self.frames[self.known], self.rate_hz)

    def mixes(self, channels: Ints, order: int = 1, least: int = 1) -> Samples:
        """All channels x the principal mixes of these: those above the noise, and ``least`` in any case."""
        noise = self.activity.noise[channels]
        found, count = principal_mixes(self.frames[:, channels], self.rate_hz, noise, order)
        mixes = np.zeros((self.frames.shape[1], max(least, count)), found.dtype)
        mixes[channels] = found[:, : mixes.shape[1]]
        return mixes

    @property
    def positions(self) -> Floats:
        return np.arange(self.raw.shape[1], dtype=float) if self.ranges_m is None else self.ranges_m


@dataclass(frozen=True, eq=False)
class Place:
    """The channels around one peak of movement."""

    channels: Ints
    prominence_db: float


def find_places(window: Window) -> list[Place]:
    """Strongest first. Channels that share a range, as antennas do, are one step of the profile."""
    power = window.activity.total
    if not power.any():
        return []
    if window.ranges_m is None and len(power) < FEWEST_BINS:
        return [Place(np.flatnonzero(power), np.inf)]
    steps = np.unique(window.positions, return_inverse=True)[1]
    profile_db = 10 * np.log10(np.bincount(steps, power) / np.bincount(steps) / power.max() + 1e-20)
    peaks, found = find_peaks(np.pad(profile_db, 1, constant_values=-300), prominence=LEAST_DIP_DB)
    peaks -= 1
    dips = [peak + int(np.argmin(profile_db[peak:stop])) for peak, stop in pairwise(peaks)]
    owners = np.searchsorted(dips, steps)
    places = []
    for index in np.argsort(-profile_db[peaks], kind="stable"):
        near = (owners == index) & (profile_db[steps] > profile_db[peaks[index]] - REACH_DB) & (power > 0)
        channels = np.flatnonzero(near)
        best = channels[np.argsort(-power[channels], kind="stable")[:MOST_CHANNELS]]
        places.append(Place(np.sort(best), float(found["prominences"][index])))
    return places
