"""Tektronix scopes of three generations."""

from typing import ClassVar

import numpy as np

from instruments.sim._scope import CHANNELS, ScopeStandIn, volts
from instruments.sim._scpi import ScpiError, block, boolean, choice, number, stepped

_channel = choice(*(f"CH{n}" for n in CHANNELS))
_CODES_PER_DIVISION = 25


class _Tektronix(ScopeStandIn):
    waveform: ClassVar[str] = "WFMOutpre"
    trigger: ClassVar[str] = "TRIGger:A"
    width: ClassVar[str] = "DATa:WIDth"
    tampering = "ACQ:MOD PEAK"
    trigger_index: ClassVar[bool] = True
    """Its preamble has PT_OFF."""

    def _declare(self) -> None:
        super()._declare()
        self._released: list[ScpiError] = []
        self.setting("HEADer", "headers", boolean, True)
        self.channel_setting("SELect:CH@", "shown", boolean, False)
        self.channel_setting("CH@:SCAle", "scale", stepped(0.001, 100, (1, 2, 5), nearest=True), 1.0)
        self.channel_setting("CH@:POSition", "position", number(-1000, 1000), 0.0)
        self.channel_setting("CH@:COUPling", "coupling", choice("AC", "DC", "GND"), "DC")
        self.setting("ACQuire:STOPAfter", "stop after", choice("RUNSTop", "SEQuence"), "RUNST")
        self.command("ACQuire:STATE", self._set_running, choice("RUN", "STOP", "ON", "OFF", "1", "0"))
        for header in ("ACQuire:STATE?", "BUSY?"):
            self.command(header, self._pending)
        self.setting(f"{self.trigger}:MODe", "sweep", choice("AUTO", "NORMal"), "AUTO")
        self.setting(f"{self.trigger}:EDGE:SOUrce", "trigger", _channel, "CH1")
        self.setting(f"{self.trigger}:EDGE:SLOpe", "slope", choice("RISe", "FALL"), "RIS")
        self.command("TRIGger", lambda _: self._force(), choice("FORCe"))
        states = {"stopped": "SAVE", "filling": "ARMED", "ready": "READY", "triggered": "TRIGGER"}
        self.command("TRIGger:STATE?", lambda: states[self._phase()])
        self._declare_transfer()
        self._defaults |= {"shown1": True, "level": 0.0}

    def _declare_transfer(self) -> None:
        encodings = choice("RIBinary", "RPBinary", "SRIbinary", "SRPbinary")
        self.setting("DATa:SOUrce", "source", _channel, "CH1")
        self.setting("DATa:ENCdg", "encoding", encodings, "RIB")
        self.setting(self.width, "width", number(1, 2, whole=True), 1)
        self.setting("DATa:STARt", "first", number(1, 1e9, whole=True), 1)
        self.setting("DATa:STOP", "last", number(1, 1e9, whole=True), 1000)
        self.command("CURVe?", self._curve)
        self.command(f"{self.waveform}:NR_Pt?", lambda: len(self._indices()))
        self.command(f"{self.waveform}:XINcr?", lambda: self._record().spacing_s * self._indices().step)
        self.command(f"{self.waveform}:XZEro?", self._first_s)
        if self.trigger_index:
            self.command(f"{self.waveform}:PT_Off?", lambda: 0)
        self.command(f"{self.waveform}:YMUlt?", self._stated_step_v)
        self.command(f"{self.waveform}:YOFf?", self._zero_code)
        self.command(f"{self.waveform}:YZEro?", self._offset_v)

    def _declare_errors(self) -> None:
        self.command("ALLEv?", self._all_events)

    def _read_events(self) -> int:
        self._released, self._errors = self._errors, []
        return super()._read_events()

    def _all_events(self) -> str:
        events, self._released = self._released or [ScpiError(0, "No events to report - queue empty")], []
        return ",".join(f'{abs(event.code)},"{event.text}"' for event in events)

    def _reset(self) -> None:
        headers = self.state.get("headers", True)
        super()._reset()
        self.state["headers"] = headers

    def _format(self, value: float) -> str:
        return str(value) if isinstance(value, int) else f"{value:.6E}"

    def _set_running(self, word: str) -> None:
        self._single() if word in ("RUN", "ON", "1") and self.state["stop after"] == "SEQ" else self._stop()

    def _pending(self) -> bool:
        return self._running is not None

    def _automatic(self) -> bool:
        return bool(self.state["sweep"] == "AUTO")

    def _indices(self) -> range:
        return range(self.state["first"] - 1, min(self.state["last"], self._record().points))

    def _first_s(self) -> float:
        return float((self.state["first"] - 1) * self._record().spacing_s - self._record().before_s)

    def _shift(self) -> int:
        return 256 if self.state["width"] == 2 else 1

    def _middle(self) -> int:
        return 128 * self._shift() if self.state["encoding"] in ("RPB", "SRP") else 0

    def _step_v(self) -> float:
        return float(self._of_source("scale") / (_CODES_PER_DIVISION * self._shift()))

    def _stated_step_v(self) -> float:
        return self._step_v()

    def _zero_code(self) -> float:
        return float(self._of_source("position") * _CODES_PER_DIVISION * self._shift() + self._middle())

    def _offset_v(self) -> float:
        return float(self.state.get(f"offset{self._source()}", 0.0))

    def _curve(self) -> bytes:
        shift, middle = self._shift(), self._middle()
        steps = self._codes(
            np.array(self._indices(), dtype=np.float64),
            lambda v: ((v - self._offset_v()) / self._step_v() + self._zero_code() - middle) / shift,
        )
        order = "<" if self.state["encoding"].startswith("S") else ">"
        codes = np.clip(steps, -128, 127) * shift + middle
        return block(codes.astype(f"{order}{'u' if middle else 'i'}{self.state['width']}").tobytes())


