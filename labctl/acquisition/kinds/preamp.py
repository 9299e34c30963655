"""An SR560 preamplifier in front of one signal."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from instruments import SettingError, Sr560, Sr560Settings, sim
from labctl import _toml
from labctl._notice import Notice
from labctl.acquisition._listener import Panel
from labctl.acquisition._tables import Positive, Text
from labctl.acquisition.kinds._kind import BenchView, Kind, RigView, Room

LARGEST_OUTPUT_V = 5.0


class PreampKind(Kind):
    per_signal: ClassVar[bool] = True

    port: Text | None = None
    unit: Annotated[int, Field(ge=0, le=3)] = 0
    gain: Positive
    highpass_hz: Positive | None = None
    lowpass_hz: Positive | None = None
    slope_db: Literal[6, 12] = 6
    coupling: Literal["dc", "ac"] = "dc"
    source: Literal["a", "b", "a-b"] = "a"
    invert: bool = False

    @property
    def signal(self) -> str:
        return self.name.partition(".")[2]

    @property
    def link(self) -> str | None:
        return self.port

    @property
    def panel(self) -> Panel:
        return Panel("SR560", self.model_dump(exclude={"port", "unit"}), _checked_panel)

    @property
    def settling_s(self) -> float:
        try:
            return Sr560Settings(**self.panel).settle_s
        except SettingError:  # which `check` reports
            return 0.0

    def wiring_problems(self, bench: BenchView) -> Iterator[str]:
        fed = bench.instruments.get(bench.sources.get(self.signal, ""))
        if not (fed and fed.takes_preamp) or self.signal == "trigger":
            yield f"{self.name}: an SR560 must feed a signal on an analogue input, such as a DAQ's."
        others = (each for each in bench.instruments.values() if isinstance(each, PreampKind))
        first = next(each for each in others if (each.port, each.unit) == (self.port, self.unit))
        if self.port and first is not self:
            yield (
                f"{self.name}.unit: {first.name} is also unit {self.unit} on that port. "
                "Give each SR560 on one line its own address, 0 to 3."
            )

    def check(self, bench: BenchView, records_s: Sequence[float]) -> list[Notice]:
        Sr560Settings(**self.panel)
        return []

    def connect(self, rig: RigView) -> None:
        shown = {} if self.port else rig.listener.front_panel(self.signal, self.panel)
        settings = Sr560Settings(**{**self.panel, **shown})
        port = rig.address(self, self.port)
        if port not in rig.shared_lines:
            rig.shared_lines[port] = rig.open(Sr560(port, prompt=lambda _: None, **rig.driver_options(self)))
        line = rig.shared_lines[port]
        state = line.configure(settings, unit=self.unit)
        if self.port is None:
            state["state"] = "set by hand"
        rig.capture.wiring.amplifiers[self.signal] = settings.signed_gain, LARGEST_OUTPUT_V
        rig.settled_at_s = max(rig.settled_at_s, line.settled_at_s)
        rig.capture.instrument(self.name, line.identity, state, confirmed=False)
        rig.remarks[self.name] = f"SR560 {state['state']}. It never replies, so check its front panel."

    def stand_in(self, room: Room) -> sim.Sr560StandIn:
        preamp = sim.Sr560StandIn({self.unit: room.signals[self.signal]}, clock=room.clock)
        room.signals[self.signal] = preamp.output(self.unit)
        return preamp


def _checked_panel(settings: Mapping[str, Any]) -> Panel:
    panel = _toml.validate(settings, PreampKind, "SR560").panel
    Sr560Settings(**panel)
    return panel
