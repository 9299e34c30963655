"""What stand-ins for devices with a clock of their own share: drift, jitter and faults."""

import math
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from instruments._clock import Clock
from instruments.sim._link_faults import LinkFaults
from instruments.sim._signal import Floats


class FreeRunning(LinkFaults):
    """Takes samples at its own pace. Its clock error and its jitter cannot be seen through the link."""

    def __init__(self, clock: Clock | None, clock_error_ppm: float, jitter_s: float) -> None:
        LinkFaults.__init__(self, clock)
        self.clock_error_ppm, self.jitter_s = clock_error_ppm, jitter_s
        self._rng = np.random.default_rng(0)
        self._first_s, self._stated_hz, self._count = math.inf, 1.0, 0
        self._late_s = 0.0
        self._sent: deque[tuple[Floats, NDArray[Any]]] = deque(maxlen=50_000)

    def true_times_s(self, rows: NDArray[Any]) -> Floats:
        """When each of these rows was really taken, as its noise tells. NaN for one that was never sent."""
        taken_s = {
            row.astype(np.complex64).tobytes(): time_s
            for times_s, sent in list(self._sent)
            for time_s, row in zip(times_s, sent, strict=True)
        }
        return np.array([taken_s.get(row.astype(np.complex64).tobytes(), np.nan) for row in rows])

    def _begin(self, rate_hz: float) -> None:
        self._first_s, self._stated_hz, self._count = self._clock.now(), rate_hz, 0

    def _due(self) -> tuple[NDArray[np.int64], Floats]:
        """The numbers and true times of the samples that should be sent now."""
        now_s, rate_hz = self._clock.now(), self._stated_hz * (1 + self.clock_error_ppm * 1e-6)
        first = self._count
        if now_s >= max(self._held_until_s, self._first_s):
            self._count = max(first, math.floor((now_s - self._late_s - self._first_s) * rate_hz) + 1)
        if self._count > first:
            self._late_s = self._rng.uniform(0, self.jitter_s)
        numbers = np.arange(first, self._count)
        times_s = self._first_s + numbers / rate_hz
        kept = self._kept(times_s)
        return numbers[kept], times_s[kept]
