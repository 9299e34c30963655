"""What one block supports: single beats, a rate alone, or nothing."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.ndimage import uniform_filter1d

from labctl._arrays import Floats
from labctl._notice import Notice
from labctl.processing._auto import reasons
from labctl.processing._auto.block import Block, covered
from labctl.processing._auto.candidate import Candidate
from labctl.processing._auto.harmonics import BREATHING_HZ, Breathing, cycling
from labctl.processing._auto.joining import outline_of
from labctl.processing._auto.machines import breathes, keeps_time
from labctl.processing._auto.rate_track import RateTrack
from labctl.processing._auto.search import BEYOND_DOUBT, Finder, search
from labctl.processing._auto.steady_line import steady_crests
from labctl.processing._auto.timing import time_beats
from labctl.processing._auto.trust import Timed

# In units of a candidate's evidence.
ENOUGH = 0.0
HOPELESS = -5.0  # not even as one steady line, which the template sees poorly
LEAD = 1.0  # over any other rate
UNBREATHING = 1.7  # more, where nothing is seen to breathe: there may be no subject at all
RINGING = 8.0  # and more again for a pure tone of unsteady strength, which any resonance makes of noise
BRIEF_S = 20.0  # one more for each factor e by which a record is shorter: a few jolts make a rhythm by chance
WEAK = 3.0  # a rhythm with less must not keep step with the breathing

CYCLING, CYCLING_UNBREATHING = 0.12, 0.06  # real hearts were seen to reach two thirds of these

OTHER_RATE = 0.12  # rates that differ by a larger share cannot both be right
TWIN, TWIN_STRENGTH = 0.85, 12.0  # so good a match to so strong a template may be a beat too
FASTEST_BPM = 200.0
CLEAR_BEAT_NATS = 8.0
# With no steady rhythm to fill in for them, beats must be counted one by one, and so must fit well.
SURE_COMB, SPREADS, COUNTABLE_MISFITS = 2.0, (0.08, 0.12), (0.9, 0.3)

# For single beats.
LEAST_NATS_PER_S, LEAST_NATS = 1.0, 12.0  # of the template; noise gets less
SINE_PURITY, SINE_STRENGTH = 0.6, 50.0  # a weaker sine has no edge to be timed by
WORST_ERROR_S = 0.045  # beats that are no surer than this may as well be jolts
FAINT, FAINT_S = 15.0, 0.01  # a strength, and a timing error
WORST_IN_RHYTHM_S = 0.07  # unless the comb shows their rhythm by itself
LEAST_BEATS, LEAST_TIMED = 4, 0.3  # and the share of the usable time


@dataclass(frozen=True, eq=False)
class Verdict:
    """At most one of ``beats`` and ``track`` is given; ``reason`` when neither is."""

    beats: Timed | None = None
    track: RateTrack | None = None
    """With NaN for the seconds that do not support a rate."""
    reason: Notice | None = None
    match: Floats | None = None
    """The matched filter's output, which peaks near 1 at each beat."""
    outline: Floats | None = None
    """The mean of the beats."""
    evidence: float = 0.0
    paced: bool = False
    """The subject breathes, but the rhythm is as even as a machine's."""
    faint: bool = False
    """A heart shows, and a template learnt from more beats might time it better."""
    sure_bpm: float | None = None
    """The rate, if it is beyond doubt."""


def judge(block: Block, finder: Finder, *, phantom: bool, before_bpm: float | None = None) -> Verdict:
    """Accept the rhythm with the most evidence, if it has enough, has no close rival, and is alive."""
    evidence, found = finder.evidence, search(finder, before_bpm)
    hearts = (one for one in found if one.evidence > HOPELESS and not _of_breathing(block, one))
    best = next(hearts, None)
    crests = None if best is None else steady_crests(block, best.rate_bpm)
    enough = ENOUGH + max(0.0, np.log(BRIEF_S / evidence.duration_s))
    if best is None or (best.evidence < enough and crests is None):
        harmonic = bool(found) and found[0].evidence > enough
        return Verdict(reason=reasons.BREATHING_ONLY if harmonic else reasons.NO_HEARTBEAT)
    if crests is None and (doubt := _doubt(block, best, found)):
        return Verdict(reason=doubt)
    breathing = cache(lambda: phantom or breathes(block, best.rate_bpm))
    cycles = cycling(best.matcher, best.fit)
    if cycles > CYCLING or (cycles > CYCLING_UNBREATHING and not breathing()):
        return Verdict(reason=reasons.BREATHING_ONLY)
    smooth = crests is not None and best.fit.purity > SINE_PURITY and best.fit.strength < SINE_STRENGTH
    beats = None if smooth else _single_beats(block, best)
    even = keeps_time(best.fit.beats.prior.period_s, beats, crests)
    weak = best.evidence < enough + UNBREATHING + RINGING * best.fit.purity and crests is None
    if (even or weak) and not breathing():
        rate_bpm = best.rate_bpm if crests is None else 60 / float(np.diff(crests).mean())
        return Verdict(reason=reasons.machine(rate_bpm) if even else reasons.NO_HEARTBEAT)
    verdict = Verdict(
        evidence=best.evidence,
        paced=even and not phantom,
        faint=best.fit.strength < FAINT and (beats is None or float(np.median(beats.errors_s)) > FAINT_S),
        sure_bpm=best.rate_bpm if best.evidence > BEYOND_DOUBT else None,
    )
    if beats is None:
        return replace(verdict, track=_rate_alone(block, best, crests))
    return replace(verdict, beats=beats, match=best.match, outline=outline_of(evidence, beats))


