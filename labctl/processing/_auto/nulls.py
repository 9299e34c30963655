"""One mixer that breathing swings through its nulls, where a beat fades and then turns over."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from labctl._arrays import Floats, Mask
from labctl.processing._auto.block import Block
from labctl.processing._auto.cells import peaks
from labctl.processing._auto.sequence import Prior
from labctl.processing._auto.smoothing import smooth
from labctl.processing._auto.template import Fit, Matcher

LEAST_STRENGTH = 12.0  # a fainter template matches noise either way up
GOOD_MATCH, LEAST_TURNED = 0.2, 0.1  # so many for each beat must match this well, turned over
REACH = 0.5  # periods: a turned beat stands in place of an upright one, and not beside it
DOUBLE_WITHIN = 0.25  # periods
NEAR_NULL = 0.8  # of the way from the middle of the mixer's swing to either end


def _at_null(block: Block, times_s: Floats) -> Mask:
    level = smooth(block.motion.samples, 0.1 * block.rate_hz)
    low, high = np.quantile(level, [0.02, 0.98])
    levels = np.interp(times_s * block.rate_hz, np.arange(len(level)), level)
    return np.asarray(abs(2 * levels - low - high) > NEAR_NULL * (high - low))


def skips_null(block: Block, times_s: Floats, prior: Prior) -> Mask:
    """The intervals of two periods whose middle lies at a null, where a beat could not have shown."""
    middles_s = (times_s[1:] + times_s[:-1]) / 2
    return (abs(np.diff(times_s) / prior.period_at(middles_s) - 2) < DOUBLE_WITHIN) & _at_null(
        block, middles_s
    )


def either_way_up(matcher: Matcher, fit: Fit) -> Floats:
    """The template's response, to beats of either sign if many match better turned over.

    An upright template puts such beats half a wave off, which would pass for variability.
    """
    evidence, upright = matcher.evidence, matcher.response(fit)
    if not evidence.lone_mixer or fit.strength < LEAST_STRENGTH:
        return upright
    signs = np.where(np.arange(len(evidence.traces)) < evidence.waveforms, -1, 1)[:, None]
    turned = matcher.response(replace(fit, means=signs * fit.means))
    times_s, scores = peaks(turned, evidence.rate_hz, GOOD_MATCH * fit.clear)
    nearby = maximum_filter1d(upright, round(2 * REACH * fit.beats.prior.period_s * evidence.rate_hz) | 1)
    better = np.count_nonzero(scores > nearby[np.rint(times_s * evidence.rate_hz).astype(int)])
    return np.maximum(upright, turned) if better > LEAST_TURNED * len(fit.gains) else upright
