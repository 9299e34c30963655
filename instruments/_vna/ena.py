"""Keysight ENA E5071C, which has no CW sweep and so sweeps a span of zero."""

from typing import ClassVar

from instruments._errors import SettingError
from instruments._vna.dialect import TITLE, StateFiles, VnaDialect
from instruments._vna.limits import VnaLimits
from instruments._vna.settings import SweepSettings

_MEASURING, _AWAITING_TRIGGER = 0x10, 0x20


class Ena(VnaDialect):
    identifies = r"^(Keysight|Agilent).*,E50[67]\d"
    models: ClassVar = {
        "E5071C": VnaLimits((9e3, 20e9), (-55, 10), 20001, wide_pulse=False, fewest_points=1601),
        "E50[67]": VnaLimits((5, 20e9), (-85, 10), 20001, wide_pulse=False, fewest_points=1601),
    }
    preset = "SYST:PRES"
    set_up = (
        "INIT1:CONT OFF",
        "TRIG:SOUR BUS",
        "ABOR",
        "CALC1:PAR:COUN 1",
        "CALC1:PAR1:DEF S21",
        "CALC1:PAR1:SEL",
        f'{TITLE} "labctl"',  # its traces have no names to know this set-up by
    )
    state_files = StateFiles(
        'MMEM:STOR "{}.sta"',
        'MMEM:LOAD "{}.sta"',
        f"{TITLE}?",
        before=("MMEM:STOR:STYP CST",),
    )
    # The span comes before the centre, which a wide span would limit.
    time_sweep = ("SENS1:SWE:TYPE LIN", "SENS1:FREQ:SPAN 0")
    queries: ClassVar = {
        "span_hz": "SENS1:FREQ:SPAN?",
        "trigger source": "TRIG:SOUR?",
        "measurement": "CALC1:PAR1:DEF?",
    }
    trigger = "TRIG:SING"  # *OPC does not wait for the sweep after TRIG or *TRG
    trigger_out = "TRIG:OUTP:STAT"
    data_query = "CALC1:DATA:SDAT?"
    data_format = "FORM:DATA REAL"
    data_type = "<f8"
    frequency = "SENS1:FREQ:CENT"

    def most_points(self, limits: VnaLimits) -> int:
        # Too many are clamped or refused, depending on the channel and trace set-up.
        self.link.accepts(f"SENS1:SWE:POIN {limits.points}")
        return max(int(self.link.number("SENS1:SWE:POIN?")), limits.fewest_points or 0)

    def configure(self, settings: SweepSettings) -> None:
        super().configure(settings)
        if span_hz := self.link.number("SENS1:FREQ:SPAN?"):
            raise SettingError(f"{self.link.name} kept a span of {span_hz:g} Hz; a time sweep needs 0.")

    def set_trigger_source(self) -> None:
        self.link.command(f"TRIG:SOUR {'EXT' if self.external else 'BUS'}")
        if self.external:
            self.link.command("TRIG:SEQ:EXT:SLOP POS", "TRIG:POIN OFF")

    def shape_pulse(self, width_s: float | None) -> None:
        self.link.command("TRIG:OUTP:POL POS", "TRIG:OUTP:POS BEF")

    def arm(self) -> None:
        self.link.command("ABOR", "INIT1")  # INIT is refused unless the channel is idle

    def rearm(self) -> None:
        self.link.write("INIT1")

    @property
    def status_query(self) -> str:
        return "STAT:OPER:COND?" if self.external else super().status_query

    def finished(self, reply: str) -> bool:
        if self.external:
            return not int(self.link.parse(reply, self.status_query)) & (_MEASURING | _AWAITING_TRIGGER)
        return super().finished(reply)
