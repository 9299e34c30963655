"""Are uneven stamps the times of the samples, or only the times at which a computer got them?"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labctl._arrays import Floats, Ints, Samples
from labctl._sample_clock import SampleClock, fit_sample_clock

WANDERING_S = 0.1
"""Arrivals that stray further from every even clock give its rate only roughly."""
_FEWEST_STAMPS = 20
_MOST_ROWS, _MOST_SIGNALS = 100_000, 16
_SURE = 4  # standard errors


@dataclass(frozen=True, eq=False)
class RowFacts:
    """What else the file says about the rows of a time column."""

    unit_s: float
    """Of the column; a guess will do."""
    stated_hz: float | None
    counter: Floats | None
    signals: Sequence[Samples]


def device_clock(times: Floats, rows: Ints, evidence: RowFacts) -> SampleClock | None:
    """The even clock of these rows, in seconds. None if the stamps are to be taken as they stand."""
    times_s = times[rows] * evidence.unit_s
    steps_s = np.diff(times_s[np.isfinite(times_s)])
    counter = None if evidence.counter is None else evidence.counter[rows]
    if counter is not None and not np.isfinite(counter).all():
        counter = None
    in_packets = np.isnan(times_s).mean() > 0.45 or np.mean(steps_s < 0.1 * steps_s.mean()) > 0.2
    if not in_packets and (len(steps_s) < _FEWEST_STAMPS or _even_between_pauses(steps_s)):
        return None
    mean_hz = 1 / float(np.nanmean(steps_s)) * len(rows) / (len(steps_s) + 1)
    stated_hz = evidence.stated_hz if abs((evidence.stated_hz or 0) / mean_hz - 1) < 0.3 else None
    clock = fit_sample_clock(times_s, stated_hz, counter=counter)
    signals = [values[rows[:_MOST_ROWS]] for values in evidence.signals[:_MOST_SIGNALS]]
    share, error = _share_of_jitter(times_s[:_MOST_ROWS], clock.slots[:_MOST_ROWS], signals)
    if share > max(0.5, _SURE * error):
        return None
    if in_packets or clock.error_s < max(WANDERING_S / 2, 2 / clock.rate_hz):
        return clock
    confirmed = stated_hz is not None and abs(clock.rate_hz / stated_hz - 1) < 0.02
    even = confirmed or counter is not None or share < 0.5 - _SURE * error
    return clock if even and clock.error_s < 0.05 * np.sum(steps_s) else None


def is_windows_tick(step_s: float) -> bool:
    """A slower device that is stamped by this clock passes for one at 64 Hz that loses many samples."""
    return abs(step_s * 64 - 1) < 0.005


def _even_between_pauses(steps_s: Floats) -> bool:
    """As when an instrument records in blocks. A late arrival would be followed by a short step."""
    low_s, usual_s, high_s = np.percentile(steps_s, [0, 50, 75])
    return bool(low_s > 0.98 * usual_s and high_s < 1.02 * usual_s and not is_windows_tick(usual_s))


def _share_of_jitter(times_s: Floats, slots: Ints, signals: Sequence[Samples]) -> tuple[float, float]:
    """How much of the stamps' jitter the signals show, from 0 to 1, and the standard error of that.

    A sample that was really taken late lies nearer to the next one's value than to the last one's.
    """
    spans_s = times_s[2:] - times_s[:-2]
    usable = np.flatnonzero((slots[2:] - slots[:-2] == 2) & (spans_s > 0))
    late = (times_s[usable + 1] - times_s[usable]) / spans_s[usable] - 0.5
    total = weight = 0.0
    for signal in signals:
        values = signal.real if signal.ndim == 1 else signal.real[:, np.argmax(np.var(signal.real, axis=0))]
        before, own, after = values[usable], values[usable + 1], values[usable + 2]
        expected, seen = late * (after - before), own - (before + after) / 2
        telling = np.isfinite(seen) & (expected != 0)
        # What only rises is another clock or a counter.
        if telling.sum() < _FEWEST_STAMPS or np.mean(after[telling] < before[telling]) < 0.02:
            continue
        steps = np.maximum(np.abs(own - before), np.abs(after - own))
        telling &= steps <= 6 * np.percentile(steps[telling], 60)  # not where a phase wraps
        expected, seen = expected[telling], seen[telling]
        power = np.sum(expected**2)
        share = np.sum(expected * seen) / power
        variance = np.sum((expected * (seen - share * expected)) ** 2) / power**2 + 1e-6
        total, weight = total + share / variance, weight + 1 / variance
    return (total / weight, weight**-0.5) if weight else (0.0, np.inf)
