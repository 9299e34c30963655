"""Tektronix TBS, TDS and MSO, in their two dialects."""

import math
import re
from itertools import islice
from typing import ClassVar

import numpy as np

from instruments._dialect import steps_from
from instruments._scope.dialect import ScopeDialect, ScopeTrace, Timebase, check_fits, points_for
from instruments._scope.settings import ScopeChannel, ScopeSettings

_DIVISIONS, _TBS_DIVISIONS = 10, 15
_ERROR_BITS = 0x3C
_SCALES = (1, 2, 2.5, 4, 5)  # each model has three of these, and rounds the others
_MANUAL = r"MSO ?[2456][2468](?!\d)|(MSO|DPO)[57]\d{3}"  # rate and length are set freely
_NO_DATA_WIDTH = r"(MSO|DPO)[57]\d{3}"
_TWO_SERIES = r"MSO ?2[24](?!\d)"
_DPO2000 = r"(DPO|MSO) ?2\d{3}"
_WIDE_TBS, _TBS1000C = r"TBS ?(2|1\d{3}C)", r"TBS ?1\d{3}C"


def _is(pattern: str, model: str) -> bool:
    return bool(re.match(pattern, model, re.IGNORECASE))


class Tektronix(ScopeDialect):
    """TBS1000C, TBS2000, MSO, MDO and DPO."""

    models = r"TBS ?1\d\d\dC|TBS ?2|MSO ?\d|MDO|DPO"
    identifies = rf"^TEKTRONIX,({models})"
    overrun = 1.7  # an unlisted model may have more divisions than the ten that are assumed
    set_up = ("HEAD OFF", "ACQ:STATE STOP", "ACQ:MOD SAM", "ACQ:STOPA SEQ", "DAT:ENC RIB")
    queries: ClassVar = {
        "acquisition mode": "ACQ:MOD?",
        "single sequence": "ACQ:STOPA?",
        "data format": "DAT:ENC?",
    }
    channel_queries: ClassVar = {
        "scale": "CH{}:SCA?",
        "position": "CH{}:POS?",
        "coupling": "CH{}:COUP?",
        "display": "SEL:CH{}?",
        "offset": "CH{}:OFFS?",
    }
    waveform: ClassVar[str] = "WFMO"
    trigger: ClassVar[str] = "TRIG:A"

    @classmethod
    def inputs(cls, model: str) -> int:
        match = re.match(r"M[SD]O ?\d([2468])(?!\d)", model, re.IGNORECASE)
        return int(match[1]) if match else super().inputs(model)

    @classmethod
    def timebase(cls, settings: ScopeSettings, model: str, name: str) -> Timebase:
        divisions, scales = (_TBS_DIVISIONS, (1, 2, 5)) if _is(_WIDE_TBS, model) else (_DIVISIONS, _SCALES)
        duration_s = divisions * next(steps_from(settings.duration_s / divisions, scales))
        record = Timebase(max(1000, points_for(settings.rate_hz, duration_s)), duration_s)
        most_points = 20_000 if _is(_TBS1000C, model) else 1_000_000 if _is(_DPO2000, model) else 5_000_000
        return check_fits(name, record, most_points, divisions * 100)

    @property
    def _bytes(self) -> int:
        """A TBS may describe two-byte data as if they had one, which scales them 256 times wrong."""
        return 1 if _is("TBS|TDS|TPS", self.identity.model) else 2

    @property
    def _width(self) -> str:
        return "WFMO:BYT_N" if _is(_NO_DATA_WIDTH, self.identity.model) else "DAT:WID"

    @property
    def _probe(self) -> str:
        return "PROBEF:EXTA" if _is(_TWO_SERIES, self.identity.model) else "PRO:GAIN"

    def prepare(self) -> None:
        self.link.read_errors = self._events
        super().prepare()
        self.link.command(f"{self._width} {self._bytes}")
        self.link.accepts("ACQ:MOD HIR")
        if _is(_DPO2000, self.identity.model):  # or it sends a few thousand filtered points
            self.link.command("DAT:RESO FULL", "DAT:COMP SINGULAR_YT")

    def watched(self) -> dict[str, str]:
        manual = _is(_MANUAL, self.identity.model)
        return super().watched() | {
            "data width": f"{self._width}?",
            "time scale": "HOR:MODE:SAMPLER?" if manual else "HOR:SCA?",
            "record length": "HOR:MODE:RECO?" if manual else "HOR:RECO?",
            "trigger source": f"{self.trigger}:EDGE:SOU?",
            **{f"channel {number} probe": f"CH{number}:{self._probe}?" for number in self.channels},
        }

    def _events(self) -> list[str]:
        # Reading the status register is what releases the events.
        return [self.link.query("ALLEV?")] if int(self.link.number("*ESR?")) & _ERROR_BITS else []

    def show(self, number: int, shown: bool) -> None:
        if shown:
            self.link.command(f"SEL:CH{number} ON")
        else:
            self.link.accepts(f"SEL:CH{number} OFF")

    def set_channel(self, channel: ScopeChannel) -> ScopeChannel:
        node = f"CH{channel.number}"
        power = -1 if self._probe == "PRO:GAIN" else 1  # a gain, or an attenuation
        self.link.accepts(f"{node}:{self._probe} {channel.probe**power:.12g}")  # larger models only sense it
        self.link.command(
            f"{node}:COUP DC",
            f"{node}:SCA {next(steps_from(channel.range_v / 8, (1, 2, 5))):.12g}",
            f"{node}:OFFS {channel.offset_v:.12g}",
        )
        self.link.accepts(f"{node}:POS 0")
        range_v, offset_v = 8 * self.positive(f"{node}:SCA?"), self.link.number(f"{node}:OFFS?")
        probe = self.positive(f"{node}:{self._probe}?") ** power
        return ScopeChannel(channel.number, range_v=range_v, offset_v=offset_v, probe=probe)

    def set_trigger(self, number: int, level_v: float) -> None:
        # Normal mode, because a slow timebase rolls in auto mode.
        node = self.trigger
        self.link.command(f"{node}:MOD NORM", f"{node}:EDGE:SOU CH{number}", f"{node}:EDGE:SLO RIS")
        self.set_level(number, level_v)

    def set_level(self, number: int, level_v: float) -> None:
        self.link.command(f"TRIG:A:LEV:CH{number} {level_v:.12g}")

    def set_timebase(self, wanted: Timebase) -> Timebase:
        if _is(_MANUAL, self.identity.model):
            self.link.command("HOR:MODE MAN")
            rate_hz = self.at_least("HOR:MODE:SAMPLER", wanted.rate_hz)
            self.link.command(f"HOR:MODE:RECO {math.ceil(rate_hz * wanted.duration_s)}")
            points = self.positive("HOR:MODE:RECO?")
            duration_s = points / rate_hz
        else:
            divisions = self._divisions()
            duration_s = divisions * self.at_least("HOR:SCA", wanted.duration_s / divisions)
            points = self.at_least("HOR:RECO", round(wanted.rate_hz * duration_s))
            duration_s = divisions * self.positive("HOR:SCA?")  # a new length may move the scale
        self.link.accepts("HOR:DEL:MOD OFF", "HOR:POS 0")
        return Timebase(int(points), duration_s)

    def _divisions(self) -> float:
        if _is("TBS ?2", self.identity.model):
            return self.positive("HOR:DIV?")
        return _TBS_DIVISIONS if _is(_WIDE_TBS, self.identity.model) else _DIVISIONS

    def at_least(self, header: str, least: float) -> float:
        """The scope rounds to the nearest step that it has, so ask for more until that is enough."""
        for value in islice(steps_from(least, _SCALES), 12):
            self.link.accepts(f"{header} {value:.12g}")
            if (found := self.positive(f"{header}?")) >= least * (1 - 1e-6):
                break
        return found

    def start(self) -> None:
        self.urgent = not self.external
        self.link.write("ACQ:STATE RUN")

    def ready(self) -> bool:
        state = self.link.query("TRIG:STATE?")
        return state.startswith(("REA", "TRIG")) or self.link.number(self.status_query) == 0

    @property
    def status_query(self) -> str:
        return "ACQ:STATE?"

    def finished(self, reply: str) -> bool:
        if self.link.parse(reply, self.status_query) == 0:
            return True
        if not self.external and self.link.query("TRIG:STATE?").startswith("REA"):
            self.force("TRIG FORC")
        return False

    def stop(self) -> None:
        self.link.write("ACQ:STATE STOP")

    def read(self, number: int) -> ScopeTrace:
        self.link.command(f"DAT:SOU CH{number}", "DAT:STAR 1", f"DAT:STOP {self.record.points}")
        # One at a time, because the order of the combined preamble varies.
        points, x_zero, y_offset, y_zero = (
            self.link.number(f"{self.waveform}:{field}?") for field in ("NR_P", "XZE", "YOF", "YZE")
        )
        spacing_s, step_v = self.positive(f"{self.waveform}:XIN?"), self.positive(f"{self.waveform}:YMU?")
        if not _is(_TBS1000C, self.identity.model):  # which lacks it
            x_zero -= self.link.number(f"{self.waveform}:PT_OFF?") * spacing_s
        codes = self.link.block("CURV?", f">i{self._bytes}", int(points)).astype(np.float64)
        full_scale = 127 * 256 ** (self._bytes - 1)
        return ScopeTrace(
            (codes - y_offset) * step_v + y_zero, np.abs(codes) >= full_scale, spacing_s, x_zero
        )