def _doubt(block: Block, best: Candidate, found: list[Candidate]) -> Notice | None:
    """Why the best rhythm, though it is there, gives no rate."""
    if np.count_nonzero(best.strays > TWIN) > len(best.fit.gains) / 2 and best.fit.strength > TWIN_STRENGTH:
        fast_bpm = 2 * best.rate_bpm
        return reasons.VIBRATION if fast_bpm > FASTEST_BPM else reasons.unsettled(best.rate_bpm, fast_bpm)
    for rival in found:
        close = abs(rival.evidence - best.evidence) < LEAD
        if close and _differ(rival.rate_bpm, best.rate_bpm) and not _of_breathing(block, rival):
            return reasons.unsettled(best.rate_bpm, rival.rate_bpm)
    countable = np.interp(best.fit.beats.prior.spread, SPREADS, COUNTABLE_MISFITS, left=np.inf)
    return reasons.IRREGULAR if best.comb < SURE_COMB and best.misfit > countable else None


def _differ(one_bpm: float, other_bpm: float) -> bool:
    return bool(abs(np.log(one_bpm / other_bpm)) > OTHER_RATE)


def _of_breathing(block: Block, candidate: Candidate) -> bool:
    beats, track, evidence = candidate.fit.beats, candidate.track, candidate.matcher.evidence
    breathing, shown = Breathing(block), _shows_beats(candidate)
    if breathing.is_clockwork(beats.rate_bpm if shown else track.rate_bpm):
        return True
    if candidate.evidence < WEAK and breathing.leads(track.rate_bpm, evidence.velocity, evidence.rate_hz):
        return True
    # A harmonic scores this well only as fringes, which a true phase lacks and which are unlike each other.
    clear = candidate.fit.per_beat > CLEAR_BEAT_NATS and (
        block.motion.kind in ("circle", "ellipse") or candidate.fits_tightly
    )
    if clear and beats.rate_bpm > 60 * BREATHING_HZ[1]:
        return False
    if shown:
        return breathing.makes(60 / beats.prior.periods_s, beats.rate_bpm, beats.times_s)
    return breathing.makes(track.rates_bpm, track.rate_bpm)


def _shows_beats(candidate: Candidate) -> bool:
    return candidate.fit.score > max(LEAST_NATS, LEAST_NATS_PER_S * candidate.matcher.evidence.duration_s)


def _single_beats(block: Block, best: Candidate) -> Timed | None:
    """None where too few can be trusted."""
    evidence = best.matcher.evidence
    beats = time_beats(block, best.matcher, best.fit) if _shows_beats(best) else None
    if (
        beats is None
        or np.count_nonzero(beats.trust) < LEAST_BEATS
        or np.median(beats.errors_s) > (WORST_ERROR_S if best.comb < SURE_COMB else WORST_IN_RHYTHM_S)
    ):
        return None
    steps_s = np.diff(beats.times_s)[beats.linked]
    rates_bpm = best.fit.beats.rate_bpm, best.track.rate_bpm
    if not len(steps_s) or all(_differ(60 / steps_s.mean(), rate_bpm) for rate_bpm in rates_bpm):
        return None
    seconds = np.arange(0.5, evidence.duration_s)
    usable_s = np.count_nonzero(~covered(block.faults + evidence.motion_spans, seconds, 0.5))
    return beats if steps_s.sum() > LEAST_TIMED * usable_s else None


def _rate_alone(block: Block, best: Candidate, crests_s: Floats | None) -> RateTrack:
    track = best.track
    rates_bpm = np.where(
        uniform_filter1d(track.support, 11) > 0, track.rates_bpm * best.rate_bpm / track.rate_bpm, np.nan
    )
    if crests_s is not None:
        rates_bpm = np.interp(track.times_s, (crests_s[1:] + crests_s[:-1]) / 2, 60 / np.diff(crests_s))
    return replace(track, rates_bpm=np.where(covered(block.faults, track.times_s), np.nan, rates_bpm))
