"""An NI DAQ, which streams its analogue inputs and can take the radar's trigger."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import Field

from instruments import NiDaq, OverrunError, sim
from labctl._notice import Notice
from labctl.acquisition.bench.tables import Positive, Signal, Text
from labctl.acquisition.capture.streams import Stream
from labctl.acquisition.capture.threads import coded
from labctl.acquisition.kinds._kind import Kind, TriggerInput
from labctl.sessions import Sync

if TYPE_CHECKING:
    from labctl.acquisition.bench.file import Bench
    from labctl.acquisition.capture.connected_bench import Rig
    from labctl.acquisition.simulation.bench import Simulation

TRIGGER_TIMEOUT_S = 1.0
MOST_OVERFLOWS, OVERFLOW_SPAN_S = 2, 60.0  # one more within that time ends the run


class DaqKind(Kind):
    takes_trigger: ClassVar[bool] = True
    takes_preamp: ClassVar[bool] = True

    device: Text = "Dev1"
    model: Text
    grpc: Text | None = None
    rate_hz: Annotated[float, Field(ge=10)] = 2000.0
    terminal: Literal["rse", "nrse", "diff"] = "rse"
    range_v: Positive = 10.0
    start_trigger: Text | None = None
    channels: Annotated[dict[Signal, Text], Field(min_length=1)]

    @property
    def inputs(self) -> Mapping[str, str]:
        return self.channels

    @property
    def host_address(self) -> str | None:
        return self.grpc

    @property
    def trigger_input(self) -> TriggerInput | None:
        if "trigger" in self.channels:
            return TriggerInput("the VNA's trigger output, recorded on the DAQ", self.rate_hz)
        if self.start_trigger:
            return TriggerInput("the VNA's trigger output starts the DAQ", self.rate_hz)
        return None

    def settings(self, trigger: str | None) -> dict[str, Any]:
        chosen = self.model_dump(include={"rate_hz", "terminal", "range_v"})
        return chosen | {"channels": list(self.channels.values()), "trigger": trigger}

    def wiring_problems(self, bench: Bench) -> Iterator[str]:
        key = f"{self.name}.start_trigger"
        if self.start_trigger and not bench.sets_rf:
            yield f"{key}: the trigger comes from a VNA, and this bench has none. Remove the key."
        elif self.start_trigger and "trigger" in self.channels:
            yield f"{key}: use either this or {self.name}.channels.trigger, not both."

    def check(self, bench: Bench, records_s: Sequence[float]) -> list[Notice]:
        NiDaq(self.device, grpc=self.grpc)
        NiDaq.check(self.model, **self.settings(self.start_trigger))
        return []

    def connect(self, rig: Rig) -> DaqStream:
        server = rig.stand_in_addresses.get(self.name, self.grpc)
        daq = NiDaq(self.device, grpc=server, model=self.model, **rig.driver_options(self))
        return DaqStream(rig, self, rig.open(daq))

    def stand_in(self, simulation: Simulation) -> sim.DaqStandIn:
        return sim.DaqStandIn(
            {name: simulation.signals[signal] for signal, name in self.channels.items()},
            clock=simulation.clock,
            model=self.model,
            device=self.device,
            triggers={self.start_trigger: simulation.trigger} if self.start_trigger else {},
        )


class DaqStream(Stream):
    """Runs freely. With a start trigger, it is started afresh by each sweep of the VNA."""

    def __init__(self, rig: Rig, table: DaqKind, driver: NiDaq) -> None:
        super().__init__(rig, table.name, driver)
        self._table, self._daq = table, driver
        # A start trigger would cut the reference into pieces as short as an open-ended capture's sweeps.
        self._line = None if rig.schedule.open_ended else table.start_trigger
        self._armed_for_s: float | None = None
        self._overflows_s = deque([-math.inf] * MOST_OVERFLOWS, maxlen=MOST_OVERFLOWS)
        self._configure(None)

    @property
    def restarted_s(self) -> float:
        """When it was last started again after an overflow."""
        with self._lock:
            return self._overflows_s[-1]

    def _configure(self, trigger: str | None) -> None:
        settings = self._daq.configure(**self._table.settings(trigger))
        self._rate_hz = settings.rate_hz
        limits = [(-settings.range_v, settings.range_v)] * len(settings.channels)
        self._columns = self._wiring.columns(self.stream, limits, settings.skew_s)
        self._unread_skew_s = 0.0 if settings.skew_read_back else self._columns[-1].skew_s
        self.capture.instrument(self.stream, self._daq.identity, asdict(settings))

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

    def tie(self, sweep: Sync, stream: str) -> Sync | None:
        """Give the triggered record the sweep's start. Returns the sweep's placing, if it did trigger."""
        with self._lock:
            if self._armed_for_s is None or self._track is None or not self._track.rows:
                return None
            self._armed_for_s, self.start_sync = None, sweep
            tied = Sync("hardware-trigger", sweep.offset_s, 1 / self._rate_hz, stream)
            self._track.place(tied)
            return replace(tied, reference=self.stream)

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
        self.capture.gap(self.stream, lost_from_s, resumed.offset_s, coded(error, self.stream))
        span = f"{lost_from_s:.1f} to {resumed.offset_s:.1f} s"
        self._notice("samples_lost", f"{error} The recording goes on, with a gap from {span}.")

    def _do_without_trigger(self, due_s: float) -> None:
        """A loose trigger cable is no reason to lose the rest of the recording."""
        reason = self._notice(
            "no_trigger",
            f"{self._daq.name} was never triggered on {self._line}, so it was started by software. "
            "Check the cable from the VNA's trigger output.",
        )
        self._line = self._armed_for_s = None
        self._configure(None)
        self._start()
        self.capture.gap(self.stream, due_s, self.capture.now(), reason)

    def _lost_from_s(self) -> float:
        return self._track.end_s if self._track else max(0.0, self.stored_until_s)