class OlderTektronix(Tektronix):
    """TBS1000, TBS1000B, TDS and TPS: 2500 points, and a position in divisions instead of an offset."""

    models = r"TBS ?1\d\d\d(?!C)|TDS ?[12]|TPS"
    identifies = rf"^TEKTRONIX,({models})"
    overrun = 1.1
    waveform = "WFMP"
    trigger = "TRIG:MAI"
    channel_queries: ClassVar = {
        key: ask for key, ask in Tektronix.channel_queries.items() if key != "offset"
    }

    @property
    def _probe(self) -> str:
        return "PRO"

    @classmethod
    def timebase(cls, settings: ScopeSettings, model: str, name: str) -> Timebase:
        duration_s = _DIVISIONS * next(steps_from(settings.duration_s / _DIVISIONS, (1, 2.5, 5)))
        record = Timebase(max(2500, points_for(settings.rate_hz, duration_s)), duration_s)
        return check_fits(name, record, 2500, _DIVISIONS * 50)

    def set_channel(self, channel: ScopeChannel) -> ScopeChannel:
        node = f"CH{channel.number}"
        scale_v = next(steps_from(channel.range_v / 8, (1, 2, 5)))
        self.link.command(f"{node}:PRO {channel.probe:.12g}", f"{node}:COUP DC", f"{node}:SCA {scale_v:.12g}")
        scale_v = self.positive(f"{node}:SCA?")
        self.link.command(f"{node}:POS {0 - channel.offset_v / scale_v:.12g}")
        return ScopeChannel(
            channel.number,
            range_v=8 * scale_v,
            offset_v=0 - self.link.number(f"{node}:POS?") * scale_v,
            probe=self.positive(f"{node}:PRO?"),
        )

    def set_level(self, number: int, level_v: float) -> None:
        self.link.command(f"TRIG:MAI:LEV {level_v:.12g}")

    def set_timebase(self, wanted: Timebase) -> Timebase:
        duration_s = _DIVISIONS * self.at_least("HOR:SCA", wanted.duration_s / _DIVISIONS)
        self.link.accepts(f"HOR:POS {duration_s / 2:.12g}")  # in seconds here, not per cent
        return Timebase(int(self.positive("HOR:RECO?")), duration_s)
