"""Instruments that send samples all the time: the DAQ and the serial sensor."""

from __future__ import annotations

import math
import threading
from collections import deque
from dataclasses import asdict, replace

from instruments._daq.driver import NiDaq
from instruments._daq.errors import OverrunError
from instruments._serial_sensor import SerialSensor
from labctl._arrays import Samples
from labctl.acquisition.bench.driver_settings import daq_settings
from labctl.acquisition.bench.file import DaqTable, SerialTable
from labctl.acquisition.bench.wiring import Wiring
from labctl.acquisition.capture.sync import USUAL_LATENCY_S, Drift, against, bracketed
from labctl.acquisition.capture.threads import Capture, Track, Worker
from labctl.sessions import Column, Sync

READ_EVERY_S = 0.1
SKIP_S = 0.7  # keeps each stored block under the one second that a crash may cost
TRIGGER_TIMEOUT_S = 1.0
MOST_OVERFLOWS, OVERFLOW_SPAN_S = 2, 60.0  # one more within that time ends the run


class Stream(Worker):
    """Reads ten times a second, and keeps nothing in memory."""

    def __init__(self, capture: Capture, stream: str, wiring: Wiring, driver: NiDaq | SerialSensor) -> None:
        super().__init__(capture, stream)
        self.start_sync: Sync | None = None
        """The bracket around its present record's first sample, on the computer's clock."""
        self._wiring, self._source = wiring, driver
        self._lock = threading.RLock()
        self._track: Track | None = None
        self._columns: list[Column] = []
        self._rate_hz = 0.0

    def _record(self) -> None:
        with self._lock:
            if self._track is None:
                self._start()
        while not self.capture.stopping.is_set():
            # Asleep from before the read, since a fast run may skip ahead the moment that it ends.
            next_s = self.capture.now() + READ_EVERY_S
            with self._lock:
                prompt = self._read()
            until_s = next_s if prompt else self.capture.now() + READ_EVERY_S / 10
            self.capture.wait_until(until_s, self.capture.stopping)
        with self._lock:
            self._read()

    def _start(self) -> None:
        earliest_s, latest_s = (time_s - self.capture.origin_s for time_s in self._source.start())
        self.start_sync = bracketed(earliest_s, latest_s)
        self._new_track(self.start_sync.offset_s).place(self._wiring.sync(self.stream, self.start_sync))

    def _new_track(self, start_s: float) -> Track:
        self._track = self._wiring.track(self.capture, self.stream, self._columns, self._rate_hz, start_s)
        return self._track

    def _read(self) -> bool:
        """Store what has come. False if more seems to be on its way."""
        asked_s = self.capture.now()
        samples = self._source.read()
        if not samples.size or self._track is None:
            return False
        self._track.append(self._chosen(samples))
        # By the sample count, unless the instrument's clock has strayed from the computer's.
        self._stored_until(min(asked_s, max(self._track.end_s, asked_s - 1.0)) - USUAL_LATENCY_S)
        prompt = self._caught_up(self._track)
        if prompt:
            self._idle_until(asked_s + SKIP_S)
        return prompt

    def _chosen(self, samples: Samples) -> Samples:
        return samples

    def _caught_up(self, track: Track) -> bool:
        return True

    def _lost_from_s(self) -> float:
        return self._track.end_s if self._track else 0.0


