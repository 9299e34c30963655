"""From a column of timestamps to an even grid. Times keep the column's own unit."""

from dataclasses import dataclass

import numpy as np

from labctl._arrays import Floats, Ints, Mask, Samples
from labctl.formats._limits import MAX_GAP_SAMPLES
from labctl.formats._wrapped_phase import unwrapped
from labctl.formats.timing.arrival_times import WANDERING_S, RowFacts, device_clock, is_windows_tick

_EVEN = 0.02  # of a step: how far stamps may stray from a line and still count as even
_PIECE = 1 << 15


class UnusableTimes(Exception):
    """The text completes "The time column ..."."""


@dataclass(frozen=True, eq=False)
class Grid:
    start: float
    step: float
    doubt: float
    """The relative error that the stamps allow in the step."""
    rows: Ints | None = None
    """The rows to use, in order. None means all."""
    slots: Ints | None = None
    """Where each row belongs, if the stamps are even but for gaps."""
    positions: Floats | None = None
    """Each row's time in steps, if the stamps are uneven."""
    gaps: Mask | None = None
    """For each row and the next."""
    stray: float | None = None
    """Where the stamps are only times of arrival, how far all but a few lie from the grid."""
    wanders: bool = False

    def place(self, values: Samples, turn: float | None = None) -> Samples:
        """The values on the grid. Phase that wraps at `turn` is interpolated the short way round."""
        if values.ndim == 2 and not (self.rows is None and self.gaps is None):
            return np.column_stack([self.place(channel) for channel in values.T])
        values = values if self.rows is None else values[self.rows]
        if self.slots is not None:
            placed = np.full(self.slots[-1] + 1, np.nan, dtype=values.dtype)
            placed[self.slots] = values
            return placed
        if self.positions is None or self.gaps is None:
            return values
        wanted = np.arange(int(self.positions[-1] + 1e-6) + 1)
        even = np.interp(wanted, self.positions, unwrapped(values, turn) if turn else values)
        if turn:
            low = -turn / 2 if np.nanmin(values) < 0 else 0.0
            even = (even - low) % turn + low
        before = np.searchsorted(self.positions, wanted, side="right") - 1
        even[np.append(self.gaps, False)[before] & (wanted > self.positions[before] + 1e-6)] = np.nan
        return even


def fit_grid(stamps: Floats, stated_step: float | None = None, evidence: RowFacts | None = None) -> Grid:
    """Without `evidence`, the stamps are never taken as times of arrival."""
    rows = _usable_rows(stamps)
    times = stamps if rows is None else stamps[rows]
    if len(times) < 2 or times[-1] <= times[0]:
        raise UnusableTimes("does not advance")
    if evidence and rows is not None and (packets := _packet_grid(stamps, rows, evidence)):
        return packets
    start, span = float(times[0]), float(times[-1] - times[0])
    if rows is not None and (even := _even_but_for_lost_stamps(times, rows)):
        return even
    step = span / (len(times) - 1)
    spread = _spread(times, step)
    confirmed = stated_step is not None and abs(step / stated_step - 1) < 1e-3
    if spread <= (0.4 if confirmed else _EVEN) * step:
        return Grid(start, step, 2 * spread / span, rows)
    quantum = _quantum(times)
    if spread <= 2.2 * quantum and (rounded := _rounded_step(times, quantum)):
        return Grid(start, rounded, min(quantum, 2 * step) / span, rows)
    rows = np.arange(len(times)) if rows is None else rows
    if evidence and _in_bursts(times, quantum, evidence):
        return _arrival_grid(stamps, rows, evidence) or _broken_grid(times, rows, quantum)
    grid = _broken_grid(times, rows, quantum)
    shared = np.mean(np.diff(times) == 0) >= 0.01
    if evidence and (grid.slots is None or shared or is_windows_tick(grid.step * evidence.unit_s)):
        return _arrival_grid(stamps, rows, evidence) or grid
    return grid


