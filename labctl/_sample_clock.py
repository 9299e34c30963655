"""From the times at which samples arrived to the even clock on which they were taken.

A sample can arrive late, but never early. So the least delay follows a straight line, whose slope is the
device's rate. It comes back after a hold-up, and steps up for good only where samples were lost.
"""

from bisect import bisect
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from labctl._arrays import Floats, Ints, Mask

_WINDOW_S, _WINDOW_ARRIVALS = 5.0, 10  # the least delay is looked for over at least this much
_PC_TICK_S = 0.0165  # Windows' clock and USB adapters move the least delay by this much, with nothing lost
_MOMENT_S = 1.5e-3
_LEAST_STALL_S = 0.1  # where a counter says that nothing is lost, a smaller step is the link's
_MOST_EARLY_S = 0.05  # a counter that puts samples earlier than this has restarted


@dataclass(frozen=True, eq=False)
class SampleClock:
    """Slot n is at ``start_s + n / rate_hz`` on the clock of the arrivals, the least delay included."""

    start_s: float
    rate_hz: float
    slots: Ints
    """Where each sample belongs. They rise from 0, and skip what was lost."""
    doubtful: Mask
    """Samples that may belong on either side of a loss, or that follow a restart with none."""
    error_s: float
    """How far a time may be off, apart from one constant delay and the few samples beside a guessed loss."""
    jitter_s: float
    """All but 5 % of the arrivals came within this much of the least delay."""

    @property
    def times_s(self) -> Floats:
        return self.start_s + self.slots / self.rate_hz


def fit_sample_clock(
    arrivals_s: Floats, rate_hz: float | None = None, *, counter: Ints | Floats | None = None
) -> SampleClock:
    """Every array has one entry for each sample, in the order of arrival.

    The samples of a packet repeat its time, or all but one have NaN. `rate_hz` is the nominal rate.
    `counter` is the device's count of samples, carried on where it wraps.
    With it, losses are counted. Without, they are judged from the delay, so one shorter than the
    jitter may go unnoticed. Raises ValueError if neither the arrivals nor `rate_hz` give a rate.
    """
    arrivals_s = np.asarray(arrivals_s, dtype=float)
    rows, firsts = _packets(arrivals_s)
    if not len(rows) or not (rate_hz or np.ptp(arrivals_s[rows])):
        raise ValueError("the arrivals span no time")
    origin_s = float(arrivals_s[rows[0]])
    times_s = arrivals_s[rows] - origin_s
    steps: Ints = np.ones(len(arrivals_s) - 1, dtype=np.int64)
    if counter is not None:
        steps[:] = np.diff(np.asarray(counter, dtype=np.int64))
    restarts = _restarts(steps, rows, times_s, rate_hz)
    steps[restarts - 1] = 1
    slots = np.append(0, np.cumsum(steps))

    counted = counter is not None
    # A restart cuts before the first packet that ends after it.
    forced = dict(zip(np.searchsorted(rows, restarts).tolist(), restarts.tolist(), strict=True))
    forced = {place: row for place, row in forced.items() if 0 < place < len(rows)}
    arrivals = _Arrivals(slots[rows], times_s, sorted(forced), _LEAST_STALL_S if counted else 0.0)
    line = _best_line(arrivals, rate_hz)

    lost = np.zeros(len(slots), dtype=np.int64)
    doubtful = np.zeros(len(slots), dtype=bool)
    # A full buffer may have kept its oldest samples or its newest, so a backlog after a loss has no place.
    waits_s = line.delays_s + (rows - firsts) * line.step_s
    prompt = waits_s <= 2 * np.percentile(waits_s, 75) + _LEAST_STALL_S
    for cut, count in line.losses.items():
        row = forced.get(cut, firsts[cut])
        lost[row] = count
        if not counted:
            doubtful[row : firsts[cut + np.argmax(prompt[cut:])]] = True
    doubtful[restarts] = lost[restarts] == 0
    slots += np.cumsum(lost)
    floors_s = np.minimum.reduceat(line.delays_s, arrivals.windows(least=4))
    error_s = float(floors_s.max()) + 4 * line.jitter_s / len(rows) + (line.step_s if lost.any() else 0.0)
    return SampleClock(origin_s + line.start_s, 1 / line.step_s, slots, doubtful, error_s, line.jitter_s)


