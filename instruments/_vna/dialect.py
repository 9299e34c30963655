"""The commands that all the analysers share."""

import re
from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from instruments._dialect import Dialect
from instruments._vna.limits import VnaLimits
from instruments._vna.settings import SweepSettings

_COMPLETE, _ERROR_BITS = 0x01, 0x3C
_PRESET_TIMEOUT_S = 30.0


class VnaDialect(Dialect):
    """A subclass names its commands, and overrides what its family does differently."""

    models: ClassVar[dict[str, VnaLimits]]
    """By regular expression on the model. The first match counts; the last row is the whole family."""
    preset: ClassVar[str]
    set_up: ClassVar[tuple[str, ...]]
    """From the preset to one S21 trace against time, not sweeping."""
    trigger: ClassVar[str]
    trigger_out: ClassVar[str]
    data_query: ClassVar[str]
    data_format: ClassVar[str] = "FORM REAL,32"  # finer than any receiver's noise, in half the time
    data_type: ClassVar[str] = "<f4"
    frequency: ClassVar[str] = "SENS1:FREQ:CW"
    power: ClassVar[str] = "SOUR1:POW"
    bandwidth: ClassVar[str] = "SENS1:BAND"
    output: ClassVar[str] = "OUTP"

    limits: VnaLimits
    external = False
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
        self.link.query(f"{self.preset};:{self.output} OFF;*OPC?", timeout_s=_PRESET_TIMEOUT_S)
        self.link.command(f"{self.output} OFF", *self.set_up, "SENS1:AVER OFF")
        self.link.command(self.data_format, "FORM:BORD SWAP")
        limits = self.limits_of(self.identity.model)
        self.limits = replace(limits, points=self.most_points(limits), fewest_points=None)

    def most_points(self, limits: VnaLimits) -> int:
        """The limit of this very unit."""
        return limits.points

    def configure(self, settings: SweepSettings) -> None:
        """The order matters: each setting moves the limits of those after it."""
        self.external = settings.external_trigger
        self.link.command(
            f"{self.frequency} {settings.frequency_hz:.12g}",
            f"{self.power} {settings.power_dbm:.12g}",
            f"SENS1:SWE:POIN {settings.points:d}",
            f"{self.bandwidth} {settings.if_bandwidth_hz:.12g}",
            "SENS1:SWE:TIME:AUTO OFF",
            f"SENS1:SWE:TIME {settings.duration_s:.12g}",
        )
        self.set_trigger_source()
        self.pulse_s = self.shape_pulse(settings.trigger_pulse_s) if settings.trigger_out else None
        if settings.trigger_out != self._pulsing:  # never named to a model that has none
            self.link.command(f"{self.trigger_out} {'ON' if settings.trigger_out else 'OFF'}")
            self._pulsing = settings.trigger_out

    def read_back(self, settings: SweepSettings) -> SweepSettings:
        return replace(
            settings,
            frequency_hz=self.link.number(f"{self.frequency}?"),
            power_dbm=self.link.number(f"{self.power}?"),
            points=int(self.link.number("SENS1:SWE:POIN?")),
            if_bandwidth_hz=self.link.number(f"{self.bandwidth}?"),
            duration_s=self.link.number("SENS1:SWE:TIME?"),
            trigger_pulse_s=self.pulse_s,
        )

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

    def read(self, points: int) -> NDArray[np.complex128]:
        values = self.link.block(self.data_query, self.data_type, 2 * points).astype(np.float64)
        s21 = values.view(np.complex128)
        if not np.abs(values).max() < 9.9e37:  # SCPI's not-a-number
            s21[~(np.abs(s21) < 9.9e37)] = complex(np.nan, np.nan)
        return s21
