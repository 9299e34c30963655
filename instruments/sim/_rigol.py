"""A Rigol DS1000Z."""

import numpy as np

from instruments.sim._scope import CHANNELS, ScopeStandIn, channel_name, volts
from instruments.sim._scpi import block, boolean, choice, conflict, illegal, number, out_of_range, stepped

_DEPTHS = (12_000, 120_000, 1_200_000, 12_000_000, 24_000_000)
_SCREEN_POINTS, _CHUNK = 1200, 250_000
_CODES_PER_DIVISION = 25


class RigolStandIn(ScopeStandIn):
    """A DS1104Z."""

    identity = "RIGOL TECHNOLOGIES,DS1104Z,SIMULATED,00.04.04.SP4"
    tampering = ":TIM:MAIN:SCAL 0.002"

    def _declare(self) -> None:
        super()._declare()
        self.channel_setting("CHANnel@:DISPlay", "shown", boolean, False)
        self.channel_setting("CHANnel@:PROBe", "probe", stepped(0.01, 1000, (1, 2, 5)), 10.0)
        self.channel_setting("CHANnel@:COUPling", "coupling", choice("AC", "DC", "GND"), "DC")
        self.channel_setting("CHANnel@:SCALe", "scale", stepped(0.001, 100, (1, 2, 5)), 1.0)
        self.channel_setting("CHANnel@:OFFSet", "offset", volts, 0.0)
        self.setting("TIMebase[:MAIN]:SCALe", "per division", stepped(5e-9, 50, (1, 2, 5)), 1e-6)
        self.setting("TIMebase[:MAIN]:OFFSet", "position", number(-300, 500), 0.0)
        self.setting("ACQuire:TYPE", "type", choice("NORMal", "AVERages", "PEAK", "HRESolution"), "NORM")
        self.command("ACQuire:MDEPth", self._set_depth, str)
        self.command("ACQuire:MDEPth?", lambda: self.state["depth"] or "AUTO")
        self.command("ACQuire:SRATe?", lambda: self._timebase()[0] / self._timebase()[1])
        self.setting("TRIGger:MODE", "mode", choice("EDGE"), "EDGE")
        self.setting("TRIGger:SWEep", "sweep", choice("AUTO", "NORMal", "SINGle"), "AUTO")
        self.setting("TRIGger:EDGe:SOURce", "trigger", channel_name, "CHAN1")
        self.setting("TRIGger:EDGe:SLOPe", "slope", choice("POSitive", "NEGative", "RFALl"), "POS")
        self.setting("TRIGger:EDGe:LEVel", "level", volts, 0.0)
        self.command("TRIGger:STATus?", self._status)
        self.command("RUN", lambda: self.state.update(free=True))
        self.command("STOP", self._stop)
        self.command("SINGle", self._single)
        self.command("TFORce", self._force)
        self.setting("WAVeform:SOURce", "source", channel_name, "CHAN1")
        self.setting("WAVeform:MODE", "reading", choice("NORMal", "MAXimum", "RAW"), "NORM")
        self.setting("WAVeform:FORMat", "format", choice("BYTE"), "BYTE")
        self.setting("WAVeform:STARt", "first", number(1, _DEPTHS[-1], whole=True), 1)
        self.setting("WAVeform:STOP", "last", number(1, _DEPTHS[-1], whole=True), _SCREEN_POINTS)
        self.command("WAVeform:PREamble?", self._describe)
        self.command("WAVeform:DATA?", self._data)
        self._defaults |= {"shown1": True, "depth": 0, "free": True, "stale": False}

    def _format(self, value: float) -> str:
        return str(value) if isinstance(value, int) else f"{value:e}"

    def _depths(self) -> list[int]:
        used = {n for n in CHANNELS if self.state[f"shown{n}"]} | {int(self.state["trigger"][-1])}
        return [depth // (len(used) if len(used) < 3 else 4) for depth in _DEPTHS]

    def _set_depth(self, text: str) -> None:
        depth = 0 if text.upper() == "AUTO" else number(1, 1e9, whole=True)(text)
        if depth and depth not in self._depths():
            raise illegal()
        if not self.state["free"]:
            raise conflict()
        self.state["depth"] = depth

    def _timebase(self) -> tuple[int, float, float]:
        duration_s = 12 * self.state["per division"]
        return self.state["depth"] or self._depths()[-1], duration_s, duration_s / 2 - self.state["position"]

    def _single(self) -> None:
        self.state |= {"stale": not self.state["free"], "free": False, "sweep": "SING"}
        super()._single()

    def _stop(self) -> None:
        self.state["free"] = False
        super()._stop()

    def _status(self) -> str:
        if self.state["stale"]:
            self.state["stale"] = False
            return "STOP"
        if self.state["free"]:
            return "AUTO"
        return {"stopped": "STOP", "filling": "RUN", "ready": "WAIT", "triggered": "TD"}[self._phase()]

    def _scale(self) -> tuple[int, float, int]:
        points = _SCREEN_POINTS if self.state["reading"] == "NORM" else self._record().points
        step_v = self._of_source("scale") / _CODES_PER_DIVISION
        return points, step_v, round(self._of_source("offset") / step_v)

    def _describe(self) -> str:
        record, (points, step_v, origin) = self._record(), self._scale()
        kind = ("NORM", "MAX", "RAW").index(self.state["reading"])
        spacing_s = record.spacing_s * record.points / points
        return self._preamble(0, kind, points, 1, spacing_s, -record.before_s, 0, step_v, origin, 127)

    def _data(self) -> bytes:
        points, step_v, origin = self._scale()
        first, last = self.state["first"], self.state["last"]
        if not first <= last <= min(points, first + _CHUNK - 1):
            raise out_of_range()
        indices = np.arange(first - 1, last, dtype=np.float64) * (self._record().points / points)
        codes = self._codes(indices, lambda v: v / step_v + origin + 127)
        return block(np.clip(codes, 0, 255).astype(np.uint8).tobytes(), 9)
