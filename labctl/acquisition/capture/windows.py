"""The thread of an instrument that records phase by phase, and rests between."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections import deque
from typing import Protocol

from instruments import RecordLostError
from labctl.acquisition.capture.streams import first_stream
from labctl.acquisition.capture.threads import Capture, Window, Worker, coded

ARM_AHEAD_S = 0.5
LATE_S = 0.2  # a record that starts later than this is shortened, to end with its phase
SHORTEST_S = 0.5
LOOK_EVERY_S = 1.0
MOST_LOSSES, LOSS_SPAN_S = 3, 60.0  # one more within that time ends the run


class Stoppable(Protocol):
    def abort(self) -> None: ...


class Windowed(Worker):
    """A record that is lost, as when somebody changes a setting, is a gap. The next is set up afresh."""

    def __init__(self, capture: Capture, stream: str, driver: Stoppable) -> None:
        super().__init__(capture, stream)
        self._abort = driver.abort
        self._windows = capture.windows[stream]
        self._partner = first_stream(capture)
        self._owed_from_s = self._windows[0].start_s
        self._losses_s = deque([-math.inf] * MOST_LOSSES, maxlen=MOST_LOSSES)
        self._loss: RecordLostError | None = None
        self._set_up = self._stored_any = False

    @property
    def _ended(self) -> bool:
        return self.abandon.is_set() or bool(self.capture.failures) or self.capture.winding_down

    def _record(self) -> None:
        for window in self._windows:
            self._owed_from_s = max(self._owed_from_s, window.start_s)
            self._stored_until(window.start_s + SHORTEST_S)
            if not self._cover(window):
                return
        if self._loss and not self._stored_any:  # more than a hiccup
            raise self._loss
        self._stored_until(math.inf)
        self._rest(math.inf)

    def _cover(self, window: Window) -> bool:
        """False if the run ended first."""
        covered = False
        try:
            while not (covered or self._ended):
                start_s = max(self.capture.now(), window.start_s)
                left_s = window.duration_s if start_s < window.start_s + LATE_S else window.end_s - start_s
                if left_s < SHORTEST_S:
                    self._mark_missed(window.end_s)
                    covered = True
                    continue
                try:
                    covered = self._take(start_s, left_s, window.record_s)
                except RecordLostError as error:
                    self._go_on_after(error)
        finally:
            self._abort()  # RF is on only while it is needed
        return covered

    def _go_on_after(self, error: RecordLostError) -> None:
        now_s, self.due_s, self._set_up = self.capture.now(), None, False
        self._idle_until(now_s)
        if now_s - self._losses_s[0] < LOSS_SPAN_S:
            raise error
        self._losses_s.append(now_s)
        self._loss = error
        outcome = "It was set up again before anything was recorded."
        if now_s > self._owed_from_s + LATE_S:
            outcome = f"Its samples from {self._owed_from_s:.1f} to {now_s:.1f} s are left out, as a gap."
            self.capture.gap(self.stream, self._owed_from_s, now_s, coded(error, self.stream))
            self._owed_from_s = now_s
        self._notice(error.code, f"{error} {outcome}")

    def _rest(self, until_s: float) -> bool:
        """Like ``_wait``, with an eye on the instrument."""
        while (look_s := self.capture.now() + LOOK_EVERY_S) < until_s - LOOK_EVERY_S:
            if not self._wait(look_s, idle_until_s=until_s - LOOK_EVERY_S):
                return False
            self._look()
        return self._wait(until_s)

    def _wait(self, time_s: float, idle_until_s: float = -math.inf) -> bool:
        """False if the run ended first."""
        self._idle_until(max(time_s, idle_until_s))
        return self.capture.wait_until(time_s, self.abandon) and not self._ended

    def _mark_missed(self, until_s: float) -> None:
        if until_s - self._owed_from_s > LATE_S:
            self._gap(self._owed_from_s, until_s, "dead_time", "Dead time before the next record.")

    def _lost_from_s(self) -> float:
        return self._owed_from_s

    def _look(self) -> None:
        """About once a second in a rest."""

    @abstractmethod
    def _take(self, start_s: float, left_s: float, longest_s: float) -> bool:
        """Record from then on, setting up first unless ``_set_up``. True if all of ``left_s`` is covered."""
