"""A sensor that prints a line of numbers for each sample, such as a microcontroller radar."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from instruments import SerialSensor, sim
from labctl._arrays import Samples
from labctl._notice import Notice
from labctl.acquisition._tables import Channels, Text
from labctl.acquisition.capture.streams import Stream, against_stream
from labctl.acquisition.capture.sync import USUAL_LATENCY_S, Drift
from labctl.acquisition.capture.threads import Capture, LiveRecord
from labctl.acquisition.kinds._kind import BenchView, Kind, RigView, Room


class SerialKind(Kind):
    port: Text
    baud: Annotated[int, Field(gt=0)] = 115200
    rate_hz: Annotated[float, Field(ge=10, le=1e4)]
    channels: Channels[Annotated[int, Field(ge=1, le=32)]]
    columns: Annotated[int, Field(ge=1, le=32)] = 1

    @property
    def inputs(self) -> Mapping[str, int]:
        return self.channels

    @property
    def link(self) -> str:
        return self.port

    @property
    def width(self) -> int:
        """How many numbers a line holds."""
        return max(self.columns, *self.channels.values())

    def _driver(self, port: str, **options: Any) -> SerialSensor:
        return SerialSensor(port, rate_hz=self.rate_hz, baud=self.baud, columns=self.width, **options)

    def check(self, bench: BenchView, records_s: Sequence[float]) -> list[Notice]:
        self._driver(self.port)
        return []

    def connect(self, rig: RigView) -> SerialStream:
        port = rig.address(self, self.port)
        sensor = rig.open(self._driver(port, **rig.driver_options(self)))
        sensor.start()  # a board may restart when its port opens, and says what it is only on its lines
        return SerialStream(rig.capture, self, sensor)

    def stand_in(self, room: Room) -> sim.SerialSensorStandIn:
        printed = {column: room.signals[signal] for signal, column in self.channels.items()}
        columns = [printed.get(column + 1, np.zeros_like) for column in range(self.width)]
        return sim.SerialSensorStandIn(columns, rate_hz=self.rate_hz, clock=room.clock)


class SerialStream(Stream):
    """A microcontroller's clock may be far off, so its rate is measured against the computer's."""

    dtype = "f8"  # it may print counts of 32 bits

    def __init__(self, capture: Capture, table: SerialKind, driver: SerialSensor) -> None:
        super().__init__(capture, table.name, driver)
        self._table, self._sensor = table, driver
        self._columns, self._rate_hz = capture.wiring.columns(table.name, None), table.rate_hz
        self._drift, self._dropouts = Drift(), 0
        self._describe()

    def _describe(self) -> None:
        settings = self._table.model_dump() | {"garbled_lines": self._sensor.garbled_lines}
        self.capture.instrument(self.stream, self._sensor.identity, settings, confirmed=False)

    def _fetch(self) -> Samples:
        """Lost lines come as NaN, so that the later ones keep their times."""
        samples = self._sensor.read(final=self.capture.stopping.is_set())
        for dropout in self._sensor.dropouts[self._dropouts :]:
            self._dropouts += 1
            start_s = self._track.start_s if self._track else 0.0
            rate_hz = self._measured()[0] or self._rate_hz
            first_s, last_s = (start_s + n / rate_hz for n in (dropout.first, dropout.first + dropout.count))
            words = f"{self._sensor.name} lost its lines from {first_s:.1f} to {last_s:.1f} s."
            self.capture.gap(
                self.stream, first_s, last_s, self._notice("samples_lost", f"{words} Check its cable.")
            )
        return samples[[column - 1 for column in self._table.channels.values()]]

    def _caught_up(self, track: LiveRecord) -> bool:
        return self._drift.add(self.capture.now(), track.end_s)

    def _record(self) -> None:
        try:
            super()._record()
        finally:
            self._finish()

    def _measured(self) -> tuple[float | None, float]:
        """Its rate, if that is not the stated one, and how far its last sample may be from its place."""
        lag_s, span_s = self._drift.measure()
        resolution_s = USUAL_LATENCY_S + 2 / self._rate_hz
        if self._track is None or abs(lag_s) <= resolution_s or span_s + lag_s <= 0:
            return None, abs(lag_s)
        length_s = self._track.end_s - self._track.start_s
        return self._rate_hz * span_s / (span_s + lag_s), resolution_s * length_s / span_s

    def _finish(self) -> None:
        if self._track is None or self.start_sync is None:
            return
        if garbled := self._sensor.garbled_lines:
            self._describe()
            self._notice(
                "garbled_lines",
                f"{self._sensor.name}: {garbled} of {self._track.rows} lines were garbled, and are stored "
                "as missing samples. Check the baud rate and the cable.",
            )
        rate_hz, bound_s = self._measured()
        if rate_hz:
            self._notice(
                "rate_differs",
                f"{self._sensor.name} sent {rate_hz:.4g} lines a second, not {self._rate_hz:g}. The measured "
                "rate is stored. Correct serial.rate_hz, or look for lost lines.",
            )
        bound_s += sum(dropout.uncertainty_s for dropout in self._sensor.dropouts)
        sync = replace(self.start_sync, uncertainty_s=(self.start_sync.uncertainty_s or 0.0) + bound_s)
        sync = against_stream(sync, self._track.end_s, self._partner)
        self._track.place(self.capture.wiring.sync(self.stream, sync), rate_hz=rate_hz)
