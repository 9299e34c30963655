"""The final beat times, their errors, and how far each can be trusted."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from labctl._arrays import Floats, Mask
from labctl.processing._auto import vibration
from labctl.processing._auto.block import Block
from labctl.processing._auto.cells import FOLDS
from labctl.processing._auto.claims import weigh_claims
from labctl.processing._auto.nulls import either_way_up
from labctl.processing._auto.posterior import SAME_BEAT_S, STEP_S, Posterior, posterior
from labctl.processing._auto.sequence import Beats, likeliest
from labctl.processing._auto.smoothing import TINY, smooth
from labctl.processing._auto.template import Fit, Matcher, tempered
from labctl.processing._auto.trust import Timed, judged

REACH, FURTHEST_S = 0.33, 0.3  # how far a beat may move, in periods and at most
CLOSEST_S = 0.2  # to each other, however beats move
UPSAMPLING = 8

# A match is less sure than theory says: by this factor, and by more where the template is so faint that it
# is partly made of the noise in which it was sought.
OVERCONFIDENCE, SELF_MADE_NATS = 0.85, 27.0
SHARPEST_S = 0.0007  # the chest does not follow the ECG more closely than this
TAILS_NATS = 20.0  # from here on a mismatch counts for less, since real noise comes in bursts
SPOILT_NATS = -3.0  # the log chance that a beat shows nowhere
BREATH_S = (0.8, 6.0)  # quicker motion is the heart's, and slower is drift
LEAST_FOR_LUNGS = 12  # beats; fewer would follow any breathing
LUNG_DELAYS_S = np.array([-1.2, -0.4, 0.4, 1.2])

UNMISTAKABLE = 50.0  # strength above which the vibration has nothing to add
LEAST_SNR = 4.0  # of the vibration; noise that is free to move reaches about 3
TEMPLATE_SHARE = 0.3  # beside the vibration: both come from the same samples, and are not evidence twice
SHAKE_ROUNDS, GROWING, SHARP_SNR = 6, 1.15, 25.0  # rounds go on while the SNR grows so, until it is sharp

# Errors that the match cannot show.
SHAKE_SLACK_S = 0.002  # the vibration is timed more finely than it follows the ECG
ALIASING = 1.4  # over the sample rate squared, in seconds: beats may be too sharp for their samples
CROWDED_S, CROWDING = 0.43, 0.025  # beats run into each other: this share of what their period lacks


@dataclass(frozen=True, eq=False)
class _Matches:
    """The evidence for each beat at each of the places where it may lie."""

    places_s: Floats
    match: Floats
    """From -1, no likeness to the template, to 1, a usual beat."""
    nats: Floats
    strength: float
    lungs: Floats


def time_beats(block: Block, matcher: Matcher, fit: Fit) -> Timed | None:
    """None if the fit's own template finds too few beats, or a wild rhythm that nothing else bears out."""
    evidence, prior = matcher.evidence, fit.beats.prior
    response = either_way_up(matcher, fit)
    times, scores = matcher.candidates(fit, response)
    path, adjacent = likeliest(times, scores, prior)
    if len(path) < 3:
        return None
    beats = Beats(times[path], adjacent, prior)
    claims = weigh_claims(block, matcher, fit, beats, scores[path])
    regular = adjacent & ~claims.breaks
    seen = _matches(beats, response, fit, _lungs(block, beats.times_s))
    found = _located(seen, regular)
    shaken = None
    if not block.motion.follows_phase and fit.strength < UNMISTAKABLE:
        shaken = _with_vibration(block, fit, seen, found, regular)
    seen, found = shaken or (seen, found)
    times, probability, errors = found.summary()
    slack = [
        SHAKE_SLACK_S if shaken else 0.0,
        ALIASING / block.rate_hz**2,
        CROWDING * max(0, CROWDED_S - prior.period_s),
    ]
    errors = np.hypot(errors, np.linalg.norm(slack))
    match = np.where(abs(seen.places_s - times[:, None]) < SAME_BEAT_S / 2, seen.match, -1).max(axis=1)
    timed = Timed(times, adjacent, probability, errors, np.zeros(len(times), bool), np.zeros(len(times)))
    if claims.is_unfounded(timed.times_s, adjacent):
        return None
    timed = judged(timed, prior, match, claims, seen.strength, block, evidence)
    return replace(timed, times_s=_unsmoothed(timed, found, regular))


