"""An Infiniium 54815A and an InfiniiVision."""

import numpy as np

from instruments.sim._scope import ScopeStandIn, channel_name, volts
from instruments.sim._scpi import ScpiError, block, boolean, choice, conflict, number, stepped

_REFERENCES = choice("LEFT", "CENTer", "RIGHt")


class _KeysightScope(ScopeStandIn):
    tampering = ":TIM:RANG 0.002"

    def _declare(self) -> None:
        super()._declare()
        self.channel_setting("CHANnel@:DISPlay", "shown", boolean, False)
        self.channel_setting("CHANnel@:PROBe", "probe", number(0.1, 1000), 1.0)
        self.channel_setting("CHANnel@:OFFSet", "offset", volts, 0.0)
        self.setting("TIMebase:REFerence", "reference", _REFERENCES, "CENT")
        self.setting("TIMebase:POSition", "position", number(-1e5, 1e5), 0.0)
        self.setting("TRIGger:MODE", "mode", choice("EDGE"), "EDGE")
        self.setting("TRIGger:EDGE:SOURce", "trigger", channel_name, "CHAN1")
        self.setting("TRIGger:EDGE:SLOPe", "slope", choice("POSitive", "NEGative"), "POS")
        self.setting("WAVeform:SOURce", "source", channel_name, "CHAN1")
        self.setting("WAVeform:FORMat", "format", choice("BYTE", "WORD"), "BYTE")
        self.setting("WAVeform:BYTeorder", "order", choice("MSBFirst", "LSBFirst"), "MSBF")
        self.command("DIGitize", self._digitize, *[channel_name] * 4, optional=4)
        self.command("STOP", self._stop)
        self.command("RUN", lambda: None)
        self._defaults |= {"level": 0.0, "shown1": True}

    _digitizing = False

    def _digitize(self, *channels: str) -> None:
        self.state |= {f"shown{channel[-1]}": True for channel in channels}
        self._single()
        self._digitizing = True
        try:
            self._await_completion()
        finally:
            self._digitizing = False
            self._stop()

    def _pending(self) -> bool:
        return self._digitizing and self._running is not None

    def _automatic(self) -> bool:
        return self._digitizing and self.state["sweep"] == "AUTO"

    def _data_type(self, kind: str) -> str:
        size = 2 if self.state["format"] == "WORD" else 1
        return f"{'>' if self.state['order'] == 'MSBF' else '<'}{kind}{size}"


class InfiniiumStandIn(_KeysightScope):
    """A 54815A. The real one has GPIB only; here, a closed socket stands for a device clear."""

    identity = "HEWLETT-PACKARD,54815A,SIMULATED,A.04.50"

    def _declare(self) -> None:
        super()._declare()
        self.setting("SYSTem:HEADer", "headers", boolean, True)
        self.channel_setting("CHANnel@:RANGe", "range", number(0.008, 400), 8.0)
        self.channel_setting("CHANnel@:INPut", "input", choice("DC", "DC50", "AC"), "DC")
        self.setting("ACQuire:MODE", "sampling", choice("RTIMe", "ETIMe"), "RTIM")
        self.setting("ACQuire:AVERage", "averaging", boolean, False)
        self.setting("ACQuire:COMPlete", "complete", number(0, 100, whole=True), 90)
        self.setting("ACQuire:INTerpolate", "interpolate", boolean, True)
        self.setting("ACQuire:POINts", "points", number(16, 32768, whole=True), 512)
        self.setting("ACQuire:SRATe", "rate", stepped(0.5, 1e9, (1, 2.5, 5)), 1e9)
        self.setting("TIMebase:RANGe", "span", number(5e-9, 200), 1e-6)
        self.setting("TRIGger:SWEep", "sweep", choice("AUTO", "TRIGgered", "SINGle"), "AUTO")
        self.command("TRIGger:LEVel", lambda _, level: self.state.update(level=level), channel_name, volts)
        self.command("WAVeform:PREamble?", self._long_preamble)
        self.command("WAVeform:DATA?", self._data)

    def _declare_errors(self) -> None:
        def next_error(style: str = "NUMB") -> str:
            error = self._next_error()
            return error if style == "STR" else error.split(",")[0]

        self.command("SYSTem:ERRor?", next_error, choice("NUMBer", "STRing"), optional=1)

    def _format(self, value: float) -> str:
        return str(value) if isinstance(value, int) else f"{value:.5E}"

    def _timebase(self) -> tuple[int, float, float]:
        duration_s = self.state["points"] / self.state["rate"]
        share = {"LEFT": 0, "CENT": 0.5, "RIGH": 1}[self.state["reference"]]
        return self.state["points"], duration_s, share * duration_s - self.state["position"]

    def _scale(self) -> tuple[int, float]:
        """The width of one converter step in codes, and of one code in volts."""
        shift = 256 if self.state["format"] == "WORD" else 1
        return shift, self._of_source("range") / (240 * shift)

    def _long_preamble(self) -> str:
        record, (shift, step_v) = self._record(), self._scale()
        across = (record.spacing_s, -record.before_s, 0)
        first = self._preamble(
            1 + (shift > 1), 1, record.points, 1, *across, step_v, self._of_source("offset"), 0
        )
        return (
            first
            + ',1,1.0E+1,0.0E+0,8.0E+0,0.0E+0,"1 JAN 2000","12:00:00:00","54815A:SIM",0,100,2,1,5.0E+8,0'
        )

    def _data(self) -> bytes:
        shift, step_v = self._scale()
        indices = np.arange(self._record().points, dtype=np.float64)
        steps = self._codes(indices, lambda v: (v - self._of_source("offset")) / (step_v * shift))
        hole, low, high = (31232, 31744, 32256) if shift > 1 else (125, 126, 127)
        if ",5483" in self.identity:  # later models have no codes for clipping
            low, high = -120 * shift, 120 * shift
        codes = np.select([steps > 120, steps < -120], [high, low], steps * shift)
        codes[self.holes] = hole
        return block(codes.astype(self._data_type("i")).tobytes())