class _NewerTektronix(_Tektronix):
    divisions: ClassVar[int] = 10
    lengths: ClassVar[tuple[int, ...]]

    def _declare(self) -> None:
        super()._declare()
        self.channel_setting("CH@:OFFSet", "offset", volts, 0.0)
        self.setting("ACQuire:MODe", "type", choice("SAMple", "HIRes", "AVErage", "PEAKdetect"), "SAM")
        self.setting("HORizontal:DELay:MODe", "delayed", boolean, True)
        self.setting("HORizontal:POSition", "per cent", number(0, 100), 50.0)
        self.command("TRIGger:A:LEVel:CH@", lambda _, level: self.state.update(level=level), volts)
        self._declare_model()

    def _declare_model(self) -> None:
        def length(text: str) -> int:
            wanted = number(1, 1e9)(text)
            return min(self.lengths, key=lambda n: abs(n - wanted))

        self.channel_setting("CH@:PRObe:GAIN", "gain", number(0.001, 100), 0.1)
        self.setting("HORizontal:SCAle", "per division", stepped(2e-9, 100, (1, 2, 5), nearest=True), 1e-6)
        self.setting("HORizontal:RECOrdlength", "points", length, self.lengths[0])

    def _duration_s(self) -> float:
        return float(self.divisions * self.state["per division"])

    def _timebase(self) -> tuple[int, float, float]:
        share = 0.5 if self.state["delayed"] else self.state["per cent"] / 100
        return self.state["points"], self._duration_s(), share * self._duration_s()


class _Tbs(_NewerTektronix):
    divisions = 15

    def _stated_step_v(self) -> float:
        return self._step_v() * self._shift()  # as for one byte, whatever the width


class TbsStandIn(_Tbs):
    """A TBS2204B."""

    identity = "TEKTRONIX,TBS2204B,SIMULATED,CF:91.1CT FV:v1.16"
    lengths = (2000, 20_000, 200_000, 2_000_000, 5_000_000)

    def _declare_model(self) -> None:
        super()._declare_model()
        self.command("HORizontal:DIVisions?", lambda: float(self.divisions))


class Tbs1000cStandIn(_Tbs):
    """A TBS1052C. The real one has USB only."""

    identity = "TEKTRONIX,TBS1052C,SIMULATED,CF:91.1CT FV:v1.29"
    lengths = (2000, 20_000)
    trigger_index = False


