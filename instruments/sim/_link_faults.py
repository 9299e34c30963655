"""Faults that can be put on the link of any stand-in that streams."""

import math
import time

import numpy as np
from numpy.typing import NDArray

from instruments._clock import Clock
from instruments.sim._signal import Floats


class LinkFaults:
    """A link that can lose what is sent, or hold it up."""

    def __init__(self, clock: Clock | None) -> None:
        self._clock = clock or Clock()
        self._dropouts_s: list[tuple[float, float]] = []
        self._held_until_s = -math.inf

    def dropout(self, duration_s: float) -> None:
        """Lose the samples of so many seconds from now, on the clock."""
        now_s = self._clock.now()
        self._dropouts_s.append((now_s, now_s + duration_s))

    def delay(self, duration_s: float) -> None:
        """Hold the samples back for so long, and then send them all."""
        self._held_until_s = self._clock.now() + duration_s

    def _is_lost(self, time_s: float) -> bool:
        return any(start_s <= time_s < end_s for start_s, end_s in self._dropouts_s)

    def _kept(self, times_s: Floats) -> NDArray[np.bool_]:
        """Which of these samples are not lost."""
        kept = np.ones(len(times_s), dtype=bool)
        for start_s, end_s in tuple(self._dropouts_s):
            kept &= (times_s < start_s) | (times_s >= end_s)
        return kept


class CuttableLink(LinkFaults):
    """For a stand-in that a library reaches inside this process, so that there is no socket to close."""

    def __init__(self, clock: Clock | None) -> None:
        super().__init__(clock)
        self._down_until = -math.inf
        self._breaks = 0
        """How often the link has been cut."""

    @property
    def _reachable(self) -> bool:
        return time.monotonic() >= self._down_until

    def outage(self, duration_s: float) -> None:
        """Cut the link, and stay out of reach for so many real seconds."""
        self._down_until = time.monotonic() + duration_s
        self._breaks += 1

    def unplug(self) -> None:
        """Cut the link for good."""
        self.outage(math.inf)
