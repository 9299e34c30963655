"""The LibreVNA, through its PC program. It has no RF switch, no triggers and no sweep time."""

import math
import re
import time
from dataclasses import replace
from typing import ClassVar

import numpy as np

from instruments._dialect import Identity
from instruments._errors import InstrumentError, LinkError, RecordLostError
from instruments._link import Link
from instruments._vna.band import BandSettings
from instruments._vna.dialect import Points, VnaDialect
from instruments._vna.limits import VnaLimits
from instruments._vna.settings import SweepSettings

_ERROR_BITS = 0x3C
_STOP = "VNA:ACQ:STOP"
_NARROWEST_IF_HZ, _WIDEST_IF_HZ, _LONGEST_DWELL_S = 6, 50_000, 0.0102
_STAMP_S = 1e-4  # the program rounds a point's time to this
_TRIAL_POINTS, _TRIAL_IF_HZ = (5, 101), (100, 5000)


class LibreVna(VnaDialect):
    identifies = r"^LibreVNA,"
    models: ClassVar = {
        "LibreVNA": VnaLimits(
            (100e3, 6e9),
            (-40, 0),
            4501,
            trigger_out=False,
            trigger_in=False,
            confirms_rf_off=False,
            sure_power_dbm=-10,
            widest_if_hz=_WIDEST_IF_HZ,
            point_s=180e-6,
            frame_s=0.03,
        )
    }
    state_files = None  # loading a set-up starts it sweeping
    set_up = ("DEV:MODE VNA", "VNA:SWEEP FREQUENCY", "VNA:ACQ:AVG 1")
    queries: ClassVar = {
        "device": "DEV:CONN?",
        "mode": "DEV:MODE?",
        "sweep type": "VNA:SWEEP?",
        "spacing": "VNA:SWEEPTYPE?",
        "span_hz": "VNA:FREQ:SPAN?",
        "averaging": "VNA:ACQ:AVG?",
        "measurement": "VNA:TRAC:PARAM? S21",
        "trace paused": "VNA:TRAC:PAUSED? S21",
    }
    # It runs on for one point after a sweep has finished, and ignores a start while it runs.
    trigger = f"{_STOP};:VNA:ACQ:SINGLE TRUE"
    data_query = "VNA:TRAC:DATA? S21"
    frequency = "VNA:FREQ:CENT"
    power = "VNA:STIM:LVL"
    bandwidth = "VNA:ACQ:IFBW"
    points = "VNA:ACQ:POINTS"
    start_stop = ("VNA:FREQ:START", "VNA:FREQ:STOP")
    joins_queries = False

    _dwells = False
    _pace: tuple[int, float] | None = None
    """How many ports it drives for each point, and what a point takes besides."""

    def __init__(self, link: Link, identity: Identity) -> None:
        super().__init__(link, identity)
        if re.match(r"v?1\.[0-5]\.", identity.firmware):  # these answer every command, even a setting
            raise InstrumentError(
                f"{link.name}: version {identity.firmware} of the LibreVNA program is too old. "
                "Update it to 1.6.5 or later."
            )

    def prepare(self) -> None:
        self.link.read_errors = self._events
        self.link.write("*CLS", _STOP)
        if self.link.query("DEV:CONN?").lower() == "not connected":
            raise InstrumentError(
                f"{self.link.name}: the LibreVNA program has no device. "
                "Plug it in, and choose it under Device, Connect to."
            )
        self._set(*self.set_up)
        if "S21" not in self.link.query("VNA:TRAC:LIST?").upper().split(","):
            self._set("VNA:TRAC:NEW S21")
        self._set("VNA:TRAC:PARAM S21 S21", "VNA:TRAC:TYPE S21 OVERWRITE", "VNA:TRAC:RESUME S21")
        self.link.accepts(f"VNA:SWEEPTYPE LIN;:{_STOP}")
        self._dwells = self.link.accepts(f"VNA:ACQ:DWELL 0;:{_STOP}")  # older programs have no dwell
        self.limits, self._pace = self.limits_of(self.identity.model), None

    def _events(self) -> list[str]:
        events = int(self.link.number("*ESR?"))  # it has no error queue
        return [f"command refused, status {events}"] if events & _ERROR_BITS else []

    def _set(self, *commands: str) -> None:
        """A changed setting starts a sweep in some versions, so the same message stops it."""
        self.link.command(*(f"{command};:{_STOP}" for command in commands))

    def watched(self) -> dict[str, str]:
        return self.stimulus_queries() | self.queries | ({"dwell": "VNA:ACQ:DWELL?"} if self._dwells else {})

    def configure(self, settings: SweepSettings) -> None:
        passes, overhead_s = self._tune(settings.frequency_hz)
        measuring_s = max(1e-6, (1 / settings.rate_hz - overhead_s) / passes)
        bandwidth_hz = settings.if_bandwidth_hz or math.ceil(1 / measuring_s)
        bandwidth_hz = min(max(round(bandwidth_hz), _NARROWEST_IF_HZ), _WIDEST_IF_HZ)
        self._set(f"{self.points} {settings.points:d}", f"{self.bandwidth} {bandwidth_hz:d}")
        if self._dwells:
            self._set(f"VNA:ACQ:DWELL {min(max(0, measuring_s - 1 / bandwidth_hz), _LONGEST_DWELL_S):.6f}")
        self._set(f"{self.power} {settings.power_dbm:.12g}")

    def configure_band(self, settings: BandSettings) -> None:
        self._tune(settings.start_hz)
        self.banded = True
        self._set(
            *self.band_commands(replace(settings, if_bandwidth_hz=round(settings.if_bandwidth_hz or 1)))
        )

    def _tune(self, frequency_hz: float) -> tuple[int, float]:
        """Go to zero span at the lowest power, and learn the pace from the stamps of two short sweeps."""
        self.banded = False
        centre = f"{self.frequency} {frequency_hz:.12g}"  # on both sides, as a wide span may shift it
        self._set(f"{self.power} {self.limits.power_dbm[0]}", centre, "VNA:FREQ:ZERO", centre)
        if self._dwells:
            self._set("VNA:ACQ:DWELL 0")
        if self._pace is None:
            slow_s, fast_s = map(self._point_s, _TRIAL_POINTS, _TRIAL_IF_HZ)
            narrow_hz, wide_hz = _TRIAL_IF_HZ
            passes = max(1, round((slow_s - fast_s) / (1 / narrow_hz - 1 / wide_hz)))
            self._pace = passes, max(0.0, fast_s - passes / wide_hz)
        return self._pace

    def _point_s(self, points: int, bandwidth_hz: int) -> float:
        self._set(f"{self.points} {points}", f"{self.bandwidth} {bandwidth_hz}")
        self.start()
        deadline = time.monotonic() + self.link.timeout_s
        while not self.finished(self.link.query(self.status_query)):
            if time.monotonic() > deadline:
                raise RecordLostError(f"{self.link.name} does not sweep. Check the device's USB cable.")
            time.sleep(0.01)
        times_s = self.read(points).times_s
        assert times_s is not None
        return float(times_s[-1]) / (points - 1)

    def sweep_s(self) -> float:
        """Worked out from the pace. Over a band it is the least, since the source must also settle."""
        assert self._pace is not None
        passes, overhead_s = self._pace
        dwell_s = self.link.number("VNA:ACQ:DWELL?") if self._dwells else 0.0
        point_s = passes * (1 / self.link.number(f"{self.bandwidth}?") + dwell_s) + overhead_s
        return (self.link.number(f"{self.points}?") - 1) * point_s

    def set_trigger_source(self) -> None:
        """It starts only by software."""

    def shape_pulse(self, width_s: float | None) -> None:
        """It has no trigger output."""

    def arm(self) -> None:
        """It is always ready."""

    def start(self) -> None:
        self.link.write(self.trigger)

    @property
    def status_query(self) -> str:
        return "VNA:ACQ:FIN?"

    def finished(self, reply: str) -> bool:
        return self._flag(reply, self.status_query)

    def rejoin(self) -> None:
        """Asking clears nothing."""

    def stop(self) -> None:
        self.link.write(_STOP)

    def set_rf(self, on: bool) -> None:
        if not on:
            self.stop()

    def rf_is_on(self) -> bool:
        """Whether it sweeps. That its source is otherwise silent cannot be asked."""
        return self._flag(self.link.query("VNA:ACQ:RUN?"), "VNA:ACQ:RUN?")

    def _flag(self, reply: str, query: str) -> bool:
        if reply not in ("TRUE", "FALSE"):
            raise self.link.unexpected(reply, query)
        return reply == "TRUE"

    def read(self, points: int) -> Points:
        reply = self.link.query(self.data_query)
        try:
            values = np.array(reply.replace("[", "").replace("]", "").split(","), float).reshape(points, 3)
        except ValueError as error:
            raise LinkError(
                f"{self.link.name}: {self.data_query!r} gave {reply.count(']')} points where {points} were "
                "due. Check that nobody else is using the program."
            ) from error
        s21 = values[:, 1] + 1j * values[:, 2]
        if self.banded:
            return Points(s21)
        times_s = values[:, 0] - values[0, 0]
        even_s = np.linspace(0, times_s[-1], points)
        if np.abs(times_s - even_s).max() < 1.5 * _STAMP_S:  # only the rounding is uneven
            times_s = even_s
        if not (np.diff(times_s) > 0).all():
            raise RecordLostError(
                f"{self.link.name} gave points whose times do not rise. Update its program and its firmware."
            )
        return Points(s21, times_s)