def _packets(times_s: Floats) -> tuple[Ints, Ints]:
    """For each packet, the row that its time belongs to, and its first row."""
    stamped = np.flatnonzero(np.isfinite(times_s))
    waits_s = np.abs(np.diff(times_s[stamped], append=np.inf))
    # The lines of one packet may be stamped one by one, a moment apart.
    usual_s = np.minimum(waits_s[:-1], 1.0).mean() if len(stamped) > 1 else 0.0
    ends = np.flatnonzero(waits_s > min(0.3 * usual_s, _MOMENT_S))
    rows = stamped[ends]
    if len(stamped) and stamped[0] == 0:
        return rows, stamped[np.append(0, ends[:-1] + 1)]
    return rows, np.append(0, rows[:-1] + 1)


def _restarts(steps: Ints, rows: Ints, times_s: Floats, rate_hz: float | None) -> Ints:
    """The rows at which a count goes back, or leaps further than the time that has passed."""
    restarted = steps < 1
    slots = np.append(0, np.cumsum(np.maximum(steps, 1)))[rows]
    if np.any(steps > 1) and len(rows) > 1:
        step_s = _rough_step_s(slots, times_s, rate_hz)
        delays_s = times_s - step_s * slots
        for leap in np.flatnonzero(steps > 1):
            place = int(np.searchsorted(rows, leap + 1))
            if 0 < place < len(rows):
                since = int(np.searchsorted(slots, slots[place - 1] - _WINDOW_S / step_s))
                before = delays_s[since:place]
                early_s = before.min() - delays_s[place]
                slack_s = _MOST_EARLY_S + 0.01 * max(times_s[place] - times_s[since], 0)
                # The very first packets may all have been held up.
                restarted[leap] = early_s > slack_s + (0 if since else _WINDOW_S)
    return np.flatnonzero(restarted) + 1


