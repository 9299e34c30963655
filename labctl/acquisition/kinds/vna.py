"""A vector network analyser as the radar: S21 against time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from instruments import SettingError, SweepSettings, Vna, sim
from labctl._notice import Notice
from labctl.acquisition.bench.tables import Positive, RadarTable
from labctl.acquisition.capture.records import Record, Recorder
from labctl.acquisition.capture.sync import Edges
from labctl.acquisition.capture.threads import coded
from labctl.acquisition.kinds._visa import VisaKind
from labctl.sessions import Column, Sync

if TYPE_CHECKING:
    from labctl.acquisition.bench.file import Bench
    from labctl.acquisition.capture.connected_bench import Rig
    from labctl.acquisition.simulation.bench import Simulation

MARKER_SAMPLES = 4
MARKER_TIMEOUT_S = 2.0


class VnaKind(VisaKind):
    sets_rf: ClassVar[bool] = True

    rate_hz: Annotated[float, Field(ge=10, le=1e5)] = 2000.0
    if_bandwidth_hz: Positive | None = None

    @property
    def inputs(self) -> Mapping[str, str]:
        return {"radar": "S21"}

    def sweep_settings(self, bench: Bench, duration_s: float) -> SweepSettings:
        trigger = bench.trigger_input
        return SweepSettings(
            frequency_hz=bench.radar.carrier_hz,
            power_dbm=bench.radar.power_dbm,
            points=round(self.rate_hz * duration_s),
            duration_s=duration_s,
            if_bandwidth_hz=self.if_bandwidth_hz,
            trigger_out=trigger is not None,
            trigger_pulse_s=max(0.005, MARKER_SAMPLES / trigger.rate_hz if trigger else 0.0),
        )

    def check(self, bench: Bench, records_s: Sequence[float]) -> Iterator[Notice]:
        Vna(**self.driver_options())
        radar, model = bench.radar, self.model or self.dialect
        limits, name = Vna.limits(model), f"VNA {model}" if model else "VNA"
        _check_range(name, "carrier_hz", radar.carrier_hz, limits.frequency_hz)  # by the bench file's name
        if bench.simulated:  # there is no older unit to warn of
            limits = replace(limits, fewest_points=None)
        for duration_s in records_s:
            for text in limits.plan(self.sweep_settings(bench, duration_s), name).notices:
                yield coded(text, self.name)
        if "trigger" in bench.sources and not limits.wide_pulse:
            raise SettingError(
                "This VNA's trigger pulse is too short for an analogue input. Wire it to a PFI line and set "
                "the DAQ's start_trigger, in place of its trigger channel."
            )
        if bench.simulated:
            stand_in = self._stand_in_class(radar)
            _check_range("The simulated VNA", "carrier_hz", radar.carrier_hz, stand_in.frequencies_hz)
            _check_range("The simulated VNA", "power_dbm", radar.power_dbm, stand_in.powers_dbm)

    def connect(self, rig: Rig) -> VnaRecorder:
        vna = rig.transmitters[self.name] = Vna(**self.driver_options(rig))
        return VnaRecorder(rig, self, rig.open(vna))

    def stand_in(self, simulation: Simulation) -> sim.VnaStandIn:
        make = self._stand_in_class(simulation.bench.radar)
        return make(simulation.radar.s21, clock=simulation.clock, trigger_out=simulation.trigger)

    def _stand_in_class(self, radar: RadarTable) -> type[sim.VnaStandIn]:
        usual = self.choose_stand_in(sim.VNAS, Vna)
        beyond = radar.carrier_hz > usual.frequencies_hz[1] or radar.power_dbm > usual.powers_dbm[1]
        if not beyond or usual is not sim.VNAS["pna"]:
            return usual
        # The family's largest, so that a millimetre-wave or high-power bench can be rehearsed too.
        identity = usual.identity.replace("N5222B", "N5227B")
        larger = {"identity": identity, "frequencies_hz": (10e6, 67e9), "powers_dbm": (-95, 30)}
        return type("LargerPna", (usual,), larger)


def _check_range(owner: str, key: str, value: float, limits: tuple[float, float]) -> None:
    low, high = limits
    if not low <= value <= high:
        raise SettingError(f"{owner}: {key} is {value:.10g}; it must be a number from {low:g} to {high:g}.")


class VnaRecorder(Recorder):
    patience_s = 1.0  # RF is on meanwhile
    dtype = "c8"

    def __init__(self, rig: Rig, table: VnaKind, vna: Vna) -> None:
        self._table, self._vna = table, vna
        self._settings = partial(table.sweep_settings, rig.schedule.bench)
        self._edges = Edges() if "trigger" in rig.schedule.bench.sources and rig.partner else None
        if self._edges:
            rig.capture.taps.append(self._edges)
        super().__init__(rig, table.name, vna)

    def _explain(self, duration_s: float) -> Iterable[Notice]:
        settings = self._settings(duration_s)
        plan, foreseen = (
            self._vna.plan(settings),
            Vna.check(settings, self._table.model or self._table.dialect),
        )
        return () if plan.count == foreseen.count else (coded(text, self.stream) for text in plan.notices)

    def _fit(self, duration_s: float) -> float:
        return self._vna.plan(self._settings(duration_s)).sweep.duration_s

    def _configure(self, duration_s: float) -> tuple[dict[str, Any], float]:
        actual = self._vna.configure(self._settings(duration_s))
        self._wiring.carrier_hz, self._wiring.power_dbm = actual.frequency_hz, actual.power_dbm
        return asdict(actual) | {"rate_hz": actual.rate_hz}, actual.duration_s

    def _arm(self, start_s: float) -> None:
        super()._arm(start_s)
        if self._partner:
            self._partner.arm(start_s)

    def _start(self) -> None:
        started_s = self.capture.now()
        super()._start()
        if self._partner:
            self._partner.fired(started_s)

    def _fetch(self) -> Record:
        sweep = self._vna.fetch()
        s21 = sweep.s21.astype(np.complex64)[None]
        return Record(s21, [Column("radar", "radar")], sweep.rate_hz, sweep.start_bracket_s, sweep.notices)

    def _sync(self, start: Sync, end_s: float) -> Sync:
        if self._partner and (tied := self._partner.tie(start, self.stream)):
            return tied
        guess = super()._sync(start, end_s)
        # A pulse says nothing of the samples that the DAQ took after it was started again.
        if self._edges is None or (self._partner and self._partner.restarted_s > self._owed_from_s):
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
            self._notice(
                "no_trigger",
                "The DAQ's trigger channel did not show one pulse at the start of a sweep, so that sweep is "
                "timed by software. Check the cable from the VNA's trigger output.",
            )
        return guess