def _lungs(block: Block, times_s: Floats) -> Floats:
    """How full the lungs are around the start of each interval."""
    if len(times_s) < LEAST_FOR_LUNGS:
        return np.zeros((len(times_s) - 1, 1))
    slow = smooth(block.motion.samples, BREATH_S[0] * block.rate_hz)
    slow -= smooth(slow, BREATH_S[1] * block.rate_hz)
    levels = np.interp((times_s[:-1, None] + LUNG_DELAYS_S) * block.rate_hz, np.arange(len(slow)), slow)
    levels -= levels.mean(axis=0)
    return np.asarray(np.clip(levels / (1.48 * np.median(abs(levels)) + TINY), -2.5, 2.5))


def _matches(beats: Beats, response: Floats, fit: Fit, lungs: Floats) -> _Matches:
    reach = round(min(REACH * beats.prior.period_s, FURTHEST_S) / STEP_S)
    places_s = beats.times_s[:, None] + STEP_S * np.arange(-reach, reach + 1)
    size, length = fft.next_fast_len(len(response) + 64, real=True), UPSAMPLING * len(response)
    fine = fft.irfft(fft.rfft(response / fit.clear + 1, size), UPSAMPLING * size)[:length] * UPSAMPLING - 1
    match = np.interp(places_s * fit.rate_hz * UPSAMPLING, np.arange(length), fine)
    doubt = OVERCONFIDENCE + SELF_MADE_NATS / fit.strength + (SHARPEST_S / fit.jitter_s) ** 2
    return _Matches(places_s, match, match * fit.strength / doubt, fit.strength, lungs)


def _located(seen: _Matches, regular: Mask, *, roughly: bool = False) -> Posterior:
    middles = seen.places_s[:, seen.places_s.shape[1] // 2]
    borders = np.concatenate([[-np.inf], (middles[1:] + middles[:-1]) / 2, [np.inf]])[:, None]
    own = (seen.places_s > borders[:-1] + CLOSEST_S / 2) & (seen.places_s < borders[1:] - CLOSEST_S / 2)
    nats = np.where(own, np.logaddexp(seen.nats, SPOILT_NATS), -np.inf)
    scores = -TAILS_NATS * np.log1p((nats.max(axis=1, keepdims=True) - nats) / TAILS_NATS)
    return posterior(seen.places_s, scores, regular, seen.lungs, roughly=roughly)


def _with_vibration(
    block: Block, fit: Fit, seen: _Matches, found: Posterior, regular: Mask
) -> tuple[_Matches, Posterior] | None:
    """With the evidence of the chest's fast vibration added, if one repeats from beat to beat."""
    if block.rate_hz < vibration.LEAST_RATE_HZ or len(seen.nats) < FOLDS:
        return None
    shake, sharper = vibration.Vibration(block, fit.beats.prior.period_s), found
    snr = 0.0
    for _ in range(SHAKE_ROUNDS):
        before = snr
        scores, snr = shake.scores(sharper.likeliest_s + fit.peak_s, seen.places_s + fit.peak_s)
        nats = scores * tempered(snr) / snr + TEMPLATE_SHARE * seen.nats
        both = _Matches(
            seen.places_s, np.maximum(seen.match, scores / snr), nats, max(seen.strength, snr), seen.lungs
        )
        sharper = _located(both, regular, roughly=True)
        if not GROWING * before < snr < SHARP_SNR:
            break
    return (both, sharper) if snr >= LEAST_SNR else None


def _unsmoothed(timed: Timed, found: Posterior, regular: Mask) -> Floats:
    """The likeliest times vary less than the true ones. Give the changes back the variance that they lost."""
    linked = timed.measured & regular
    used = linked[1:] & linked[:-1]
    changes, lost = np.diff(timed.times_s, 2) * used, float(found.hidden_s2[used].sum())
    # Each beat moves away from its neighbours' mean, by more the less sure it is, and never beyond its error.
    limit = np.minimum(timed.errors_s, SAME_BEAT_S / 2)
    push = np.convolve(changes, [1, -2, 1]) * limit**2
    added = np.diff(push, 2) * used
    square, cross = added @ added, added @ changes
    if square <= 0 or lost <= 0:
        return timed.times_s
    push *= (np.sqrt(cross**2 + square * lost) - cross) / square
    return np.asarray(timed.times_s + np.clip(push, -limit, limit))
