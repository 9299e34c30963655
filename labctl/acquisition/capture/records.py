"""The thread of an instrument that records into its own memory, one record after another."""

from __future__ import annotations

import threading
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Protocol

import numpy as np

from instruments import Identity
from labctl._arrays import Floats, Samples
from labctl._notice import Notice
from labctl.acquisition.capture.streams import against_stream
from labctl.acquisition.capture.sync import bracketed
from labctl.acquisition.capture.threads import Capture, LiveRecord, coded
from labctl.acquisition.capture.waiting import before_start, pause
from labctl.acquisition.capture.windows import ARM_AHEAD_S, SHORTEST_S, Stoppable, Windowed
from labctl.sessions import Column, Sync

END_WATCH_S = 0.1  # the end of a record dates its start, so a fast run does not skip over it
STALE_S = 1.5  # after such a hold-up in arming, the record is planned again
VAGUE_S = 0.25
LONGEST_STEP = 1.75  # in usual steps between points that carry their own times


@dataclass(frozen=True, eq=False)
class FetchedRecord:
    channels: Samples
    columns: Sequence[Column]
    rate_hz: float
    start_bracket_s: tuple[float, float]
    notices: Sequence[str]
    times_s: Floats | None = None
    """Each sample's time after the first, where the instrument stamps them."""

    def even_parts(self) -> Iterator[tuple[Samples, float, float, float]]:
        """Cut where the stamps jump. Each has its start, its rate, and how far a stamp strays from those."""
        if self.times_s is None:
            yield self.channels, 0.0, self.rate_hz, 0.0
            return
        steps_s = np.diff(self.times_s)
        usual_s = float(np.median(steps_s))
        cuts = np.flatnonzero(steps_s > LONGEST_STEP * usual_s) + 1
        for part, times_s in zip(np.split(self.channels, cuts, 1), np.split(self.times_s, cuts), strict=True):
            first_s, last_s = float(times_s[0]), float(times_s[-1])
            step_s = (last_s - first_s) / (len(times_s) - 1) if last_s > first_s else usual_s
            strays_s = times_s - first_s - step_s * np.arange(len(times_s))
            yield part, first_s, 1 / step_s, float(np.abs(strays_s).max())


class RecordDriver(Stoppable, Protocol):
    @property
    def identity(self) -> Identity: ...
    def arm(self) -> None: ...
    def start(self) -> None: ...
    def wait(self, cancel: threading.Event) -> bool: ...


class Recorder(Windowed):
    """Covers each window with as few records as the instrument's memory allows."""

    proof_s = 0.5

    def __init__(self, capture: Capture, stream: str, driver: RecordDriver) -> None:
        super().__init__(capture, stream, driver)
        self._driver = driver
        self._asked_s = self._takes_s = 0.0
        self._planned_again = False
        # Now, so that a setting that it refuses stops the run before the subject is cued.
        for duration_s in dict.fromkeys(window.record_s for window in self._windows):
            for notice in self._explain(duration_s):
                self.capture.notice(notice)
        self._prepare(self._windows[0].record_s)

    def prove(self) -> None:
        _, takes_s = self._configure(self.proof_s)
        self._driver.arm()
        before_start(self.capture, self.stream)
        self._driver.start()
        pause(self.capture, takes_s - END_WATCH_S)
        self._driver.wait(threading.Event())
        self._fetch()
        self._abort()
        self._set_up = False
        self._prepare(self._windows[0].record_s)

    def _prepare(self, duration_s: float) -> bool:
        """Set up the next record. True if it will last that long, and False if more must follow."""
        record_s = self._fit(duration_s)
        if not self._set_up or record_s != self._asked_s:
            settings, self._takes_s = self._configure(record_s)
            self._asked_s, self._set_up = record_s, True
            self.capture.instrument(self.stream, asdict(self._driver.identity), settings)
        return self._takes_s > duration_s - SHORTEST_S

    def _take(self, start_s: float, left_s: float, longest_s: float) -> bool:
        whole = self._prepare(min(left_s, longest_s)) and left_s <= longest_s
        if not self._rest(start_s - ARM_AHEAD_S):
            return False
        self._arm(start_s)
        if not self._wait(start_s):
            return False
        # Only once in a row, or an instrument that is always slow would never start.
        self._planned_again = self.capture.now() > start_s + STALE_S and not self._planned_again
        if self._planned_again:
            self._abort()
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
        return whole

    def _store(self, record: FetchedRecord) -> None:
        """The samples come first, since placing them may take a wait."""
        start = bracketed(*(time_s - self.capture.origin_s for time_s in record.start_bracket_s))
        parts = []
        for channels, after_s, rate_hz, stray_s in record.even_parts():
            track = LiveRecord(self, record.columns, rate_hz, start.offset_s + after_s)
            track.append(channels)
            parts.append((track, after_s, stray_s))
        self._stored_any = True
        sync = self._sync(start, track.end_s)
        for index, (track, after_s, stray_s) in enumerate(parts):
            bound_s = (sync.uncertainty_s or 0.0) + stray_s
            track.place(replace(sync, offset_s=sync.offset_s + after_s, uncertainty_s=bound_s))
            if index:
                self._gap(self._owed_from_s, track.start_s, "paused", "The instrument paused in a record.")
            self._owed_from_s = track.end_s
        # One converter ties radar to reference, but not either of them to the cues.
        bound_s = (start if sync.kind == "same-converter" else sync).uncertainty_s or 0.0
        if bound_s > VAGUE_S:
            self._notice(
                "vague_sync",
                f"The record at {start.offset_s:.0f} s is placed in time only to within {bound_s:.2g} s. "
                "Close other programs, and with a VNA wire its trigger output to the DAQ.",
            )
        for notice in record.notices:
            self.capture.notice(coded(notice, self.stream))

    def _sync(self, start: Sync, end_s: float) -> Sync:
        return self.capture.wiring.sync(self.stream, against_stream(start, end_s, self._partner))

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
    def _fetch(self) -> FetchedRecord: ...
