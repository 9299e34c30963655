"""One mixer that breathing swings through its nulls, where a beat fades and then turns over."""

import numpy as np

from labctl._arrays import Floats, Mask
from labctl.processing._auto.block import Block
from labctl.processing._auto.sequence import Prior
from labctl.processing._auto.smoothing import smooth
from labctl.processing._auto.template import Fit, Matcher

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


def without_sign(matcher: Matcher, fit: Fit) -> tuple[Matcher, Fit] | None:
    """The envelopes' own beats, if the waveform cancels out at them, as it does when some are turned over.

    An upright template puts such beats half a wave off, which would pass for variability.
    """
    evidence = matcher.evidence
    if len(evidence.traces) == evidence.waveforms:
        return None
    envelopes = Matcher(evidence.only(slice(evidence.waveforms, None), np.inf))
    alone = envelopes.improve(envelopes.learn(fit.beats), 4, recentre=False)
    if alone.strength < 6 or abs(np.log(alone.beats.prior.period_s / fit.beats.prior.period_s)) > 0.1:
        return None
    waveform = Matcher(evidence.only(slice(evidence.waveforms), np.inf)).learn(alone.beats)
    return (envelopes, alone) if waveform.strength < 0.25 * alone.strength else None
