"""A Keysight PNA."""

import numpy as np

from instruments.sim._scpi import ScpiError, boolean, choice, illegal, number, quoted
from instruments.sim._signal import Floats
from instruments.sim._vna import VnaStandIn

_parameter = choice("S11", "S21", "S12", "S22")
_one = number(1, 1, whole=True)


class PnaStandIn(VnaStandIn):
    """An N5222B with source attenuators, and one channel."""

    identity = "Keysight Technologies,N5222B,SIMULATED,A.13.95.09"
    frequencies_hz = (10e6, 26.5e9)
    powers_dbm = (-95, 13)
    most_points = 100003
    drive_access = True
    """Its "Enable Remote Drive Access", without which no file can be deleted."""

    def _declare(self) -> None:
        super()._declare()
        self._declare_real_format()
        self._declare_measurements()
        self._declare_triggers()
        self._defaults |= {"measurements": {"CH1_S11_1": "S11"}, "selected": "CH1_S11_1"}
        self.command("SYSTem:PRESet", self._reset)
        self.command("MMEMory:STORe", self._store, quoted)
        self.command("MMEMory:LOAD", self._load, quoted)
        self.command("MMEMory:DELete", self._delete, quoted)
        self.command("SYSTem:FPReset", self._preset_empty)
        self.command("SYSTem:ERRor:COUNt?", lambda: len(self._errors))
        self.command("SYSTem:ACTive:CHANnel?", lambda: 1)
        self.command("SYSTem:CHANnels:CATalog?", lambda: '"1"')
        self.command("SYSTem:CAPability:HARDware:PORTs:COUNt?", lambda: 2)
        self.command("*OPT?", lambda: '"200"')
        sweep_types = choice("LINear", "LOGarithmic", "POWer", "CW", "SEGMent")
        self.setting("SENSe#:SWEep:TYPE", "type", sweep_types, "LIN")
        self.setting("SENSe#:SWEep:GENeration", "generation", choice("STEPped", "ANALog"), "ANAL")
        for name in ("CW", "FIXed"):
            self.setting(f"SENSe#:FREQuency:{name}", "cw", number(*self.frequencies_hz), 1e9)
        self.command("SENSe#:SWEep:TIME:STARt?", lambda: 0.0)
        self.setting("SENSe#:AVERage:MODE", "average by", choice("POINt", "SWEep"), "SWE")
        self.setting("SENSe#:AVERage:COUNt", "averages", number(1, 65536, whole=True), 1)

    def _declare_measurements(self) -> None:
        def define(name: str, parameter: str) -> None:
            if name in self._measurements:
                raise ScpiError(110, "Duplicate measurement name")
            self.state["measurements"] = self._measurements | {name: parameter}

        def any_quotes(text: str) -> str:
            return str(_parameter(text.strip("'\"")))

        self.command("CALCulate#:PARameter[:DEFine]:EXTended", define, quoted, any_quotes)
        self.command("CALCulate#:PARameter:DELete:ALL", self._delete_all)
        self.command("CALCulate#:PARameter:CATalog[:EXTended]?", self._catalogue)
        self.command("CALCulate#:PARameter:SELect", self._select, quoted, choice("FAST"), optional=1)
        self.command("CALCulate#:PARameter:SELect?", lambda: f'"{self._selected}"')
        self.command("SYSTem:ACTive:MEASurement?", lambda: f'"{self._selected}"')
        self.command("CALCulate#:PARameter:MNUMber[:SELect]", self._select_number, number(1, 999, whole=True))
        self.command("CALCulate#:PARameter:MNUMber[:SELect]?", self._selected_number)
        self.command("SYSTem:MEASurement:CATalog?", self._numbers, _one, optional=1)
        self.setting("DISPlay:WINDow#[:STATe]", "window", boolean, True)
        self.command("DISPlay:WINDow#:TRACe@:FEED", self._feed, quoted)
        self.command("DISPlay:WINDow#:CATalog?", self._numbers)
        formats = choice("MLOGarithmic", "MLINear", "PHASe", "REAL", "IMAGinary", "POLar")
        self.setting("CALCulate#:FORMat", "shown as", formats, "MLOG")
        self.command("CALCulate#:DATA?", self._data, choice("SDATA", "FDATA"))
        self.command("CALCulate#:MEASure@:DATA:SDATA?", lambda n: self._data_of(n, "SDATA"))
        self.command("CALCulate#:MEASure@:DATA:FDATA?", lambda n: self._data_of(n, "FDATA"))
        self.command("CALCulate#[:MEASure#]:X[:VALues]?", lambda: self._values(self._stimulus()))

    def _declare_triggers(self) -> None:
        sources = choice("IMMediate", "MANual", "EXTernal")
        self.setting("TRIGger[:SEQuence]:SOURce", "source", sources, "IMM", self._source_set)
        self.setting("TRIGger[:SEQuence]:SCOPe", "scope", choice("ALL", "CURRent"), "ALL")
        self.command("TRIGger:STATus:READy?", lambda _="": self._armed_s is not None, str, optional=1)
        self.command("INITiate#:CONTinuous?", lambda: self.state["source"] == "IMM")
        self.setting("TRIGger[:SEQuence]:TYPE", "edge", choice("EDGE", "LEVel"), "LEV")
        self.setting("TRIGger[:SEQuence]:SLOPe", "slope", choice("POSitive", "NEGative"), "POS")
        modes = choice("HOLD", "CONTinuous", "SINGle")
        self.setting("SENSe#:SWEep:MODE", "mode", modes, "CONT", self._mode_set)
        self.command(
            "INITiate#:CONTinuous", lambda on: self.state.update(source="IMM" if on else "MAN"), boolean
        )
        self.command("INITiate#[:IMMediate]", self._initiate)
        if ",E836" in self.identity:
            return
        node = "TRIGger:CHANnel#:AUXiliary#"
        old_firmware = ",A.0" in self.identity
        output = node if old_firmware else f"{node}[:OUTPut]"
        polarity = f"{node}:OPOLarity" if old_firmware else f"{node}:OUTPut:POLarity"
        self.setting(f"{node}[:ENABle]", "pulsing", boolean, False)
        self.setting(f"{output}:INTerval", "interval", choice("SWEep", "POINt"), "SWE")
        self.setting(f"{output}:POSition", "position", choice("BEFore", "AFTer"), "AFT")
        self.setting(f"{output}:DURation", "pulse", number(1e-6, 1), 1e-6)
        self.setting(polarity, "polarity", choice("POSitive", "NEGative"), "NEG")

    @property
    def _measurements(self) -> dict[str, str]:
        return dict(self.state["measurements"])

    @property
    def _selected(self) -> str:
        return str(self.state["selected"])

    def _store(self, name: str) -> None:
        if name in self.files:
            raise ScpiError(-257, "File name error")
        super()._store(name)

    def _delete(self, name: str) -> None:
        if not self.drive_access:
            raise ScpiError(-203, "Command protected")
        if self.files.pop(name, None) is None:
            raise ScpiError(-256, "File name not found")

    def _time_set(self) -> None:
        if self.state["generation"] == "STEP":
            raise ScpiError(-221, "Settings conflict")
        super()._time_set()

    def _frequencies_hz(self) -> Floats:
        """A ramp moves on to the next frequency while a point is measured."""
        frequencies_hz = super()._frequencies_hz()
        if self.state["generation"] == "STEP" or len(frequencies_hz) == 1:
            return frequencies_hz
        return frequencies_hz + float(frequencies_hz[1] - frequencies_hz[0]) / 2

    def _preset_empty(self) -> None:
        self._reset()
        self._delete_all()
        self.state["window"] = False

    def _delete_all(self) -> None:
        self.state |= {"measurements": {}, "selected": "", "parameter": None}

    def _catalogue(self) -> str:
        return '"' + (",".join(map(",".join, self._measurements.items())) or "NO CATALOG") + '"'

    def _numbers(self, channel: int = 1) -> str:
        return '"' + ",".join(str(index + 1) for index in range(len(self._measurements))) + '"'

    def _select(self, name: str, fast: str = "") -> None:
        if name not in self._measurements:
            raise illegal()
        self.state |= {"selected": name, "parameter": self._measurements[name]}

    def _select_number(self, position: int) -> None:
        self._select(dict(enumerate(self._measurements, 1)).get(position, ""))

    def _selected_number(self) -> int:
        return list(self._measurements).index(self._selected) + 1 if self._selected else 0

    def _feed(self, trace: int, name: str) -> None:
        if name not in self._measurements or not self.state["window"]:
            raise illegal()

    def _data_of(self, position: int, kind: str) -> bytes:
        selected = self._selected, self.state["parameter"]
        self._select_number(position)
        data = self._data(kind)
        self.state["selected"], self.state["parameter"] = selected
        return data

    def _data(self, kind: str) -> bytes:
        trace = self._trace()
        if kind == "SDATA" or self.state["shown as"] == "POL":
            return self._values(trace)
        shown = {
            "MLOG": 20 * np.log10(np.maximum(np.abs(trace), 1e-10)),
            "MLIN": np.abs(trace),
            "PHAS": np.angle(trace, deg=True),
            "REAL": trace.real,
            "IMAG": trace.imag,
        }
        return self._values(np.array(shown[self.state["shown as"]]))

    def _free_running(self) -> bool:
        return (self.state["mode"], self.state["source"]) == ("CONT", "IMM")

    def _source_set(self) -> None:
        if self._armed_s is not None and self.state["source"] == "IMM":
            self._trigger()

    def _mode_set(self) -> None:
        self._abort()
        if self.state["mode"] == "SING":
            self._trigger() if self.state["source"] == "IMM" else self._arm()

    def _initiate(self) -> None:
        if self.state["source"] != "MAN":
            raise ScpiError(-213, "Init ignored")
        self._trigger()

    def _ended(self) -> None:
        if self.state["mode"] == "SING":
            self.state["mode"] = "HOLD"
