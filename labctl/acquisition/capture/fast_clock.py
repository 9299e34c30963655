"""The clock of a fast simulated run."""

import threading
from collections.abc import Sized

from instruments import Clock


class SkippingClock(Clock):
    """Runs at real time, and is moved past the stretches in which every thread would only wait.

    A clock that simply ran faster would magnify each stall of a busy machine into lost samples.
    """

    def __init__(self) -> None:
        super().__init__()
        self.records: dict[str, Sized] = {}
        """For each stand-in, one item for each record that it has begun."""
        self._awaited: dict[str, int] = {}
        self._skipped_s = 0.0
        self._moved = threading.Condition()

    def now(self) -> float:
        return super().now() + self._skipped_s

    def sleep(self, duration_s: float) -> None:
        until_s = self.now() + duration_s
        with self._moved:
            while (left_s := until_s - self.now()) > 0:
                self._moved.wait(left_s)

    def await_record(self, name: str) -> None:
        """A start command is on its way, and a skip before it takes effect would make the record late."""
        self._awaited[name] = len(self.records[name]) + 1

    @property
    def may_skip(self) -> bool:
        return all(len(self.records[name]) >= count for name, count in self._awaited.copy().items())

    def skip_to(self, time_s: float) -> None:
        with self._moved:
            if (ahead_s := time_s - self.now()) > 0:
                self._skipped_s += ahead_s
                self._moved.notify_all()
