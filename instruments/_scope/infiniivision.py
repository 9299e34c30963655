"""Keysight InfiniiVision, 1000X to 4000X."""

from typing import ClassVar

import numpy as np

from instruments._dialect import steps_from
from instruments._scope.dialect import ScopeDialect, ScopeTrace, Timebase, check_fits, points_for
from instruments._scope.settings import ScopeChannel, ScopeSettings

_WORD = 1
_RUNNING = 0x08
_HOLE, _CLIPPED_LOW, _CLIPPED_HIGH = 0, 0x0100, 0xFF00  # 8-bit codes are shifted left in a word


class InfiniiVision(ScopeDialect):
    models = r"(DSO|MSO|EDU)-?X ?[1-46]\d\d\d"
    identifies = rf"^(Keysight|Agilent).*,{models}"
    set_up = (":STOP", ":TIM:MODE MAIN", ":ACQ:TYPE HRES", ":TRIG:SWE NORM", ":TRIG:EDGE:SLOP POS")
    queries: ClassVar = {
        "time range": ":TIM:RANG?",
        "time mode": ":TIM:MODE?",
        "acquisition mode": ":ACQ:TYPE?",
        "trigger source": ":TRIG:EDGE:SOUR?",
    }

    _armed = False

    @classmethod
    def timebase(cls, settings: ScopeSettings, model: str, name: str) -> Timebase:
        points = points_for(settings.rate_hz, settings.duration_s)
        steps = (1, 2.5, 5) if points <= 1000 else (1, 2, 5)
        record = Timebase(int(next(steps_from(max(100, points), steps))), settings.duration_s)
        return check_fits(name, record, 2_000_000, 500)

    def set_channel(self, channel: ScopeChannel) -> ScopeChannel:
        node = f":CHAN{channel.number}"
        self.link.command(
            f"{node}:PROB {channel.probe:.12g}",
            f"{node}:COUP DC",
            f"{node}:SCAL {channel.range_v / 8:.12g}",
            f"{node}:OFFS {channel.offset_v:.12g}",
        )
        return ScopeChannel(
            channel.number,
            range_v=8 * self.positive(f"{node}:SCAL?"),
            offset_v=self.link.number(f"{node}:OFFS?"),
            probe=self.positive(f"{node}:PROB?"),
        )

    def set_trigger(self, number: int, level_v: float) -> None:
        self.link.command(f":TRIG:EDGE:SOUR CHAN{number}", f":TRIG:EDGE:LEV {level_v:.12g}")

    def set_timebase(self, wanted: Timebase) -> Timebase:
        self.link.command(f":TIM:RANG {wanted.duration_s:.12g}")
        duration_s = self.positive(":TIM:RANG?")
        # The left reference is one division in from the edge.
        self.link.accepts(":TIM:REF LEFT", f":TIM:POS {duration_s / 10:.12g}")
        return Timebase(wanted.points, duration_s)

    def start(self) -> None:
        self._armed, self.urgent = False, not self.external
        self.link.write("*CLS", ":SING")

    def ready(self) -> bool:
        self._armed = self._armed or self.link.number(":AER?") == 1  # reading it clears it
        return self._armed

    @property
    def status_query(self) -> str:
        return ":OPER:COND?"

    def finished(self, reply: str) -> bool:
        if self._armed:  # until then, the run bit may be that of the last record
            return not int(self.link.parse(reply, self.status_query)) & _RUNNING
        if self.ready() and not self.external:
            self.force(":TRIG:FORC")
        return False

    def rejoin(self) -> None:
        self._armed = True  # the reply that said so may have been lost, or the trigger that followed
        if not self.external:
            self.force(":TRIG:FORC")

    def read(self, number: int) -> ScopeTrace:
        self.link.command(f":WAV:SOUR CHAN{number}", ":WAV:FORM WORD", ":WAV:UNS 1", ":WAV:BYT MSBF")
        self.link.command(":WAV:POIN:MODE RAW")
        self.link.accepts(f":WAV:POIN {self.record.points}")  # more than it holds gives all that it holds
        scale = self.preamble(_WORD)
        codes = self.link.block(":WAV:DATA?", ">u2", int(scale.points)).astype(np.float64)
        volts = (codes - scale.y_reference) * scale.y_increment + scale.y_origin
        volts[codes == _HOLE] = np.nan
        clipped = (codes != _HOLE) & ((codes <= _CLIPPED_LOW) | (codes >= _CLIPPED_HIGH))
        return ScopeTrace(volts, clipped, scale.x_increment, scale.first_s)