@dataclass(frozen=True, eq=False)
class _Arrivals:
    """One entry for each packet. A cut is the place of the first packet after a loss."""

    slots: Ints
    times_s: Floats
    restarts: list[int]
    least_loss_s: float

    def windows(self, least: int = 1) -> Ints:
        """Where each window begins. A backlog arrives all at once, so it lies within one."""
        latest_s = np.maximum.accumulate(self.times_s)
        length_s = min(_WINDOW_S, float(latest_s[-1]) / least)
        fewest = min(_WINDOW_ARRIVALS, max(1, len(latest_s) // least))
        starts = [0]
        while True:
            start = max(starts[-1] + fewest, int(np.searchsorted(latest_s, latest_s[starts[-1]] + length_s)))
            if start + fewest > len(latest_s):
                return np.array(starts)
            starts.append(start)


@dataclass(frozen=True, eq=False)
class _Line:
    start_s: float
    step_s: float
    losses: dict[int, int]
    """The samples lost at each cut."""
    delays_s: Floats

    @property
    def jitter_s(self) -> float:
        return float(np.percentile(self.delays_s, 95))

    @property
    def cost(self) -> float:
        """Any loss lessens the delays, so each has to pay for itself."""
        spacings = np.diff(list(self.losses))
        if len(spacings) > 10 and spacings.std() < 0.5 * spacings.mean():
            return np.inf  # such regular losses are the ticks of a coarse clock
        count = len(self.delays_s)
        return float(count * np.log(np.median(self.delays_s) + 1e-3 * self.step_s) + 8 * len(self.losses))


def _best_line(arrivals: _Arrivals, rate_hz: float | None) -> _Line:
    slots, times_s = arrivals.slots, arrivals.times_s
    if rate_hz and (len(slots) < 3 or not np.ptp(times_s)):
        delays_s = times_s - slots / rate_hz
        return _Line(float(delays_s.min()), 1 / rate_hz, {}, delays_s - delays_s.min())
    rough_s = _rough_step_s(slots, times_s, rate_hz)
    # Frequent losses pass for a slower clock, unless the search starts from a faster one.
    low_s, usual_s, high_s = np.percentile(np.diff(times_s) / np.diff(slots), [25, 50, 75])
    guesses_s = [rough_s]
    for step_s in (1 / rate_hz if rate_hz else 0.0, float(usual_s) if high_s < 1.5 * low_s else 0.0):
        if 0.8 * rough_s < step_s < 0.999 * rough_s:
            guesses_s.append(step_s)
    return min((_line(arrivals, step_s) for step_s in guesses_s), key=lambda line: line.cost)


def _rough_step_s(slots: Ints, times_s: Floats, rate_hz: float | None) -> float:
    """The median over stretches that are long beside the jitter, and short beside the time between losses."""
    span_s = float(np.ptp(times_s))
    if rate_hz and span_s < 2 * _WINDOW_S:
        return 1 / rate_hz
    stride = max(1, int(len(slots) * min(0.25, _WINDOW_S / span_s)))
    step_s = float(np.median((times_s[stride:] - times_s[:-stride]) / (slots[stride:] - slots[:-stride])))
    return step_s if step_s > 0 else span_s / float(slots[-1] - slots[0])


def _line(arrivals: _Arrivals, step_s: float) -> _Line:
    """The losses show only against the right slope, and the slope only between the losses."""
    slots, times_s = arrivals.slots, arrivals.times_s
    cuts: list[int] | None = None
    for _ in range(5):
        found = _cuts(arrivals, step_s)
        if found == cuts:
            break
        cuts = found
        step_s = _slope_s(slots, times_s, cuts, step_s)
    losses = _losses(arrivals, cuts or [], step_s)
    lost = np.zeros(len(slots), dtype=np.int64)
    lost[list(losses)] = list(losses.values())
    slots = slots + np.cumsum(lost)
    step_s = _slope_s(slots, times_s, [], step_s)
    delays_s = times_s - step_s * slots
    return _Line(float(delays_s.min()), step_s, losses, delays_s - delays_s.min())


def _slope_s(slots: Ints, times_s: Floats, cuts: list[int], step_s: float) -> float:
    """Of the parallel lines, one between each two cuts, that lie closest beneath the arrivals."""
    delays_s = times_s - step_s * slots
    # Of a long record, the promptest of each few arrivals is enough.
    pieces = np.union1d(np.arange(0, len(slots), 1 + len(slots) // 20_000), cuts).astype(np.int64)
    delays_s, places = np.minimum.reduceat(delays_s, pieces), slots[pieces]
    starts = np.searchsorted(pieces, [0, *cuts])
    sizes = np.diff(starts, append=len(pieces))
    if sizes.max() < 2:
        return step_s

    def mean_delay_s(change_s: float) -> float:
        changed_s = delays_s - change_s * places
        return float(changed_s.mean() - np.average(np.minimum.reduceat(changed_s, starts), weights=sizes))

    low_s, high_s = -0.5 * step_s, step_s
    for _ in range(45):  # it is convex
        middle_s, nudge_s = (low_s + high_s) / 2, (high_s - low_s) / 20
        if mean_delay_s(middle_s - nudge_s) < mean_delay_s(middle_s + nudge_s):
            high_s = middle_s + nudge_s
        else:
            low_s = middle_s - nudge_s
    return step_s + (low_s + high_s) / 2


def _cuts(arrivals: _Arrivals, step_s: float) -> list[int]:
    """Where the least delay steps up for good."""
    delays_s, windows = arrivals.times_s - step_s * arrivals.slots, arrivals.windows()
    edges = [*windows.tolist(), len(delays_s), len(delays_s)]
    ahead_s = np.empty(len(delays_s))
    for start, stop, horizon in zip(edges, edges[1:], edges[2:], strict=False):
        ahead_s[start:stop] = np.minimum.accumulate(delays_s[start:horizon][::-1])[::-1][: stop - start]
    jitter_s, rare_s = np.percentile(delays_s - ahead_s, [90, 99.9])
    # No loss lowers the least delay, so its falls show how much it moves by itself.
    falls_s = np.maximum(-np.diff(np.minimum.reduceat(delays_s, windows)), 0)
    wander_s = float(np.percentile(falls_s, 90)) if len(falls_s) else 0.0
    noise_s = max(min(_PC_TICK_S, 2 * jitter_s), 2 * wander_s - _PC_TICK_S)
    least_s = max(0.6 * step_s, noise_s, arrivals.least_loss_s)
    rises_s = np.append(0, np.diff(ahead_s))
    likely = np.flatnonzero(rises_s > least_s / 4)
    sizes = np.diff(arrivals.slots)
    usual_size = float(np.median(sizes))
    bounds = [0, *arrivals.restarts, len(delays_s)]

    def sure_rise_s(cut: int, since: int, until: int) -> float:
        window = bisect(edges, cut) - 1
        before_s = delays_s[max(since, edges[max(window - 1, 0)]) : cut]
        after_s = delays_s[cut : min(until, edges[window + 2])]
        chance_s = (
            3 * jitter_s / len(after_s) + 2 * rare_s / len(after_s) ** 2
        )  # a few arrivals may all be late
        if len(after_s) == 1:  # the file's end may have cut its packet short
            chance_s += max(0.0, usual_size - sizes[cut - 1]) * step_s
        return float(_floor(after_s) - _floor(before_s) - chance_s)

    for cut in likely[np.argsort(-rises_s[likely])].tolist():
        place = bisect(bounds, cut)
        if bounds[place - 1] < cut and sure_rise_s(cut, bounds[place - 1], bounds[place]) > least_s:
            bounds.insert(place, cut)
    # A cut may have owed its rise to a loss nearby that was not yet known.
    cuts, kept_s = [0], max(0.6 * step_s, 0.75 * least_s)
    for cut, until in pairwise(bounds[1:]):
        if cut in arrivals.restarts or sure_rise_s(cut, cuts[-1], until) > kept_s:
            cuts.append(cut)
    return cuts[1:]


def _floor(delays: Floats) -> float:
    """The least, but for the few that may lie on the other side of a loss."""
    few = len(delays) // 25
    return float(np.partition(delays, few)[few])


def _losses(arrivals: _Arrivals, cuts: list[int], step_s: float) -> dict[int, int]:
    """How many samples are missing at each cut. Where none is, only a restart stays a cut."""
    if not cuts:
        return {}
    delays = arrivals.times_s / step_s - arrivals.slots
    near = max(_WINDOW_ARRIVALS, int(len(delays) * _WINDOW_S / np.ptp(arrivals.times_s)))
    parts = np.split(delays, cuts)
    rises = np.array([_floor(after[:near]) - _floor(before[-near:]) for before, after in pairwise(parts)])
    levels = np.maximum.accumulate(np.array([part.min() for part in parts]) - parts[0].min())
    if np.mean(np.abs(rises - np.round(rises)) < 0.3) > 0.9 and np.all(np.diff(levels) > rises / 2):
        counts = np.maximum(np.round(rises), 0)
    else:
        # Rounded one by one, such rough counts would add up to a shift.
        counts = np.diff(np.round(levels))
    lasting = counts > rises / 2  # a backlog that took long to clear is no loss
    return {
        cut: int(count)
        for cut, count, lasts in zip(cuts, counts, lasting, strict=True)
        if (count and lasts) or cut in arrivals.restarts
    }
