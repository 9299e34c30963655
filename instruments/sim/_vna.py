"""What the VNA stand-ins share: one channel that sweeps on the clock, and its data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from instruments.sim._instrument import ScpiStandIn
from instruments.sim._scpi import ScpiError, block, boolean, choice, number, quoted, stepped
from instruments.sim._signal import Floats
from instruments.sim._wire import Wire

Complexes = NDArray[np.complex128]
S21 = Callable[[Floats, Any, float], Complexes]

_POINT_OVERHEAD_S = 20e-6
_NOISE_FLOOR = 1e-6


@dataclass(eq=False)
class SweepTruth:
    """What the analyser really did."""

    times_s: Floats
    frequencies_hz: Floats
    """One for each point, or just one."""
    power_dbm: float
    lit: bool
    """RF was on throughout."""

    @property
    def start_s(self) -> float:
        return float(self.times_s[0])


class VnaStandIn(ScpiStandIn):
    """Observes ``s21(times_s, frequency_hz, power_dbm)``, or a matched line if that is None.

    Over a band, ``frequency_hz`` is an array with one for each time.
    """

    tampering = "SOUR:POW -33.5"
    frequencies_hz: ClassVar[tuple[float, float]]
    powers_dbm: ClassVar[tuple[float, float]]
    bandwidth_steps: ClassVar[tuple[float, ...]] = (1, 1.5, 2, 3, 5, 7)
    header_digits: ClassVar[int | None] = None
    most_points: int

    def __init__(
        self,
        s21: S21 | None = None,
        *,
        trigger_in: Wire | None = None,
        trigger_out: Wire | None = None,
        most_points: int | None = None,
        **options: Any,
    ) -> None:
        self.s21 = s21 or (lambda times_s, *_: np.ones(len(times_s), complex))
        self.trigger_in, self.trigger_out = trigger_in, trigger_out
        self.most_points = most_points or self.most_points
        self.sweeps: list[SweepTruth] = []
        """Each sweep that was begun."""
        self.files: dict[str, dict[str, Any]] = {}
        """The states on its disk."""
        self.disk_full = False
        self._stimulus_set: tuple[Any, ...] = ()
        self._data_swept: tuple[SweepTruth, Complexes] | None = None
        self._armed_s: float | None = None
        self._sweep: SweepTruth | None = None
        self._swept: SweepTruth | None = None
        super().__init__(**options)

    @property
    def rf_on(self) -> bool:
        return bool(self.state["rf"])

    @property
    def sweeping(self) -> bool:
        with self._lock:
            self._advance()
            return self._sweep is not None

    def _declare(self) -> None:
        super()._declare()
        low_hz, high_hz = self.frequencies_hz
        hertz = number(low_hz, high_hz)
        self.setting("OUTPut#[:STATe]", "rf", boolean, True, self._switch_rf)
        self.setting(
            "SOURce#:POWer#[:LEVel][:IMMediate][:AMPLitude]", "power", number(*self.powers_dbm), -5.0
        )
        self.setting("[SENSe#:]FREQuency:STARt", "start", hertz, low_hz)
        self.setting("[SENSe#:]FREQuency:STOP", "stop", hertz, high_hz)
        self.command("[SENSe#:]FREQuency:CENTer", lambda hz: self._set_band(hz, self._span_hz()), hertz)
        self.command("[SENSe#:]FREQuency:CENTer?", self._centre_hz)
        span = number(0, high_hz - low_hz)
        self.command("[SENSe#:]FREQuency:SPAN", lambda hz: self._set_band(self._centre_hz(), hz), span)
        self.command("[SENSe#:]FREQuency:SPAN?", self._span_hz)
        self.setting("[SENSe#:]SWEep:POINts", "points", number(1, self.most_points, whole=True), 201)
        for name in ("BANDwidth", "BWIDth"):
            self.setting(f"[SENSe#:]{name}[:RESolution]", "ifbw", stepped(1, 1e6, self.bandwidth_steps), 1e5)
        self.setting("[SENSe#:]SWEep:TIME:AUTO", "auto", boolean, True)
        self.setting("[SENSe#:]SWEep:TIME[:DATA]", "time", number(0, 86400), 0.0, self._time_set)
        self.command("[SENSe#:]SWEep:TIME[:DATA]?", self._duration_s)
        self.setting("[SENSe#:]AVERage[:STATe]", "averaging", boolean, False)
        self.setting("[SENSe#:]CORRection[:STATe]", "calibrated", boolean, False)
        self.setting("FORMat:BORDer", "order", choice("NORMal", "SWAPped"), "NORM")
        self.setting("DISPlay:WINDow#:TITLe:DATA", "title", quoted, "")
        self.command("DISPlay:WINDow#:TITLe:DATA?", lambda: '"{title}"'.format(**self.state))
        self.command("ABORt", self._abort)
        self._defaults |= {"bits": 0, "parameter": "S11", "pulsing": False, "pulse": 1e-6, "position": "AFT"}

    def _declare_real_format(self) -> None:
        def assign(kind: str, bits: str = "32") -> None:
            self.state["bits"] = int(bits) if kind == "REAL" else 0

        def report() -> str:
            return f"{'REAL' if self.state['bits'] else 'ASC'},{self.state['bits']}"

        self.command("FORMat[:DATA]", assign, choice("REAL", "ASCii"), choice("0", "32", "64"), optional=1)
        self.command("FORMat[:DATA]?", report)

    def _reset(self) -> None:
        super()._reset()
        self._armed_s = self._sweep = self._swept = None

    def _store(self, name: str) -> None:
        if self.disk_full:
            raise ScpiError(-254, "Media full")
        self.files[name] = dict(self.state)

    def _load(self, name: str) -> None:
        if name not in self.files:
            raise ScpiError(-256, "File name not found")
        self._reset()
        self.state = dict(self.files[name])

    def _time_set(self) -> None:
        self.state["auto"] = False

    def _centre_hz(self) -> float:
        return float(self.state["start"] + self.state["stop"]) / 2

    def _span_hz(self) -> float:
        return float(self.state["stop"] - self.state["start"])

    def _set_band(self, centre_hz: float, span_hz: float) -> None:
        low_hz, high_hz = self.frequencies_hz
        half_hz = min(span_hz / 2, centre_hz - low_hz, high_hz - centre_hz)
        self.state |= {"start": centre_hz - half_hz, "stop": centre_hz + half_hz}

    def _frequencies_hz(self) -> Floats:
        if self.state["type"] == "CW":
            return np.array([self.state["cw"]], float)
        return self._stimulus() if self._span_hz() else np.array([self._centre_hz()])

    def _stimulus_settings(self) -> tuple[Any, ...]:
        return tuple(map(self.state.get, ("type", "cw", "start", "stop", "power", "points", "ifbw", "time")))

    def _duration_s(self) -> float:
        shortest_s = self.state["points"] * (1 / self.state["ifbw"] + _POINT_OVERHEAD_S)
        return float(shortest_s if self.state["auto"] else max(shortest_s, self.state["time"]))

    def _offsets_s(self) -> Floats:
        return np.linspace(0, self._duration_s(), self.state["points"], dtype=np.float64)

    def _stimulus(self) -> Floats:
        if self.state["type"] == "CW":
            return self._offsets_s()
        return np.linspace(self.state["start"], self.state["stop"], self.state["points"], dtype=np.float64)

    def _switch_rf(self) -> None:
        if self._sweep and not self.rf_on:
            self._sweep.lit = False

    def _arm(self) -> None:
        self._sweep, self._armed_s = None, self.clock.now()

    def _trigger(self) -> None:
        self._begin(self.clock.now() + self.latency_s)

    def _sweep_from(self, start_s: float) -> SweepTruth:
        times_s = start_s + self._true_s(self._offsets_s())
        return SweepTruth(times_s, self._frequencies_hz(), self.state["power"], self.state["rf"])

    def _free_running(self) -> bool:
        return bool(self.state["continuous"]) and self.state["source"] in ("IMM", "INT")

    def _begin(self, start_s: float) -> None:
        self._armed_s, self._sweep = None, self._sweep_from(start_s)
        self._stimulus_set = self._stimulus_settings()
        self.sweeps.append(self._sweep)
        self.first_sample_times_s.append(start_s)
        if self.state["pulsing"] and self.trigger_out:
            before = self.state["position"] == "BEF"
            self.trigger_out.pulse(start_s if before else float(self._sweep.times_s[-1]), self.state["pulse"])

    def _abort(self) -> None:
        self._armed_s = self._sweep = None

    def _advance(self) -> None:
        now_s = self.clock.now()
        if self._armed_s is not None and self.state["source"] == "EXT" and self.trigger_in:
            edge_s = self.trigger_in.first_edge(self._armed_s)
            if edge_s is not None and edge_s <= now_s:
                self._begin(edge_s)
        if self._sweep and self._stimulus_settings() != self._stimulus_set:
            self._begin(now_s)  # a changed setting starts the sweep again
        if self._sweep and now_s >= self._sweep.times_s[-1] and not self._endless:
            self._swept, self._sweep = self._sweep, None
            self._ended()

    def _ended(self) -> None:
        """A sweep has just completed."""

    def _pending(self) -> bool:
        return self._sweep is not None or self._armed_s is not None

    def _trace(self) -> Complexes:
        """The last complete sweep; zeros if there is none."""
        if self.state["parameter"] is None:
            raise ScpiError(103, "CALC measurement selection set to none")
        sweep = (
            self._sweep_from(self.clock.now() - self._duration_s()) if self._free_running() else self._swept
        )
        if sweep is None or len(sweep.times_s) != self.state["points"]:
            return np.zeros(self.state["points"], complex)
        if self.state["parameter"] not in ("S21", "S12"):
            return np.full(len(sweep.times_s), 0.1 + 0j)  # an antenna's own reflection
        if self._data_swept is None or self._data_swept[0] is not sweep:
            self._data_swept = sweep, self._measure(sweep)
        return self._data_swept[1]

    def _measure(self, sweep: SweepTruth) -> Complexes:
        if not sweep.lit:
            return (
                np.random.default_rng(0).normal(0, _NOISE_FLOOR, 2 * len(sweep.times_s)).view(np.complex128)
            )
        hz = sweep.frequencies_hz if len(sweep.frequencies_hz) > 1 else float(sweep.frequencies_hz[0])
        return np.array(self.s21(sweep.times_s, hz, sweep.power_dbm), complex)

    def _values(self, values: Floats | Complexes) -> bytes:
        floats = values.view(np.float64)
        if not self.state["bits"]:
            return ",".join(f"{value:+.11E}" for value in floats).encode()
        order = "<" if self.state["order"] == "SWAP" else ">"
        return block(floats.astype(f"{order}f{self.state['bits'] // 8}").tobytes(), self.header_digits)
