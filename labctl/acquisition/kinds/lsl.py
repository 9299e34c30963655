"""A stream of the Lab Streaming Layer: an amplifier, a strap, or any radar with a program to read it."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from instruments import LinkError, LslInlet, Packet, Readout, SettingError, sim
from labctl._notice import Notice
from labctl.acquisition._tables import ChannelsOrIntervals, Positive, Text, unnumbered
from labctl.acquisition.capture.free_running import FIRST_DATA_S, POLL_S, FreeStream
from labctl.acquisition.capture.uneven import UnevenStream
from labctl.acquisition.kinds._kind import BenchView, Kind, RigView, Room

SIMULATED_HZ, SIMULATED_FRAMES_HZ = 250.0, 20.0
SLOWEST_HZ = 4.0
MEASURING_S = 2.0
BURST_STEP = 0.1  # of the mean step
LONGEST_INTERVAL_S = 10.0  # so a larger number is in milliseconds


class LslKind(Kind):
    per_name: ClassVar[bool] = True

    channels: ChannelsOrIntervals[Annotated[int, Field(ge=1, le=10_000)]]
    source_id: Text | None = None
    rate_hz: Annotated[float, Field(ge=SLOWEST_HZ, le=1e5)] | None = None
    bins: Annotated[int, Field(ge=2, le=4096)] | None = None
    first_bin_m: Annotated[float, Field(ge=0)] = 0.0
    bin_step_m: Positive | None = None

    @model_validator(mode="after")
    def _one_sort_of_data(self) -> Self:
        if self.bins and (list(self.channels) != ["radar"] or not self.bin_step_m):
            raise ValueError("range bins need bin_step_m, and channels = { radar = 1 } with no other channel")
        if not self.bins and {"first_bin_m", "bin_step_m"} & self.model_fields_set:
            raise ValueError("first_bin_m and bin_step_m describe range bins. Say how many, with bins")
        if self.has_intervals and len(self.channels) > 1:
            raise ValueError("intervals come unevenly, so they need a stream of their own")
        return self

    @property
    def stream(self) -> str:
        return self.name.partition(".")[2]

    @property
    def inputs(self) -> Mapping[str, int]:
        return self.channels

    @property
    def has_intervals(self) -> bool:
        return any(unnumbered(signal)[0] == "intervals" for signal in self.channels)

    @property
    def ranges_m(self) -> NDArray[np.float64] | None:
        if self.bins and self.bin_step_m:
            return self.first_bin_m + self.bin_step_m * np.arange(self.bins, dtype=float)
        return None

    @property
    def places(self) -> list[int]:
        """The stream's channels that are stored, counted from 0. Each range bin has an I and then a Q."""
        if self.bins:
            return [self.channels["radar"] - 1 + n for n in range(2 * self.bins)]
        return [number - 1 for number in self.channels.values()]

    def slowest_rate_hz(self, bench: BenchView, records_s: Sequence[float]) -> float:
        return self.rate_hz or math.inf

    def check(self, bench: BenchView, records_s: Sequence[float]) -> list[Notice]:
        LslInlet(self.stream, source_id=self.source_id)
        return []

    def connect(self, rig: RigView) -> FreeStream:
        source_id = rig.address(self, self.source_id)
        inlet = rig.open(LslInlet(self.stream, source_id=source_id, **rig.driver_options(self)))
        if (needed := max(self.places) + 1) > inlet.channel_count:
            raise SettingError(
                f"{inlet.name} has {inlet.channel_count} channels, but the bench needs {needed}."
            )
        rate_hz = None if self.has_intervals else self.rate_hz or inlet.rate_hz
        uneven = False
        if rate_hz == 0:
            rate_hz, uneven = _pace(inlet)
            rig.remarks[self.name] = f"It states no rate, and sends about {rate_hz:.4g} samples a second."
        if rate_hz is not None and rate_hz < SLOWEST_HZ:
            raise SettingError(
                f"{inlet.name} has {rate_hz:.2g} samples a second, too few for a heartbeat. "
                f"If it sends more, give rate_hz under [{self.name}]."
            )
        clocks = {"correction_s": inlet.correction_s, "correction_uncertainty_s": inlet.uncertainty_s}
        settings = self.model_dump(exclude={"source_id"}, exclude_none=True)
        rig.capture.instrument(self.name, inlet.identity, settings | clocks | {"rate_hz": rate_hz})
        worker = UnevenStream if uneven else FreeStream
        return worker(
            rig.capture,
            self.name,
            _ChosenChannels(self, inlet),
            rate_hz=rate_hz,
            ranges_m=self.ranges_m,
            stamp_error_s=lambda: inlet.uncertainty_s,
            dtype="f8",  # it may send counts of 32 bits
        )

    def stand_in(self, room: Room) -> sim.LslStandIn:
        def rows(times_s: NDArray[np.float64]) -> NDArray[np.float64]:
            table = np.zeros((len(times_s), max(self.places) + 1))
            if (ranges_m := self.ranges_m) is not None:
                table[:, self.places] = room.radar.range_bins(times_s, ranges_m).view(float)
            else:
                table[:, self.places] = np.column_stack(
                    [room.signals[name](times_s) for name in self.channels]
                )
            return table

        if self.has_intervals:
            (signal,) = self.channels
            person = room.people[unnumbered(signal)[1] - 1]
            return sim.LslStandIn.of_intervals(self.stream, person, self.places[0], clock=room.clock)
        rate_hz = self.rate_hz or (SIMULATED_FRAMES_HZ if self.bins else SIMULATED_HZ)
        return sim.LslStandIn(self.stream, rows, rate_hz=rate_hz, clock=room.clock)


def _pace(inlet: LslInlet) -> tuple[float, bool]:
    """The rate of a stream that states none, and whether each stamp is its sample's own time.

    Stamps that come in bursts tell only when the samples were sent.
    """
    stamps_s: list[float] = []
    deadline = time.monotonic() + FIRST_DATA_S + MEASURING_S
    while not stamps_s or stamps_s[-1] - stamps_s[0] < MEASURING_S:
        if time.monotonic() > deadline:
            raise LinkError(
                f"{inlet.name} sent too little to show its rate. Check the program that sends it."
            )
        time.sleep(POLL_S)
        stamps_s += [packet.arrived_s for packet in inlet.read()]
    steps_s = np.diff(stamps_s)
    apart = steps_s > BURST_STEP * steps_s.mean()
    firsts = np.flatnonzero(apart) + 1
    if apart.mean() > 0.75 or len(firsts) < 2:
        return 1 / float(steps_s.mean()), True
    return float((firsts[-1] - firsts[0]) / (stamps_s[firsts[-1]] - stamps_s[firsts[0]])), False


class _ChosenChannels:
    """The stream, with only the channels that the bench names."""

    def __init__(self, table: LslKind, inlet: LslInlet) -> None:
        self.name, self.start, self.stop = inlet.name, inlet.start, inlet.stop
        self._table, self._inlet, self._places = table, inlet, table.places

    def read(self) -> Sequence[Packet | Readout]:
        packets = [replace(each, samples=each.samples[:, self._places]) for each in self._inlet.read()]
        if self._table.has_intervals:
            return [
                Readout("intervals", value / 1000 if value > LONGEST_INTERVAL_S else value, each.arrived_s)
                for each in packets
                for value in each.samples[:, 0].tolist()
            ]
        if self._table.bins:
            return [
                replace(each, samples=each.samples[:, ::2] + 1j * each.samples[:, 1::2]) for each in packets
            ]
        return packets
