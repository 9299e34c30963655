"""Which timed beats are reported, and which intervals between them count."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from labctl._arrays import Floats, Mask
from labctl.processing._auto.block import Block, covered
from labctl.processing._auto.claims import NEAR_MOTION_S, Claims
from labctl.processing._auto.evidence import Evidence
from labctl.processing._auto.nulls import skips_null
from labctl.processing._auto.posterior import SAME_BEAT_S
from labctl.processing._auto.sequence import Prior
from labctl.processing._error_bars import PREMATURE

LEAST_PROBABILITY = 0.5
LEAST_MATCH, LEAST_MATCH_AROUND = -0.35, 0.1  # of a beat itself, and of the seven around it
EDGE = 0.06  # periods from either end, within which too much of a beat is missing
SHORTEST_RUN_IN_MOTION = 4
JOLT_S = 1.5  # shorter motion may be no more than one strong beat
HIDES_NONE_S = 0.15  # a shorter hole in the signal neither hides nor shifts a beat
ROOMY = 1.35  # periods; a shorter interval has no room for another beat
DOUBTFUL_S, DOUBTFUL = 0.02, 3.0  # a doubtful beat's error is above this, and this many times the usual one
CLEAR, SUSPECT_MATCH = 30.0, -0.05  # at this strength, a beat that matches no better had another shape
ECTOPIC_SHARE = 0.5  # of the beats that a clear rhythm skips: as many as in bigeminy


@dataclass(frozen=True, eq=False)
class Timed:
    """Every beat of a sequence, trusted or not."""

    times_s: Floats
    adjacent: Mask
    trust: Floats
    """Zero for a beat that is not to be reported."""
    errors_s: Floats
    doubtful: Mask
    """A doubtful beat counts for the rate. It would move the HRV, so no interval is measured to it."""
    suspects: Floats
    """How many ectopic beats may have gone unmeasured at each beat or just after it."""

    @property
    def linked(self) -> Mask:
        """The intervals that have a trusted beat at both ends."""
        return self.adjacent & (self.trust[:-1] > 0) & (self.trust[1:] > 0)

    @property
    def measured(self) -> Mask:
        return self.linked & ~self.doubtful[:-1] & ~self.doubtful[1:]


def judged(
    timed: Timed,
    prior: Prior,
    match: Floats,
    claims: Claims,
    strength: float,
    block: Block,
    evidence: Evidence,
) -> Timed:
    """``match`` is each beat's likeness to the template."""
    times, errors = timed.times_s, timed.errors_s
    periods = np.diff(times) / prior.period_at(times[1:])
    holes = [
        span for span in block.faults if span.kind != "clipping" and span.end_s - span.start_s > HIDES_NONE_S
    ]
    restless = [span for span in evidence.motion_spans if span.end_s - span.start_s > JOLT_S]
    moving, edge_s = covered(evidence.motion_spans, times, 0.1), EDGE * prior.period_s
    inside = np.minimum(times, evidence.duration_s - times)
    trusted = (
        (timed.trust >= LEAST_PROBABILITY)
        # The rhythm alone never makes a beat: it needs a match of its own, and good neighbours.
        & (match > np.where(moving, max(LEAST_MATCH, 1 - 8 / np.sqrt(strength + 25)), LEAST_MATCH))
        & (uniform_filter1d(match, 7) > LEAST_MATCH_AROUND)
        & ~covered(holes, times)
        & (inside > edge_s)
    )
    hidden = skips_null(block, times, prior) if block.motion.lone_mixer else np.zeros(len(periods), bool)
    for span in holes:
        hidden |= (periods > ROOMY) & (times[1:] > span.start_s) & (times[:-1] < span.end_s)
    adjacent = timed.adjacent & ~hidden
    # Jolts can pass for a few beats, so a run within motion must be long, or reach out of it.
    run = np.cumsum(~np.pad(adjacent & trusted[1:] & trusted[:-1], (1, 0)))
    trusted &= (np.bincount(run, ~moving) > 0)[run] | (np.bincount(run) >= SHORTEST_RUN_IN_MOTION)[run]
    odd = np.pad(claims.unproven(times, adjacent) > 0, 1)
    unproven = odd[1:] | odd[:-1]
    doubtful = unproven | covered(restless, times, NEAR_MOTION_S)
    doubtful |= errors > max(DOUBTFUL_S, DOUBTFUL * float(np.median(errors)))
    suspects = ((unproven & ~claims.likely) | (match < SUSPECT_MATCH)) * (inside > prior.period_s) * 1.0
    suspects[:-1] += ECTOPIC_SHARE * periods * ~(timed.adjacent | hidden)
    suspects *= strength > CLEAR or claims.ectopy
    # Good matches at odd distances may yet be right. They count as so much of an ectopic beat.
    changes = np.diff(times, 2) ** 2 * (adjacent[1:] & adjacent[:-1])
    possible = (np.convolve(claims.likely, [1, 1, 1], "valid") == 3) & (
        np.convolve(unproven, [1, 1, 1], "valid") > 0
    )
    excess = np.maximum(changes - 2 * np.median(changes), 0)
    suspects[1:-1] += possible * excess / (6 * (PREMATURE * prior.period_s) ** 2)
    suspects *= ~covered(block.faults + restless, times, 2 * prior.period_s)
    errors = np.where(doubtful, np.maximum(errors, SAME_BEAT_S), errors)
    return Timed(times, adjacent, timed.trust * trusted, errors, doubtful, suspects)
