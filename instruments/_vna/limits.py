"""What a model can do, checked without connecting."""

import math
from dataclasses import dataclass, replace

from instruments._dialect import check_number
from instruments._errors import SettingError
from instruments._vna.settings import SweepPlan, SweepSettings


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

    def plan(self, settings: SweepSettings, name: str) -> SweepPlan:
        """Check the settings, and split a capture that one sweep cannot hold."""
        check_number(name, "frequency_hz", settings.frequency_hz, *self.frequency_hz)
        check_number(name, "power_dbm", settings.power_dbm, *self.power_dbm)
        if settings.trigger_out and not self.trigger_out:
            raise SettingError(f"{name} has no trigger output. Use its trigger input, or a software start.")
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
                f"{name} holds at most {self.points} points in a sweep, so {settings.duration_s:g} s at "
                f"{rate_hz:.0f} Hz takes {count} sweeps, with a gap after each in which beats are missed. "
                f"A rate of {math.floor(10 * (self.points - 1) / settings.duration_s) / 10:g} Hz or less "
                "fits in one sweep."
            )
            settings = replace(settings, points=points, duration_s=(points - 1) / rate_hz)
        if self.fewest_points is not None and points > self.fewest_points:
            notices.append(
                f"{name}: some units hold only {self.fewest_points} points in a sweep. "
                "The limit is read on connecting."
            )
        return SweepPlan(settings, count, tuple(notices))