class DaqStream(Stream):
    """Runs freely. With a start trigger, it is started afresh by each sweep of the VNA."""

    def __init__(self, capture: Capture, wiring: Wiring, table: DaqTable, driver: NiDaq) -> None:
        super().__init__(capture, "daq", wiring, driver)
        self._table, self._daq = table, driver
        self._line = table.start_trigger
        self._armed_for_s: float | None = None
        self._overflows_s = deque([-math.inf] * MOST_OVERFLOWS, maxlen=MOST_OVERFLOWS)
        self._configure(None)

    @property
    def restarted_s(self) -> float:
        """When it was last started again after an overflow."""
        with self._lock:
            return self._overflows_s[-1]

    def _configure(self, trigger: str | None) -> None:
        wanted = daq_settings(self._table)
        wanted["trigger"] = trigger
        settings = self._daq.configure(**wanted)
        self._rate_hz = settings.rate_hz
        limits = [(-settings.range_v, settings.range_v)] * len(settings.channels)
        self._columns = self._wiring.columns("daq", limits, settings.skew_s)
        self._wiring.unread_skew_s = 0.0 if settings.skew_read_back else self._columns[-1].skew_s
        self.capture.instrument("daq", self._daq.identity, asdict(settings))

    def arm(self, start_s: float) -> None:
        """Make the VNA's next trigger pulse, due at ``start_s``, take this DAQ's next first sample."""
        with self._lock:
            if not self._line or self.capture.failures:
                return
            if self._track is not None:
                self._read()
            self._configure(self._line)
            self._daq.start()
            self._track, self._armed_for_s = None, start_s
            self._idle_until(start_s)

    def fired(self, start_s: float) -> None:
        """The VNA has just been told to start."""
        with self._lock:
            if self._armed_for_s is not None:
                self.start_sync, self._armed_for_s = None, start_s
                self._new_track(start_s)

    def tie(self, sweep: Sync) -> Sync | None:
        """Give the triggered record the sweep's start. Returns the sweep's placing, if it did trigger."""
        with self._lock:
            if self._armed_for_s is None or self._track is None or not self._track.rows:
                return None
            self._armed_for_s, self.start_sync = None, sweep
            tied = Sync("hardware-trigger", sweep.offset_s, 1 / self._rate_hz, "vna")
            self._track.place(tied)
            return replace(tied, reference="daq")

    def _read(self) -> bool:
        asked_s = self.capture.now()
        if self._armed_for_s is not None and self._track is None:
            return False
        try:
            prompt = super()._read()
        except OverrunError as error:
            if asked_s - self._overflows_s[0] < OVERFLOW_SPAN_S:
                raise
            self._go_on_after(error)
            return False
        silent = self._track is not None and not self._track.rows
        if silent and self._armed_for_s is not None and asked_s > self._armed_for_s + TRIGGER_TIMEOUT_S:
            self._do_without_trigger(self._armed_for_s)
        return prompt

    def _go_on_after(self, error: OverrunError) -> None:
        """A moment's overflow is no reason to lose the rest of the recording."""
        lost_from_s, before = self._lost_from_s(), self.start_sync
        self._idle_until(self.capture.now())
        self._armed_for_s = None
        self._configure(None)
        self._start()
        assert self.start_sync is not None
        resumed = self.start_sync
        if before:  # so that a bound against it holds on both sides of the gap
            bound_s = max(before.uncertainty_s or 0.0, resumed.uncertainty_s or 0.0)
            self.start_sync = replace(before, uncertainty_s=bound_s)
        self._overflows_s.append(self.capture.now())
        self.capture.gap("daq", lost_from_s, resumed.offset_s, str(error))
        self.capture.notice(
            f"{error} The recording goes on, with a gap from {lost_from_s:.1f} to {resumed.offset_s:.1f} s."
        )

    def _do_without_trigger(self, due_s: float) -> None:
        """A loose trigger cable is no reason to lose the rest of the recording."""
        reason = (
            f"{self._daq.name} was never triggered on {self._line}, so it was started by software. "
            "Check the cable from the VNA's trigger output."
        )
        self._line = self._armed_for_s = None
        self._configure(None)
        self._start()
        self.capture.gap("daq", due_s, self.capture.now(), reason)
        self.capture.notice(reason)

    def _lost_from_s(self) -> float:
        return self._track.end_s if self._track else max(0.0, self.stored_until_s)


class SerialStream(Stream):
    """A microcontroller's clock may be far off, so its rate is measured against the computer's."""

    def __init__(
        self, capture: Capture, wiring: Wiring, table: SerialTable, driver: SerialSensor, daq: Stream | None
    ) -> None:
        super().__init__(capture, "serial", wiring, driver)
        self._table, self._sensor, self._other = table, driver, daq
        self._columns, self._rate_hz = wiring.columns("serial", None), table.rate_hz
        self._drift = Drift()
        self._describe()

    def _describe(self) -> None:
        settings = self._table.model_dump() | {"garbled_lines": self._sensor.garbled_lines}
        self.capture.instrument("serial", self._sensor.identity, settings, confirmed=False)

    def _chosen(self, samples: Samples) -> Samples:
        return samples[[column - 1 for column in self._table.channels.values()]]

    def _caught_up(self, track: Track) -> bool:
        return self._drift.add(self.capture.now(), track.end_s)

    def _record(self) -> None:
        try:
            super()._record()
        finally:
            self._finish()

    def _finish(self) -> None:
        if self._track is None or self.start_sync is None:
            return
        if garbled := self._sensor.garbled_lines:
            self._describe()
            self.capture.notice(
                f"{self._sensor.name}: {garbled} of {self._track.rows} lines were garbled, and are stored "
                "as missing samples. Check the baud rate and the cable."
            )
        lag_s, span_s = self._drift.measure()
        resolution_s, rate_hz = USUAL_LATENCY_S + 2 / self._rate_hz, None
        if abs(lag_s) > resolution_s and span_s + lag_s > 0:
            rate_hz = self._rate_hz * span_s / (span_s + lag_s)
            self.capture.notice(
                f"{self._sensor.name} sent {rate_hz:.4g} lines a second, not {self._rate_hz:g}. The measured "
                "rate is stored. Correct serial.rate_hz, or look for lost lines."
            )
            lag_s = resolution_s * (self._track.end_s - self._track.start_s) / span_s
        sync = replace(self.start_sync, uncertainty_s=(self.start_sync.uncertainty_s or 0.0) + abs(lag_s))
        if self._other and self._other.start_sync:
            sync = against(sync, self._track.end_s, self._other.stream, self._other.start_sync)
        self._track.place(self._wiring.sync("serial", sync), rate_hz=rate_hz)
