"""What one block supports: single beats, a rate alone, or nothing."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from labctl._arrays import Floats
from labctl.processing._auto import reasons
from labctl.processing._auto.block import Block, covered
from labctl.processing._auto.evidence import Evidence
from labctl.processing._auto.harmonics import BREATHING_HZ, is_breathing_harmonic
from labctl.processing._auto.nulls import hides_beats, may_hide_beats
from labctl.processing._auto.rate_track import RateTrack, track_rate
from labctl.processing._auto.search import IDENTICAL, follows, search, twins
from labctl.processing._auto.steady_line import steady_rates
from labctl.processing._auto.template import Fit, Matcher
from labctl.processing._auto.timing import Timed, time_beats
from labctl.processing._respiration import find_breaths

REGULAR_SPREAD = 0.12
SLOWEST_UNSEEN_BPM = 48.0  # a slower rhythm with no single beats may as well be breathing, or its double

# Scores are log-likelihood ratios against noise, in nats.
TRACK_NATS, TRACK_NATS_PER_S = 1.0, 0.045  # what the comb rarely reaches on noise
SECONDING, OUTVOTING = 0.7, 3.0  # times that, to back beats at its own rate and to overrule weak ones
BREATHING_SEEN, BREATHING_UNSEEN = 0.85, 1.4  # times that, to stand alone
PLAIN_BEAT, CLEAR_BEAT, FLAWLESS_BEAT = 5.0, 8.0, 15.0  # for each beat
LEAST_NATS, SECONDED_NATS_PER_S, LONE_NATS_PER_S = 16.0, 1.3, 2.0  # what the search rarely reaches on noise
IRREGULAR_NATS, IRREGULAR_BEAT = 80.0, 6.0  # without a rhythm, only the shape speaks for a heart
FIBRILLATION_SPREAD = 0.24
MOST_STRAYS = 0.12


@dataclass(frozen=True, eq=False)
class Verdict:
    """At most one of ``beats`` and ``track`` is given; ``reason`` when neither is."""

    beats: Timed | None = None
    faint: bool = False
    """The beats give a rate, but too many may be misplaced for HRV."""
    track: RateTrack | None = None
    """With NaN for the seconds that do not support a rate."""
    reason: str | None = None
    match: Floats | None = None
    """The matched filter's output, which peaks near 1 at each beat."""
    fit: Fit | None = None


def judge(block: Block, evidence: Evidence, before: Fit | None) -> Verdict:
    """Look for the heartbeat, and accept it only where noise would rarely score as well."""
    matcher, track = Matcher(evidence), track_rate(evidence)
    fits = search(matcher, track, before, lone_mixer=block.motion.lone_mixer)
    fit = next((fit for fit in fits if not _of_breathing(block, fit)), None)
    needed = TRACK_NATS + TRACK_NATS_PER_S * evidence.duration_s
    if fit is not None:
        if block.motion.lone_mixer and fit.per_beat > PLAIN_BEAT:
            if hides_beats(block, fit.beats, track):
                return _rate_alone(block, track)
            if may_hide_beats(fit.beats, track):
                return Verdict(reason=reasons.BEATS_HIDDEN)
        agreed = follows(track, fit.beats)
        outvoted = not agreed and track.score > OUTVOTING * needed and fit.per_beat < PLAIN_BEAT
        confirmed = agreed and track.score > SECONDING * needed
        if not outvoted and (verdict := _on_beats(block, matcher, fit, confirmed=confirmed)):
            return verdict
        if fit.per_beat > (CLEAR_BEAT if agreed else PLAIN_BEAT):
            needed *= fit.per_beat**2 / 12  # strong jolts ripple the spectrum
    return _on_track(block, track, needed)


def _of_breathing(block: Block, fit: Fit) -> bool:
    beats = fit.beats
    # A harmonic scores this well only as fringes, which a true phase does not have.
    clear = fit.per_beat > CLEAR_BEAT and block.motion.kind in ("circle", "ellipse")
    if fit.score < 0 or (clear and beats.rate_bpm > 60 * BREATHING_HZ[1]):
        return False
    return is_breathing_harmonic(block, 60 / beats.prior.periods_s, beats.rate_bpm, beats.times_s)


