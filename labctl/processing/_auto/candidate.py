"""A rhythm that might be the heartbeat, and the one measure by which all such rhythms are compared."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from labctl._arrays import Floats
from labctl.processing._auto.cells import peaks
from labctl.processing._auto.nulls import either_way_up
from labctl.processing._auto.rate_track import RateTrack
from labctl.processing._auto.template import Fit, Matcher

# The weights were set once, on real and simulated recordings, so that the sum is roughly the log odds
# of the rhythm being the heart's against there being none to see.
BASE = -0.8
COMB_WEIGHT, COMB_KNEE = 1.55, 3.0  # beyond the knee a comb counts for less: breathing can make one too
SHAPE_WEIGHT = 0.65
MISFIT_WEIGHT, WORST_MISFIT, ENOUGH_BEATS = 3.3, 4.0, 30  # a few beats fit well by chance
# A near-perfect fit of so strong a template needs neither a steady nor a usual rate.
TIGHT_WEIGHT, TIGHT_MISFIT, FLAWLESS = 2.0, 0.25, 50.0
RATE_WEIGHT, USUAL_BPM, USUAL_SPREAD = 2.6, 72.0, 0.32
DISCORD_WEIGHT, MOST_DISCORD = 8.0, 0.15  # for beats that do not come at the comb's rate
IRREGULAR_WEIGHT, REGULAR_SPREAD = 2.7, 0.05  # jolts repeat in shape too, but keep no rhythm

USUAL_S = 30.0  # the length of recording to which the comb's score is scaled
LEAST_COMB = -2.0  # an irregular heart has no comb, so its lack counts for little
OWN_PEAK_S = 0.15  # a match this near to a beat is that beat's
FULL_STRAY, FULL_BEAT = 0.7, 0.5  # the match of a stray that counts in full, and of a beat without fault
FAULTS_PER_MISS = 3.0  # a gap, or a beat that does not match, is worse than a stray
PAIR_S, CORE_S = 1.15, 0.6  # a period with room for two beats, and the length of one
CLEAR_CORE = 25.0  # a weaker core would match noise
PLAIN_STRENGTH = 10.0  # from here on the beats give the rate better than the comb does


@dataclass(frozen=True, eq=False)
class Candidate:
    """A beat sequence with its template, and the comb's track at the same rate."""

    matcher: Matcher
    fit: Fit
    track: RateTrack

    @property
    def rate_bpm(self) -> float:
        plain = self.fit.strength > PLAIN_STRENGTH or self.fits_tightly
        return self.fit.beats.rate_bpm if plain else self.track.rate_bpm

    @property
    def fits_tightly(self) -> bool:
        return self.misfit < TIGHT_MISFIT

    @cached_property
    def match(self) -> Floats:
        """The template's likeness to each moment: about 1 at a beat, and -1 where there is none."""
        fit = self.fit
        if fit.beats.prior.period_s > PAIR_S:
            # The template might hold two beats, as in bigeminy. Its core alone would match them both.
            core = self.matcher.learn(replace(fit.beats, times_s=fit.beats.times_s + fit.peak_s), CORE_S)
            if core.strength > CLEAR_CORE:
                match = self.matcher.response(core) / core.clear
                return np.asarray(np.roll(match, -round(fit.peak_s * fit.rate_hz)))
        return np.asarray(either_way_up(self.matcher, fit) / (fit.clear + 1e-9))

    @cached_property
    def strays(self) -> Floats:
        """The matches that are not beats."""
        times, matches = peaks(self.match, self.matcher.evidence.rate_hz, 0.0)
        beats = self.fit.beats.times_s
        alone = np.searchsorted(beats, times - OWN_PEAK_S) == np.searchsorted(beats, times + OWN_PEAK_S)
        return np.asarray(matches[alone])

    @cached_property
    def misfit(self) -> float:
        """For each beat, how much the template and the sequence disagree.

        Half the true rate leaves strays, twice that has beats that do not match, and jolts leave gaps.
        """
        beats = self.fit.beats
        own = np.interp(beats.times_s * self.matcher.evidence.rate_hz, np.arange(len(self.match)), self.match)
        misses = np.clip(FULL_BEAT - own, 0, 1).sum() + np.count_nonzero(~beats.adjacent)
        faults = np.minimum(self.strays / FULL_STRAY, 1).sum() + FAULTS_PER_MISS * misses
        return float(faults + 0.5) / len(own) + 0.02  # never zero, however few the beats

    @property
    def comb(self) -> float:
        """The comb's score, as it would be in a recording of the usual length."""
        return max(self.track.score / math.sqrt(self.matcher.evidence.duration_s / USUAL_S), LEAST_COMB)

    @cached_property
    def evidence(self) -> float:
        beats = self.fit.beats
        telling = min(len(beats.times_s) / ENOUGH_BEATS, 1) ** 0.3
        return float(
            BASE
            + COMB_WEIGHT * math.copysign(COMB_KNEE * math.log1p(abs(self.comb) / COMB_KNEE), self.comb)
            + SHAPE_WEIGHT * math.log(max(self.fit.score, 0) + 10)
            - MISFIT_WEIGHT * math.log(min(self.misfit, WORST_MISFIT)) * telling
            + TIGHT_WEIGHT * max(math.log(TIGHT_MISFIT / self.misfit), 0) * (self.fit.strength > FLAWLESS)
            - RATE_WEIGHT * math.log1p((math.log(self.rate_bpm / USUAL_BPM) / USUAL_SPREAD) ** 2)
            - DISCORD_WEIGHT * min(abs(math.log(beats.rate_bpm / self.track.rate_bpm)), MOST_DISCORD)
            - IRREGULAR_WEIGHT * max(math.log(beats.prior.spread / REGULAR_SPREAD), 0)
        )
