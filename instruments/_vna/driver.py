"""The VNA driver."""

import math
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Self

from instruments._clock import Clock
from instruments._dialect import check_number
from instruments._driver import Driver
from instruments._errors import InstrumentError, LinkError, Notice, RfWarning, SettingError
from instruments._vna import owner
from instruments._vna.band import BandPlan, BandSettings, Frame
from instruments._vna.dialect import S, VnaDialect
from instruments._vna.ena import Ena
from instruments._vna.librevna import LibreVna
from instruments._vna.limits import VnaLimits
from instruments._vna.pna import Pna
from instruments._vna.rohde import Znb, Zva
from instruments._vna.settings import Sweep, SweepPlan, SweepSettings

DIALECTS: dict[str, type[VnaDialect]] = {
    "pna": Pna,
    "ena": Ena,
    "znb": Znb,
    "zva": Zva,
    "librevna": LibreVna,
}

_TOLERANCES = {"frequency_hz": 1.0, "start_hz": 1.0, "stop_hz": 1.0, "power_dbm": 0.051, "points": 0}
_FRAME_POLL_S = 0.002
_LONGEST_STRETCH = 1.02


class Vna(Driver[VnaDialect]):
    """A network analyser measuring S21 against time, or over a band in frames.

    Connecting saves its owner's state and presets it, and closing puts that state back with RF off. Where
    the state cannot be saved, ``may_preset`` is first given a question, and may say no.
    RF is on from ``arm`` until ``abort``, ``close``, the end of ``capture`` or any failure.
    """

    _kind, _example = "VNA", "N5222B"
    _dialects = DIALECTS

    def __init__(
        self,
        address: str,
        *,
        dialect: str | None = None,
        visa_library: str | None = None,
        timeout_s: float = 5.0,
        clock: Clock | None = None,
        transcript: Callable[[str], None] | None = None,
        reconnect_s: float | None = None,
        may_preset: Callable[[str], bool] | None = None,
    ) -> None:
        super().__init__(
            address,
            dialect=dialect,
            visa_library=visa_library,
            timeout_s=timeout_s,
            clock=clock,
            transcript=transcript,
            reconnect_s=reconnect_s,
        )
        self.confirms_rf_off = True
        """False for a model that can only say that its sweep has ``stopped``. Known once connected."""
        self.state_restored: bool | None = None
        """Whether the owner's state is back. None if it was not saved."""
        self._saved: owner.Saved | None = None
        self._may_preset = may_preset
        self._settings = SweepSettings()
        self._band: BandPlan | None = None
        self._stopped = self._lit = False
        self._quiet_error: BaseException | None = None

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

    @staticmethod
    def check_band(settings: BandSettings, model: str | None = None) -> BandPlan:
        """What to expect of ``configure_band``, from the table of models and without connecting."""
        return Vna.limits(model).plan_band(settings, f"VNA {model}" if model else "VNA")

    @property
    def stopped(self) -> bool:
        """Whether the analyser said that it is not transmitting or sweeping, when it was last asked."""
        return self._stopped

    @property
    def rf_confirmed_off(self) -> bool:
        """Whether the analyser itself said that RF is off, with nothing switched on since."""
        return self._stopped and self.confirms_rf_off

    @property
    def state_notice(self) -> Notice | None:
        """Which set-up will be handed back, if the analyser was found as another run left it."""
        return self._saved.notice if self._saved else None

    def open(self) -> Self:
        """Connect, save the owner's state, preset, and leave one S21 trace with RF off."""
        if self._opened is None:
            self._stopped, self.state_restored = False, None
        return super().open()

    def ensure_rf_off(self) -> bool:
        """Between sweeps, make one quick check. True if RF was on, as after a restart, and is now off."""
        with self._busy:
            for _ in range(0 if self._stage in ("armed", "running") else 2):  # the first may find a dead link
                with suppress(InstrumentError):
                    self._stopped = False
                    self._stopped = not self._dialect.rf_is_on()
                    return not self._stopped and self._switch_off()
        return False

    def plan(self, settings: SweepSettings) -> SweepPlan:
        """Check the settings against this analyser, and split a capture that one sweep cannot hold."""
        return self._dialect.limits.plan(settings, self._link.name)

    def configure(self, settings: SweepSettings) -> SweepSettings:
        """Set up one sweep, and return the settings as read back."""
        with self._step("configure", "unconfigured", "idle", "finished"):
            plan = self.plan(settings)
            if plan.count > 1:
                raise SettingError(plan.notices[0])
            actual = self._set_up(lambda: self._configure(settings))
            self._settings, self._band, self._stage = actual, None, "idle"
            self._duration_s, self._external = actual.duration_s, actual.external_trigger
            return actual

    def start(self) -> None:
        """Start at once. Does nothing with an external trigger."""
        with self._step("start"):
            if self._band is not None:
                raise InstrumentError(
                    f"{self._link.name} is set up for a band. Call frame(), or configure()."
                )
            super().start()

    def fetch(self) -> Sweep:
        """Read the sweep that has just ended."""
        with self._step("fetch", "finished"):
            settings = self._settings
            s21, times_s = self._fetch(lambda: self._dialect.read(settings.points))
            if times_s is not None:
                settings = replace(settings, duration_s=float(times_s[-1]))
            bracket_s = self._bracket(settings.duration_s, 1 / settings.rate_hz)
            return Sweep(s21, settings, bracket_s, self._take_notices(), times_s)

    def capture(self, settings: SweepSettings) -> Sweep:
        """Configure, arm, start, wait and fetch, then switch RF off."""
        with self._step("capture"):
            self.configure(settings)
            self._run()
            sweep = self.fetch()
            self._make_safe(None)
            return sweep

    def configure_band(self, settings: BandSettings) -> BandPlan:
        """Set up frames, and return the settings and the sweep time as read back."""
        with self._step("configure", "unconfigured", "idle", "finished"):
            plan = self._dialect.limits.plan_band(settings, self._link.name)
            self._band = self._set_up(lambda: self._configure_band(settings, plan))
            self._stage, self._duration_s, self._external = "idle", self._band.sweep_s, False
            return self._band

    def frame(self) -> Frame:
        """After ``configure_band`` and ``arm``, take one sweep now. RF stays on for the next."""
        with self._step("take a frame", "armed"):
            if (band := self._band) is None:
                raise InstrumentError(f"{self._link.name} has no band. Call configure_band() first.")

            def again() -> Frame:
                self._dialect.stop()
                self._check_and_arm()
                return self._take_frame(band)

            try:
                return self._take_frame(band)
            except LinkError as error:  # the time of that sweep is no longer known, so take a new one
                return self._recovery.persist(again, after=error)

    def frames(self, duration_s: float, cancel: threading.Event | None = None) -> Iterator[Frame]:
        """Arm, give frames at the configured rate for so long, and switch RF off."""
        check_number(self._kind, "duration_s", duration_s, 1e-3, 1e6)

        def cancelled() -> bool:
            return self._stage != "armed" or (cancel is not None and cancel.is_set())

        self.arm()
        try:
            due_s = self._clock.now()
            end_s = due_s + duration_s - 1e-6
            while due_s < end_s and not cancelled():
                frame = self.frame()
                assert self._band is not None
                # After a hold-up it goes on at the same pace, without a burst to catch up.
                due_s = max(due_s + 1 / self._band.settings.frame_rate_hz, self._clock.now())
                yield frame
                self._nap(due_s, cancelled)
        finally:
            if self._stage == "armed":
                self.abort()

    def _configure(self, asked: SweepSettings) -> SweepSettings:
        self._dialect.configure(asked)
        actual = replace(self._confirm(asked), duration_s=self._dialect.sweep_s())
        # A stretched sweep would outlast a breath-hold.
        if not 1 / _LONGEST_STRETCH <= actual.duration_s / asked.duration_s <= _LONGEST_STRETCH:
            slow = actual.duration_s > asked.duration_s
            raise SettingError(
                f"{self._link.name} takes {actual.duration_s:.4g} s, not {asked.duration_s:g} s, for "
                f"{asked.points} points at an IF bandwidth of {actual.if_bandwidth_hz:g} Hz. "
                + (
                    "Raise if_bandwidth_hz, or ask for fewer points."
                    if slow
                    else "Lower if_bandwidth_hz, or ask for more points."
                )
            )
        return actual

    def _configure_band(self, asked: BandSettings, plan: BandPlan) -> BandPlan:
        dialect, limits = self._dialect, self._dialect.limits
        dialect.configure_band(plan.settings)
        if not asked.if_bandwidth_hz and dialect.sweep_s() + limits.frame_s > 1 / asked.frame_rate_hz:
            dialect.configure_band(replace(asked, if_bandwidth_hz=limits.widest_if_hz))
        actual, sweep_s = self._confirm(asked), dialect.sweep_s()
        fastest_hz = limits.check_pace(asked, sweep_s, self._link.name)
        return BandPlan(actual, sweep_s, fastest_hz if asked.if_bandwidth_hz else plan.fastest_rate_hz, ())

    def _confirm(self, asked: S) -> S:
        """Analysers clamp without an error."""
        self._remember()  # first, so that no change can slip in between the two
        actual = self._dialect.read_back(asked)
        for key in _TOLERANCES.keys() & vars(asked).keys():
            wanted, found = getattr(asked, key), getattr(actual, key)
            if not math.isclose(wanted, found, abs_tol=_TOLERANCES[key]):
                raise SettingError(
                    f"{self._link.name}: {key} is {wanted:.10g}, but the analyser set {found:.10g}. "
                    "Choose a value within its range."
                )
        return actual

    def _take_frame(self, band: BandPlan) -> Frame:
        dialect = self._dialect
        self._started_s, deadline = self._clock.now(), time.monotonic() + self._link.timeout_s
        try:
            dialect.start()
            self._clock.sleep(band.sweep_s)
            while not dialect.finished(self._link.query(dialect.status_query)):
                if time.monotonic() > deadline + 2 * band.sweep_s:
                    raise self._unfinished()
                self._clock.sleep(_FRAME_POLL_S)
            self._finished_s = self._clock.now()
            s21 = dialect.read(band.settings.points).s21
            dialect.rearm()
        except LinkError:
            raise
        except InstrumentError:
            self._check()  # the likelier cause
            raise
        self._check()
        return Frame(s21, self._bracket(band.sweep_s, band.sweep_s), band.sweep_s, self._take_notices())

    def _take_over(self, dialect: VnaDialect) -> None:
        self.confirms_rf_off = dialect.limits_of(dialect.identity.model).confirms_rf_off
        self._saved = self._recovery.persist(lambda: owner.save(dialect))
        if self._saved:
            self.state_restored = False
        elif self._may_preset is not None and not self._may_preset(
            f"{self._link.name} cannot save its present set-up for labctl to put back, so it will be lost. "
            "If somebody needs it, or its calibration, save it on the analyser first."
            + (dialect.state_files.advice if dialect.state_files else "")
        ):
            raise InstrumentError(f"{self._link.name} was left as it is. Save its set-up, and start again.")

    def _hand_back(self) -> None:
        if (saved := self._saved) and self.state_restored is False and self._stopped:
            with suppress(InstrumentError):
                self.state_restored = self._recovery.persist(lambda: owner.restore(self._dialect, saved))
            self._secure(None)

    def _remember(self) -> None:
        super()._remember()
        if self._saved:
            owner.sign(self._dialect, self._saved)

    def _check(self) -> None:
        super()._check()
        if self._lit and not self._dialect.rf_is_on():
            raise self._read_back.changed({"RF": ("on", "off")})

    def _arm(self) -> None:
        self._stopped = False
        if self.confirms_rf_off:  # any other transmits whenever it sweeps
            self._dialect.set_rf(True)
            if not self._dialect.rf_is_on():
                raise self._link.reported(self._link.read_errors() or ["RF stays off"], "on switching RF on")
            self._lit = True
        self._dialect.arm()

    def _switch_off(self) -> bool:
        self._stopped = self._lit = False
        self._dialect.set_rf(False)
        if self._stage in ("armed", "running"):
            self._dialect.stop()
        self._stopped = not self._dialect.rf_is_on()
        return self._stopped

    def _secure(self, error: BaseException | None) -> None:
        """It is asked afresh each time, since it may have restarted with RF on."""
        if (error is not None and error is self._quiet_error) or self._recovery.insist(self._switch_off):
            return
        message = (
            f"RF MAY STILL BE ON: {self._link.name} did not confirm that it is off. "
            "Switch it off at the front panel, or move the subject away."
        )
        if error is not None:
            self._quiet_error = error  # so that each enclosing step does not try again
            error.add_note(message)
        warnings.warn(message, RfWarning, stacklevel=2)
