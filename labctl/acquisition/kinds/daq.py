"""An NI DAQ, which streams its analogue inputs and can take the radar's trigger."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from instruments import InstrumentError, LinkError, NiDaq, OverrunError, sim
from labctl._notice import Notice
from labctl.acquisition._tables import Channels, Positive, Text
from labctl.acquisition.capture.streams import READ_EVERY_S, Stream
from labctl.acquisition.capture.sync import CLOCK_TOLERANCE, USUAL_LATENCY_S
from labctl.acquisition.capture.threads import Capture, coded
from labctl.acquisition.kinds._addresses import THIS_PC, hosts
from labctl.acquisition.kinds._kind import BenchView, Kind, RigView, Room, TriggerInput
from labctl.sessions import Sync

USUAL_GRPC_PORT = 31763
TRIGGER_TIMEOUT_S = 1.0
SLOWEST_DELIVERY_S = 0.25
REPLUG_S, LAST_WAIT_S = 10.0, 3.0  # in real time, which a cable follows even in a fast run
MOST_RESTARTS, RESTART_SPAN_S = 2, 60.0  # one more within that time ends the run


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
    channels: Channels[Text]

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

    def wiring_problems(self, bench: BenchView) -> Iterator[str]:
        key = f"{self.name}.start_trigger"
        if self.start_trigger and not bench.sets_rf:
            yield f"{key}: the trigger comes from a VNA, and this bench has none. Remove the key."
        elif self.start_trigger and "trigger" in self.channels:
            yield f"{key}: use either this or {self.name}.channels.trigger, not both."

    def check(self, bench: BenchView, records_s: Sequence[float]) -> list[Notice]:
        NiDaq(self.device, grpc=self.grpc)
        NiDaq.check(self.model, **self.settings(self.start_trigger))
        return []

    def claim_keys(self) -> list[str]:
        host, _, port = (self.grpc or f"{THIS_PC}:{USUAL_GRPC_PORT}").rpartition(":")
        return [f"{name} {port.lstrip('0')} {self.device.lower()}" for name in hosts(host)]

    def connect(self, rig: RigView) -> DaqStream:
        server = rig.address(self, self.grpc)
        daq = NiDaq(self.device, grpc=server, model=self.model, **rig.driver_options(self))
        return DaqStream(rig.capture, self, rig.open(daq))

    def stand_in(self, room: Room) -> sim.DaqStandIn:
        return sim.DaqStandIn(
            {name: room.signals[signal] for signal, name in self.channels.items()},
            clock=room.clock,
            model=self.model,
            device=self.device,
            triggers={self.start_trigger: room.trigger} if self.start_trigger else {},
        )


class DaqStream(Stream):
    """Runs freely. With a start trigger, it is started afresh by each sweep of the VNA."""

    def __init__(self, capture: Capture, table: DaqKind, driver: NiDaq) -> None:
        super().__init__(capture, table.name, driver)
        self._table, self._daq = table, driver
        # A start trigger would cut the reference into pieces as short as an open-ended capture's sweeps.
        self._line = None if capture.open_ended else table.start_trigger
        self._armed_for_s: float | None = None
        self._armed_at_s, self._began_by_s = 0.0, math.inf
        """A triggered record began between these: once armed, and before its samples were counted."""
        self._down: tuple[InstrumentError, float] | None = None
        """Why it stopped, and until when it will be tried again."""
        self._restarts_s = deque([-math.inf] * MOST_RESTARTS, maxlen=MOST_RESTARTS)
        self._configure(None)

    @property
    def restarted_s(self) -> float:
        return math.inf if self._down else self._restarts_s[-1]

    def _configure(self, trigger: str | None) -> None:
        settings = self._daq.configure(**self._table.settings(trigger))
        self._rate_hz = settings.rate_hz
        limits = [(-settings.range_v, settings.range_v)] * len(settings.channels)
        self._columns = self.capture.wiring.columns(self.stream, limits, settings.skew_s)
        self._unread_skew_s = 0.0 if settings.skew_read_back else self._columns[-1].skew_s
        self.capture.instrument(self.stream, self._daq.identity, asdict(settings))

    def prove(self) -> None:
        super().prove()
        self._daq.stop()

    def arm(self, start_s: float) -> None:
        """Make the VNA's next trigger pulse, due at ``start_s``, take this DAQ's next first sample."""
        if not self._line or self.capture.failures:
            return
        with self._lock:
            if self._track is not None:
                self._read()
            if self._down or self._daq.reconnecting:  # what its buffer still holds matters more
                return
            try:
                self._configure(self._line)
                self._armed_at_s, self._began_by_s = self.capture.now(), math.inf
                self._daq.start()
            except LinkError as error:
                self._went_down(error)
                return
            self._track, self._armed_for_s = None, start_s
            self._idle_until(start_s)

    def fired(self, start_s: float) -> None:
        if self._armed_for_s is not None:
            with self._lock:
                self.start_sync, self._armed_for_s = None, start_s
                self._new_track(start_s)

    def tie(self, sweep: Sync, stream: str) -> Sync | None:
        """Noise on an open line triggers too, so the count of samples must agree with the sweep's start."""
        if self._armed_for_s is None:
            return None
        with self._lock:
            if self._armed_for_s is None or self._track is None or not self._track.rows:
                return None
            self._armed_for_s, reach_s = None, sweep.uncertainty_s or 0.0
            slack_s = 2 / self._rate_hz + 2 * CLOCK_TOLERANCE * (self._track.end_s - self._track.start_s)
            earliest_s = sweep.offset_s - min(reach_s, USUAL_LATENCY_S) - slack_s
            if earliest_s <= self._began_by_s <= sweep.offset_s + reach_s + SLOWEST_DELIVERY_S:
                self.start_sync, tied = (
                    sweep,
                    Sync("hardware-trigger", sweep.offset_s, 1 / self._rate_hz, stream),
                )
                self._track.place(tied)
                return replace(tied, reference=self.stream)
            bound_s = abs(self._began_by_s - self._armed_at_s) + slack_s
            self.start_sync = Sync("software", self._began_by_s, bound_s)
            self._track.place(self.start_sync)
            self._give_up_trigger("was not triggered at the start of the sweep")
            return None

    def _read(self) -> bool:
        asked_s = self.capture.now()
        if self._down:
            self._start_again(*self._down)
            return False
        if self._armed_for_s is not None and self._track is None:
            return False
        try:
            prompt = super()._read()
        except (OverrunError, LinkError) as error:
            if asked_s - self._restarts_s[0] < RESTART_SPAN_S:
                raise
            self._went_down(error)
            return False
        if self._armed_for_s is not None and self._track is not None:
            if self._track.rows:
                self._began_by_s = min(
                    self._began_by_s, self.capture.now() - self._track.rows / self._rate_hz
                )
            elif asked_s > self._armed_for_s + TRIGGER_TIMEOUT_S and not self._daq.reconnecting:
                self._do_without_trigger(self._armed_for_s)
        return prompt

    def _finish_reading(self) -> None:
        """After a break in the link, the rest is still in its buffer."""
        self._read()
        deadline = time.monotonic() + LAST_WAIT_S
        while self._daq.reconnecting and not self._down and time.monotonic() < deadline:
            time.sleep(READ_EVERY_S)
            self._read()
        if self._down or self._daq.reconnecting:
            self._gap(
                self._lost_from_s(), None, "link_lost", f"{self._daq.name} was not answering at the end."
            )

    def _went_down(self, error: InstrumentError) -> None:
        """An overflow, a stall or a plug pulled for a moment is no reason to lose the rest."""
        self._down, self._armed_for_s = (error, time.monotonic() + REPLUG_S), None
        self._idle_until(self.capture.now())

    def _start_again(self, error: InstrumentError, deadline: float) -> None:
        lost_from_s, before = self._lost_from_s(), self.start_sync
        try:
            self._configure(None)
            self._start()
        except InstrumentError:
            if time.monotonic() > deadline:
                raise error from None
            return
        assert self.start_sync is not None
        resumed = self.start_sync
        if before:  # so that a bound against it holds on both sides of the gap
            bound_s = max(before.uncertainty_s or 0.0, resumed.uncertainty_s or 0.0)
            self.start_sync = replace(before, uncertainty_s=bound_s)
        self._restarts_s.append(self.capture.now())
        self._down = None
        self.capture.gap(self.stream, lost_from_s, resumed.offset_s, coded(error, self.stream))
        span = f"{lost_from_s:.1f} to {resumed.offset_s:.1f} s"
        self._notice("samples_lost", f"{error} The recording goes on, with a gap from {span}.")

    def _do_without_trigger(self, due_s: float) -> None:
        """A loose trigger cable is no reason to lose the rest of the recording."""
        reason = self._give_up_trigger("was never triggered")
        self._configure(None)
        self._start()
        self.capture.gap(self.stream, due_s, self.capture.now(), reason)

    def _give_up_trigger(self, what: str) -> Notice:
        line, self._line, self._armed_for_s = self._line, None, None
        return self._notice(
            "no_trigger",
            f"{self._daq.name} {what} on {line}, so it is timed by software. "
            "Check the cable from the VNA's trigger output.",
        )

    def _lost_from_s(self) -> float:
        return self._track.end_s if self._track else max(0.0, self.stored_until_s)
