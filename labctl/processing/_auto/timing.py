"""The final beat times, their errors, and how far each can be trusted."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from labctl._arrays import Floats, Mask
from labctl.processing._auto import vibration
from labctl.processing._auto.block import Block, covered
from labctl.processing._auto.cells import FOLDS
from labctl.processing._auto.evidence import Evidence
from labctl.processing._auto.nulls import either_way_up, skips_null
from labctl.processing._auto.posterior import STEP_S, Posterior, posterior
from labctl.processing._auto.sequence import Beats, likeliest
from labctl.processing._auto.template import Fit, Matcher, tempered

REACH = 0.33  # periods that a beat may move
SAME_BEAT_S = 0.05
SELF_MADE = 15.0
DOUBTFUL_S, DOUBTFUL = 0.02, 3.0
ODD = 3.5
NEAR_MOTION = 0.7
JOLT_S = 1.5
SUSPECT, CLEAR = 0.0, 30.0
OWN_NATS = 5.0
EDGE = 0.12
ROOMY, HIDES_NONE_S = 1.35, 0.06
CLOSEST_S = 0.2  # to each other, however beats move
LEAST_PROBABILITY = 0.5
LEAST_MATCH, LEAST_MATCH_AROUND = -0.35, 0.1
PROOF_NATS = 4.0  # over any other place, for a beat that breaks the rhythm
SHORTEST_RUN_IN_MOTION = 4
SHARPEST_S = 0.001  # the chest does not follow the ECG more closely than this
TAILS = 12.0  # nats from which a mismatch counts for less, since real noise comes in bursts
UNMISTAKABLE = 50.0  # strength above which no trace can pull a beat to a wrong peak
LEAST_SNR = 4.0  # of the vibration; noise that is free to move reaches about 3
ENVELOPE_SHARE = 0.3  # beside the vibration: they come from the same samples, and are not evidence twice
OVERCONFIDENCE = 1.2
SPOILT_NATS = -3.0
SHAKE_ROUNDS = 3
HOLE_MARGIN_S = 0.1


@dataclass(frozen=True, eq=False)
class Timed:
    """Every beat of a sequence, trusted or not."""

    times_s: Floats
    adjacent: Mask
    trust: Floats
    """Zero for a beat that is not to be reported."""
    errors_s: Floats
    suspect: Mask
    """Where a clear rhythm is broken for no reason that shows, as by an ectopic beat of another shape."""

    @property
    def linked(self) -> Mask:
        """The intervals that have a trusted beat at both ends."""
        return self.adjacent & (self.trust[:-1] > 0) & (self.trust[1:] > 0)


def time_beats(block: Block, matcher: Matcher, fit: Fit) -> Timed | None:
    """None if the fit's own template finds too few beats."""
    evidence = matcher.evidence
    response = either_way_up(matcher, fit) if block.motion.lone_mixer else matcher.response(fit)
    times, scores = matcher.candidates(fit, response)
    path, adjacent = likeliest(times, scores, fit.beats.prior)
    if len(path) < 3:
        return None
    beats = Beats(times[path], adjacent, fit.beats.prior)
    reach = round(min(REACH * beats.prior.period_s, 0.3) / STEP_S)
    places = beats.times_s[:, None] + STEP_S * np.arange(-reach, reach + 1)
    match = _upsampled(response / fit.clear, evidence.rate_hz, places)
    nats = match * fit.strength / (OVERCONFIDENCE + SELF_MADE / fit.strength + (SHARPEST_S / fit.jitter_s) ** 2)
    scores = _robust(nats, places)
    proven = _proven(beats, scores, match[:, reach] * fit.clear, evidence)
    regular = adjacent & ~(_odd(beats) & proven[1:] & proven[:-1])
    found, strength = posterior(places, scores, regular), fit.strength
    if not block.motion.follows_phase and strength < UNMISTAKABLE:
        shaken = _with_vibration(block, fit, found, nats, regular)
        if shaken is not None:
            found, own, snr = shaken
            match, strength = np.maximum(match, own), max(strength, snr)
    misses = found.places_s - found.likeliest_s[:, None]
    near = found.shares * (abs(misses) < SAME_BEAT_S)
    probability = near.sum(axis=1)
    times = found.likeliest_s + (near * misses).sum(axis=1) / probability
    errors = found.errors_s(times)
    best = np.where(abs(misses) < SAME_BEAT_S / 2, match, -np.inf).max(axis=1)
    beats = Beats(times, adjacent, beats.prior)
    trusted, adjacent = _trusted(beats, best, strength, block, evidence)
    trusted &= probability >= LEAST_PROBABILITY
    # A doubtful beat is reported, but would move the figures, so no interval is taken to it.
    odd = np.pad(_odd(beats) & adjacent, 1)
    unproven = (odd[1:] | odd[:-1]) & ~proven
    doubtful = unproven | (errors > max(DOUBTFUL_S, DOUBTFUL * np.median(errors)))
    doubtful |= covered([span for span in evidence.motion_spans if span.end_s - span.start_s > JOLT_S], times, NEAR_MOTION)
    excuses = block.faults + [span for span in evidence.motion_spans if span.end_s - span.start_s > JOLT_S]
    suspect = (unproven | (best < SUSPECT) | np.append(~beats.adjacent, False)) & (strength > CLEAR)
    suspect &= ~covered(excuses, times, 2 * beats.prior.period_s) & (times > 1) & (times < evidence.duration_s - 1)
    timed = Timed(times, adjacent & ~doubtful[1:] & ~doubtful[:-1], probability * trusted, errors, suspect)
    return replace(timed, times_s=_unsmoothed(timed, found, regular))


