"""A reference's offset and drift, from the radar's waveform averaged around the reference's beats.

No radar beat is used, so no method can shape the fit. See docs/reference/synchronisation.md.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from labctl._arrays import Floats
from labctl.validation._align import FEWEST_BEATS, MOST_DRIFT, NoAlignmentError
from labctl.validation._chest_bands import GRID_HZ, ChestBands
from labctl.validation._clock_scan import CHEST_DELAY_S, RESPONSE_S, SLIP_S, Scan, evidence, scan

CRYSTAL_PPM = 2000.0
"""Two devices' clocks may differ by this much. More is a wrong sample rate."""

_SHORT_S, _LONG_S = 70.0, 900.0  # searched whole over every drift, and over a crystal's
_PARTS = 3
_WORTH_TRYING = 16.0
_RARER = 3
_AMPLE_BEATS, _NEARLY_ALL = 120, 0.85
_MOST_BEATS = 2000  # in one average
_OTHER_BEAT_S, _FAR_S = 0.55, 2.5
# Set on some hundreds of wrong pairs, real and simulated. benchmarks/study.py counts those that pass.
_LEAST_MERIT, _PER_EXCESS = 8.0, 3.0
_CLEAR_LEAD, _CLEAR_SHARE = 60.0, 0.25


@dataclass(frozen=True)
class Guess:
    """Where a clock is expected. A fit there needs less evidence, as chance has fewer places to offer."""

    offset_s: float
    within_s: float = 2.0
    drift_ppm: float = 0.0
    within_ppm: float = CRYSTAL_PPM


@dataclass(frozen=True)
class ClockFit:
    """A time t of the reference is ``offset_s + (1 + drift_ppm / 1e6) * t`` on the radar's clock."""

    offset_s: float
    drift_ppm: float
    beats: int
    """How many were averaged."""
    evidence: float
    """The log-likelihood ratio of this clock, against a chest that the beats do not move."""


def fit_clock(
    chest: ChestBands | None, beats_s: Floats, guesses: Sequence[Guess] = (), drift_ppm: float | None = None
) -> ClockFit:
    """With ``drift_ppm``, only the offset is fitted. Raises NoAlignmentError unless one clock stands out."""
    beats_s = np.unique(beats_s)
    if len(beats_s) < FEWEST_BEATS:
        raise NoAlignmentError(f"the reference has {len(beats_s)} beats, and {FEWEST_BEATS} are needed")
    if chest is None:
        raise NoAlignmentError("the radar has too little signal")
    refusals = []
    for part, part_s, drifts in _searches(chest, beats_s, guesses, drift_ppm):
        found = scan(part, part_s, drifts)
        span_s = _shared_s(part, part_s)
        trials = _trials(found, span_s, guesses, drift_ppm is not None)
        merit = found.evidence - np.log(trials)
        best = int(np.argmax(merit))
        pivot_s, at_s, drift = found.pivot_s[best], found.at_s[best], found.drift[best]
        shared = len(_within(part, at_s + (1 + drift) * (part_s - pivot_s)))
        possible = span_s / float(np.median(np.diff(beats_s)))
        # A chance likeness is easier to find in a small part of the two records.
        share = min(1.0, shared / min(_AMPLE_BEATS, _NEARLY_ALL * possible))
        try:
            _judge(found, best, share, trials[best])
        except NoAlignmentError as refusal:
            refusals.append((merit[best], refusal))
            continue
        if drift_ppm is None:
            drift = _refined_drift(chest, beats_s, pivot_s, at_s, drift, span_s)
        times_s = _within(chest, at_s + (1 + drift) * (beats_s - pivot_s))
        if len(times_s) < FEWEST_BEATS:
            raise NoAlignmentError(f"the two share {len(times_s)} beats, and {FEWEST_BEATS} are needed")
        offset_s = at_s - (1 + drift) * pivot_s + _middle_s(chest, times_s) - CHEST_DELAY_S
        return ClockFit(float(offset_s), float(1e6 * drift), len(times_s), float(found.evidence[best]))
    raise max(refusals, key=lambda one: one[0])[1]


