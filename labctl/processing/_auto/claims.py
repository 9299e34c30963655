"""A beat that breaks the rhythm is an extraordinary claim, and its match alone does not prove it.

The match is what chose the beat, so noise or a jolt that was chosen matches too. Three witnesses are heard
apart: the waveform's slow part, its fast part, and the envelopes. The claim must stand without the strongest.
"""

from dataclasses import dataclass

import numpy as np

from labctl._arrays import Floats, Mask
from labctl.processing._auto.block import Block, covered
from labctl.processing._auto.sequence import ODD, Beats, Prior
from labctl.processing._auto.template import Fit, Matcher

LIKELY_NATS = 5.0  # of its own match, for a beat to be more than a guess
PROOF_NATS = 7.0  # from the two weaker witnesses
WILD = 0.2  # of the period: an interval so far off needs proof, however irregular the others are
NEAR_MOTION_S = 0.7  # motion starts and ends more gently than its span, and a jolt there can look like a beat
LEAST_PROVEN, PROVEN_SHARE = 3, 0.25  # of such intervals, to show that the heart is irregular
MOST_UNPROVEN = 0.2  # of the intervals


@dataclass(frozen=True, eq=False)
class Claims:
    """What speaks for the beats of a sequence."""

    prior: Prior
    likely: Mask
    """The beats that match well, away from motion."""
    proven: Mask
    """The intervals that may be as odd as they like."""
    breaks: Mask
    """The intervals that are proven, and do break the rhythm."""
    ectopy: bool
    """Whether any wild interval is proven."""

    def unproven(self, times_s: Floats, adjacent: Mask) -> Floats:
        """For each interval that is odd without proof, the share by which it is off. Zero for the others."""
        off = _off(times_s, self.prior)
        return np.asarray(off * (adjacent & ~self.proven & (off > min(ODD * self.prior.spread, WILD))))

    def is_unfounded(self, times_s: Floats, adjacent: Mask) -> bool:
        return bool(np.sum(self.unproven(times_s, adjacent) > WILD) > MOST_UNPROVEN * adjacent.sum())


def weigh_claims(block: Block, matcher: Matcher, fit: Fit, beats: Beats, scores: Floats) -> Claims:
    times = beats.times_s
    likely = (scores > LIKELY_NATS) & ~covered(matcher.evidence.motion_spans, times, NEAR_MOTION_S)
    nats, usual = _witnesses(matcher, fit, times)
    # Being louder than a usual beat is no likeness to it. The waveform must not deny its shape and sign.
    heard = np.minimum(nats, usual)
    alike = likely & (nats[0] + nats[1] > -LIKELY_NATS)
    weaker = np.where(alike, heard.sum(axis=0) - heard.max(axis=0), -np.inf)
    # A glitch may have been time that the logger lost.
    unbroken = np.diff(np.searchsorted(block.glitches_s, times)) == 0
    proof = np.where(unbroken, np.minimum(weaker[1:], weaker[:-1]), -np.inf)
    wild = beats.adjacent & (_off(times, beats.prior) > WILD)
    # Once a heart is known to be irregular, one more odd beat is an ordinary claim.
    irregular = np.sum(wild & (proof > LIKELY_NATS)) >= max(LEAST_PROVEN, PROVEN_SHARE * wild.sum())
    proven = proof > (-np.inf if irregular else PROOF_NATS)
    return Claims(beats.prior, likely, proven, beats.odd & proven, bool((wild & proven).any()))


def _off(times_s: Floats, prior: Prior) -> Floats:
    return np.asarray(abs(np.log(np.diff(times_s) / prior.period_at(times_s[1:]))))


def _witnesses(matcher: Matcher, fit: Fit, times_s: Floats) -> tuple[Floats, Floats]:
    """By witness and beat: the log-likelihood ratio of a beat there, and that of a usual beat."""
    nats, usual = matcher.likeness(fit, times_s)
    count = matcher.evidence.waveforms
    running = np.cumsum(usual[:, :count].sum(axis=(0, 1)))
    middle = int(abs(running - running[-1] / 2).argmin()) + 1
    parts = np.s_[:, :count, :middle], np.s_[:, :count, middle:], np.s_[:, count:]
    return (
        np.array([nats[part].sum(axis=(1, 2)) for part in parts]),
        np.array([usual[part].sum(axis=(1, 2)) for part in parts]),
    )
