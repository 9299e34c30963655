"""Instruments that record into their own memory, one record after another: the VNA and the scope."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from instruments._driver import Driver
from instruments._scope.driver import Scope
from instruments._vna.driver import Vna
from labctl._arrays import Samples
from labctl.acquisition.bench.driver_settings import scope_plan, scope_settings, sweep_settings
from labctl.acquisition.bench.file import ScopeTable
from labctl.acquisition.bench.wiring import Wiring
from labctl.acquisition.capture.streams import DaqStream, Stream
from labctl.acquisition.capture.sync import Edges, against, bracketed
from labctl.acquisition.capture.threads import Capture, Worker
from labctl.acquisition.protocol.schedule import Window
from labctl.acquisition.protocol.waiting import before_start
from labctl.sessions import Column, Sync

ARM_AHEAD_S = 0.5
LATE_S = 0.2  # a record that starts later than this is shortened, to end with its phase
SHORTEST_S = 0.5
END_WATCH_S = 0.1  # the end of a record dates its start, so a fast run does not skip over it
MARKER_TIMEOUT_S = 2.0
VAGUE_S = 0.25


@dataclass(frozen=True, eq=False)
class Record:
    channels: Samples
    columns: Sequence[Column]
    rate_hz: float
    start_bracket_s: tuple[float, float]
    notices: Sequence[str]


class Sweeper(Worker):
    """Covers each window with as few records as the instrument's memory allows."""

    def __init__(
        self,
        capture: Capture,
        stream: str,
        wiring: Wiring,
        driver: Driver[Any],
        windows: Sequence[Window],
        partner: Stream | None,
    ) -> None:
        super().__init__(capture, stream)
        self._wiring, self._driver, self._windows, self._partner = wiring, driver, windows, partner
        self._asked_s = self._takes_s = 0.0
        self._owed_from_s = windows[0].start_s
        # Now, so that a setting that it refuses stops the run before the subject is cued.
        for duration_s in dict.fromkeys(window.record_s for window in windows):
            for notice in self._explain(duration_s):
                capture.notice(notice)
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
            self.capture.gap(self.stream, started_s, None, "The run ended before this record was complete.")
            return False
        self._store(self._fetch())
        self.due_s = None
        return True

    def _store(self, record: Record) -> None:
        start = bracketed(*(time_s - self.capture.origin_s for time_s in record.start_bracket_s))
        track = self._wiring.track(self.capture, self.stream, record.columns, record.rate_hz, start.offset_s)
        track.append(record.channels)
        sync = self._sync(start, track.end_s)
        track.place(sync)
        # One converter ties radar to reference, but not either of them to the cues.
        bound_s = (start if sync.kind == "same-converter" else sync).uncertainty_s or 0.0
        if bound_s > VAGUE_S:
            self.capture.notice(
                f"The record at {start.offset_s:.0f} s is placed in time only to within {bound_s:.2g} s. "
                "Close other programs, and with a VNA wire its trigger output to the DAQ."
            )
        self._owed_from_s = track.end_s
        for notice in record.notices:
            self.capture.notice(notice)

    def _mark_missed(self, until_s: float) -> None:
        if until_s - self._owed_from_s > LATE_S:
            self.capture.gap(self.stream, self._owed_from_s, until_s, "Dead time before the next record.")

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
    def _explain(self, duration_s: float) -> Sequence[str]:
        """What the operator should know about a capture of this length, beyond what the dry run said."""

    @abstractmethod
    def _fit(self, duration_s: float) -> float:
        """The length of the first of the equal records that such a capture needs."""

    @abstractmethod
    def _configure(self, duration_s: float) -> tuple[dict[str, Any], float]:
        """Returns the settings as read back, and how long the record will really take."""

    @abstractmethod
    def _fetch(self) -> Record: ...


