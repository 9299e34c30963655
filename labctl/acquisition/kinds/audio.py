"""A sound card as the converter of a CW radar module: one channel, or I and Q."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from instruments import SoundCard, sim
from labctl._notice import Notice
from labctl.acquisition._tables import Channels, Text, unnumbered
from labctl.acquisition.capture.free_running import FreeStream
from labctl.acquisition.capture.threads import Block
from labctl.acquisition.kinds._kind import BenchView, Kind, RigView, Room

USUAL_HIGHPASS_HZ = 2.0
BREATHING_HZ, HEART_HZ = 0.25, 1.2
CLIPPED_S = 0.01  # more than the click of a plug


class AudioKind(Kind):
    device: Text
    channels: Channels[Annotated[int, Field(ge=1, le=32)]]
    rate_hz: Annotated[float, Field(ge=50, le=4000)] = 500.0
    card_rate_hz: Annotated[float, Field(ge=8000, le=192_000)] = 48_000.0
    highpass_hz: Annotated[float, Field(ge=0, le=200)] | None = None

    @property
    def inputs(self) -> Mapping[str, int]:
        return self.channels

    @property
    def _corner_hz(self) -> float:
        return USUAL_HIGHPASS_HZ if self.highpass_hz is None else self.highpass_hz

    def _driver(self, device: str, **options: Any) -> SoundCard:
        channels = list(self.channels.values())
        return SoundCard(
            device, channels=channels, rate_hz=self.rate_hz, card_rate_hz=self.card_rate_hz, **options
        )

    def wiring_problems(self, bench: BenchView) -> Iterator[str]:
        for signal in self.channels:
            if unnumbered(signal)[0] not in ("radar", "i", "q") and not signal.startswith("aux"):
                yield f"{self.name}.channels.{signal}: a sound card records only radar, or i and q."

    def check(self, bench: BenchView, records_s: Sequence[float]) -> list[Notice]:
        self._driver(self.device)
        return self._cautions()

    def _cautions(self) -> list[Notice]:
        if not self._corner_hz:
            return []
        breathing, heart = (100 * hz / math.hypot(hz, self._corner_hz) for hz in (BREATHING_HZ, HEART_HZ))
        assumed = " (assumed; give audio.highpass_hz)" if self.highpass_hz is None else ""
        words = (
            f"The sound card is AC-coupled at {self._corner_hz:g} Hz{assumed}. It keeps about "
            f"{breathing:.0f} % of the breathing and {heart:.0f} % of the heartbeat, and distorts both. "
            "So do not trust the breathing, or any motion in mm."
        )
        return [Notice("ac_coupled", "radar", words)]

    def slowest_rate_hz(self, bench: BenchView, records_s: Sequence[float]) -> float:
        return self._driver(self.device).rate_hz

    def claim_keys(self) -> list[str]:
        return [f"sound card {self.device.casefold()}"]

    def connect(self, rig: RigView) -> FreeStream:
        def watch_clipping(_: Block) -> None:
            if card.clipped_s > CLIPPED_S:
                words = "The sound card clips. Turn down its recording level, or the radar's gain."
                rig.capture.notice(Notice("clipping", "radar", words))

        backend = sim.SoundCardStandIn.backend() if rig.bench.simulated else None
        card = rig.open(
            self._driver(rig.address(self, self.device), backend=backend, **rig.driver_options(self))
        )
        settings = self.model_dump(exclude={"device"}) | {"rate_hz": card.rate_hz}
        rig.capture.instrument(self.name, card.identity, settings)
        rig.remarks[self.name] = " ".join([f"{card.identity['model']}.", *self._cautions()])
        rig.capture.taps.append(watch_clipping)
        columns = [
            replace(column, limits=(-1.0, 1.0)) for column in rig.capture.wiring.columns(self.name, None)
        ]
        return FreeStream(rig.capture, self.name, card, rate_hz=card.rate_hz, columns=columns)

    def stand_in(self, room: Room) -> sim.SoundCardStandIn:
        wired = {number: room.signals[signal] for signal, number in self.channels.items()}
        signals = [wired.get(number, np.zeros_like) for number in range(1, max(2, *wired) + 1)]
        return sim.SoundCardStandIn(signals, clock=room.clock, highpass_hz=self._corner_hz)
