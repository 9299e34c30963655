"""A Keysight ENA."""

from instruments.sim._scpi import ScpiError, boolean, choice, number, quoted
from instruments.sim._vna import VnaStandIn

_BITS = {"ASC": 0, "REAL": 64, "REAL32": 32}


class EnaStandIn(VnaStandIn):
    """An E5071C set up for 20001 points. Pass ``most_points=1601`` for one that is not."""

    identity = "Agilent Technologies,E5071C,SIMULATED,B.13.30"
    frequencies_hz = (9e3, 8.5e9)
    powers_dbm = (-55, 10)
    most_points = 20001
    header_digits = 6

    _awaited = False

    def _declare(self) -> None:
        super()._declare()
        polarity = choice("POSitive", "NEGative")
        self.command("SYSTem:PRESet", self._preset)
        self.command("MMEMory:STORe[:STATe]", self._store, quoted)
        self.command("MMEMory:LOAD[:STATe]", self._load, quoted)
        self.setting("MMEMory:STORe:STYPe", "saves", choice("STATe", "CSTate", "DSTate", "CDSTate"), "CST")
        self.setting("SENSe#:SWEep:TYPE", "type", choice("LINear", "LOGarithmic", "SEGMent", "POWer"), "LIN")
        self.setting(
            "SENSe#:SWEep:POINts", "points", number(2, self.most_points, whole=True, clamp=True), 201
        )
        self.setting("CALCulate#:PARameter:COUNt", "traces", number(1, 16, whole=True), 1)
        self.setting("CALCulate#:PARameter#:DEFine", "parameter", choice("S11", "S21", "S12", "S22"), "S11")
        self.command("CALCulate#:PARameter#:SELect", lambda: None)
        self.command("CALCulate#[:SELected]:DATA:SDATa?", lambda: self._values(self._trace()))
        self.command("SENSe#:FREQuency:DATA?", lambda: self._values(self._stimulus()))
        formats = choice("ASCii", "REAL", "REAL32")
        self.setting("FORMat:DATA", "format", formats, "ASC", self._format_set)
        sources = choice("INTernal", "EXTernal", "MANual", "BUS")
        self.setting("TRIGger[:SEQuence]:SOURce", "source", sources, "INT")
        self.setting("TRIGger[:SEQuence]:EXTernal:SLOPe", "slope", polarity, "POS")
        self.setting("TRIGger[:SEQuence]:POINt", "by point", boolean, False)
        self.setting("TRIGger:OUTPut[:STATe]", "pulsing", boolean, False)
        self.setting("TRIGger:OUTPut:POLarity", "polarity", polarity, "POS")
        self.setting("TRIGger:OUTPut:POSition", "position", choice("BEFore", "AFTer"), "AFT")
        self.setting("INITiate#:CONTinuous", "continuous", boolean, False, self._ended)
        self.command("INITiate#[:IMMediate]", self._initiate)
        self.command("TRIGger[:SEQuence]:SINGle", lambda: self._fire(awaited=True))
        for header in ("TRIGger[:SEQuence][:IMMediate]", "*TRG"):
            self.command(header, lambda: self._fire(awaited=False))
        self.command("STATus:OPERation:CONDition?", self._condition)

    def _preset(self) -> None:
        kept = {key: self.state[key] for key in ("format", "bits", "order")}
        self._reset()
        self.state |= kept | {"continuous": True}
        self._arm()

    def _store(self, name: str) -> None:
        super()._store(name)
        self.files[name]["calibrated"] &= self.state["saves"].startswith("C")

    def _format_set(self) -> None:
        self.state["bits"] = _BITS[self.state["format"]]

    def _time_set(self) -> None:
        """The value has no effect until AUTO is switched off."""

    def _initiate(self) -> None:
        if self._condition():
            raise ScpiError(-213, "Init ignored")
        self._trigger() if self.state["source"] == "INT" else self._arm()

    def _fire(self, *, awaited: bool) -> None:
        if self._armed_s is None or self.state["source"] != "BUS":
            raise ScpiError(-211, "Trigger ignored")
        self._awaited = awaited
        self._trigger()

    def _condition(self) -> int:
        measuring = 0 if self._sweep is None else 0x10
        waiting = 0 if self._armed_s is None else 0x20
        return measuring | waiting

    def _abort(self) -> None:
        super()._abort()
        self._ended()

    def _ended(self) -> None:
        self._awaited = False
        if self.state["continuous"]:
            self._arm()

    def _pending(self) -> bool:
        return self._awaited and self._sweep is not None
