"""The oscilloscope driver."""

import math
import time
from contextlib import suppress
from dataclasses import replace

from instruments._driver import Driver
from instruments._errors import InstrumentError, Notice, SettingError
from instruments._scope.decimate import decimated
from instruments._scope.dialect import ScopeDialect, times_faster
from instruments._scope.infiniium import Infiniium
from instruments._scope.infiniivision import InfiniiVision
from instruments._scope.rigol import Rigol
from instruments._scope.settings import ScopeRecord, ScopeSettings
from instruments._scope.tektronix import OlderTektronix, Tektronix

DIALECTS: dict[str, type[ScopeDialect]] = {
    "infiniium": Infiniium,
    "infiniivision": InfiniiVision,
    "rigol": Rigol,
    "tektronix": Tektronix,
    "tds": OlderTektronix,
}

_HUM_FOLDS_UP_TO_HZ = 125  # at this rate or less, the mains or its first harmonic can pass for a slow wave


class Scope(Driver[ScopeDialect]):
    """An oscilloscope taking one slow record of several channels. Connecting resets it."""

    _kind, _example = "Scope", "DS1104Z"
    _dialects = DIALECTS

    _settings: ScopeSettings

    @staticmethod
    def check(settings: ScopeSettings, model: str | None = None) -> ScopeSettings:
        """The rate and length to expect of a dialect ("rigol") or model ("DS1104Z"), without connecting."""
        if model is None:
            return settings
        record, factor = DIALECTS[Scope.dialect_of(model)].check(settings, model, f"Scope {model}")
        return replace(settings, rate_hz=record.rate_hz / factor, duration_s=record.duration_s)

    def configure(self, settings: ScopeSettings) -> ScopeSettings:
        """Set up one record, and return the settings as read back. It may be longer and faster."""
        with self._step("configure", "unconfigured", "idle", "finished"):
            actual = self._set_up(lambda: self._configure(settings))
            self._settings, self._stage = actual, "idle"
            self._duration_s, self._external = actual.duration_s, actual.trigger_channel is not None
            return actual

    def fetch(self) -> ScopeRecord:
        """Read the record that has just ended."""
        with self._step("fetch", "finished"):
            numbers = [channel.number for channel in self._settings.channels]
            traces = self._fetch(lambda: {number: self._dialect.read(number) for number in numbers})
            volts, _, spacing_s, first_s = traces[numbers[0]]
            for trace in traces.values():
                if len(trace.volts) != len(volts) or not math.isclose(trace.spacing_s, spacing_s):
                    raise InstrumentError(
                        f"{self._link.name} gave channels of different lengths or rates. "
                        "Check that nobody else is using it."
                    )
            bracket_s = self._bracket((len(volts) - 1) * spacing_s, spacing_s)
            self._warn_of_hum(1 / spacing_s)
            factor = times_faster(1 / spacing_s, self._settings.rate_hz)
            traces = {number: decimated(trace, factor) for number, trace in traces.items()}
            rate_hz, count = 1 / (spacing_s * factor), len(traces[numbers[0]].volts)
            return ScopeRecord(
                volts={number: trace.volts for number, trace in traces.items()},
                clipped={number: trace.clipped for number, trace in traces.items()},
                rate_hz=rate_hz,
                trigger_s=0 - first_s,
                settings=replace(self._settings, rate_hz=rate_hz, duration_s=count / rate_hz),
                start_bracket_s=bracket_s,
                notices=self._take_notices(),
            )

    def capture(self, settings: ScopeSettings) -> ScopeRecord:
        """Configure, arm, start, wait and fetch."""
        with self._step("capture"):
            self.configure(settings)
            self._run()
            return self.fetch()

    def _configure(self, settings: ScopeSettings) -> ScopeSettings:
        actual = self._dialect.configure(settings)
        self._remember()
        self._compare(settings, actual)
        return actual

    def _warn_of_hum(self, rate_hz: float) -> None:
        if rate_hz < _HUM_FOLDS_UP_TO_HZ * 1.001:
            self._notices.append(
                Notice(
                    f"{self._link.name} holds so long a record only at {rate_hz:.4g} samples a second, "
                    "where mains hum can pass for a slow wave. Put a low-pass filter such as an SR560 "
                    "before it, or shorten the record.",
                    "hum_may_alias",
                )
            )

    def _compare(self, asked: ScopeSettings, actual: ScopeSettings) -> None:
        for key in ("duration_s", "rate_hz"):
            if getattr(actual, key) < 0.99 * getattr(asked, key):
                raise SettingError(
                    f"{self._link.name}: {key} is {getattr(asked, key):g}, but the scope manages "
                    f"only {getattr(actual, key):g}. Lower the rate, or shorten the capture."
                )
        for wanted, found in zip(asked.channels, actual.channels, strict=True):
            # A probe that the scope senses by itself overrides the default of 1.
            if wanted.probe != 1 and not math.isclose(wanted.probe, found.probe, rel_tol=0.01):
                raise SettingError(
                    f"{self._link.name}: probe is {wanted.probe:g} on channel {wanted.number}, but the "
                    f"scope set {found.probe:g}. Leave probe out, and scale the result yourself."
                )

    def _arm(self) -> None:
        if not self._external:
            return
        self._stage = "running"
        self._dialect.start()
        # It first fills the part of the record before the trigger.
        deadline = time.monotonic() + self._link.timeout_s
        while not self._dialect.ready():
            if time.monotonic() > deadline and self._clock.now() > self._started_s + self._duration_s:
                raise InstrumentError(f"{self._link.name} did not arm. Look for a message on its screen.")
            self._clock.sleep(0.01)
        self._clock.sleep(self._dialect.arming_s)

    def _secure(self, error: BaseException | None) -> None:
        if self._stage == "running":
            with suppress(InstrumentError):  # a scope left running harms nobody
                self._dialect.stop()