def _on_beats(block: Block, matcher: Matcher, fit: Fit, *, confirmed: bool) -> Verdict | None:
    """None when the beats do not convince. ``confirmed`` means that the spectrum shows their rate too."""
    duration_s, spread = matcher.evidence.duration_s, fit.beats.prior.spread
    regular = spread < REGULAR_SPREAD
    needed = (
        SECONDED_NATS_PER_S * duration_s
        if confirmed
        else max(LONE_NATS_PER_S * duration_s, 1.2 * len(fit.beats.times_s))
    )
    if regular and fit.score < max(LEAST_NATS, needed):
        return None
    # Fibrillation scatters intervals by up to about a quarter; beyond that, only a flawless beat will do.
    flawless = fit.per_beat >= FLAWLESS_BEAT or fit.strength > 100
    if not regular and (
        fit.score < IRREGULAR_NATS
        or fit.per_beat < IRREGULAR_BEAT
        or (spread >= FIBRILLATION_SPREAD and not flawless)
    ):
        return None
    if twins(matcher, fit)[1] > IDENTICAL + 0.1:
        return Verdict(reason=reasons.VIBRATION)
    beats, faint = time_beats(block, matcher, fit)
    seconds = np.arange(0.5, duration_s)
    usable_s = np.count_nonzero(~covered(block.faults + matcher.evidence.motion_spans, seconds, 0.5))
    covered_s = np.diff(beats.times_s)[beats.linked].sum()
    # The first and the last period can never be covered.
    share = covered_s / max(1.0, usable_s - 1.5 * fit.beats.prior.period_s)
    if beats.linked.sum() < 3 or share < (0.8 if not regular else 0.2 if confirmed else 0.5):
        return None
    # Lone pairs of beats are no rhythm.
    if np.sum(beats.linked[1:] & beats.linked[:-1]) < 0.35 * beats.linked.sum():
        return None
    if not (regular or confirmed) and _strays(matcher, fit) > MOST_STRAYS and fit.per_beat < FLAWLESS_BEAT:
        return None
    return Verdict(beats=beats, faint=faint, match=matcher.response(fit) / fit.clear, fit=fit)


def _strays(matcher: Matcher, fit: Fit) -> float:
    """Good matches that are not beats, per beat. Random jolts, unlike a heart, have no refractory time."""
    lattice = matcher.candidates(fit)
    times = lattice.times_s[lattice.scores > 0]
    return float(np.sum(abs(times[:, None] - fit.beats.times_s).min(axis=1) > 0.08) / len(fit.beats.times_s))


def _on_track(block: Block, track: RateTrack, needed: float) -> Verdict:
    steady = steady_rates(block, float(np.median(track.rates_bpm)), track.times_s)
    if steady is not None:
        track = replace(track, rates_bpm=steady, support=np.ones(len(steady)))
    # Where nothing is seen to breathe there may be no subject at all, so the heart has more to prove.
    elif track.score < BREATHING_SEEN * needed or (
        track.score < BREATHING_UNSEEN * needed
        and find_breaths(block.motion.samples, block.rate_hz)[0].rate() is None
    ):
        return Verdict(reason=reasons.NO_HEARTBEAT)
    mean_bpm = float(track.rates_bpm.mean())
    if mean_bpm < SLOWEST_UNSEEN_BPM or is_breathing_harmonic(block, track.rates_bpm, mean_bpm):
        return Verdict(reason=reasons.BREATHING_ONLY)
    supported = uniform_filter1d(track.support, 11) > 0
    return _rate_alone(block, replace(track, rates_bpm=np.where(supported, track.rates_bpm, np.nan)))


def _rate_alone(block: Block, track: RateTrack) -> Verdict:
    faulty = covered(block.faults, track.times_s)
    return Verdict(track=replace(track, rates_bpm=np.where(faulty, np.nan, track.rates_bpm)))
