"""The commands that all the analysers share."""

import re
from abc import abstractmethod
from dataclasses import replace
from itertools import islice
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from instruments._dialect import SLOW_COMMAND_S, Dialect, steps_from
from instruments._vna.band import BandSettings
from instruments._vna.limits import BANDWIDTH_STEPS, VnaLimits
from instruments._vna.settings import SweepSettings

TITLE = "DISP:WIND1:TITL:DATA"
_COMPLETE, _ERROR_BITS = 0x01, 0x3C

S = TypeVar("S", SweepSettings, BandSettings)


class StateFiles(NamedTuple):
    """The commands for a file of settings and calibration, with {} for its name."""

    store: str
    load: str
    mark_query: str
    """Its answer holds "labctl" if the present state is one that ``set_up`` made."""
    before: tuple[str, ...] = ()
    delete: str | None = None
    """For a family that may refuse to store over a file."""
    advice: str = ""
    """For when it cannot store."""


class Points(NamedTuple):
    s21: NDArray[np.complex128]
    times_s: NDArray[np.float64] | None = None


class VnaDialect(Dialect):
    """A subclass names its commands, and overrides what its family does differently."""

    models: ClassVar[dict[str, VnaLimits]]
    """By regular expression on the model. The first match counts; the last row is the whole family."""
    preset: ClassVar[str]
    set_up: ClassVar[tuple[str, ...]]
    """From the preset to one S21 trace, not sweeping."""
    state_files: ClassVar[StateFiles | None] = None
    time_sweep: ClassVar[tuple[str, ...]] = ("SENS1:SWE:TYPE CW",)
    band_sweep: ClassVar[tuple[str, ...]] = ("SENS1:SWE:TYPE LIN",)
    queries: ClassVar[dict[str, str]]
    """For what ``set_up`` and the trigger source leave, by name."""
    trigger: ClassVar[str]
    trigger_out: ClassVar[str]
    data_query: ClassVar[str]
    data_format: ClassVar[str] = "FORM REAL,32"  # finer than any receiver's noise, in half the time
    data_type: ClassVar[str] = "<f4"
    frequency: ClassVar[str] = "SENS1:FREQ:CW"
    power: ClassVar[str] = "SOUR1:POW"
    bandwidth: ClassVar[str] = "SENS1:BAND"
    output: ClassVar[str] = "OUTP"
    points: ClassVar[str] = "SENS1:SWE:POIN"
    start_stop: ClassVar[tuple[str, str]] = ("SENS1:FREQ:STAR", "SENS1:FREQ:STOP")
    joins_queries = True

    limits: VnaLimits
    external = banded = False
    pulse_s: float | None = None
    _pulsing = False

    @classmethod
    def covers(cls, model: str) -> bool:
        return any(re.match(key, model, re.IGNORECASE) for key in cls.models)

    @classmethod
    def limits_of(cls, model: str) -> VnaLimits:
        matches = (limits for key, limits in cls.models.items() if re.match(key, model, re.IGNORECASE))
        return next(matches, list(cls.models.values())[-1])

    def prepare(self) -> None:
        self.link.write("*CLS")
        # A preset switches RF on, so the same message switches it off again.
        with self.link.patient(SLOW_COMMAND_S):
            self.link.query(f"{self.preset};:{self.output} OFF;*OPC?")
        self._pulsing = False
        self.link.command(f"{self.output} OFF", *self.set_up, "SENS1:AVER OFF")
        self.link.command(self.data_format, "FORM:BORD SWAP")
        limits = self.limits_of(self.identity.model)
        self.limits = replace(limits, points=self.most_points(limits), fewest_points=None)

    def most_points(self, limits: VnaLimits) -> int:
        """The limit of this very unit."""
        return limits.points

    def stimulus_queries(self) -> dict[str, str]:
        band = {"start_hz": self.start_stop[0], "stop_hz": self.start_stop[1]}
        headers = band if self.banded else {"frequency_hz": self.frequency}
        headers |= {"power_dbm": self.power, "points": self.points, "if_bandwidth_hz": self.bandwidth}
        return {name: f"{header}?" for name, header in headers.items()}

    def watched(self) -> dict[str, str]:
        shared = {
            "duration_s": "SENS1:SWE:TIME?",
            "sweep type": "SENS1:SWE:TYPE?",
            "averaging": "SENS1:AVER?",
            "data format": f"{self.data_format.split()[0]}?",
            "byte order": "FORM:BORD?",
        }
        pulse = {"trigger_out": f"{self.trigger_out}?"} if self._pulsing else {}
        return self.stimulus_queries() | shared | pulse | self.queries

    def configure(self, settings: SweepSettings) -> None:
        """The order matters: each setting moves the limits of those after it."""
        self.external, self.banded = settings.external_trigger, False
        self.link.command(
            *self.time_sweep,
            f"{self.frequency} {settings.frequency_hz:.12g}",
            f"{self.power} {settings.power_dbm:.12g}",
            f"{self.points} {settings.points:d}",
        )
        # Each model has its own overhead per point, so widen the IF until the sweep time holds.
        automatic = islice(steps_from(max(10, 1.4 * settings.rate_hz), BANDWIDTH_STEPS), 4)
        for bandwidth_hz in [settings.if_bandwidth_hz] if settings.if_bandwidth_hz else automatic:
            self.link.command(
                f"{self.bandwidth} {bandwidth_hz:.12g}",
                "SENS1:SWE:TIME:AUTO OFF",
                f"SENS1:SWE:TIME {settings.duration_s:.12g}",
            )
            if self.sweep_s() <= settings.duration_s * 1.002:
                break
        self._set_triggers(settings)

    def configure_band(self, settings: BandSettings) -> None:
        self.external, self.banded = False, True
        self.link.command(*self.band_sweep, *self.band_commands(settings), "SENS1:SWE:TIME:AUTO ON")
        self._set_triggers(settings)

    def band_commands(self, settings: BandSettings) -> tuple[str, ...]:
        start = f"{self.start_stop[0]} {settings.start_hz:.12g}"
        return (
            f"{self.power} {settings.power_dbm:.12g}",
            start,
            f"{self.start_stop[1]} {settings.stop_hz:.12g}",
            start,  # again, in case the old stop held it down
            f"{self.points} {settings.points:d}",
            f"{self.bandwidth} {settings.if_bandwidth_hz:.12g}",
        )

    def _set_triggers(self, settings: SweepSettings | BandSettings) -> None:
        self.set_trigger_source()
        self.pulse_s = self.shape_pulse(settings.trigger_pulse_s) if settings.trigger_out else None
        if settings.trigger_out != self._pulsing:  # never named to a model that has none
            self.link.command(f"{self.trigger_out} {'ON' if settings.trigger_out else 'OFF'}")
            self._pulsing = settings.trigger_out

    def read_back(self, settings: S) -> S:
        found: dict[str, Any] = {key: self.link.number(ask) for key, ask in self.stimulus_queries().items()}
        found |= {"points": int(found["points"]), "trigger_pulse_s": self.pulse_s}
        return replace(settings, **found)

    def sweep_s(self) -> float:
        """From the first point to the last."""
        return self.link.number("SENS1:SWE:TIME?")

    @abstractmethod
    def set_trigger_source(self) -> None:
        """The trigger input if ``external``, else the ``trigger`` command."""

    @abstractmethod
    def shape_pulse(self, width_s: float | None) -> float | None:
        """One positive pulse before each sweep. Returns its width, if that is known."""

    def set_width(self, header: str, width_s: float | None) -> float | None:
        if width_s is not None and self.link.accepts(f"{header} {width_s:.12g}"):
            return self.link.number(f"{header}?")
        return None

    @abstractmethod
    def arm(self) -> None:
        """Make the next trigger, from either source, start one sweep."""

    def rearm(self) -> None:
        """The least that another sweep needs after a complete one."""

    def start(self) -> None:
        self.link.write(f"{self.trigger};*OPC")

    @property
    def status_query(self) -> str:
        return "*ESR?"

    def finished(self, reply: str) -> bool:
        events = int(self.link.parse(reply, "*ESR?"))
        # Errors that come with a complete sweep are reported with its data, which may still be good.
        if events & _ERROR_BITS and not events & _COMPLETE:
            raise self.link.reported(self.link.read_errors() or [f"status {events}"], "during the sweep")
        return bool(events & _COMPLETE)

    def rejoin(self) -> None:
        self.link.write("*OPC")  # the lost reply may have held the bit, which reading clears

    def stop(self) -> None:
        self.link.write("ABOR")

    def set_rf(self, on: bool) -> None:
        self.link.write(f"{self.output} {'ON' if on else 'OFF'}")

    def rf_is_on(self) -> bool:
        return self.link.number(f"{self.output}?") != 0

    def read(self, points: int) -> Points:
        values = self.link.block(self.data_query, self.data_type, 2 * points).astype(np.float64)
        s21 = values.view(np.complex128)
        if not np.abs(values).max() < 9.9e37:  # SCPI's not-a-number
            s21[~(np.abs(s21) < 9.9e37)] = complex(np.nan, np.nan)
        return Points(s21)