def _upsampled(samples: Floats, rate_hz: float, places_s: Floats) -> Floats:
    size = fft.next_fast_len(len(samples) + 64, real=True)
    fine = fft.irfft(fft.rfft(samples + 1, size), 8 * size) * 8 - 1
    return np.asarray(
        np.interp(places_s * rate_hz * 8, np.arange(8 * len(samples)), fine[: 8 * len(samples)])
    )


def _robust(nats: Floats, places_s: Floats) -> Floats:
    """Log-likelihoods with heavy tails, and with the chance that a beat is spoilt and shows nowhere."""
    middles = places_s[:, places_s.shape[1] // 2]
    borders = np.concatenate([[-np.inf], (middles[1:] + middles[:-1]) / 2, [np.inf]])[:, None]
    own = (places_s > borders[:-1] + CLOSEST_S / 2) & (places_s < borders[1:] - CLOSEST_S / 2)
    nats = np.where(own, np.logaddexp(nats, SPOILT_NATS), -np.inf)
    return np.asarray(-TAILS * np.log1p((nats.max(axis=1, keepdims=True) - nats) / TAILS))


def _odd(beats: Beats) -> Mask:
    """The intervals that break the rhythm."""
    periods = beats.prior.period_at(beats.times_s[1:])
    return np.asarray(abs(np.log(np.diff(beats.times_s) / periods)) > ODD * beats.prior.spread)


def _proven(beats: Beats, scores: Floats, own: Floats, evidence: Evidence) -> Mask:
    """The beats that need no rhythm to vouch for them, and so may break it."""
    middle, apart = scores.shape[1] // 2, round(SAME_BEAT_S / STEP_S)
    elsewhere = np.maximum(scores[:, : middle - apart].max(axis=1), scores[:, middle + apart :].max(axis=1))
    # Motion starts and ends more gently than its span, and a jolt there can look like an ectopic beat.
    calm = ~covered(evidence.motion_spans, beats.times_s, 0.7)
    return np.asarray((scores[:, middle] - elsewhere > PROOF_NATS) & (own > OWN_NATS) & calm)


def _with_vibration(
    block: Block, fit: Fit, found: Posterior, nats: Floats, regular: Mask
) -> tuple[Posterior, Floats, float] | None:
    """The posterior, the match and the strength with the vibration's evidence. None where none repeats."""
    if block.rate_hz < vibration.LEAST_RATE_HZ or len(nats) < FOLDS:
        return None
    shake, places = vibration.Vibration(block, fit.beats.prior.period_s), found.places_s
    for _ in range(SHAKE_ROUNDS):
        before = found.likeliest_s
        scores, snr = shake.scores(before + fit.peak_s, places + fit.peak_s)
        found = posterior(
            places, _robust(scores * tempered(snr) / snr + ENVELOPE_SHARE * nats, places), regular, 3
        )
        if np.mean(abs(found.likeliest_s - before) > 1.5 * STEP_S) < 0.05:
            break
    return (found, scores / snr, snr) if snr >= LEAST_SNR else None


def _trusted(
    beats: Beats, match: Floats, strength: float, block: Block, evidence: Evidence
) -> tuple[Mask, Mask]:
    """Which beats to report, and between which nothing can be missing."""
    times, adjacent = beats.times_s, beats.adjacent
    if block.motion.lone_mixer:
        adjacent = adjacent & ~skips_null(block, times, beats.prior)
    edge_s = EDGE * beats.prior.period_s
    holes = [span for span in block.faults if span.kind != "clipping"]
    moving = covered(evidence.motion_spans, times, 0.1)
    trusted = (
        # The rhythm alone never makes a beat: it needs a match of its own, and good neighbours.
        (match > np.where(moving, max(LEAST_MATCH, 1 - 8 / np.sqrt(strength + 25)), LEAST_MATCH))
        & (uniform_filter1d(match, 7) > LEAST_MATCH_AROUND)
        & ~covered([span for span in holes if span.end_s - span.start_s > HIDES_NONE_S], times, HOLE_MARGIN_S)
        & (times > edge_s)
        & (times < evidence.duration_s - edge_s)
    )
    # An interval of the usual length has no room for another beat, so it may cross a hole.
    roomy = np.diff(times) > ROOMY * beats.prior.period_at(times[1:])
    for span in holes:
        if span.end_s - span.start_s > HIDES_NONE_S:
            adjacent = adjacent & ~(roomy & (times[1:] > span.start_s) & (times[:-1] < span.end_s))
    # Jolts can pass for a few beats, so a run within motion must be long, or reach out of it.
    run = np.cumsum(~np.pad(adjacent & trusted[1:] & trusted[:-1], (1, 0)))
    trusted &= (np.bincount(run, ~moving) > 0)[run] | (np.bincount(run) >= SHORTEST_RUN_IN_MOTION)[run]
    return trusted, adjacent


def _unsmoothed(timed: Timed, found: Posterior, regular: Mask) -> Floats:
    """The likeliest times vary less than the true ones. Give the changes back the variance that they lost."""
    linked = timed.linked & regular
    used = linked[1:] & linked[:-1]
    changes, lost = np.diff(timed.times_s, 2) * used, float(found.hidden_s2[used].sum())
    # Each beat moves away from its neighbours' mean, by more the less sure it is.
    limit = np.minimum(timed.errors_s, SAME_BEAT_S / 2)
    push = np.convolve(changes, [1, -2, 1]) * limit**2
    added = np.diff(push, 2) * used
    square, cross = added @ added, added @ changes
    if square <= 0:
        return timed.times_s
    push *= (np.sqrt(cross**2 + square * lost) - cross) / square
    return np.asarray(timed.times_s + np.clip(push, -limit, limit))
