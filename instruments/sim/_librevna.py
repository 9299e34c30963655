"""The LibreVNA's PC program, with a device plugged in."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from instruments.sim._instrument import ScpiStandIn
from instruments.sim._scpi import Parser, choice, illegal, number, units
from instruments.sim._signal import Floats, noise
from instruments.sim._vna import VnaStandIn

_PORTS_DRIVEN = 2  # the program's default, whichever traces are shown
_POINT_OVERHEAD_S, _RETUNING_S, _JITTER_S = 110e-6, 40e-6, 5e-6
_TRACES = {"S11": "S11", "S12": "S12", "S21": "S21", "S22": "S22"}


def _flag(text: str) -> bool:
    return choice("TRUE", "FALSE", "ON", "OFF", "1", "0")(text) in ("TRUE", "ON", "1")


class LibreVnaStandIn(VnaStandIn):
    """``rf_on`` is whether it sweeps. It clamps values silently.

    It runs on for one point after a single sweep has finished, and ignores a start while it runs.
    """

    identity = "LibreVNA,LibreVNA-GUI,SIMULATED,1.6.5"
    frequencies_hz = (100e3, 6e9)
    powers_dbm = (-40, 0)
    most_points = 4501
    tampering = "VNA:STIM:LVL -33.5"
    one_client = True

    _halts_s = math.inf

    @property
    def rf_on(self) -> bool:
        with self._lock:
            self._advance()
            return bool(self.state["running"])

    def _declare(self) -> None:
        ScpiStandIn._declare(self)  # it has none of the other analysers' commands
        hertz = number(*self.frequencies_hz, clamp=True)
        self.setting("DEVice:CONNect", "device", str, "SIMULATED")
        self.command("DEVice:DISConnect", lambda: self.state.update(device="Not connected"))
        self._sweep_setting("DEVice:MODE", "mode", choice("VNA", "GEN", "SA"), "VNA")
        self._sweep_setting("VNA:SWEEP", "against", choice("FREQUENCY", "POWER"), "FREQUENCY")
        self._sweep_setting("VNA:SWEEPTYPE", "type", choice("LIN", "LOG"), "LIN")
        self._sweep_setting("VNA:FREQuency:START", "start", hertz, 1e6)
        self._sweep_setting("VNA:FREQuency:STOP", "stop", hertz, 6e9)
        self._sweep_command("VNA:FREQuency:CENTer", lambda hz: self._set_band(hz, self._span_hz()), hertz)
        self._sweep_command("VNA:FREQuency:ZERO", lambda: self._set_band(self._centre_hz(), 0))
        self.command("VNA:FREQuency:CENTer?", self._centre_hz)
        self.command("VNA:FREQuency:SPAN?", self._span_hz)
        self._sweep_setting("VNA:STIMulus:LVL", "power", number(*self.powers_dbm, clamp=True), -10.0)
        self._sweep_setting("VNA:ACQuisition:IFBW", "ifbw", number(6, 50e3, whole=True, clamp=True), 1000)
        points = number(2, self.most_points, whole=True, clamp=True)
        self._sweep_setting("VNA:ACQuisition:POINTS", "points", points, 501)
        self._sweep_setting("VNA:ACQuisition:DWELLtime", "dwell", number(0, 0.0102, clamp=True), 0.0)
        self._sweep_setting("VNA:ACQuisition:AVG", "averages", number(1, 99, whole=True), 1)
        self.command("VNA:ACQuisition:SINGLE", self._single, _flag)
        self.command("VNA:ACQuisition:RUN", self._run)
        self.command("VNA:ACQuisition:RUN?", lambda: self.state["running"])
        self.command("VNA:ACQuisition:STOP", self._abort)
        self.command("VNA:ACQuisition:FINished?", lambda: self._swept is not None)
        self._declare_traces()
        self._defaults |= {"running": True, "rf": True, "pulsing": False, "source": "", "continuous": False}

    def _declare_traces(self) -> None:
        def assign(name: str, parameter: str) -> None:
            self.state["traces"] = self.state["traces"] | {name.upper(): parameter}

        def known(name: str) -> str:
            if name.upper() not in self.state["traces"]:
                raise illegal()
            return name.upper()

        self._defaults |= {"traces": _TRACES, "paused": False}
        self.command("VNA:TRACe:LIST?", lambda: ",".join(self.state["traces"]))
        self.command("VNA:TRACe:NEW", lambda name: assign(name, "S11"), str)
        self.command("VNA:TRACe:PARAMeter", assign, known, choice(*_TRACES))
        self.command("VNA:TRACe:PARAMeter?", lambda name: self.state["traces"][name], known)
        self.command("VNA:TRACe:TYPE", lambda *_: None, known, choice("OVERWRITE", "MAXHOLD", "MINHOLD"))
        self.command("VNA:TRACe:PAUSE", lambda _: self.state.update(paused=True), known)
        self.command("VNA:TRACe:RESUME", lambda _: self.state.update(paused=False), known)
        self.command("VNA:TRACe:PAUSED?", lambda _: self.state["paused"], known)
        self.command("VNA:TRACe:DATA?", self._data, known)

    def _declare_errors(self) -> None:
        """It has no error queue."""

    def _sweep_setting(self, header: str, key: str, parser: Parser, default: Any) -> None:
        self.setting(header, key, parser, default, self._changed)

    def _sweep_command(self, header: str, action: Callable[..., None], *parsers: Parser) -> None:
        def act(*values: Any) -> None:
            action(*values)
            self._changed()

        self.command(header, act, *parsers)

    def _changed(self) -> None:
        self._swept = None
        if self.state["running"]:
            self._run()

    def _run(self) -> None:
        self._sweep = self._swept = None
        self.state["running"], self._halts_s = True, math.inf

    def _single(self, single: bool) -> None:
        if single and self.state["running"]:
            return
        self._run()
        if single:
            self._trigger()

    def _abort(self) -> None:
        super()._abort()
        self.state["running"] = False

    def _reset(self) -> None:
        super()._reset()
        self._halts_s = math.inf

    def _ended(self) -> None:
        assert self._swept is not None
        before_s, last_s = self._swept.times_s[-2:]
        self._halts_s = last_s + (last_s - before_s)

    def _advance(self) -> None:
        super()._advance()
        if self.clock.now() >= self._halts_s:
            self.state["running"] = False

    def _offsets_s(self) -> Floats:
        point_s = _PORTS_DRIVEN * (1 / self.state["ifbw"] + self.state["dwell"]) + _POINT_OVERHEAD_S
        if self._span_hz():
            point_s += _RETUNING_S
        offsets_s = np.arange(self.state["points"]) * point_s
        return np.asarray(np.round(offsets_s + _JITTER_S * noise(offsets_s, 2) * (offsets_s > 0), 6))

    def _data(self, name: str) -> str:
        self.state["parameter"] = self.state["traces"][name]
        if self._swept is None:
            return "EMPTY"
        across = self._stimulus() if self._span_hz() else np.round(self._offsets_s(), 4)
        return ",".join(
            f"[{x:.6g},{y.real:.6g},{y.imag:.6g}]" for x, y in zip(across, self._trace(), strict=True)
        )

    def _format(self, value: float) -> str:
        return f"{value:.12g}"

    def _encode(self, header: str, reply: str | bytes | float) -> bytes:
        return super()._encode(header, str(reply).upper() if isinstance(reply, bool) else reply)

    def _call(self, header: str, arguments: list[str]) -> str | bytes | float | None:
        return super()._call(header, " ".join(arguments).split())  # spaces part its arguments

    def _execute(self, message: str, *, refuse: bool) -> bytes:
        """Each command of a message stands alone: it has its own line of reply, and outlives an error."""
        execute = super()._execute
        parts = (" ".join([header, *arguments]) for header, arguments in units(message))
        return b"".join(execute(part, refuse=refuse and not index) for index, part in enumerate(parts))
