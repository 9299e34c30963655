"""A Rohde & Schwarz ZNB and ZVA."""

from typing import ClassVar

from instruments.sim._scpi import ScpiError, boolean, choice, illegal, number, quoted
from instruments.sim._vna import VnaStandIn


class ZvaStandIn(VnaStandIn):
    """A ZVA24 with one channel and one trace."""

    identity = "Rohde&Schwarz,ZVA24-4Port,SIMULATED,3.60"
    frequencies_hz = (10e6, 24e9)
    powers_dbm = (-100, 13)
    bandwidth_steps: ClassVar[tuple[float, ...]] = (1, 2, 5)
    most_points = 60001

    def _declare(self) -> None:
        super()._declare()
        self._declare_real_format()
        self._defaults |= {"order": "SWAP", "parameter": "S21", "trace": "Trc1", "power": -10.0}
        self.command("CALCulate#:PARameter:DELete:ALL", lambda: self.state.update(parameter=None, trace=""))
        self.command("MMEMory:STORe:STATe", lambda _, name: self._store(name), number(1, 1), quoted)
        self.command("MMEMory:LOAD:STATe", lambda _, name: self._load(name), number(1, 1), quoted)
        self.command("CALCulate#:PARameter:SDEFine", self._define, quoted, quoted)
        self.command("CALCulate#:PARameter:SELect", self._require, quoted)
        self.command("CALCulate#:PARameter:SELect?", lambda: "'{trace}'".format(**self.state))
        self.command("CALCulate#:PARameter:CATalog?", lambda: "'{trace},{parameter}'".format(**self.state))
        self.command("CALCulate#:DATA?", lambda _: self._values(self._trace()), choice("SDATa"))
        self.command("CALCulate#:DATA:STIMulus?", lambda: self._values(self._stimulus()))
        self.setting("DISPlay:WINDow#:STATe", "window", boolean, True)
        self.command("DISPlay:WINDow#:TRACe#:FEED", self._require, quoted)
        self.setting("SYSTem:DISPlay:UPDate", "display", boolean, False)
        self.setting("INSTrument:NSELect", "channel", number(1, 1, whole=True), 1)
        sweep_types = choice("LINear", "LOGarithmic", "POWer", "CW", "POINt", "SEGMent")
        self.setting("[SENSe#:]SWEep:TYPE", "type", sweep_types, "LIN")
        self.setting("[SENSe#:]SWEep:COUNt", "count", number(1, 999, whole=True), 1)
        for node in ("[SENSe#:]", "SOURce#:"):
            self.setting(f"{node}FREQuency:CW", "cw", number(*self.frequencies_hz), 1e9)
        self.setting("TRIGger#[:SEQuence]:SOURce", "source", choice("IMMediate", "EXTernal", "MANual"), "IMM")
        self.setting("TRIGger#[:SEQuence]:SLOPe", "slope", choice("POSitive", "NEGative"), "POS")
        self.setting("TRIGger#[:SEQuence]:LINK", "link", quoted, "SWE")
        self.setting("INITiate#:CONTinuous[:ALL]", "continuous", boolean, True)
        self.command("INITiate#[:IMMediate]", self._initiate)
        self.command(
            "SYSTem:ERRor:ALL?", lambda: ",".join(self._next_error() for _ in range(len(self._errors) or 1))
        )
        self.command("*TRG", self._manual_trigger)

    def _format(self, value: float) -> str:
        return f"{value:.12g}"

    def _define(self, name: str, parameter: str) -> None:
        self.state |= {"parameter": choice("S11", "S21", "S12", "S22")(parameter), "trace": name}

    def _require(self, name: str) -> None:
        if not name or name != self.state["trace"]:
            raise illegal()

    def _initiate(self) -> None:
        if self.state["continuous"]:
            raise ScpiError(-213, "Init ignored")
        self._trigger() if self.state["source"] == "IMM" else self._arm()

    def _manual_trigger(self) -> None:
        if self._armed_s is None or self.state["source"] != "MAN":
            raise ScpiError(-211, "Trigger ignored")
        self._trigger()


class ZnbStandIn(ZvaStandIn):
    """A ZNB8, which also has a trigger output."""

    identity = "Rohde-Schwarz,ZNB8-4Port,SIMULATED,2.90"
    frequencies_hz = (9e3, 8.5e9)
    bandwidth_steps = (1, 1.5, 2, 3, 5, 7)
    most_points = 100001

    def _declare(self) -> None:
        super()._declare()
        node = "TRIGger:CHANnel#:AUXiliary#"
        self.setting(f"{node}[:ENABle]", "pulsing", boolean, False)
        self.setting(f"{node}:INTerval", "interval", choice("SWEep", "POINt"), "SWE")
        self.setting(f"{node}:POSition", "position", choice("BEFore", "AFTer"), "AFT")
        self.setting(f"{node}:OPOLarity", "polarity", choice("POSitive", "NEGative"), "NEG")
        self.setting(f"{node}:DURation", "pulse", number(1e-6, 1), 1e-6)