class InfiniiVisionStandIn(_KeysightScope):
    """A DSO-X 3024T."""

    identity = "KEYSIGHT TECHNOLOGIES,DSO-X 3024T,SIMULATED,07.50.2021102830"

    def _declare(self) -> None:
        super()._declare()
        self.channel_setting("CHANnel@:SCALe", "scale", number(0.001, 50), 5.0)
        self.channel_setting("CHANnel@:COUPling", "coupling", choice("AC", "DC"), "DC")
        self.setting("TIMebase:MODE", "view", choice("MAIN", "WINDow", "XY", "ROLL"), "MAIN")
        self.setting("TIMebase:RANGe", "span", number(2e-8, 500), 1e-3)
        self.command("TIMebase:SCALe", lambda s: self.state.update(span=10 * s), number(2e-9, 50))
        self.command("TIMebase:SCALe?", lambda: self.state["span"] / 10)
        self.setting("ACQuire:TYPE", "type", choice("NORMal", "HRESolution", "AVERage", "PEAK"), "NORM")
        self.command("ACQuire:SRATe?", lambda: self._timebase()[0] / self.state["span"])
        self.setting("TRIGger:SWEep", "sweep", choice("AUTO", "NORMal"), "AUTO")
        self.setting("TRIGger[:EDGE]:LEVel", "level", volts, 0.0)
        self.command("TRIGger:FORCe", self._force)
        self.command("SINGle", self._single)
        self.command("AER?", self._read_arm_event)
        self.command("OPERegister:CONDition?", lambda: 0 if self._running is None else 8)
        self.setting("WAVeform:UNSigned", "unsigned", boolean, True)
        self.setting("WAVeform:POINts:MODE", "depth", choice("NORMal", "MAXimum", "RAW"), "NORM")
        self.setting("WAVeform:POINts", "points", number(100, 8e6, whole=True), 1000)
        self.command("WAVeform:PREamble?", self._short_preamble)
        self.command("WAVeform:DATA?", self._data)
        self._defaults["unreported"] = False

    def _timebase(self) -> tuple[int, float, float]:
        share = {"LEFT": 0.1, "CENT": 0.5, "RIGH": 0.9}[self.state["reference"]]
        return 2_000_000, self.state["span"], share * self.state["span"] - self.state["position"]

    def _single(self) -> None:
        if self.state["view"] != "MAIN":
            raise conflict()
        super()._single()
        self.state["unreported"] = True

    def _read_arm_event(self) -> int:
        armed = bool(self.state["unreported"]) and self._phase() != "filling"
        self.state["unreported"] &= not armed
        return int(armed)

    def _stride(self) -> int:
        """Fewer points than the record has means every nth."""
        if self._running is not None:
            raise ScpiError(-221, "Settings conflict; the scope is running")
        points = min(self.state["points"], 62500) if self.state["depth"] == "NORM" else self.state["points"]
        return int(-(-self._record().points // points))

    def _scale(self) -> tuple[int, float, int]:
        levels = 65536 if self.state["format"] == "WORD" else 256
        return levels, 8.2 * self._of_source("scale") / levels, levels // 2 * self.state["unsigned"]

    def _short_preamble(self) -> str:
        stride, record, (levels, step_v, middle) = self._stride(), self._record(), self._scale()
        across = (record.spacing_s * stride, -record.before_s, 0)
        points, origin_v = record.points // stride, self._of_source("offset")
        return self._preamble(int(levels > 256), 3, points, 1, *across, step_v, origin_v, middle)

    def _data(self) -> bytes:
        stride, (levels, step_v, middle) = self._stride(), self._scale()
        indices = np.arange(self._record().points // stride, dtype=np.float64) * stride
        shift = levels // 256
        grain = max(1, shift // 16) if self.state["type"] == "HRES" else shift  # 12 bits, or 8
        codes = grain * self._codes(indices, lambda v: (v - self._of_source("offset")) / (step_v * grain))
        codes = np.clip(codes + levels // 2, shift, 255 * shift)
        codes[self.holes] = 0
        codes += middle - levels // 2
        return block(codes.astype(self._data_type("u" if middle else "i")).tobytes(), 8)
