"""What a model can do, checked without connecting."""

import math
from dataclasses import dataclass, replace

from instruments._dialect import check_number, steps_from
from instruments._errors import Notice, SettingError
from instruments._vna.band import BandPlan, BandSettings
from instruments._vna.settings import SweepPlan, SweepSettings

BANDWIDTH_STEPS = (1, 1.5, 2, 3, 5, 7)


@dataclass(frozen=True)
class VnaLimits:
    """The widest that any option of a model allows. The read-back has the last word."""

    frequency_hz: tuple[float, float]
    power_dbm: tuple[float, float]
    points: int
    trigger_out: bool = True
    wide_pulse: bool = True
    """The trigger pulse can be made long enough for an analogue input to see."""
    fewest_points: int | None = None
    """The limit of some units, where it depends on firmware or set-up."""
    trigger_in: bool = True
    confirms_rf_off: bool = True
    sure_power_dbm: float = math.inf
    """It accepts more than this, but may not deliver it."""
    widest_if_hz: float = 500e3
    point_s: float = 25e-6
    """An estimate of what a point of a band takes besides its measurement."""
    frame_s: float = 0.02
    """An estimate of what a frame takes besides its sweep: the trigger, the transfer and the read-back."""

    def plan(self, settings: SweepSettings, name: str) -> SweepPlan:
        """Check the settings, and split a capture that one sweep cannot hold."""
        check_number(name, "frequency_hz", settings.frequency_hz, *self.frequency_hz)
        self._check_output(settings, name)
        if settings.external_trigger and not self.trigger_in:
            raise SettingError(f"{name} has no trigger input. Use a software start.")
        rate_hz = settings.rate_hz
        if settings.if_bandwidth_hz is not None and settings.if_bandwidth_hz <= rate_hz:
            raise SettingError(
                f"{name}: if_bandwidth_hz is {settings.if_bandwidth_hz:g}, which would stretch "
                f"{settings.points} points from {settings.duration_s:g} s to "
                f"{settings.points / settings.if_bandwidth_hz:.3g} s or more. "
                f"Use about {1.5 * rate_hz:.0f} Hz, or leave it out."
            )
        count = math.ceil(settings.points / self.points)
        points = math.ceil(settings.points / count)
        notices = []
        if count > 1:
            notices.append(
                Notice(
                    f"{name} holds at most {self.points} points in a sweep, so {settings.duration_s:g} s at "
                    f"{rate_hz:.0f} Hz takes {count} sweeps, with a gap after each in which beats are "
                    f"missed. A rate of {math.floor(10 * (self.points - 1) / settings.duration_s) / 10:g} Hz "
                    "or less fits in one sweep.",
                    "several_sweeps",
                )
            )
            settings = replace(settings, points=points, duration_s=(points - 1) / rate_hz)
        if self.fewest_points is not None and points > self.fewest_points:
            notices.append(self._may_hold_fewer(name))
        return SweepPlan(settings, count, (*notices, *self._may_fall_short(settings, name)))

    def plan_band(self, settings: BandSettings, name: str) -> BandPlan:
        """Check the settings, choose the IF bandwidth, and refuse a frame rate that is out of reach."""
        check_number(name, "start_hz", settings.start_hz, *self.frequency_hz)
        check_number(name, "stop_hz", settings.stop_hz, *self.frequency_hz)
        check_number(name, "points", settings.points, 2, self.points, whole=True)
        self._check_output(settings, name)
        period_s, bandwidth_hz = 1 / settings.frame_rate_hz, settings.if_bandwidth_hz

        def sweep_s(bandwidth_hz: float) -> float:
            return settings.points * (1 / bandwidth_hz + self.point_s)

        fastest_hz = self.check_pace(settings, sweep_s(bandwidth_hz or self.widest_if_hz), name)
        if settings.trigger_out and (settings.trigger_pulse_s or 0) > period_s / 2:
            raise SettingError(
                f"{name}: trigger_pulse_s is {settings.trigger_pulse_s:g}, so the pulses of "
                f"{settings.frame_rate_hz:g} frames a second would run together. Use {period_s / 4:.2g}."
            )
        if bandwidth_hz is None:  # half of the spare time stays spare, for a busy host
            steps = steps_from(10, BANDWIDTH_STEPS)
            spare_s = (period_s - self.frame_s) / 2
            fitting_hz = next(hz for hz in steps if sweep_s(hz) <= spare_s or hz >= self.widest_if_hz)
            bandwidth_hz = min(fitting_hz, self.widest_if_hz)
        doubtful = settings.points > (self.fewest_points or self.points)
        notices = (self._may_hold_fewer(name),) if doubtful else ()
        settings = replace(settings, if_bandwidth_hz=bandwidth_hz)
        return BandPlan(
            settings, sweep_s(bandwidth_hz), fastest_hz, notices + self._may_fall_short(settings, name)
        )

    def check_pace(self, settings: BandSettings, sweep_s: float, name: str) -> float:
        """The highest frame rate for sweeps of this length, which must be no less than the one asked for."""
        fastest_hz = 1 / (sweep_s + self.frame_s)
        if settings.frame_rate_hz > fastest_hz:
            wider = ", or raise if_bandwidth_hz" if settings.if_bandwidth_hz else ""
            raise SettingError(
                f"{name} cannot take {settings.frame_rate_hz:g} frames a second: {settings.points} points "
                f"take {1e3 * sweep_s:.0f} ms, and about {1e3 * self.frame_s:.0f} ms more to trigger and "
                f"read. Lower frame_rate_hz to {math.floor(10 * fastest_hz) / 10:g} or less, "
                f"or ask for fewer points{wider}."
            )
        return fastest_hz

    def _check_output(self, settings: SweepSettings | BandSettings, name: str) -> None:
        check_number(name, "power_dbm", settings.power_dbm, *self.power_dbm)
        if settings.trigger_out and not self.trigger_out:
            other = "its trigger input, or " if self.trigger_in else ""
            raise SettingError(f"{name} has no trigger output. Use {other}a software start.")

    def _may_fall_short(self, settings: SweepSettings | BandSettings, name: str) -> tuple[Notice, ...]:
        words = (
            f"{name} accepts {settings.power_dbm:g} dBm, but may deliver no more than "
            f"{self.sure_power_dbm:g}. Measure its output, or lower power_dbm."
        )
        return (Notice(words, "power_may_fall_short"),) if settings.power_dbm > self.sure_power_dbm else ()

    def _may_hold_fewer(self, name: str) -> Notice:
        return Notice(
            f"{name}: some units hold only {self.fewest_points} points in a sweep. "
            "The limit is read on connecting.",
            "points_may_not_fit",
        )
