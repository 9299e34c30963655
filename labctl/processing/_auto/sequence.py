"""The choice of a beat sequence among candidate peaks, under an interval prior fitted to the recording."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labctl._arrays import Floats, Ints, Mask
from labctl.processing._auto.compiled import compiled

SHORTEST_S, LONGEST_S = 0.26, 2.1
LEAST_SPREAD = 0.025
ODD = 3.5  # spreads from the local period
TABLE_STEPS = 128  # to a period, in the table of the steps' costs
GAP_COST = 6.0  # nats for leaving a stretch without beats
STUDENT_PEAK = 0.375  # the density of Student's t with four degrees of freedom, at zero
RESTING_BPM, RESTING_SPREAD = 75.0, 0.3


def rate_prior(rates_bpm: Floats) -> Floats:
    """A broad log prior around resting rates, too weak to matter once a heartbeat is clear."""
    return np.asarray(-0.5 * (np.log(rates_bpm / RESTING_BPM) / RESTING_SPREAD) ** 2)


@dataclass(frozen=True, eq=False)
class Prior:
    """Intervals scatter about a local period. The tails are heavy, so that an ectopic beat can win."""

    times_s: Floats
    periods_s: Floats
    spread: float
    outliers: float = 0.02

    def period_at(self, times_s: Floats) -> Floats:
        return np.interp(times_s, self.times_s, self.periods_s)

    @cached_property
    def period_s(self) -> float:
        return _median(self.periods_s)

    @property
    def width(self) -> float:
        """One over the peak density, as a share of the period."""
        return self.spread / STUDENT_PEAK

    def steps(self, ratios: Floats) -> Floats:
        """The log density of intervals, given in local periods, against that of exactly one period."""
        return _steps(ratios, self.spread, self.outliers)


@dataclass(frozen=True, eq=False)
class Beats:
    """A beat sequence and the prior that fits it."""

    times_s: Floats
    adjacent: Mask
    prior: Prior

    @cached_property
    def covered_s(self) -> float:
        return float(np.diff(self.times_s) @ self.adjacent)

    @property
    def rate_bpm(self) -> float:
        return 60 * int(np.count_nonzero(self.adjacent)) / self.covered_s

    @property
    def odd(self) -> Mask:
        """The intervals that break the rhythm."""
        changes = np.log(np.diff(self.times_s) / self.prior.period_at(self.times_s[1:]))
        return np.asarray(abs(changes) > ODD * self.prior.spread)


def with_prior(times_s: Floats, adjacent: Mask) -> Beats | None:
    """None for fewer than two intervals."""
    ends = times_s[1:][adjacent]
    if len(ends) < 2:
        return None
    return Beats(times_s, adjacent, Prior(ends, *_fitted(np.log(ends - times_s[:-1][adjacent]))))


def likeliest(times_s: Floats, scores: Floats, prior: Prior, gap_cost: float = GAP_COST) -> tuple[Ints, Mask]:
    """The best sequence among scored peaks, as indices, and whether each beat follows the last directly."""
    if len(times_s) < 3:
        return np.empty(0, int), np.empty(0, bool)
    return _viterbi(times_s, scores, prior.period_at(times_s), prior.spread, prior.outliers, gap_cost)


@compiled
def _step(ratio: float, spread: float, outliers: float) -> float:
    change = math.log(ratio)
    tail = 1 + (change / spread) * (change / spread) / 4
    broad = (1.2 * math.exp(-change * change / 0.18) + 0.05) * spread / STUDENT_PEAK
    return math.log((1 - outliers) / (tail * tail * math.sqrt(tail)) + outliers * broad) - change


@compiled
def _steps(ratios: Floats, spread: float, outliers: float) -> Floats:
    steps = np.empty(len(ratios))
    for at in range(len(ratios)):
        steps[at] = _step(ratios[at], spread, outliers)
    return steps


@compiled
def _median(values: Floats) -> float:
    ordered = np.empty(len(values))
    for count in range(len(values)):
        at = count
        while at and ordered[at - 1] > values[count]:
            ordered[at] = ordered[at - 1]
            at -= 1
        ordered[at] = values[count]
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


@compiled
def _fitted(logs: Floats) -> tuple[Floats, float, float]:
    """Local periods, spread and share of outliers. The period is the mean of five medians of nine."""
    count = len(logs)
    medians, periods, misses = np.empty(count), np.empty(count), np.empty(count)
    for at in range(count):
        medians[at] = _median(logs[max(0, at - 4) : at + 5] if count > 12 else logs)
    for at in range(count):
        local = 0.0
        for other in range(at - 2, at + 3):
            local += medians[min(max(other, 0), count - 1)] / 5
        periods[at], misses[at] = math.exp(local), abs(logs[at] - local)
    spread, far = math.hypot(1.35 * _median(misses), LEAST_SPREAD), 0.5
    for miss in misses:
        far += miss > ODD * spread
    return periods, spread, far / (count + 10)


@compiled
def _viterbi(
    times: Floats, scores: Floats, periods: Floats, spread: float, outliers: float, gap_cost: float
) -> tuple[Ints, Mask]:
    count = len(times)
    totals, links, joined = np.empty(count), np.empty(count, np.int64), np.empty(count, np.bool_)
    leaders = np.empty(count, np.int64)  # the end of the best sequence up to each peak
    last, best, shortest = 0, -np.inf, LONGEST_S
    for period in periods:
        shortest = min(shortest, period)
    table = np.empty(int(LONGEST_S / shortest * TABLE_STEPS) + 2)
    for entry in range(len(table)):
        table[entry] = _step(max(entry, 1) / TABLE_STEPS, spread, outliers)
    for at in range(count):
        period = periods[at]
        total, links[at], joined[at] = -gap_cost if times[at] > 1.1 * period else 0.0, -1, False
        before = at - 1
        while before >= 0 and times[at] - times[before] <= 1.5 * period:
            before -= 1
        if before >= 0 and totals[leaders[before]] - gap_cost > total:
            total, links[at] = totals[leaders[before]] - gap_cost, leaders[before]
        for before in range(at - 1, -1, -1):
            interval = times[at] - times[before]
            if interval > LONGEST_S:
                break
            if interval > SHORTEST_S:
                place = interval / period * TABLE_STEPS
                entry = int(place)
                option = totals[before] + table[entry] + (place - entry) * (table[entry + 1] - table[entry])
                if option > total:
                    total, links[at], joined[at] = option, before, True
        totals[at] = total + scores[at]
        leaders[at] = leaders[at - 1] if at and totals[leaders[at - 1]] >= totals[at] else at
        closed = totals[at] - (gap_cost if times[at] < times[-1] - 1.1 * period else 0.0)
        if closed > best:
            last, best = at, closed
    path, adjacent, first = np.empty(count, np.int64), np.empty(count, np.bool_), count
    while last >= 0:
        first -= 1
        path[first], adjacent[first], last = last, joined[last], links[last]
    return path[first:], adjacent[first + 1 :]
