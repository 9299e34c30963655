"""Telling a heartbeat from a harmonic of the breathing."""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from labctl._arrays import Floats, Samples
from labctl.processing._auto.block import Block
from labctl.processing._auto.smoothing import TINY
from labctl.processing._auto.template import Fit, Matcher

BREATHING_HZ = (0.1, 0.7)
HIGHEST_ORDER = 8
WIDEST_RANGE = 1.3  # a rhythm whose rate varies by a larger factor keeps step with no breathing
LOCKED = 0.7  # how alike the breath's phase is at each beat, from 0 to 1
LED, LEAST_BREATHS = 0.82, 4  # the same for a line alone; over fewer breaths, any rhythm seems to keep step
# Ratios of the strengths of neighbouring harmonics.
IN_THE_ROW = 0.6  # those just below a breathing harmonic are not much weaker than it
STANDS_OUT = 2.5  # a heart's own overtone, over the breathing harmonics beside it
SMOOTH = 1.3  # a breath's fundamental, over its overtones
EXACT, UNLIKE = 0.06, 0.3  # mismatches, as shares of the swing
LAG_SHARES, COMPARED = np.linspace(0.98, 1.02, 41), 60  # the lags that are tried, at so many moments


def cycling(matcher: Matcher, fit: Fit) -> float:
    """How much more alike beats are a breath apart than side by side, as a share of their common part.

    A heart's are not. The fringes that a breath draws in one mixer are, though its fundamental may not show.
    """
    times_s, period_s = fit.beats.times_s, fit.beats.prior.period_s
    cells = np.moveaxis(matcher.cells(times_s, fit.length)[0], 1, 0)
    weights = (fit.means**2 * fit.precisions).sum(axis=(0, 1)) / ((cells**2).sum(axis=(0, 1)) + TINY)
    shapes = (cells * np.sqrt(weights)).reshape(len(cells), -1)
    counts = np.cumsum(np.append(0, np.where(fit.beats.adjacent, 1, np.rint(np.diff(times_s) / period_s))))
    lags, products = (counts - counts[:, None]).astype(int), shapes @ shapes.T
    near = (lags > 0) & (lags <= HIGHEST_ORDER)
    pairs = np.bincount(lags[near], minlength=HIGHEST_ORDER + 1)
    alike = np.bincount(lags[near], products[near], HIGHEST_ORDER + 1) / np.maximum(pairs, 1)
    shares = [0.0]
    for order in range(3, min(HIGHEST_ORDER, len(times_s) // 2) + 1):
        if BREATHING_HZ[0] < 1 / (order * period_s) < BREATHING_HZ[1]:
            common = max(alike[1 : order + 1].mean(), 0.01 * products.diagonal().mean()) + TINY
            shares.append((alike[order] / common - 1) / (order - 1))
    return max(shares)


class Breathing:
    """The harmonics of a block's slow motion, among which a rhythm may be just one more."""

    def __init__(self, block: Block) -> None:
        self._block, step = block, max(1, int(block.rate_hz // 12))
        velocity = np.diff(uniform_filter1d(block.motion.samples, step)[::step])
        limit = 3 * np.quantile(abs(velocity), 0.8)
        self._times_s = np.arange(len(velocity)) * step / block.rate_hz
        self._size = fft.next_fast_len(max(1024, 4 * len(velocity)))
        self._frequencies = fft.fftfreq(self._size, step / block.rate_hz)
        self._spectrum = self._transformed(np.clip(velocity, -limit, limit))

    def makes(self, history_bpm: Floats, rate_bpm: float, beats_s: Floats | None = None) -> bool:
        """Whether a rhythm keeps step with a slower, larger one, as one more in a row of its harmonics.

        A heart that merely beats at a multiple of the breathing rate stands above that row, or drifts.
        """
        slow, fast = np.quantile(history_bpm, [0.2, 0.8])
        if fast > WIDEST_RANGE * slow:
            return False
        # A slow heart is a brief pulse, rich in harmonics. A smooth rhythm as slow is the breathing itself.
        if (own_hz := rate_bpm / 60) <= BREATHING_HZ[1]:
            own, *others = (self._level(order, own_hz) for order in (1, 0.5, 2, 3))
            if own > SMOOTH * max(others):
                return True
        return any(
            self._is_in_row(order, breath_hz)
            and self._locking(order, breath_hz, self._spectrum, beats_s) > LOCKED
            for order, breath_hz in _orders(rate_bpm)
        )

    def leads(self, rate_bpm: float, trace: Floats, rate_hz: float) -> bool:
        """Whether the line at this rate in ``trace`` keeps step with the breathing, whatever its strength."""
        spectrum = self._transformed(np.interp(self._times_s * rate_hz, np.arange(len(trace)), trace))
        return any(
            breath_hz * self._times_s[-1] > LEAST_BREATHS
            and self._level(1, breath_hz) > STANDS_OUT * self._level(1.5, breath_hz)
            and self._locking(order, breath_hz, spectrum, None) > LED
            for order, breath_hz in _orders(rate_bpm)
        )

    def is_clockwork(self, rate_bpm: float) -> bool:
        """Whether the motion repeats exactly every few beats, and the rhythm has no lines of its own.

        A phantom's does, and its turns can be as sharp as beats. A person's breaths are never so alike.
        """

        def has_lines(order: int, breath_hz: float) -> bool:
            # Two beats to a breath are its two strokes. Like strokes leave every other harmonic out.
            return order > 2 and any(self._stands_out(times * order, breath_hz, 2) for times in (1, 2, 3))

        return self._mismatch(60 / rate_bpm) > UNLIKE and any(
            self._mismatch(1 / breath_hz) < EXACT and not has_lines(order, breath_hz)
            for order, breath_hz in _orders(rate_bpm)
        )

    def _mismatch(self, period_s: float) -> float:
        """How much the motion differs from itself about one period later, as a share of its swing."""
        motion, lags = self._block.motion.samples, period_s * self._block.rate_hz * LAG_SHARES[:, None]
        if 2 * lags.max() > len(motion):
            return np.inf
        at = np.linspace(0, len(motion) - 2 - lags.max(), COMPARED).astype(int)
        whole, part = np.divmod(at + lags, 1)
        later = motion[whole.astype(int)] * (1 - part) + motion[whole.astype(int) + 1] * part
        return float((later - motion[at]).std(axis=1).min() / (motion[at].std() + TINY))

    def _transformed(self, velocity: Floats) -> Samples:
        return np.asarray(
            fft.fft((velocity - velocity.mean()) * np.hanning(len(velocity)) ** 0.5, self._size)
        )

    def _wave(self, spectrum: Samples, centre_hz: float, width_hz: float) -> Samples:
        away, passed = (self._frequencies - centre_hz) / width_hz, np.zeros_like(spectrum)
        close = abs(away) < 8  # farther off, the gain is under 1e-13
        passed[close] = spectrum[close] * np.exp(-0.5 * away[close] ** 2)
        return np.asarray(fft.ifft(passed)[: len(self._times_s)])

    def _level(self, order: float, breath_hz: float) -> float:
        centre, width = np.array([order, 0.15]) * breath_hz / self._frequencies[1]
        bins = np.arange(int(centre - 6 * width), min(int(centre + 6 * width) + 1, self._size // 2))
        return (
            float(np.linalg.norm(self._spectrum[bins] * np.exp(-0.5 * ((bins - centre) / width) ** 2))) + TINY
        )

    def _stands_out(self, order: int, breath_hz: float, reach: int = 1) -> bool:
        beside = max(self._level(order + away, breath_hz) for away in (-reach, -1, 1, reach))
        return (
            order * breath_hz < self._frequencies.max()
            and self._level(order, breath_hz) > STANDS_OUT * beside
        )

    def _is_in_row(self, order: int, breath_hz: float) -> bool:
        own = self._level(order, breath_hz)
        return (
            max(self._level(lower, breath_hz) for lower in range(max(1, order - 2), order)) > IN_THE_ROW * own
            and self._level(1, breath_hz) > max(own / order, self._level(1.5, breath_hz))
            and own > self._level(order - 0.5, breath_hz)
            and not any(self._stands_out(multiple * order, breath_hz) for multiple in (2, 3))
        )

    def _locking(self, order: int, breath_hz: float, spectrum: Samples, beats_s: Floats | None) -> float:
        """Of the beats, or else of the line in ``spectrum``."""
        ticks = np.exp(1j * order * np.angle(self._wave(self._spectrum, breath_hz, 0.3 * breath_hz)))
        if beats_s is not None:
            return float(abs(np.interp(beats_s, self._times_s, ticks).mean()))
        heart = self._wave(spectrum, order * breath_hz, 0.3 * breath_hz)
        return float(abs(np.vdot(ticks * abs(heart), heart)) / (np.vdot(heart, heart).real + TINY))


def _orders(rate_bpm: float) -> list[tuple[int, float]]:
    """Each harmonic that the rate could be, with the breathing's frequency."""
    pairs = [(order, rate_bpm / 60 / order) for order in range(2, HIGHEST_ORDER + 1)]
    return [
        (order, breath_hz) for order, breath_hz in pairs if BREATHING_HZ[0] <= breath_hz <= BREATHING_HZ[1]
    ]
