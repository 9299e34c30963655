"""An oscilloscope taking slow records of a few channels."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from instruments import Identity, Scope, ScopeChannel, ScopeSettings, SettingError, sim
from labctl._notice import Notice
from labctl.acquisition._tables import Channels, Positive, SignalName
from labctl.acquisition.capture.records import FetchedRecord, Recorder
from labctl.acquisition.capture.threads import Capture
from labctl.acquisition.kinds._kind import BenchView, RigView, Room
from labctl.acquisition.kinds._visa import VisaKind

SHORTEST_RECORD_S = 5.0
USUAL_RANGE_V = 5.0
_PER_CHANNEL = ("range_v", "offset_v", "probe")


class ScopeKind(VisaKind):
    takes_preamp: ClassVar[bool] = True

    rate_hz: Annotated[float, Field(ge=10, le=1e5)]
    channels: Channels[Annotated[int, Field(ge=1, le=8)]]
    range_v: dict[SignalName, Annotated[float, Field(ge=0.001, le=5000)]] = Field(default_factory=dict)
    offset_v: dict[SignalName, float] = Field(default_factory=dict)
    probe: dict[SignalName, Positive] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _one_for_all(cls, table: Any) -> Any:
        if not isinstance(table, dict) or not isinstance(table.get("channels"), dict):
            return table
        plain = [key for key in _PER_CHANNEL if isinstance(table.get(key), int | float)]
        return table | {key: dict.fromkeys(table["channels"], table[key]) for key in plain}

    @model_validator(mode="after")
    def _only_its_channels(self) -> Self:
        for key in _PER_CHANNEL:
            if strays := getattr(self, key).keys() - self.channels.keys():
                raise ValueError(f"{key} names {', '.join(sorted(strays))}, which is not in scope.channels")
        return self

    @property
    def inputs(self) -> Mapping[str, int]:
        return self.channels

    def settings(self, duration_s: float) -> ScopeSettings:
        channels = [
            ScopeChannel(
                number,
                range_v=2 * self.range_v.get(signal, USUAL_RANGE_V),
                offset_v=self.offset_v.get(signal, 0.0),
                probe=self.probe.get(signal, 1.0),
            )
            for signal, number in self.channels.items()
        ]
        return ScopeSettings(channels=channels, rate_hz=self.rate_hz, duration_s=duration_s)

    def plan(self, duration_s: float, model: str | None) -> tuple[float, list[Notice]]:
        """The length of each of the fewest equal records that hold a capture, and what to say of them."""
        Scope.check(self.settings(min(duration_s, SHORTEST_RECORD_S)), model)
        count = 1
        while True:
            try:
                actual_s = Scope.check(self.settings(duration_s / count), model).duration_s
                break
            except SettingError:
                if duration_s / count < SHORTEST_RECORD_S:
                    raise
                count = math.ceil(count * 1.2)
        if count > 1:
            words = (
                f"One record of the scope cannot hold {duration_s:g} s at {self.rate_hz:g} Hz, so it takes "
                f"{count}, with a gap after each in which beats are missed. "
                "A lower scope.rate_hz may fit in one."
            )
            return duration_s / count, [Notice("several_records", self.name, words)]
        if actual_s > duration_s + SHORTEST_RECORD_S:
            words = (
                f"The scope's shortest record that holds {duration_s:g} s lasts {actual_s:g} s, "
                "so it goes on recording after the phase has ended."
            )
            return duration_s, [Notice("long_record", self.name, words)]
        return duration_s, []

    def _known_model(self, bench: BenchView) -> str | None:
        model = self.model or self.dialect
        if not bench.simulated:
            return model
        stand_in = self.choose_stand_in(sim.SCOPES, Scope)
        return model or Identity.parse(stand_in.identity).model

    def check(self, bench: BenchView, records_s: Sequence[float]) -> Iterator[Notice]:
        Scope(**self.driver_options())
        for duration_s in records_s:
            yield from self.plan(duration_s, self._known_model(bench))[1]

    def slowest_rate_hz(self, bench: BenchView, records_s: Sequence[float]) -> float:
        """It may well take a higher rate than it is asked for."""
        model = self._known_model(bench)
        fitted_s = [self.plan(duration_s, model)[0] for duration_s in records_s if model]
        return min((Scope.check(self.settings(s), model).rate_hz for s in fitted_s), default=math.inf)

    def connect(self, rig: RigView) -> ScopeRecorder:
        return ScopeRecorder(rig.capture, self, rig.open(Scope(**self.driver_options(rig))))

    def stand_in(self, room: Room) -> sim.ScopeStandIn:
        inputs = {number: room.signals[signal] for signal, number in self.channels.items()}
        return self.choose_stand_in(sim.SCOPES, Scope)(inputs, clock=room.clock)


class ScopeRecorder(Recorder):
    patience_s = 60.0  # its record is often rounded up, and so outlasts a phase that is over

    def __init__(self, capture: Capture, table: ScopeKind, scope: Scope) -> None:
        self._table, self._scope = table, scope
        self._model = scope.dialect if table.dialect else scope.identity.model
        super().__init__(capture, table.name, scope)

    def _explain(self, duration_s: float) -> Iterable[Notice]:
        return self._table.plan(duration_s, self._model)[1]

    def _fit(self, duration_s: float) -> float:
        return self._table.plan(duration_s, self._model)[0]

    def _configure(self, duration_s: float) -> tuple[dict[str, Any], float]:
        actual = self._scope.configure(self._table.settings(duration_s))
        return asdict(actual), actual.duration_s

    def _fetch(self) -> FetchedRecord:
        record = self._scope.fetch()
        limits = [(c.offset_v - c.range_v / 2, c.offset_v + c.range_v / 2) for c in record.settings.channels]
        volts = np.array([record.volts[number] for number in self._table.channels.values()])
        notices = [
            Notice(
                "clipped",
                signal,
                f"The scope clipped {signal}. Raise scope.range_v, or lower the gain before it.",
            )
            for signal, number in self._table.channels.items()
            if record.clipped[number].any()
        ]
        columns = self.capture.wiring.columns(self.stream, limits)
        return FetchedRecord(
            volts, columns, record.rate_hz, record.start_bracket_s, [*record.notices, *notices]
        )
