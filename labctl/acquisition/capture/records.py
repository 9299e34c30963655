"""The thread of an instrument that records into its own memory, one record after another."""

from __future__ import annotations

import math
import threading
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Protocol

from labctl._arrays import Samples
from labctl._notice import Notice
from labctl.acquisition.capture.sync import against, bracketed
from labctl.acquisition.capture.threads import Worker, coded
from labctl.acquisition.protocol.waiting import before_start
from labctl.sessions import Column, Sync

if TYPE_CHECKING:
    from instruments import Identity
    from labctl.acquisition.capture.connected_bench import Rig
    from labctl.acquisition.protocol.schedule import Window

ARM_AHEAD_S = 0.5
LATE_S = 0.2  # a record that starts later than this is shortened, to end with its phase
SHORTEST_S = 0.5
END_WATCH_S = 0.1  # the end of a record dates its start, so a fast run does not skip over it
VAGUE_S = 0.25


@dataclass(frozen=True, eq=False)
class Record:
    channels: Samples
    columns: Sequence[Column]
    rate_hz: float
    start_bracket_s: tuple[float, float]
    notices: Sequence[str]


class Driver(Protocol):
    @property
    def identity(self) -> Identity: ...
    def arm(self) -> None: ...
    def start(self) -> None: ...
    def wait(self, cancel: threading.Event) -> bool: ...
    def abort(self) -> None: ...


class Recorder(Worker):
    """Covers each window with as few records as the instrument's memory allows."""

    def __init__(self, rig: Rig, stream: str, driver: Driver) -> None:
        super().__init__(rig, stream)
        self._driver = driver
        self._windows = windows = rig.schedule.windows[stream]
        self._asked_s = self._takes_s = 0.0
        self._owed_from_s = windows[0].start_s
        # Now, so that a setting that it refuses stops the run before the subject is cued.
        for duration_s in dict.fromkeys(window.record_s for window in windows):
            for notice in self._explain(duration_s):
                self.capture.notice(notice)
        self._prepare(windows[0].record_s)

    def _record(self) -> None:
        for window in self._windows:
            self._owed_from_s = max(self._owed_from_s, window.start_s)
            self._stored_until(window.start_s + SHORTEST_S)
            covered = self._cover(window)
            self._driver.abort()  # RF is on only while it is needed
            if not covered:
                return
        self._stored_until(math.inf)

    def _cover(self, window: Window) -> bool:
        """False if the run ended first."""
        while True:
            start_s = max(self.capture.now(), window.start_s)
            left_s = window.duration_s if start_s < window.start_s + LATE_S else window.end_s - start_s
            if left_s < SHORTEST_S:
                self._mark_missed(window.end_s)
                return True
            whole = self._prepare(min(left_s, window.record_s)) and left_s <= window.record_s
            if not self._take(start_s):
                return False
            if whole:
                return True

    def _prepare(self, duration_s: float) -> bool:
        """Set up the next record. True if it will last that long, and False if more must follow."""
        record_s = self._fit(duration_s)
        if record_s != self._asked_s:
            settings, self._takes_s = self._configure(record_s)
            self._asked_s = record_s
            self.capture.instrument(self.stream, asdict(self._driver.identity), settings)
        return self._takes_s > duration_s - SHORTEST_S

    def _wait(self, time_s: float) -> bool:
        self._idle_until(time_s)
        return self.capture.wait_until(time_s, self.abandon) and not (
            self.capture.failures or self.capture.winding_down
        )

    def _take(self, start_s: float) -> bool:
        if not self._wait(start_s - ARM_AHEAD_S):
            return False
        self._arm(start_s)
        if not self._wait(start_s):
            return False
        before_start(self.capture, self.stream)
        started_s = self.capture.now()
        self._start()
        self._mark_missed(started_s)
        self._owed_from_s, self.due_s = started_s, started_s + self._takes_s
        self._idle_until(self.due_s - END_WATCH_S)
        if not self._driver.wait(self.abandon):
            self._gap(started_s, None, "run_ended", "The run ended before this record was complete.")
            return False
        self._store(self._fetch())
        self.due_s = None
        return True

    def _store(self, record: Record) -> None:
        start = bracketed(*(time_s - self.capture.origin_s for time_s in record.start_bracket_s))
        track = self._begin_track(record.columns, record.rate_hz, start.offset_s)
        track.append(record.channels)
        sync = self._sync(start, track.end_s)
        track.place(sync)
        # One converter ties radar to reference, but not either of them to the cues.
        bound_s = (start if sync.kind == "same-converter" else sync).uncertainty_s or 0.0
        if bound_s > VAGUE_S:
            self._notice(
                "vague_sync",
                f"The record at {start.offset_s:.0f} s is placed in time only to within {bound_s:.2g} s. "
                "Close other programs, and with a VNA wire its trigger output to the DAQ.",
            )
        self._owed_from_s = track.end_s
        for notice in record.notices:
            self.capture.notice(coded(notice, self.stream))

    def _mark_missed(self, until_s: float) -> None:
        if until_s - self._owed_from_s > LATE_S:
            self._gap(self._owed_from_s, until_s, "dead_time", "Dead time before the next record.")

    def _lost_from_s(self) -> float:
        return self._owed_from_s

    def _sync(self, start: Sync, end_s: float) -> Sync:
        if self._partner and self._partner.start_sync:
            start = against(start, end_s, self._partner.stream, self._partner.start_sync)
        return self._wiring.sync(self.stream, start)

    def _arm(self, start_s: float) -> None:
        self._driver.arm()

    def _start(self) -> None:
        self._driver.start()

    @abstractmethod
    def _explain(self, duration_s: float) -> Iterable[Notice]:
        """What the operator should know about a capture of this length, beyond what the dry run said."""

    @abstractmethod
    def _fit(self, duration_s: float) -> float:
        """The length of the first of the equal records that such a capture needs."""

    @abstractmethod
    def _configure(self, duration_s: float) -> tuple[dict[str, Any], float]:
        """Returns the settings as read back, and how long the record will really take."""

    @abstractmethod
    def _fetch(self) -> Record: ...
