"""Telling a heartbeat from a harmonic of the breathing."""

from functools import cache

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from labctl._arrays import Floats, Samples
from labctl.processing._auto.block import Block
from labctl.processing._auto.smoothing import TINY

BREATHING_HZ = (0.1, 0.7)
HIGHEST_ORDER = 8
WIDEST_RANGE = 1.3  # a rhythm whose rate varies by a larger factor keeps step with no breathing
LOCKED = 0.7  # how alike the breath's phase is at each beat, from 0 to 1
# Ratios of the strengths of neighbouring harmonics.
IN_THE_ROW = 0.6  # those just below a breathing harmonic are not much weaker than it
STANDS_OUT = 2.5  # a heart's own overtone, over the breathing harmonics beside it
SMOOTH = 1.3  # a breath's fundamental, over its overtones


def is_breathing_harmonic(
    block: Block, history_bpm: Floats, rate_bpm: float, beats_s: Floats | None = None
) -> bool:
    """Whether a rhythm keeps step with a slower, larger one, as one more in a row of its harmonics.

    A heart that merely beats at a multiple of the breathing rate stands above that row, or drifts against it.
    """
    slow, fast = np.quantile(history_bpm, [0.2, 0.8])
    if fast > WIDEST_RANGE * slow:
        return False
    step = max(1, int(block.rate_hz // 12))
    velocity = np.diff(uniform_filter1d(block.motion.samples, step)[::step])
    limit = 3 * np.quantile(abs(velocity), 0.8)
    velocity = np.clip(velocity, -limit, limit)
    size = fft.next_fast_len(max(1024, 4 * len(velocity)))
    frequencies = fft.fftfreq(size, step / block.rate_hz)
    spectrum = fft.fft((velocity - velocity.mean()) * np.hanning(len(velocity)) ** 0.5, size)

    def near(centre_hz: float, width_hz: float) -> Samples:
        away, passed = (frequencies - centre_hz) / width_hz, np.zeros_like(spectrum)
        close = abs(away) < 8  # farther off, the gain is under 1e-13
        passed[close] = spectrum[close] * np.exp(-0.5 * away[close] ** 2)
        return np.asarray(fft.ifft(passed, overwrite_x=True)[: len(velocity)])

    @cache
    def level(order: float, breath_hz: float) -> float:
        return float(np.linalg.norm(near(order * breath_hz, 0.15 * breath_hz))) + TINY

    def stands_out(order: int, breath_hz: float) -> bool:
        beside = max(level(order - 1, breath_hz), level(order + 1, breath_hz))
        return order * breath_hz < frequencies.max() and level(order, breath_hz) > STANDS_OUT * beside

    # A slow heart is a brief pulse, rich in harmonics. A smooth rhythm as slow is the breathing itself.
    if (own_hz := rate_bpm / 60) <= BREATHING_HZ[1] and level(1, own_hz) > SMOOTH * max(
        level(order, own_hz) for order in (0.5, 2, 3)
    ):
        return True
    for order in range(2, HIGHEST_ORDER + 1):
        breath_hz = rate_bpm / 60 / order
        if not BREATHING_HZ[0] <= breath_hz <= BREATHING_HZ[1]:
            continue
        ticks = np.exp(1j * order * np.angle(near(breath_hz, 0.3 * breath_hz)))
        if beats_s is None:
            heart = near(order * breath_hz, 0.3 * breath_hz)
            locking = abs(np.vdot(ticks * abs(heart), heart)) / (np.vdot(heart, heart).real + TINY)
        else:
            locking = abs(np.interp(beats_s * block.rate_hz / step, np.arange(len(ticks)), ticks).mean())
        if not locking > LOCKED:
            continue
        own = level(order, breath_hz)
        below = max(level(lower, breath_hz) for lower in range(max(1, order - 2), order))
        if (
            below > IN_THE_ROW * own
            and level(1, breath_hz) > max(own / order, level(1.5, breath_hz))
            and own > level(order - 0.5, breath_hz)
            and not any(stands_out(multiple * order, breath_hz) for multiple in (2, 3))
        ):
            return True
    return False
