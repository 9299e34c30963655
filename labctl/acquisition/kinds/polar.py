"""A chest strap as the reference: the ECG of a Polar H10, or the beat intervals of any standard strap."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import Annotated

from pydantic import Field

from instruments import ChestStrap, sim
from labctl._notice import Notice
from labctl.acquisition._tables import Text, unnumbered
from labctl.acquisition.capture.free_running import FreeStream
from labctl.acquisition.capture.threads import OPERATOR
from labctl.acquisition.kinds._kind import BenchView, Kind, RigView, Room
from labctl.sessions import Column

LOW_BATTERY_PERCENT = 20
LINK_DELAY_S = 0.15  # a packet waits for the next connection event, which a computer may ask for seldom
NOT_STOPPED = Notice(
    "strap_not_stopped",
    OPERATOR,
    "The chest strap could not be told to stop its ECG, and will run until its battery is empty. "
    "Bring it near and run `labctl doctor`, or take its battery out.",
)


class PolarKind(Kind):
    address: Text
    signal: Text = "ecg"
    timeout_s: Annotated[float, Field(ge=0.1, le=600)] = 15.0

    @property
    def inputs(self) -> Mapping[str, str]:
        return {self.signal: "strap"}

    @property
    def host_address(self) -> str:
        """A strap may be somebody's own, and then its address names them."""
        return self.address

    @property
    def _ecg(self) -> bool:
        return unnumbered(self.signal)[0] == "ecg"

    def wiring_problems(self, bench: BenchView) -> Iterator[str]:
        if unnumbered(self.signal)[0] not in ("ecg", "intervals"):
            yield f'{self.name}.signal: a strap gives "ecg" or "intervals", not {self.signal!r}.'

    def check(self, bench: BenchView, records_s: Sequence[float]) -> list[Notice]:
        ChestStrap(self.address)
        return []

    def slowest_rate_hz(self, bench: BenchView, records_s: Sequence[float]) -> float:
        return ChestStrap.ECG_RATE_HZ if self._ecg else math.inf

    def claim_keys(self) -> list[str]:
        return [f"bluetooth {word}" for word in self.address.casefold().split()[-1:]]

    def connect(self, rig: RigView) -> FreeStream:
        def last_words() -> None:
            if not strap.stopped:
                rig.capture.notice(NOT_STOPPED)

        options = rig.driver_options(self) | (sim.StrapStandIn.backends() if rig.bench.simulated else {})
        strap = ChestStrap(
            rig.address(self, self.address), ecg=self._ecg, timeout_s=self.timeout_s, **options
        )
        rig.open(ExitStack()).callback(last_words)
        rig.open(strap)
        battery = strap.battery_percent
        rig.capture.instrument(self.name, strap.identity, {"signal": self.signal, "battery_percent": battery})
        if battery is not None and battery <= LOW_BATTERY_PERCENT:
            words = f"The chest strap's battery is at {battery} %. Change it, or the link may drop."
            rig.capture.notice(Notice("low_battery", OPERATOR, words))
        if not self._ecg:
            return FreeStream(rig.capture, self.name, strap, rate_hz=None)
        columns = [Column(self.signal, self.signal, unit="uV")]
        return FreeStream(
            rig.capture, self.name, strap, rate_hz=strap.ECG_RATE_HZ, columns=columns, delay_s=LINK_DELAY_S
        )

    def stand_in(self, room: Room) -> sim.StrapStandIn:
        wearer = room.people[unnumbered(self.signal)[1] - 1]
        return sim.StrapStandIn(wearer, clock=room.clock, ecg=self._ecg)
