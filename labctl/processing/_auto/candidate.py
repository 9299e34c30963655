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
MISFIT_WEIGHT = 3.3
RATE_WEIGHT, USUAL_BPM, USUAL_SPREAD = 2.6, 72.0, 0.32
DISCORD_WEIGHT = 8.0  # for beats that do not come at the comb's rate
IRREGULAR_WEIGHT, REGULAR_SPREAD = 2.7, 0.05  # jolts repeat in shape too, but keep no rhythm
USUAL_S = 30.0  # the length of recording to which the comb's score is scaled
OWN_PEAK_S = 0.15
PAIR_S, CORE_S, CLEAR_CORE = 1.15, 0.6, 25.0
PLAIN_STRENGTH = 10.0  # from here on the beats give the rate better than the comb does


@dataclass(frozen=True, eq=False)
class Candidate:
    """A beat sequence with its template, and the comb's track at the same rate."""

    matcher: Matcher
    fit: Fit
    track: RateTrack

    @property
    def rate_bpm(self) -> float:
        return (
            self.fit.beats.rate_bpm
            if self.fit.strength > PLAIN_STRENGTH or self.misfit < 0.3
            else self.track.rate_bpm
        )

    @cached_property
    def match(self) -> Floats:
        """The template's likeness to each moment: about 1 at a beat, and -1 where there is none."""
        fit = self.fit
        if fit.beats.prior.period_s > PAIR_S:
            # The template might hold two beats, as in bigeminy. Its core alone would match them both.
            core = self.matcher.learn(replace(fit.beats, times_s=fit.beats.times_s + fit.peak_s), CORE_S)
            if core.strength > CLEAR_CORE:
                return np.roll(self.matcher.response(core), -round(fit.peak_s * fit.rate_hz)) / core.clear
        return either_way_up(self.matcher, fit) / (fit.clear + 1e-9)

    @cached_property
    def strays(self) -> Floats:
        """The matches that are not beats."""
        times, matches = peaks(self.match, self.matcher.evidence.rate_hz, 0.0)
        beats = self.fit.beats.times_s
        return matches[
            np.searchsorted(beats, times - OWN_PEAK_S) == np.searchsorted(beats, times + OWN_PEAK_S)
        ]

    @cached_property
    def misfit(self) -> float:
        """For each beat, how much the template and the sequence disagree.

        Half the true rate leaves strays, twice that has beats that do not match, and jolts leave gaps.
        """
        beats = self.fit.beats
        own = np.interp(beats.times_s * self.matcher.evidence.rate_hz, np.arange(len(self.match)), self.match)
        faults = np.minimum(self.strays / 0.7, 1).sum() + 3 * np.clip(0.5 - own, 0, 1).sum()
        return float(faults + 3 * np.count_nonzero(~beats.adjacent) + 0.5) / len(own) + 0.02

    @property
    def comb(self) -> float:
        """The comb's score at a usual length. An irregular heart has none, so it counts little against."""
        return max(self.track.score / math.sqrt(self.matcher.evidence.duration_s / USUAL_S), -2.0)

    @property
    def terms(self) -> list[float]:
        fit, comb = self.fit, self.comb
        return [
            1.0,
            math.copysign(COMB_KNEE * math.log1p(abs(comb) / COMB_KNEE), comb),
            math.log(max(fit.score, 0) + 10),
            -math.log(min(self.misfit, 4)) * (min(len(fit.gains), 30) / 30) ** 0.3,
            -math.log1p((math.log(self.rate_bpm / USUAL_BPM) / USUAL_SPREAD) ** 2),
            -min(abs(math.log(fit.beats.rate_bpm / self.track.rate_bpm)), 0.15),
            -max(math.log(fit.beats.prior.spread / REGULAR_SPREAD), 0),
        ]

    @cached_property
    def evidence(self) -> float:
        return float(
            np.dot(
                [
                    BASE,
                    COMB_WEIGHT,
                    SHAPE_WEIGHT,
                    MISFIT_WEIGHT,
                    RATE_WEIGHT,
                    DISCORD_WEIGHT,
                    IRREGULAR_WEIGHT,
                ],
                self.terms,
            )
        )
