"""Stepped frequency: linear sweeps over a band, repeated as frames."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from instruments._dialect import check_flag, check_number
from instruments._errors import Notice, SettingError

_LIGHT_M_S = 299_792_458.0


@dataclass(frozen=True, kw_only=True)
class BandSettings:
    """S21 at ``points`` evenly spaced frequencies, ``frame_rate_hz`` times a second."""

    start_hz: float
    stop_hz: float
    points: int
    frame_rate_hz: float
    power_dbm: float = 0.0
    if_bandwidth_hz: float | None = None
    """None picks a narrow one that keeps up with the frame rate."""
    trigger_out: bool = False
    """Give a positive pulse at the start of each frame."""
    trigger_pulse_s: float | None = 0.005

    def __post_init__(self) -> None:
        check_number("VNA", "start_hz", self.start_hz, 1, 1e12)
        check_number("VNA", "stop_hz", self.stop_hz, 1, 1e12)
        if self.stop_hz <= self.start_hz:
            raise SettingError(
                f"VNA: stop_hz is {self.stop_hz:g}; it must be above start_hz, {self.start_hz:g}."
            )
        check_number("VNA", "points", self.points, 2, 1e9, whole=True)
        check_number("VNA", "frame_rate_hz", self.frame_rate_hz, 0.1, 1e4)
        check_number("VNA", "power_dbm", self.power_dbm, -150, 30)
        if self.if_bandwidth_hz is not None:
            check_number("VNA", "if_bandwidth_hz", self.if_bandwidth_hz, 1, 3e7)
        if self.trigger_pulse_s is not None:
            check_number("VNA", "trigger_pulse_s", self.trigger_pulse_s, 1e-6, 1)
        check_flag("VNA", "trigger_out", self.trigger_out)

    @property
    def frequencies_hz(self) -> NDArray[np.float64]:
        return np.linspace(self.start_hz, self.stop_hz, self.points, dtype=np.float64)

    @property
    def range_resolution_m(self) -> float:
        return _LIGHT_M_S / (2 * (self.stop_hz - self.start_hz))

    @property
    def unambiguous_range_m(self) -> float:
        """An echo from further away folds back to a shorter range. Cables count towards it."""
        return self.range_resolution_m * (self.points - 1)


@dataclass(frozen=True)
class BandPlan:
    """How an analyser takes these frames."""

    settings: BandSettings
    """With the IF bandwidth filled in."""
    sweep_s: float
    """From a frame's first point to its last."""
    fastest_rate_hz: float
    """An estimate of the highest frame rate for these points, and for the IF bandwidth if one was given."""
    notices: tuple[Notice, ...]


@dataclass(frozen=True, eq=False)
class Frame:
    """One sweep over the band. Frames come unevenly, so each has its own time."""

    s21: NDArray[np.complex128]
    start_bracket_s: tuple[float, float]
    """The earliest and latest time of the first point, on the driver's clock."""
    sweep_s: float
    notices: tuple[Notice, ...]

    @property
    def time_s(self) -> float:
        """The best guess at the middle of the sweep."""
        return (sum(self.start_bracket_s) + self.sweep_s) / 2