def _searches(
    chest: ChestBands, beats_s: Floats, guesses: Sequence[Guess], drift_ppm: float | None
) -> Iterator[tuple[ChestBands, Floats, Floats]]:
    """The two records, or parts of very long ones, with the drifts to try. The likeliest are first."""
    if drift_ppm is not None:
        yield chest, beats_s, np.array([drift_ppm / 1e6])
    elif _shared_s(chest, beats_s) <= _SHORT_S:
        yield chest, beats_s, _drifts(0.0, MOST_DRIFT, _shared_s(chest, beats_s))
    else:
        for middle in _likely_drifts(chest, beats_s, guesses):
            for part, part_s in _parts(chest, beats_s, _LONG_S):
                yield part, part_s, _drifts(middle, CRYSTAL_PPM / 1e6, _shared_s(part, part_s))


def _likely_drifts(chest: ChestBands, beats_s: Floats, guesses: Sequence[Guess]) -> Iterator[float]:
    """A long record has too many drifts to try. Short parts may suggest one; only the whole proves it."""
    yield from (guess.drift_ppm / 1e6 for guess in guesses if abs(guess.drift_ppm) > CRYSTAL_PPM / 2)
    yield 0.0
    drifts = _drifts(0.0, MOST_DRIFT, _SHORT_S)[::2]
    scans = [scan(part, part_s, drifts) for part, part_s in _parts(chest, beats_s, _SHORT_S)]
    best = max(scans, key=lambda found: found.evidence.max())
    if best.evidence.max() > _WORTH_TRYING:
        yield float(best.drift[np.argmax(best.evidence)])


def _parts(chest: ChestBands, beats_s: Floats, part_s: float) -> Iterator[tuple[ChestBands, Floats]]:
    """The shorter record is the one to cut, since all of it may lie within the other."""
    span_s = _shared_s(chest, beats_s)
    for after_s in np.linspace(0, max(0, span_s - part_s), min(_PARTS, int(np.ceil(span_s / part_s)))):
        if np.ptp(beats_s) > span_s:
            yield chest.between(chest.start_s + after_s, chest.start_s + after_s + part_s), beats_s
        else:
            later_s = beats_s[beats_s >= beats_s[0] + after_s]
            yield chest, later_s[later_s <= later_s[0] + part_s]


def _drifts(middle: float, reach: float, span_s: float) -> Floats:
    return middle + np.linspace(-reach, reach, 2 * int(np.ceil(reach * span_s / SLIP_S)) + 1)


def _shared_s(chest: ChestBands, beats_s: Floats) -> float:
    return max(RESPONSE_S, min(chest.end_s - chest.start_s, float(np.ptp(beats_s))))


def _trials(found: Scan, span_s: float, guesses: Sequence[Guess], drift_known: bool) -> Floats:
    """For each clock, how many distinct ones are as likely beforehand. Chance picks the best of those."""
    offsets = np.full(len(found.drift), found.offsets)
    # A wrong sample rate is the rarer case, and a free rate lets any two hearts keep step for a while.
    within_ppm = np.where(abs(1e6 * found.drift) <= CRYSTAL_PPM, CRYSTAL_PPM, _RARER * 1e6 * MOST_DRIFT)
    step_ppm = 1e6 * SLIP_S / span_s
    for guess in guesses:
        near = abs(found.offset_s - guess.offset_s) <= guess.within_s
        offsets[near] = np.minimum(offsets[near], 2 * guess.within_s / RESPONSE_S)
        near = abs(1e6 * found.drift - guess.drift_ppm) <= guess.within_ppm + step_ppm
        within_ppm[near] = np.minimum(within_ppm[near], guess.within_ppm)
    return offsets if drift_known else offsets * (1 + 2 * within_ppm / step_ppm)