class Dpo2000StandIn(_NewerTektronix):
    """A DPO2024, which sends a reduced record unless it is told otherwise."""

    identity = "TEKTRONIX,DPO2024,SIMULATED,CF:91.1CT FV:v1.52"
    lengths = (100_000, 1_000_000)
    tampering = "ACQ:MOD AVE"

    def _declare_model(self) -> None:
        super()._declare_model()
        self.setting("ACQuire:MODe", "type", choice("SAMple", "AVErage"), "SAM")
        self.setting("DATa:RESOlution", "resolution", choice("FULL", "REDUced"), "REDU")
        kinds = choice("COMPOSITE_YT", "COMPOSITE_ENV", "SINGULAR_YT")
        self.setting("DATa:COMPosition", "composition", kinds, "COMPOSITE_YT")

    def _indices(self) -> range:
        whole = (self.state["resolution"], self.state["composition"]) == ("FULL", "SINGULAR_YT")
        return super()._indices()[:: 1 if whole else self._record().points // 1250]


class MsoStandIn(_NewerTektronix):
    """An MSO54, whose rate and record length are set apart."""

    identity = "TEKTRONIX,MSO54,SIMULATED,CF:91.1CT FV:1.44.3.433"

    def _declare_model(self) -> None:
        self._declare_probe()
        self.setting("HORizontal:MODE", "horizontal", choice("AUTO", "MANual"), "AUTO")
        rates = stepped(1.25, 6.25e9, (1.25, 2.5, 3.125, 6.25), nearest=True)
        self.setting("HORizontal:MODE:SAMPLERate", "rate", rates, 6.25e9)
        self.setting("HORizontal:MODE:RECOrdlength", "points", number(1000, 62.5e6, whole=True), 1250)
        self.command("HORizontal:RECOrdlength?", lambda: self.state["points"])

    def _declare_probe(self) -> None:
        self.command("CH@:PRObe:GAIN?", lambda _: 1.0)

    def _duration_s(self) -> float:
        if self.state["horizontal"] == "AUTO":  # where the rate and length that were set do not hold
            return 4e-5
        return float(self.state["points"] / self.state["rate"])


class Mso2StandIn(MsoStandIn):
    """An MSO24, which cannot sense a probe."""

    identity = "TEKTRONIX,MSO24,SIMULATED,CF:91.1CT FV:1.42.10.219"

    def _declare_probe(self) -> None:
        self.channel_setting("CH@:PROBEFunc:EXTAtten", "attenuation", number(1e-10, 1e10), 10.0)


class Dpo7000StandIn(MsoStandIn):
    """A DPO7104C, which speaks as the DPO5000 and MSO5000 do."""

    identity = "TEKTRONIX,DPO7104C,SIMULATED,CF:91.1CT FV:10.8.3 Build 3"
    width = "WFMOutpre:BYT_Nr"


class TdsStandIn(_Tektronix):
    """A TDS2024B, which speaks as the TBS1000B does."""

    identity = "TEKTRONIX,TDS 2024B,SIMULATED,CF:91.1CT FV:v22.11"
    waveform = "WFMPre"
    trigger = "TRIGger:MAIn"

    def _declare(self) -> None:
        super()._declare()
        self.channel_setting("CH@:PRObe", "probe", stepped(1, 1000, (1, 2, 5)), 10.0)
        self.setting("ACQuire:MODe", "type", choice("SAMple", "AVErage", "PEAKdetect"), "SAM")
        self.setting("HORizontal:SCAle", "per division", stepped(5e-9, 50, (1, 2.5, 5), nearest=True), 5e-4)
        self.setting("HORizontal:POSition", "centre", number(-500, 500), 0.0)
        self.command("HORizontal:RECOrdlength?", lambda: 2500)
        self.setting("TRIGger:MAIn:LEVel", "level", volts, 0.0)

    def _timebase(self) -> tuple[int, float, float]:
        duration_s = 10 * self.state["per division"]
        return 2500, duration_s, duration_s / 2 - self.state["centre"]
