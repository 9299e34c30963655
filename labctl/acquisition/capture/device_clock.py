"""A free-running device's count of rows against the computer's clock.

A packet can arrive late but never early, so the promptest arrivals show the device's clock.
"""

import math
from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np

from labctl._sample_clock import fit_sample_clock

LINK_JITTER_S = 0.1
"""A packet that is no later than this shows no fault."""
DRIFT = 1e-3  # the most by which the present rate is taken to be wrong
BUCKET_S = 0.25  # only the promptest arrival of each is kept
FEWEST_BUCKETS, RECENT_BUCKETS, MOST_BUCKETS = 4, 20, 4000
EXACT_S = 2e-4  # stamps that jitter less than this were worked out, and not read from a clock
PC_TICK_S = 0.02


class Arrival(NamedTuple):
    row: int
    """The packet's last."""
    time_s: float


class DeviceClock:
    """Row n was taken at ``start_s + n / rate_hz``, within ``error_s`` and apart from one constant delay."""

    def __init__(self, rate_hz: float, *, stamped: bool) -> None:
        """``stamped``: the times are stamps from the source, which may be far more exact than arrivals."""
        self.rate_hz, self.start_s, self.error_s = rate_hz, 0.0, 0.0
        self._expected_hz, self.stamped = rate_hz, stamped
        self._promptest: list[Arrival] = []
        self._delays_s: deque[float] = deque(maxlen=50)

    def restart(self) -> None:
        """The rows count from 0 again. What is known of the rate and the jitter still holds."""
        self._promptest, self._expected_hz = [], self.rate_hz

    def due_s(self, row: int) -> float:
        """When that row will arrive if nothing holds it up."""
        step_s = (1 + DRIFT) / self.rate_hz
        return row * step_s + min([time_s - at * step_s for at, time_s in self._promptest[-RECENT_BUCKETS:]])

    def delay_s(self, arrival: Arrival) -> float:
        return arrival.time_s - self.due_s(arrival.row) if self._promptest else 0.0

    @property
    def tolerance_s(self) -> float:
        """A lasting delay above this means that the device has paused, or that rows were lost."""
        if not self.stamped or len(self._delays_s) < 10:
            return LINK_JITTER_S
        jitter_s = median(self._delays_s)
        least_s = PC_TICK_S if jitter_s > EXACT_S else 10 * EXACT_S
        return max(0.6 / self.rate_hz, 2 * jitter_s, least_s)

    def add(self, arrival: Arrival, *, prompt: bool = False) -> None:
        """Note a packet whose rows are counted rightly. ``prompt``: it only seems late, by a wrong rate."""
        delay_s = self.delay_s(arrival)
        late = delay_s > self.tolerance_s
        self._delays_s.append(abs(delay_s))
        if late and not prompt:
            return
        kept = self._promptest
        if kept and not late and self._bucket(kept[-1]) == self._bucket(arrival):
            kept[-1] = min(kept[-1], arrival, key=self._lag_s)
        else:
            kept.append(arrival)
        if len(kept) > MOST_BUCKETS:  # so that memory does not grow
            old = kept[:-RECENT_BUCKETS]
            pairs = zip(old[::2], old[1::2], strict=False)
            kept[:-RECENT_BUCKETS] = [min(pair, key=self._lag_s) for pair in pairs]

    def fit(self) -> None:
        rows, times_s = np.array(self._promptest).T
        enough = len(rows) >= FEWEST_BUCKETS and times_s[-1] > times_s[0]
        fitted = fit_sample_clock(times_s, None if enough else self.rate_hz, counter=rows)
        span = rows[-1] - rows[0]
        # The rows are stored already, so a loss that only the fit sees can do no more than widen the bound.
        unseen_s = float(np.abs(fitted.slots - (rows - rows[0])).max()) / fitted.rate_hz
        drift_s = abs(span / fitted.rate_hz - span / self._expected_hz)
        if not enough or drift_s <= fitted.error_s:  # too short to show a rate of its own
            self.rate_hz, self.error_s = self._expected_hz, fitted.error_s + drift_s + unseen_s
        else:
            self.rate_hz, self.error_s = fitted.rate_hz, fitted.error_s + unseen_s
        if self.stamped:  # stamps that stray from the line may be the truth
            self.error_s = max(self.error_s, fitted.jitter_s)
        self.error_s += LINK_JITTER_S / len(rows) ** 2  # a few arrivals may all be late by chance
        self.start_s = float(np.min(times_s - rows / self.rate_hz))

    def _bucket(self, arrival: Arrival) -> int:
        return math.floor(arrival.row / self._expected_hz / BUCKET_S)

    def _lag_s(self, arrival: Arrival) -> float:
        return arrival.time_s - arrival.row / self.rate_hz