def _judge(found: Scan, best: int, share: float, trials: float) -> None:
    """Refuses a doubtful clock. The other clocks show what chance does with these two signals."""
    strength, needed = found.evidence[best], np.log(trials) + _LEAST_MERIT
    if share * strength < needed:
        raise NoAlignmentError(
            "on no clock does the radar move with the reference's beats, so the files may not belong together"
        )
    apart_s = found.at_s + (1 + found.drift) * (found.pivot_s[best] - found.pivot_s) - found.at_s[best]
    others = np.where(abs(apart_s) > _OTHER_BEAT_S, found.evidence, 0)
    rival = int(np.argmax(others))
    lead = strength - others[rival]
    # Two hearts of like rhythm match better than noise does, on many clocks. Then the bar must rise.
    above_noise = others[abs(apart_s) > _FAR_S].max(initial=0) - np.log(found.clocks)
    stands_out = share * strength >= needed + _PER_EXCESS * above_noise and lead >= np.sqrt(strength)
    # A heart that follows steady breathing matches itself far away too. But the right clock leads by much.
    if not (stands_out or lead >= max(_CLEAR_LEAD, _CLEAR_SHARE * strength)):
        raise NoAlignmentError(
            f"the fit is ambiguous, as offsets of {found.offset_s[best]:z.2f} s and "
            f"{found.offset_s[rival]:z.2f} s both match"
        )


def _refined_drift(
    chest: ChestBands, beats_s: Floats, pivot_s: float, at_s: float, drift: float, span_s: float
) -> float:
    """Sharpens the average over ever more of the record, so that no error can grow to a whole beat."""
    lags_s = np.arange(-RESPONSE_S / 2, RESPONSE_S / 2, 1 / GRID_HZ)
    since_s = beats_s - pivot_s
    whole_s = abs(since_s).max()
    doublings = max(0, int(np.ceil(np.log2(2 * whole_s / span_s))))
    for reach_s in span_s / 2 * 2.0 ** np.arange(doublings + 1):
        near_s = _within(chest, at_s + (1 + drift) * since_s[abs(since_s) <= reach_s]) - at_s
        if len(near_s) < FEWEST_BEATS:
            continue
        near_s = near_s[:: 1 + len(near_s) // _MOST_BEATS] / (1 + drift)
        for slip_s in (3 * SLIP_S, SLIP_S / 3):
            drifts = drift + np.linspace(-slip_s, slip_s, 19) / np.ptp(near_s)
            powers = [np.mean(chest.summed(at_s + (1 + one) * near_s, lags_s) ** 2, axis=1) for one in drifts]
            drift = float(drifts[np.argmax(evidence(np.transpose(powers), chest.edges_hz))])
    return drift


def _within(chest: ChestBands, times_s: Floats) -> Floats:
    return times_s[(times_s > chest.start_s) & (times_s < chest.end_s)]


def _middle_s(chest: ChestBands, times_s: Floats) -> float:
    """Of the power in the averaged waveform, from the times."""
    lags_s = np.arange(-0.6 * RESPONSE_S, 0.6 * RESPONSE_S, 1 / GRID_HZ)
    average = chest.summed(times_s[:: 1 + len(times_s) // _MOST_BEATS], lags_s)
    power = (chest.edges_hz[:, 1] - chest.edges_hz[:, 0]) @ average**2
    return float(lags_s @ power**2 / max(power @ power, 1e-30))


def shared_guess(clocks: Sequence[tuple[float, float]]) -> Guess | None:
    """What the offsets and drifts of other recordings of one rig suggest for one more."""
    if len(clocks) < 2:
        return None
    offsets_s, drifts_ppm = np.transpose(clocks)
    # Student's prediction interval, so that few or scattered recordings promise little.
    reach = stdtrit(len(clocks) - 1, 0.95) * np.sqrt(1 + 1 / len(clocks))
    return Guess(
        offset_s=float(offsets_s.mean()),
        within_s=max(RESPONSE_S, float(reach * offsets_s.std(ddof=1))),
        drift_ppm=float(drifts_ppm.mean()),
        within_ppm=float(reach * drifts_ppm.std(ddof=1)),
    )
