"""Keysight PNA: N52xx and E836x."""

from typing import ClassVar

from instruments._vna.dialect import StateFiles, VnaDialect
from instruments._vna.limits import VnaLimits

_POWER_DBM = (-95, 30)
_AUX = "TRIG:CHAN1:AUX1"


class Pna(VnaDialect):
    identifies = r"^(Keysight|Agilent).*,(N52\d\d|E836\d)"
    models: ClassVar = {
        "E8362": VnaLimits(
            (10e6, 20e9), _POWER_DBM, 20001, trigger_out=False, fewest_points=16001, widest_if_hz=40e3
        ),
        "E836": VnaLimits(
            (10e6, 70e9), _POWER_DBM, 20001, trigger_out=False, fewest_points=16001, widest_if_hz=40e3
        ),
        "N5230A": VnaLimits((300e3, 50e9), _POWER_DBM, 20001, fewest_points=16001, widest_if_hz=250e3),
        "N52[24]1": VnaLimits((900, 13.51e9), _POWER_DBM, 100001, fewest_points=32001),
        "N52[24]2": VnaLimits((900, 26.5e9), _POWER_DBM, 100001, fewest_points=32001),
        "N52": VnaLimits((900, 125e9), _POWER_DBM, 100001, fewest_points=32001),
    }
    preset = "SYST:FPR"
    set_up = (
        "CALC1:PAR:DEF:EXT 'labctl','S21'",
        "DISP:WIND1:STAT ON",
        "DISP:WIND1:TRAC1:FEED 'labctl'",
        "CALC1:PAR:SEL 'labctl'",
        "SENS1:SWE:MODE HOLD",
    )
    state_files = StateFiles(
        "MMEM:STOR '{}.csa'",
        "MMEM:LOAD '{}.csa'",
        "SYST:ACT:MEAS?",
        delete="MMEM:DEL '{}.csa'",
        advice=" To let labctl replace its own files there, tick Enable Remote Drive Access.",
    )
    # Only the analogue mode takes a sweep time. Over a band it would ramp on while it measures a point.
    time_sweep = ("SENS1:SWE:TYPE CW", "SENS1:SWE:GEN ANAL")
    band_sweep = ("SENS1:SWE:TYPE LIN", "SENS1:SWE:GEN STEP")
    queries: ClassVar = {
        "trigger source": "TRIG:SOUR?",
        "measurement": "CALC1:PAR:CAT:EXT?",
        "stepping": "SENS1:SWE:GEN?",
    }
    trigger = "INIT1:IMM"  # the documented overlapped command, so *OPC waits for it
    trigger_out = _AUX
    data_query = "CALC1:DATA? SDATA"
    power = "SOUR1:POW1"
    bandwidth = "SENS1:BWID"

    def most_points(self, limits: VnaLimits) -> int:
        if self.link.accepts("SENS1:SWE:POIN MAX"):
            return int(self.link.number("SENS1:SWE:POIN?"))
        return limits.fewest_points or limits.points

    def set_trigger_source(self) -> None:
        if self.external:
            self.link.command("SENS1:SWE:MODE HOLD", "TRIG:SOUR EXT", "TRIG:TYPE EDGE", "TRIG:SLOP POS")
        else:
            self.link.command("TRIG:SOUR MAN")

    def shape_pulse(self, width_s: float | None) -> float | None:
        if self.link.accepts(f"{_AUX}:OUTP:INT SWE", f"{_AUX}:OUTP:POS BEF", f"{_AUX}:OUTP:POL POS"):
            return self.set_width(f"{_AUX}:OUTP:DUR", width_s)
        self.link.command(f"{_AUX}:INT SWE", f"{_AUX}:POS BEF", f"{_AUX}:OPOL POS")  # older firmware
        return self.set_width(f"{_AUX}:DUR", width_s)

    def arm(self) -> None:
        # With the manual source, a continuous channel sweeps once for each INIT.
        self.link.command(f"SENS1:SWE:MODE {'SING' if self.external else 'CONT'}")

    @property
    def status_query(self) -> str:
        return "SENS1:SWE:MODE?" if self.external else super().status_query

    def finished(self, reply: str) -> bool:
        return reply.upper() == "HOLD" if self.external else super().finished(reply)

    def stop(self) -> None:
        self.link.write("ABOR", "SENS1:SWE:MODE HOLD")
