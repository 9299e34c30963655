"""Something that moves in one window, and the signs by which it is told from others and known as a person."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from labctl._arrays import Floats, Ints, Samples
from labctl.processing._auto import estimate_auto
from labctl.processing._demodulate import demodulate
from labctl.processing._people.activity import Activity, Window, activity
from labctl.processing._people.unmixing import smoothed
from labctl.processing._respiration import find_breaths
from labctl.processing._vitals import Rhythm, Vitals

MOST_FOR_SIGNS, OF_POINT, OF_BODY = 3, 2, 4  # mixes
HEART_ORDER = 4
TREND_S = 8.0
FAINT_ECHO = 0.25
SHORTEST_TONE_S, SLOWEST_TONE_HZ, MOST_BESIDE_TONE = 10.0, 0.6, 0.05


@dataclass(frozen=True, eq=False)
class Mover:
    window: Window
    channels: Ints
    """Those of its place."""
    mixes: Samples
    """Channels x mixes that see it, the best first."""
    prominence_db: float
    """How far it stands out from its surroundings."""
    is_point: bool = False
    """Whether it draws a clean circle, as one small reflector does."""
    is_unmixed: bool = False
    """Whether its mixes keep something else in its place out, so that no others will do."""

    @cached_property
    def frames(self) -> Samples:
        return mixed(self.window.frames, self.mixes[:, :MOST_FOR_SIGNS])

    @cached_property
    def activity(self) -> Activity:
        return activity(self.frames[self.window.known, :1], self.window.rate_hz)

    @cached_property
    def pattern(self) -> Samples:
        """How much of the first mix each channel of its place holds."""
        steps = np.gradient(smoothed(self.frames[:, 0], self.window.rate_hz))
        against = -np.gradient(smoothed(steps, self.window.rate_hz)).conj()
        pattern = np.zeros(len(self.mixes), complex)
        pattern[self.channels] = against @ self.window.frames[:, self.channels]
        return np.asarray(pattern / (against @ self.frames[:, 0] + 1e-200))

    @cached_property
    def channel(self) -> int:
        return int(np.argmax(abs(self.pattern)))

    @cached_property
    def position(self) -> float:
        """The middle of the pattern's peak: a range, or else a channel number."""
        power = abs(self.pattern) ** 2
        return float(
            np.average(self.window.positions, weights=np.maximum(power - power.max() / 3, 0) + 1e-200)
        )

    @cached_property
    def level_db(self) -> Floats:
        """Its slow and its fast movement, in the channel that sees it best."""
        powers = np.array([self.activity.slow[0], self.activity.fast[0]])
        return np.asarray(10 * np.log10(powers * abs(self.pattern[self.channel]) ** 2 + 1e-200))

    @cached_property
    def snr_db(self) -> Floats:
        """Its slow and its fast movement, over the noise."""
        found = self.activity
        return np.asarray(10 * np.log10(np.append(found.slow, found.fast) / found.noise + 1e-9))

    @cached_property
    def over_static_db(self) -> float:
        return float(self.level_db[0] - 20 * np.log10(abs(self.window.static[self.channel]) + 1e-100))

    @cached_property
    def over_floor_db(self) -> float:
        """Its slow movement, over the noise of the quietest channels."""
        found = self.window.activity
        return float(self.level_db[0] - 10 * np.log10(np.quantile(found.noise[found.total > 0], 0.2)))

    @cached_property
    def speed(self) -> Floats:
        """When it moves and rests. Every echo of one chest agrees on that, whatever its phase."""
        rate_hz = self.window.rate_hz
        speed = np.linalg.norm(np.gradient(smoothed(self.frames, rate_hz), axis=0), axis=1)
        level = np.log(speed + 0.3 * np.median(speed) + 1e-200)
        level = (level - uniform_filter1d(level, round(TREND_S * rate_hz))) * self.window.known
        return np.asarray(level / (np.linalg.norm(level) + 1e-200))

    @cached_property
    def burstiness(self) -> float:
        """Its brisk spells over its calm ones, in power. Noise and drift keep an even pace."""
        steps = np.sum(abs(np.diff(self.frames[self.window.known], axis=0)) ** 2, axis=1)
        calm, brisk = np.quantile(uniform_filter1d(steps, round(self.window.rate_hz)), [0.1, 0.9])
        return float(brisk / (abs(calm) + 1e-200))

    @cached_property
    def motion(self) -> Floats:
        first = self.frames[:, 0] / (self.frames[:, 0].std() + 1e-200)
        return demodulate(first, self.window.rate_hz, self.window.known).samples

    @cached_property
    def velocity(self) -> Floats:
        velocity = smoothed(smoothed(np.gradient(self.motion), self.window.rate_hz), self.window.rate_hz)
        velocity -= velocity.mean()
        limit = 2 * np.quantile(abs(velocity), 0.8)
        velocity = np.clip(velocity, -limit, limit)
        return np.asarray(velocity / (np.linalg.norm(velocity) + 1e-200))

    @cached_property
    def breaths(self) -> Rhythm:
        motion, rate_hz = np.where(self.window.known, self.motion, np.nan), self.window.rate_hz
        return find_breaths(motion, rate_hz, radar=(self.frames, rate_hz))[0]

    @cached_property
    def unevenness(self) -> float:
        """The usual change in length from one breath to the next, as a share. Infinite if there is none."""
        changes = abs(np.diff(np.log(np.diff(self.breaths.times_s))))
        return float(np.median(changes)) if len(changes) else np.inf

    @cached_property
    def is_tone(self) -> bool:
        """Whether its fast motion is one unvarying sine, as a fan's is and a heart's is not."""
        rate_hz, first = self.window.rate_hz, self.frames[:, 0]
        fast = first - uniform_filter1d(first, round(rate_hz / SLOWEST_TONE_HZ) | 1)
        if len(fast) < SHORTEST_TONE_S * rate_hz or rate_hz < 4 * SLOWEST_TONE_HZ:
            return False
        size = fft.next_fast_len(16 * len(fast))
        hertz = abs(fft.fftfreq(size, 1 / rate_hz))
        tone_hz = hertz[np.argmax(abs(fft.fft(fast, size)) * (hertz > SLOWEST_TONE_HZ))]
        turn = np.exp(2j * np.pi * tone_hz / rate_hz * np.arange(len(fast)))
        tone = 2 * (turn.real * np.mean(fast * turn.real) + turn.imag * np.mean(fast * turn.imag))
        hertz, left = abs(fft.fftfreq(len(fast), 1 / rate_hz)), abs(fft.fft(fast - tone) / len(fast)) ** 2
        left = left[hertz > SLOWEST_TONE_HZ]
        return bool(np.sum(left - np.median(left) / np.log(2)) < MOST_BESIDE_TONE * np.mean(abs(tone) ** 2))

    @cached_property
    def best_mixes(self) -> Samples:
        """Those to measure it by. The heart shows in other parts of a body than the breath does."""
        borrowed = self.mixes[:, :1].copy()
        borrowed[self.channels] = 0
        # It borrows from other places to cancel their people's echoes. A faint echo does less harm than
        # the loss of its own other mixes.
        echoes = np.linalg.norm(mixed(self.window.frames, borrowed)) > FAINT_ECHO * np.linalg.norm(
            self.frames[:, 0]
        )
        if self.is_unmixed or echoes:
            return self.mixes
        count = self.window.mixes(self.channels, HEART_ORDER, least=0).shape[1]
        if not count or len(self.channels) == 1:
            return self.mixes[:, :OF_POINT]
        # A real body is many reflectors, which seldom all fade together.
        wanted = OF_POINT if self.is_point or count <= OF_POINT else min(OF_BODY, len(self.channels))
        return self.window.mixes(self.channels, HEART_ORDER, wanted)[:, :wanted]

    @cached_property
    def vitals(self) -> Vitals:
        """The dearest of the signs, so it is asked for last."""
        return estimate_auto(mixed(self.window.raw, self.best_mixes), self.window.raw_hz, None)


def mixed(frames: Samples, mixes: Samples) -> Samples:
    """Frames x mixes. A frame of a mix is NaN only where a channel in that mix is."""
    used = np.flatnonzero(mixes.any(axis=1))
    part = frames[:, used]
    finite = np.isfinite(part)
    if finite.all():
        return np.asarray(part @ mixes[used])
    return np.where(~finite @ (mixes[used] != 0), np.nan, np.where(finite, part, 0) @ mixes[used])
