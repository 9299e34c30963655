"""The clock of a fast simulated run."""

import math
import threading
import time
from collections.abc import Iterator, Sized
from contextlib import contextmanager

from instruments import Clock

PATIENCE_S = 3.0  # a thread that takes longer has met a fault, which must take time as it really does
ROUNDING_S = 1e-6  # or a stopped clock could stay just short of the time that a thread waits for


class SkippingClock(Clock):
    """Runs at real time, and is moved past the stretches in which every thread would only wait.

    A clock that simply ran faster would magnify each stall of a busy machine into lost samples.
    """

    def __init__(self) -> None:
        super().__init__()
        self.records: dict[str, Sized] = {}
        """For each stand-in, one item for each record that it has begun."""
        self._awaited: dict[str, int] = {}
        self._setting = 0.0, math.inf
        """How far it is ahead of real time, and where it stops. One value, since ``now`` takes no lock."""
        self._pacer: int | None = None
        self._moved = threading.Condition()

    def now(self) -> float:
        ahead_s, stop_s = self._setting
        running_s = super().now() + ahead_s
        return running_s if running_s <= stop_s else max(stop_s, running_s - PATIENCE_S)

    def sleep(self, duration_s: float) -> None:
        until_s = self.now() + duration_s
        if threading.get_ident() == self._pacer:
            deadline = time.monotonic() + PATIENCE_S
            while not self.may_skip and time.monotonic() < deadline:
                time.sleep(0.001)
            self._set(stop_s=until_s)
        with self._moved:
            while (left_s := until_s - self.now()) > 0:
                self._moved.wait(max(left_s, 0.001))

    @contextmanager
    def paced_by_this_thread(self) -> Iterator[None]:
        """Time passes only while this thread sleeps, so that a busy computer cannot make it late."""
        self._pacer = threading.get_ident()
        with self._moved:
            self._setting = self._setting[0], self.now() + 0.01
        try:
            yield
        finally:
            self._pacer = None
            self._set(stop_s=math.inf)

    def await_record(self, name: str) -> None:
        """A start command is on its way, and a skip before it takes effect would make the record late."""
        self._awaited[name] = len(self.records[name]) + 1

    @property
    def may_skip(self) -> bool:
        return all(len(self.records[name]) >= count for name, count in self._awaited.copy().items())

    def skip_to(self, time_s: float) -> None:
        self._set(time_s=time_s, stop_s=time_s)

    def _set(self, *, time_s: float = -math.inf, stop_s: float) -> None:
        """Neither the time nor the stop ever moves back."""
        with self._moved:
            time_s = max(time_s, self.now())
            self._setting = time_s - super().now(), max(stop_s + ROUNDING_S, self._setting[1], time_s)
            self._moved.notify_all()
