"""One mixer that breathing swings through its nulls, where a beat fades and then turns over."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from labctl._arrays import Floats, Mask
from labctl.processing._auto.block import Block
from labctl.processing._auto.sequence import Prior
from labctl.processing._auto.smoothing import smooth
from labctl.processing._auto.template import Fit, Matcher

LEAST_TURNED = 0.1
LEAST_STRENGTH = 12.0
NEAR_NULL = 0.8  # of the way from the middle of the mixer's swing to either end


def _at_null(block: Block, times_s: Floats) -> Mask:
    level = smooth(block.motion.samples, 0.1 * block.rate_hz)
    low, high = np.quantile(level, [0.02, 0.98])
    levels = np.interp(times_s * block.rate_hz, np.arange(len(level)), level)
    return np.asarray(abs(2 * levels - low - high) > NEAR_NULL * (high - low))


def skips_null(block: Block, times_s: Floats, prior: Prior) -> Mask:
    """The intervals of two periods whose middle lies at a null, where a beat could not have shown."""
    middles_s = (times_s[1:] + times_s[:-1]) / 2
    return (abs(np.diff(times_s) / prior.period_at(middles_s) - 2) < 0.25) & _at_null(block, middles_s)


def either_way_up(matcher: Matcher, fit: Fit) -> Floats:
    """The template's response, to beats of either sign if many match better turned over.

    An upright template puts such beats half a wave off, which would pass for variability.
    """
    evidence, upright = matcher.evidence, matcher.response(fit)
    signs = np.where(np.arange(len(evidence.traces)) < evidence.waveforms, -1, 1)[:, None]
    turned = Matcher(replace(evidence, traces=signs * evidence.traces)).response(fit)
    at = np.clip(np.rint(fit.beats.times_s * evidence.rate_hz).astype(int), 0, len(upright) - 1)
    lead = maximum_filter1d([turned, upright], round(0.4 * evidence.rate_hz) | 1)[:, at]
    better = (lead[0] > lead[1]) & (lead[0] > 0)
    return (
        np.maximum(upright, turned)
        if better.mean() > LEAST_TURNED and fit.strength > LEAST_STRENGTH
        else upright
    )
