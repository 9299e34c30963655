"""Rohde & Schwarz ZNB and ZVA."""

from typing import ClassVar

from instruments._vna.dialect import StateFiles, VnaDialect
from instruments._vna.limits import VnaLimits

_POWER_DBM = (-100, 20)
_AUX = "TRIG:CHAN1:AUX1"


def _state_files(ending: str) -> StateFiles:
    name = f"'{{}}.{ending}'"
    return StateFiles(f"MMEM:STOR:STAT 1,{name}", f"MMEM:LOAD:STAT 1,{name}", "CALC1:PAR:CAT?")


class Znb(VnaDialect):
    identifies = r"^Rohde.*Schwarz,ZN[BCDL]"
    models: ClassVar = {
        r"ZNB4\b": VnaLimits((9e3, 4.5e9), _POWER_DBM, 100001),
        r"ZNBT?8\b": VnaLimits((9e3, 8.5e9), _POWER_DBM, 100001),
        r"ZNBT?20\b": VnaLimits((100e3, 20e9), _POWER_DBM, 100001),
        "ZNLE": VnaLimits((100e3, 20e9), (-100, 0), 5001, trigger_out=False),
        "ZN[BCDL]": VnaLimits((5e3, 54e9), _POWER_DBM, 100001),
    }
    preset = "*RST"
    set_up = (
        "CALC:PAR:DEL:ALL",
        "CALC1:PAR:SDEF 'labctl','S21'",
        "DISP:WIND1:STAT ON",
        "DISP:WIND1:TRAC1:FEED 'labctl'",
        "CALC1:PAR:SEL 'labctl'",
        "INIT1:CONT OFF",
        "SENS1:SWE:COUN 1",
    )
    state_files = _state_files("znx")
    time_sweep = ("SENS1:SWE:TYPE CW",)  # the evenly spaced "Time" sweep; the panel's "CW Mode" is POIN
    queries: ClassVar = {
        "trigger source": "TRIG1:SOUR?",
        "continuous sweep": "INIT1:CONT?",
        "measurement": "CALC1:PAR:CAT?",
    }
    trigger = "INIT1:IMM"
    trigger_out = f"{_AUX}:ENAB"
    data_query = "CALC1:DATA? SDAT"
    frequency = "SOUR1:FREQ:CW"
    output = "OUTP1"

    def prepare(self) -> None:
        super().prepare()
        self.link.accepts("SYST:DISP:UPD ON")

    def set_trigger_source(self) -> None:
        self.link.command(f"TRIG1:SOUR {'EXT' if self.external else 'IMM'}")
        if self.external:
            self.link.command("TRIG1:SLOP POS")
            self.link.accepts("TRIG1:LINK 'SWE'")  # also the preset

    def shape_pulse(self, width_s: float | None) -> float | None:
        self.link.command(f"{_AUX}:INT SWE", f"{_AUX}:POS BEF")
        self.link.accepts(f"{_AUX}:OPOL POS")
        return self.set_width(f"{_AUX}:DUR", width_s)

    def arm(self) -> None:
        if self.external:
            self.start()
            self.link.query("*STB?")  # returns once the INIT has been taken


class Zva(Znb):
    identifies = r"^Rohde.*Schwarz,ZV[ABT]"
    models: ClassVar = {
        r"ZV[ABT]8\b": VnaLimits((300e3, 8e9), _POWER_DBM, 60001, trigger_out=False),
        r"ZVA24\b": VnaLimits((10e6, 24e9), _POWER_DBM, 60001, trigger_out=False),
        "ZV[ABT]": VnaLimits((300e3, 110e9), _POWER_DBM, 60001, trigger_out=False),
    }
    state_files = _state_files("zvx")