class VnaSweeper(Sweeper):
    patience_s = 1.0  # RF is on meanwhile

    def __init__(
        self, capture: Capture, wiring: Wiring, vna: Vna, windows: Sequence[Window], partner: Stream | None
    ) -> None:
        self._vna = vna
        self._daq = partner if isinstance(partner, DaqStream) else None
        self._edges = Edges() if self._daq and "trigger" in wiring.bench.sources else None
        if self._edges:
            capture.taps.append(self._edges)
        super().__init__(capture, "vna", wiring, vna, windows, partner)

    def _explain(self, duration_s: float) -> Sequence[str]:
        table, settings = self._wiring.bench.vna, sweep_settings(self._wiring.bench, duration_s)
        assert table is not None
        plan, foreseen = self._vna.plan(settings), Vna.check(settings, table.model or table.dialect)
        return () if plan.count == foreseen.count else plan.notices

    def _fit(self, duration_s: float) -> float:
        return self._vna.plan(sweep_settings(self._wiring.bench, duration_s)).sweep.duration_s

    def _configure(self, duration_s: float) -> tuple[dict[str, Any], float]:
        actual = self._vna.configure(sweep_settings(self._wiring.bench, duration_s))
        self._wiring.carrier_hz, self._wiring.power_dbm = actual.frequency_hz, actual.power_dbm
        return asdict(actual) | {"rate_hz": actual.rate_hz}, actual.duration_s

    def _arm(self, start_s: float) -> None:
        super()._arm(start_s)
        if self._daq:
            self._daq.arm(start_s)

    def _start(self) -> None:
        started_s = self.capture.now()
        super()._start()
        if self._daq:
            self._daq.fired(started_s)

    def _fetch(self) -> Record:
        sweep = self._vna.fetch()
        s21 = sweep.s21.astype(np.complex64)[None]
        return Record(s21, [Column("radar", "radar")], sweep.rate_hz, sweep.start_bracket_s, sweep.notices)

    def _sync(self, start: Sync, end_s: float) -> Sync:
        if self._daq and (tied := self._daq.tie(start)):
            return tied
        guess = super()._sync(start, end_s)
        # A pulse says nothing of the samples that the DAQ took after it was started again.
        if self._edges is None or (self._daq and self._daq.restarted_s > self._owed_from_s):
            return guess
        return self._by_marker(self._edges, guess)

    def _by_marker(self, edges: Edges, guess: Sync) -> Sync:
        needed_s = guess.offset_s + min(guess.uncertainty_s or 0.0, MARKER_TIMEOUT_S)
        deadline_s = self.capture.now() + MARKER_TIMEOUT_S
        failures = self.capture.failures
        while edges.seen_until_s < needed_s and self.capture.now() < deadline_s and not failures:
            self.capture.clock.sleep(0.01)
        if found := edges.find(guess):
            return found
        if edges.seen_until_s >= needed_s:
            self.capture.notice(
                "The DAQ's trigger channel did not show one pulse at the start of a sweep, so that sweep is "
                "timed by software. Check the cable from the VNA's trigger output."
            )
        return guess


class ScopeSweeper(Sweeper):
    patience_s = 60.0  # its record is often rounded up, and so outlasts a phase that is over

    def __init__(
        self,
        capture: Capture,
        wiring: Wiring,
        table: ScopeTable,
        scope: Scope,
        windows: Sequence[Window],
        partner: Stream | None,
    ) -> None:
        self._table, self._scope = table, scope
        self._model = scope.dialect if table.dialect else scope.identity.model
        super().__init__(capture, "scope", wiring, scope, windows, partner)

    def _explain(self, duration_s: float) -> Sequence[str]:
        return scope_plan(self._table, duration_s, self._model)[1]

    def _fit(self, duration_s: float) -> float:
        return scope_plan(self._table, duration_s, self._model)[0]

    def _configure(self, duration_s: float) -> tuple[dict[str, Any], float]:
        actual = self._scope.configure(scope_settings(self._table, duration_s))
        return asdict(actual), actual.duration_s

    def _fetch(self) -> Record:
        record = self._scope.fetch()
        limits = [(c.offset_v - c.range_v / 2, c.offset_v + c.range_v / 2) for c in record.settings.channels]
        volts = np.array([record.volts[number] for number in self._table.channels.values()])
        notices = [
            f"The scope clipped {signal}. Raise scope.range_v, or lower the gain in front of it."
            for signal, number in self._table.channels.items()
            if record.clipped[number].any()
        ]
        columns = self._wiring.columns("scope", limits)
        return Record(volts, columns, record.rate_hz, record.start_bracket_s, [*record.notices, *notices])
