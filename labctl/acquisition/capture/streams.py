"""The thread of an instrument that sends samples all the time."""

from __future__ import annotations

import math
import threading
from typing import Protocol

from labctl._arrays import Samples
from labctl.acquisition.capture.sync import CLOCK_TOLERANCE, USUAL_LATENCY_S, bracketed
from labctl.acquisition.capture.threads import Capture, LiveRecord, Worker
from labctl.sessions import Column, Sync

READ_EVERY_S = 0.1
SKIP_S = 0.7  # keeps each stored block under the one second that a crash may cost


class StreamDriver(Protocol):
    def start(self) -> tuple[float, float]:
        """Returns the earliest and latest time of the first sample, on the rig's clock."""

    def read(self) -> Samples:
        """What has come since the last call, as (channels, samples), without waiting."""


class Stream(Worker):
    """Reads ten times a second, and keeps nothing in memory. A kind sets ``_columns`` and ``_rate_hz``."""

    def __init__(self, capture: Capture, stream: str, source: StreamDriver) -> None:
        super().__init__(capture, stream)
        self._partner = first_stream(capture)
        self.start_sync: Sync | None = None
        """The bracket around its present record's first sample, on the computer's clock."""
        self._source = source
        self._lock = threading.RLock()
        self._track: LiveRecord | None = None
        self._columns: list[Column] = []
        self._rate_hz = self._unread_skew_s = 0.0

    @property
    def restarted_s(self) -> float:
        """When it was last started again after losing samples."""
        return -math.inf

    def arm(self, start_s: float) -> None:
        """The radar's next record is due then. These three are for a stream that its trigger can start."""

    def fired(self, start_s: float) -> None:
        """The radar has just been told to start."""

    def tie(self, sweep: Sync, stream: str) -> Sync | None:
        """The placing of the radar's record, if that started this stream."""
        return None

    def prove(self) -> None:
        self._source.start()
        while not self._source.read().size:  # the driver gives up on one that stays silent
            self.capture.clock.sleep(READ_EVERY_S / 10)

    def _record(self) -> None:
        with self._lock:
            if self._track is None:
                self._start()
        while not self.capture.stopping.is_set():
            # Asleep from before the read, since a fast run may skip ahead the moment that it ends.
            next_s = self.capture.now() + READ_EVERY_S
            with self._lock:
                prompt = self._read()
                if not prompt and self._track is not None:  # no further skip until the rest has come
                    self._idle_until(min(self.horizon_s, self.capture.now()))
            until_s = next_s if prompt else self.capture.now() + READ_EVERY_S / 10
            self.capture.wait_until(until_s, self.capture.stopping)
        with self._lock:
            self._finish_reading()

    def _finish_reading(self) -> None:
        self._read()

    def _start(self) -> None:
        earliest_s, latest_s = (time_s - self.capture.origin_s for time_s in self._source.start())
        self.start_sync = bracketed(earliest_s, latest_s)
        sync = self.capture.wiring.sync(self.stream, self.start_sync, self._unread_skew_s)
        self._new_track(self.start_sync.offset_s).place(sync)

    def _new_track(self, start_s: float) -> LiveRecord:
        self._track = LiveRecord(self, self._columns, self._rate_hz, start_s)
        return self._track

    def _read(self) -> bool:
        """Store what has come. False if more seems to be on its way."""
        asked_s = self.capture.now()
        samples = self._fetch()
        if not samples.size or self._track is None:
            return False
        self._track.append(samples)
        # By the sample count, unless the instrument's clock has strayed from the computer's.
        self._stored_until(min(asked_s, max(self._track.end_s, asked_s - 1.0)) - USUAL_LATENCY_S)
        prompt = self._caught_up(self._track)
        if prompt:
            self._idle_until(asked_s + SKIP_S)
        return prompt

    def _fetch(self) -> Samples:
        return self._source.read()

    def _caught_up(self, track: LiveRecord) -> bool:
        return True

    def _lost_from_s(self) -> float:
        return self._track.end_s if self._track else 0.0


def first_stream(capture: Capture) -> Stream | None:
    """The other instruments are timed against it."""
    return next((worker for worker in capture.workers if isinstance(worker, Stream)), None)


def against_stream(sync: Sync, end_s: float, stream: Stream | None) -> Sync:
    """The same start, with a bound relative to that stream that holds until ``end_s``."""
    if stream is None or stream.start_sync is None:
        return sync
    other = stream.start_sync
    running_s = abs(end_s - other.offset_s) + abs(end_s - sync.offset_s)
    bound_s = (sync.uncertainty_s or 0.0) + (other.uncertainty_s or 0.0) + CLOCK_TOLERANCE * running_s
    return Sync(sync.kind, sync.offset_s, bound_s, stream.stream)