def _in_bursts(times: Floats, quantum: float, evidence: RowFacts) -> bool:
    """Stamped one by one, a moment apart, as a buffer is emptied. An instrument's own blocks are even."""
    stride = max(1, len(times) // 8)
    mean_step = float(np.median(np.diff(times[::stride]))) / stride
    low, usual, high = np.percentile(np.diff(times), [10, 50, 75])
    as_stated = abs(mean_step * evidence.unit_s * (evidence.stated_hz or 0) - 1) < 0.3
    uneven = low == 0 or high - low > max(0.05 * low, 1.2 * quantum)
    return bool(usual < 0.1 * mean_step and (as_stated or uneven))


def _packet_grid(stamps: Floats, stamped: Ints, evidence: RowFacts) -> Grid | None:
    """Where one row of each packet has a time, and the rows between have only samples."""
    if np.median(np.diff(stamped)) < 2 or np.delete(_filled(evidence), stamped).mean() < 0.5:
        return None
    return _arrival_grid(stamps, stamped, evidence)


def _filled(evidence: RowFacts) -> Mask:
    """The rows that hold a sample."""
    known = [np.isfinite(values).reshape(len(values), -1).any(axis=1) for values in evidence.signals]
    return np.asarray(np.any(known, axis=0))


def _arrival_grid(stamps: Floats, stamped: Ints, evidence: RowFacts) -> Grid | None:
    """The rows keep their order and their values."""
    if stamped[0] > stamped[-1]:
        return None
    times = np.full(len(stamps), np.nan)
    times[stamped] = stamps[stamped]
    rows = np.flatnonzero(np.isfinite(times) | _filled(evidence))
    clock = device_clock(times, rows, evidence)
    if clock is None:
        return None
    _check_length(clock.slots[-1] - len(rows) + len(stamped), times[stamped])
    sure = np.flatnonzero(~clock.doubtful)
    rows, slots = rows[sure], clock.slots[sure]
    known = np.isfinite(times[rows])
    arrivals, places = times[rows][known], slots[known]
    start, step = clock.start_s / evidence.unit_s, 1 / clock.rate_hz / evidence.unit_s
    if wanders := clock.error_s > WANDERING_S:
        # No line lies just beneath such stamps. The mean rate at least keeps the record's length.
        step = float(np.ptp(arrivals) / np.ptp(places))
        start = float(arrivals[0] - places[0] * step)
    doubt = 2 * (clock.error_s + clock.jitter_s) * clock.rate_hz / float(slots[-1])
    stray = float(np.percentile(np.abs(arrivals - start - step * places), 99))
    return Grid(start, step, doubt, rows, slots=slots, gaps=np.diff(slots) > 1, stray=stray, wanders=wanders)


def _check_length(slots: float, times: Floats) -> None:
    if not slots < len(times) + min(MAX_GAP_SAMPLES, 1000 * len(times)):
        row = int(np.argmax(np.diff(times)))
        raise UnusableTimes(f"leaps by {times[row + 1] - times[row]:.3g} after data row {row + 1}")


def _even_but_for_lost_stamps(times: Floats, rows: Ints) -> Grid | None:
    """Garbled rows that still held their place. Were they regular, they would pass for a slower clock."""
    slots, span = rows - rows[0], float(times[-1] - times[0])
    if np.any(np.diff(slots) < 1) or slots[-1] < len(slots):
        return None
    step = span / float(slots[-1])
    spread = float(np.ptp(times - times[0] - step * slots))
    if spread > _EVEN * step:
        return None
    return Grid(float(times[0]), step, 2 * spread / span, rows, slots=slots, gaps=np.diff(slots) > 1)


def tidy_rate(rate_hz: float, doubt: float) -> float:
    """The rate or period with the fewest digits that the stamps allow: 2048, not 2047.9996."""
    for digits in range(12):
        for tidy in (float(f"{rate_hz:.{digits}e}"), 1 / float(f"{1 / rate_hz:.{digits}e}")):
            if abs(tidy / rate_hz - 1) <= max(min(doubt, 1e-3), 1e-12):
                return float(f"{tidy:.14e}")
    return rate_hz


def _spread(times: Floats, step: float) -> float:
    """How far the stamps stray from a line of this slope. In pieces, to spare memory."""
    line = step * np.arange(min(_PIECE, len(times)))
    extremes = []
    for at in range(0, len(times), _PIECE):
        piece = times[at : at + _PIECE]
        errors = piece - times[0] - (line[: len(piece)] + step * at)
        extremes += [errors.min(), errors.max()]
    return float(np.ptp(extremes))


def _usable_rows(times: Floats) -> Ints | None:
    """Leave out rows with no stamp or a garbled one, and mend the order where that is safe."""
    if np.all(times[1:] >= times[:-1]):
        return None
    rows = np.flatnonzero(np.isfinite(times))
    steps = np.diff(times[rows])
    if not np.any(steps < 0):
        return rows
    if not np.any(steps > 0):
        return rows[::-1]
    near = 10 * np.median(steps[steps > 0])
    across = steps[:-1] + steps[1:]
    stray = (np.abs(steps[:-1]) > near) & (across >= 0) & (across <= near)
    rows = rows[~np.concatenate([[False], stray, [False]])]
    steps = np.diff(times[rows])
    if steps.min(initial=0) < -min(near, np.ptp(times[rows]) / 4):
        raise UnusableTimes(f"runs backwards after data row {rows[np.argmin(steps)] + 1}")
    return np.asarray(rows[np.argsort(times[rows], kind="stable")])


def _quantum(times: Floats) -> float:
    """The last printed digit of the largest stamps, or their spacing if they were single precision."""
    largest = times[-256:] if abs(times[-1]) >= abs(times[0]) else times[:256]
    size = float(np.abs(largest).max())
    decade = largest[np.abs(largest) >= 10 ** np.floor(np.log10(size))]
    largest = decade if len(decade) >= 10 else largest
    floor = float(np.spacing(size))
    printed = 2e-9 if size < 1e6 else 0.0  # the error of nine digits
    if size < 1e30 and np.allclose(largest.astype(np.float32), largest, rtol=printed, atol=0):
        floor = float(np.spacing(np.float32(size)))
    # No digit is larger than a step, though many close stamps may all lie near one round number.
    steps = np.diff(largest)
    top = int(np.floor(np.log10(1.01 * steps[steps > 0].min(initial=np.ptp(times)))))
    for quantum in 10.0 ** np.arange(top, top - 12, -1):
        if quantum > 10 * floor and np.abs(largest / quantum - np.round(largest / quantum)).max() < 0.01:
            return float(quantum)
    return 2 * floor


def _rounded_step(times: Floats, quantum: float) -> float | None:
    """The step, if the stamps are an even series printed with too few digits."""
    steps = np.diff(times)
    odd = np.count_nonzero(np.abs(steps - np.median(steps)) > 0.5 * np.median(steps))
    ticks = np.flatnonzero(steps > 0) + 1
    # A few odd steps are lost or doubled rows; rounding would repeat them throughout.
    if len(ticks) < 2 or (np.median(steps) > 0 and 0 < odd <= 3):
        return None
    step = float(np.polyfit(ticks, times[ticks] - times[0], 1)[0])
    return step if _spread(times, step) <= 1.2 * quantum else None


def _spread_repeats(times: Floats) -> Floats:
    """Rows that share a stamp are spread back towards the stamp before, but not across a pause."""
    ends = np.append(np.flatnonzero(np.diff(times) > 0), len(times) - 1)
    local = np.diff(times[ends]) / np.diff(ends)
    usual = np.median(local)
    local = np.append(usual, np.where(local > 2 * usual, usual, local))
    bunch = np.searchsorted(ends, np.arange(len(times)))
    return np.asarray(times[ends][bunch] - (ends[bunch] - np.arange(len(times))) * local[bunch])


def _broken_grid(times: Floats, rows: Ints, quantum: float) -> Grid:
    """The stamps as they stand: even but for gaps, or else to be resampled."""
    start, repeated = float(times[0]), np.append(False, np.diff(times) == 0)
    if repeated.mean() < 0.01:
        rows, elapsed = rows[~repeated], times[~repeated] - start
    else:
        elapsed = _spread_repeats(times - start)
        elapsed -= elapsed[0]
    steps = np.diff(elapsed)
    usual = float(np.median(steps))
    multiples = steps / usual
    whole = np.mean((np.abs(multiples - np.round(multiples)) < 0.1) & (multiples > 0.5)) > 0.95
    steady = whole and np.mean(multiples < 1.5) > 0.9
    gaps = steps > (1.5 * usual if steady else 3 * np.percentile(steps, 90, method="lower"))
    step = float(steps[~gaps].mean())
    _check_length(elapsed[-1] / step, elapsed)
    slots = np.append(0, np.cumsum(np.where(gaps, np.round(steps / step), 1))).astype(np.int64)
    fitted = float(elapsed[-1] / slots[-1])
    spread = float(np.ptp(elapsed - fitted * slots))
    doubt = 2 * spread / float(elapsed[-1])
    if spread <= max(_EVEN * step, min(2 * quantum, 0.5 * step)):
        return Grid(start, fitted, doubt, rows, slots=slots, gaps=gaps)
    step = 1 / tidy_rate(1 / step, doubt)
    return Grid(start, step, 0.0, rows, positions=elapsed / step, gaps=gaps)
