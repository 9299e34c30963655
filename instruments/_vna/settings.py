"""What to ask of a VNA, and what came back."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from instruments._dialect import check_flag, check_number
from instruments._errors import Notice


@dataclass(frozen=True, kw_only=True)
class SweepSettings:
    """A time sweep of S21 at one frequency."""

    frequency_hz: float = 2.4e9
    power_dbm: float = 0.0
    points: int = 20000
    duration_s: float = 10.0
    """From the first point to the last."""
    if_bandwidth_hz: float | None = None
    """None picks a narrow one that keeps up with the rate."""
    external_trigger: bool = False
    """Start on a rising edge at the trigger input."""
    trigger_out: bool = False
    """Give a positive pulse at the start of each sweep."""
    trigger_pulse_s: float | None = 0.005
    """Its width. Read back as None where the model has no such setting."""

    def __post_init__(self) -> None:
        check_number("VNA", "frequency_hz", self.frequency_hz, 1, 1e12)
        check_number("VNA", "power_dbm", self.power_dbm, -150, 30)
        check_number("VNA", "points", self.points, 2, 1e9, whole=True)
        check_number("VNA", "duration_s", self.duration_s, 1e-3, 86400)
        if self.trigger_pulse_s is not None:
            check_number("VNA", "trigger_pulse_s", self.trigger_pulse_s, 1e-6, 1)
        if self.if_bandwidth_hz is not None:
            check_number("VNA", "if_bandwidth_hz", self.if_bandwidth_hz, 1, 3e7)
        for key in ("external_trigger", "trigger_out"):
            check_flag("VNA", key, getattr(self, key))

    @property
    def rate_hz(self) -> float:
        """20000 points in 10 s are 1999.9 Hz, because both ends are sampled."""
        return (self.points - 1) / self.duration_s


@dataclass(frozen=True)
class SweepPlan:
    """A capture as ``count`` equal sweeps."""

    sweep: SweepSettings
    count: int
    notices: tuple[Notice, ...]
    """What the operator should know before the run."""


@dataclass(frozen=True, eq=False)
class Sweep:
    """One record. Consecutive sweeps have dead time between them."""

    s21: NDArray[np.complex128]
    settings: SweepSettings
    """As read back from the analyser."""
    start_bracket_s: tuple[float, float]
    """The earliest and latest time of the first point, on the driver's clock."""
    notices: tuple[Notice, ...]
    times_s: NDArray[np.float64] | None = None
    """Each point's time after the first, where the analyser stamps them. The rate is then their mean."""

    @property
    def rate_hz(self) -> float:
        return self.settings.rate_hz
