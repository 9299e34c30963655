"""HP/Agilent Infiniium 54815A and its siblings."""

import math
from typing import ClassVar

import numpy as np

from instruments._dialect import steps_from
from instruments._scope.dialect import ScopeDialect, ScopeTrace, Timebase, check_fits, points_for
from instruments._scope.settings import ScopeChannel, ScopeSettings

_WORD = 2
_RATE_STEPS = (1, 2.5, 5)
_HOLE, _CLIPPED_LOW, _CLIPPED_HIGH = 31232, 31744, 32256


class Infiniium(ScopeDialect):
    identifies = r"^(HEWLETT.PACKARD|Agilent|Keysight).*,548\d\d"
    models = r"548\d\d"
    blocks = True  # :DIG holds the parser until the record is complete
    overrun = 2.1  # an automatic trigger may wait for as long as a record lasts
    arming_s = 0.5
    set_up = (
        ":SYST:HEAD OFF",
        ":STOP",
        ":ACQ:MODE RTIM",
        ":ACQ:AVER 0",
        ":ACQ:COMP 100",
        ":TRIG:MODE EDGE",
        ":WAV:FORM WORD",
        ":WAV:BYT MSBF",
    )
    queries: ClassVar = {
        "sample rate": ":ACQ:SRAT?",
        "points": ":ACQ:POIN?",
        "time range": ":TIM:RANG?",
        "averaging": ":ACQ:AVER?",
        "trigger source": ":TRIG:EDGE:SOUR?",
        "data format": ":WAV:FORM?",
        "byte order": ":WAV:BYT?",
    }
    channel_queries: ClassVar = {
        "range": ":CHAN{}:RANG?",
        "offset": ":CHAN{}:OFFS?",
        "coupling": ":CHAN{}:INP?",
        "probe": ":CHAN{}:PROB?",
    }

    @classmethod
    def inputs(cls, model: str) -> int:
        return 2 if model.upper().startswith(("54810", "54820", "54830")) else 4

    @classmethod
    def timebase(cls, settings: ScopeSettings, model: str, name: str) -> Timebase:
        rate_hz = next(steps_from(max(0.5, settings.rate_hz), _RATE_STEPS))
        points = max(16, points_for(rate_hz, settings.duration_s))
        return check_fits(name, Timebase(points, points / rate_hz), 32768, math.inf, _RATE_STEPS)

    def prepare(self) -> None:
        super().prepare()
        self.link.accepts(":ACQ:INT OFF")  # interpolated points are not measurements

    def set_channel(self, channel: ScopeChannel) -> ScopeChannel:
        node = f":CHAN{channel.number}"
        self.link.command(
            f"{node}:PROB {channel.probe:.12g}",
            f"{node}:INP DC",
            f"{node}:RANG {channel.range_v:.12g}",
            f"{node}:OFFS {channel.offset_v:.12g}",
        )
        range_v, offset_v = self.positive(f"{node}:RANG?"), self.link.number(f"{node}:OFFS?")
        return ScopeChannel(channel.number, range_v=range_v, offset_v=offset_v, probe=channel.probe)

    def set_trigger(self, number: int, level_v: float) -> None:
        self.link.command(
            f":TRIG:EDGE:SOUR CHAN{number}",
            ":TRIG:EDGE:SLOP POS",
            f":TRIG:LEV CHAN{number},{level_v:.12g}",
            f":TRIG:SWE {'TRIG' if self.external else 'AUTO'}",
        )

    def set_timebase(self, wanted: Timebase) -> Timebase:
        # The screen may be unable to span a long record, which the rate and depth set anyway.
        self.link.accepts(f":TIM:RANG {wanted.duration_s:.12g}")
        self.link.accepts(":TIM:REF LEFT", ":TIM:POS 0")
        fixed_rate = self.link.accepts(f":ACQ:SRAT {wanted.rate_hz:.9g}")
        self.link.command(f":ACQ:POIN {wanted.points}")
        points = int(self.positive(":ACQ:POIN?"))
        if fixed_rate:
            return Timebase(points, points / self.positive(":ACQ:SRAT?"))
        return Timebase(points, self.positive(":TIM:RANG?"))

    def start(self) -> None:
        # One message, since the scope may not even listen to a second.
        self.link.write(f":DIG {','.join(f'CHAN{number}' for number in self.channels)};*OPC?")

    def ready(self) -> bool:
        return True  # it cannot be asked, and has nothing to record before a trigger at the left

    @property
    def status_query(self) -> str:
        return ""

    def finished(self, reply: str) -> bool:
        return self.link.parse(reply, "*OPC?") == 1

    def stop(self) -> None:
        self.link.close()  # only a device clear ends :DIG, and connecting sends one
        super().stop()

    def read(self, number: int) -> ScopeTrace:
        self.link.write(f":WAV:SOUR CHAN{number}")
        scale = self.preamble(_WORD)
        codes = self.link.block(":WAV:DATA?", ">i2", int(scale.points)).astype(np.float64)
        volts = (codes - scale.y_reference) * scale.y_increment + scale.y_origin
        # All three special codes are large and positive, so scaling them would put them at the top.
        channel = self.channels[number]
        volts[codes == _CLIPPED_HIGH] = channel.offset_v + channel.range_v / 2
        volts[codes == _CLIPPED_LOW] = channel.offset_v - channel.range_v / 2
        volts[codes == _HOLE] = np.nan
        clipped = np.isin(codes, (_CLIPPED_LOW, _CLIPPED_HIGH))
        if not clipped.any():  # later models have no such codes, and just stop at the screen's edge
            clipped = np.abs(volts - channel.offset_v) >= 0.499 * channel.range_v
        return ScopeTrace(volts, clipped, scale.x_increment, scale.first_s)
