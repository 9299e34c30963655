"""An Acconeer A121, whose frames are complex range bins."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

from pydantic import Field

from instruments import A121, A121Settings, sim
from labctl._notice import Notice
from labctl.acquisition._tables import Text
from labctl.acquisition.capture.free_running import FreeStream
from labctl.acquisition.capture.threads import Block, coded
from labctl.acquisition.kinds._kind import BenchView, Kind, RigView, Room

BAND_HZ = (57e9, 64e9)


class AcconeerKind(Kind):
    port: Text
    start_m: Annotated[float, Field(ge=0, le=20)] = A121Settings.start_m
    end_m: Annotated[float, Field(gt=0, le=20)] = A121Settings.end_m
    step_length: Annotated[int, Field(ge=1)] = A121Settings.step_length
    frame_rate_hz: Annotated[float, Field(ge=5, le=1000)] = A121Settings.frame_rate_hz
    sweeps_per_frame: Annotated[int, Field(ge=1)] = A121Settings.sweeps_per_frame
    hwaas: Annotated[int, Field(ge=1, le=511)] = A121Settings.hwaas
    profile: Annotated[int, Field(ge=1, le=5)] = A121Settings.profile
    receiver_gain: Annotated[int, Field(ge=0, le=23)] = A121Settings.receiver_gain
    sensor: Annotated[int, Field(ge=1, le=5)] = A121Settings.sensor

    @property
    def inputs(self) -> Mapping[str, str]:
        return {"radar": "range bins"}

    @property
    def link(self) -> str:
        return self.port

    def _driver(self, port: str, **options: Any) -> A121:
        return A121(port, A121Settings(**self.model_dump(exclude={"port"})), **options)

    def wiring_problems(self, bench: BenchView) -> Iterator[str]:
        if not BAND_HZ[0] <= bench.radar.carrier_hz <= BAND_HZ[1]:
            yield "radar.carrier_hz: an A121 sends at 60.5e9. Give that, since it scales the chest's motion."

    def check(self, bench: BenchView, records_s: Sequence[float]) -> Iterator[Notice]:
        self._driver(self.port)
        for distance_m in bench.radar.distances_m:
            if not self.start_m <= distance_m <= self.end_m:
                words = f"A subject at {distance_m:g} m is outside the A121's bins. Change start_m or end_m."
                yield Notice("out_of_range", "radar", words)

    def connect(self, rig: RigView) -> FreeStream:
        radar = rig.open(self._driver(rig.address(self, self.port), **rig.driver_options(self)))
        rig.transmitters[self.name] = radar
        rig.capture.instrument(self.name, radar.identity, self.model_dump(exclude={"port"}), confirmed=False)

        def pass_on_notices(_: Block) -> None:
            for notice in radar.notices:
                rig.capture.notice(coded(notice, self.name))

        rig.capture.taps.append(pass_on_notices)
        return FreeStream(rig.capture, self.name, radar, rate_hz=self.frame_rate_hz, ranges_m=radar.ranges_m)

    def stand_in(self, room: Room) -> sim.A121StandIn:
        return sim.A121StandIn(room.radar, clock=room.clock)
