"""How far the chest moves with each breath."""

import numpy as np

from labctl.processing._vitals import Trace, Vitals

BREATHS, WITHOUT_RATE_S = 1.5, 8.0  # a window holds a whole breath, and little drift


def usual_depth(motion: Trace, vitals: Vitals) -> float | None:
    """From trough to peak, in the motion's unit: the median over short windows that touch no marked span.

    A movement leaves a step, which the range of the whole recording would count.
    """
    window_s = BREATHS * 60 / vitals.respiration_rate_bpm if vitals.respiration_rate_bpm else WITHOUT_RATE_S
    size = min(len(motion.samples), max(2, round(window_s * motion.rate_hz)))
    if not size:
        return None
    count = len(motion.samples) // size
    windows = motion.samples[: count * size].reshape(count, size)
    starts_s = np.arange(count) * size / motion.rate_hz
    usable = np.isfinite(windows).mean(axis=1) > 0.7
    moved, paused = np.zeros((2, count), bool)
    for span in vitals.spans:
        touched = (starts_s < span.end_s) & (starts_s + size / motion.rate_hz > span.start_s)
        moved |= touched & (span.kind == "motion")
        paused |= touched & (span.kind in ("pause", "apnoea"))
    usable &= ~moved
    if (usable & ~paused).any():
        usable &= ~paused
    if not usable.any():
        return None
    # Without the outer 5 % at either end, which a jolt would set.
    low, high = np.nanpercentile(windows[usable], [5, 95], axis=1)
    return float(np.median(high - low))
