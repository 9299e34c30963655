"""The VNA driver."""

import math
import warnings
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Self

from instruments._dialect import steps_from
from instruments._driver import Driver
from instruments._errors import InstrumentError, RfWarning, SettingError
from instruments._vna.dialect import VnaDialect
from instruments._vna.ena import Ena
from instruments._vna.limits import VnaLimits
from instruments._vna.pna import Pna
from instruments._vna.rohde import Znb, Zva
from instruments._vna.settings import Sweep, SweepPlan, SweepSettings

DIALECTS: dict[str, type[VnaDialect]] = {
    "pna": Pna,
    "ena": Ena,
    "znb": Znb,
    "zva": Zva,
}

_BANDWIDTH_STEPS = (1, 1.5, 2, 3, 5, 7)
_LONGEST_STRETCH = 1.02


def limits_of(model: str | None) -> VnaLimits:
    return Vna.limits(model)


class Vna(Driver[VnaDialect]):
    """A network analyser measuring S21 against time.

    Connecting presets it. RF is on from ``arm`` until ``abort``, ``close``, the end of ``capture``
    or any failure.
    """

    _kind, _example = "VNA", "N5222B"
    _dialects = DIALECTS

    _settings = SweepSettings()
    _rf_off = False
    _quiet_error: BaseException | None = None

    @classmethod
    def limits(cls, model: str | None = None) -> VnaLimits:
        """The limits of a dialect ("pna") or a model ("N5222B"); for None, those that no analyser exceeds."""
        if model is None:
            return VnaLimits((1, 1e12), (-150, 30), 100001)
        return DIALECTS[cls.dialect_of(model)].limits_of(model)

    @staticmethod
    def check(settings: SweepSettings, model: str | None = None) -> SweepPlan:
        """Like ``plan``, from the table of models and without connecting."""
        return Vna.limits(model).plan(settings, f"VNA {model}" if model else "VNA")

    @property
    def rf_confirmed_off(self) -> bool:
        """Whether the analyser itself said that RF is off, with nothing switched on since."""
        return self._rf_off

    def open(self) -> Self:
        """Connect, preset, and leave one S21 trace with RF off."""
        if self._opened is None:
            self._rf_off = False
        return super().open()

    def plan(self, settings: SweepSettings) -> SweepPlan:
        """Check the settings against this analyser, and split a capture that one sweep cannot hold."""
        return self._dialect.limits.plan(settings, self._link.name)

    def configure(self, settings: SweepSettings) -> SweepSettings:
        """Set up one sweep, and return the settings as read back."""
        with self._step("configure", "unconfigured", "idle", "finished"):
            plan = self.plan(settings)
            if plan.count > 1:
                raise SettingError(plan.notices[0])
            self._stage = "unconfigured"
            self._link.write("*CLS")
            actual = self._fit_bandwidth(settings)
            self._compare(settings, actual)
            self._settings, self._stage = actual, "idle"
            self._duration_s, self._external = actual.duration_s, actual.external_trigger
            return actual

    def fetch(self) -> Sweep:
        """Read the sweep that has just ended."""
        with self._step("fetch", "finished"):
            settings = self._settings
            bracket_s = self._bracket(settings.duration_s, 1 / settings.rate_hz)
            s21 = self._fetch_twice(lambda: self._dialect.read(settings.points))
            return Sweep(s21, settings, bracket_s, self._closing_notices())

    def capture(self, settings: SweepSettings) -> Sweep:
        """Configure, arm, start, wait and fetch, then switch RF off."""
        with self._step("capture"):
            self.configure(settings)
            self._run()
            sweep = self.fetch()
            self._make_safe(None)
            return sweep

    def _fit_bandwidth(self, settings: SweepSettings) -> SweepSettings:
        """Each model has its own overhead per point, so widen the IF until the sweep time holds."""
        automatic = islice(steps_from(max(10, 1.4 * settings.rate_hz), _BANDWIDTH_STEPS), 4)
        for bandwidth_hz in [settings.if_bandwidth_hz] if settings.if_bandwidth_hz else automatic:
            self._dialect.configure(replace(settings, if_bandwidth_hz=bandwidth_hz))
            actual = self._dialect.read_back(settings)
            if actual.duration_s <= settings.duration_s * 1.002:
                break
        return actual

    def _compare(self, asked: SweepSettings, actual: SweepSettings) -> None:
        """Analysers clamp without an error, and a stretched sweep would outlast a breath-hold."""
        for key, tolerance in (("frequency_hz", 1.0), ("power_dbm", 0.051), ("points", 0)):
            wanted, found = getattr(asked, key), getattr(actual, key)
            if not math.isclose(wanted, found, abs_tol=tolerance):
                raise SettingError(
                    f"{self._link.name}: {key} is {wanted:.10g}, but the analyser set {found:.10g}. "
                    "Choose a value within its range."
                )
        if not 1 / _LONGEST_STRETCH <= actual.duration_s / asked.duration_s <= _LONGEST_STRETCH:
            raise SettingError(
                f"{self._link.name} takes {actual.duration_s:.4g} s, not {asked.duration_s:g} s, for "
                f"{asked.points} points at an IF bandwidth of {actual.if_bandwidth_hz:g} Hz. "
                "Raise if_bandwidth_hz, or ask for fewer points."
            )

    def _arm(self) -> None:
        self._link.write("*CLS")
        self._rf_off = False
        self._dialect.set_rf(True)
        if not self._dialect.rf_is_on():
            raise self._link.reported(self._link.read_errors() or ["RF stays off"], "on switching RF on")
        self._dialect.arm()

    def _secure(self, error: BaseException | None) -> None:
        if self._rf_off or (error is not None and error is self._quiet_error):
            return
        for _ in range(2):  # the first try may only find out that the link has dropped
            with suppress(InstrumentError):
                self._dialect.set_rf(False)
                if self._stage in ("armed", "running"):
                    self._dialect.stop()
                self._rf_off = not self._dialect.rf_is_on()
            if self._rf_off:
                return
        message = (
            f"RF MAY STILL BE ON: {self._link.name} did not confirm that it is off. "
            "Switch it off at the front panel, or move the subject away."
        )
        if error is not None:
            self._quiet_error = error  # so that each enclosing step does not try again
            error.add_note(message)
        warnings.warn(message, RfWarning, stacklevel=2)
