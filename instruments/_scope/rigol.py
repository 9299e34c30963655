"""Rigol DS1000Z and MSO1000Z."""

import time
from typing import ClassVar

import numpy as np

from instruments._dialect import steps_from
from instruments._errors import InstrumentError
from instruments._scope.dialect import (
    ScopeDialect,
    ScopeTrace,
    Timebase,
    check_fits,
    points_for,
    used_channels,
)
from instruments._scope.settings import ScopeChannel, ScopeSettings

_BYTE = 0
_DIVISIONS = 12
_DEPTHS = (12_000, 120_000, 1_200_000, 12_000_000, 24_000_000)  # with one channel
_CHUNK = 250_000


class Rigol(ScopeDialect):
    models = r"(DS|MSO)1\d\d\dZ"
    identifies = rf"^RIGOL.*,{models}"
    set_up = (":TRIG:MODE EDGE", ":TRIG:EDG:SLOP POS")
    queries: ClassVar = {
        "time scale": ":TIM:MAIN:SCAL?",
        "memory depth": ":ACQ:MDEP?",
        "acquisition mode": ":ACQ:TYPE?",
        "trigger source": ":TRIG:EDG:SOUR?",
    }

    @classmethod
    def timebase(cls, settings: ScopeSettings, model: str, name: str) -> Timebase:
        duration_s = _DIVISIONS * next(steps_from(settings.duration_s / _DIVISIONS, (1, 2, 5)))
        sharing = {1: 1, 2: 2}.get(len(used_channels(settings)), 4)
        depths = [depth // sharing for depth in _DEPTHS]
        points = points_for(settings.rate_hz, duration_s)
        record = Timebase(next((depth for depth in depths if depth >= points), points), duration_s)
        return check_fits(name, record, depths[-1], _DIVISIONS * 50)

    def prepare(self) -> None:
        super().prepare()
        self.link.accepts(":ACQ:TYPE HRES")

    def set_channel(self, channel: ScopeChannel) -> ScopeChannel:
        node = f":CHAN{channel.number}"
        self.link.command(
            f"{node}:PROB {channel.probe:.12g}",
            f"{node}:COUP DC",
            f"{node}:SCAL {next(steps_from(channel.range_v / 8, (1, 2, 5))):.12g}",
            f"{node}:OFFS {0 - channel.offset_v:.12g}",  # Rigol's offset is added to the signal
        )
        return ScopeChannel(
            channel.number,
            range_v=8 * self.positive(f"{node}:SCAL?"),
            offset_v=0 - self.link.number(f"{node}:OFFS?"),
            probe=self.positive(f"{node}:PROB?"),
        )

    def set_trigger(self, number: int, level_v: float) -> None:
        self.link.command(f":TRIG:EDG:SOUR CHAN{number}", f":TRIG:EDG:LEV {level_v:.12g}")

    def set_timebase(self, wanted: Timebase) -> Timebase:
        # The depth can be set only while running, which a finished single capture is not.
        self.link.command(":TRIG:SWE AUTO", ":RUN")
        self.link.command(
            f":TIM:MAIN:SCAL {wanted.duration_s / _DIVISIONS:.12g}", f":ACQ:MDEP {wanted.points}"
        )
        self.link.accepts(f":TIM:MAIN:OFFS {wanted.duration_s / 2:.12g}")
        points = int(self.positive(":ACQ:MDEP?"))
        duration_s = max(_DIVISIONS * self.positive(":TIM:MAIN:SCAL?"), points / self.positive(":ACQ:SRAT?"))
        self.link.command(":STOP")
        return Timebase(points, duration_s)

    def start(self) -> None:
        self.urgent = not self.external
        self.link.write(":SING")
        deadline = time.monotonic() + self.link.timeout_s
        while self.link.query(self.status_query) == "STOP":  # still that of the last record
            if time.monotonic() > deadline:
                raise InstrumentError(f"{self.link.name} did not start. Look for a message on its screen.")
            time.sleep(0.002)

    def ready(self) -> bool:
        return self.link.query(self.status_query) != "RUN"

    @property
    def status_query(self) -> str:
        return ":TRIG:STAT?"

    def finished(self, reply: str) -> bool:
        if reply == "WAIT" and not self.external:
            self.force(":TFOR")
        return reply == "STOP"

    def read(self, number: int) -> ScopeTrace:
        self.link.command(":STOP", f":WAV:SOUR CHAN{number}", ":WAV:MODE RAW", ":WAV:FORM BYTE")
        scale = self.preamble(_BYTE)
        chunks = []
        for first in range(1, self.record.points + 1, _CHUNK):
            last = min(first + _CHUNK - 1, self.record.points)
            self.link.write(f":WAV:STAR {first}", f":WAV:STOP {last}")
            chunks.append(self.link.block(":WAV:DATA?", "u1", last - first + 1))
        codes = np.concatenate(chunks).astype(np.float64)
        volts = (codes - scale.y_origin - scale.y_reference) * scale.y_increment  # y_origin is in codes
        return ScopeTrace(volts, (codes == 0) | (codes == 255), scale.x_increment, scale.first_s)
