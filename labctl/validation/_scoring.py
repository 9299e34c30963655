"""The choices by which heart rates are scored."""

from dataclasses import dataclass

from labctl._errors import LabctlError
from labctl.processing._checks import is_number
from labctl.processing._vitals import HEART_TREND_WINDOW_S

# An error that is exactly on a limit must not fail by a floating-point accident.
ROUNDING_BPM = 1e-9
_SHORTEST_WINDOW_S = 2.0


@dataclass(frozen=True)
class Scoring:
    tolerance_percent: float = 10.0
    tolerance_bpm: float = 5.0
    """The greater of the two counts."""
    window_s: float = HEART_TREND_WINDOW_S
    """Of the windows in which the two heart rates are paired."""
    epoch_s: float | None = None
    """Of the epochs that a report lists, if it is to."""

    @classmethod
    def of(cls, tolerance_percent: float | None, tolerance_bpm: float | None, window_s: float) -> "Scoring":
        """From a user's values. A tolerance that is given alone is the only one."""
        if not is_number(window_s) or window_s < _SHORTEST_WINDOW_S:
            raise LabctlError(f"--window must be {_SHORTEST_WINDOW_S:g} s or more; got {window_s!r}.")
        if tolerance_percent is None and tolerance_bpm is None:
            return cls(window_s=float(window_s))
        for flag, value in (("--tolerance-percent", tolerance_percent), ("--tolerance-bpm", tolerance_bpm)):
            if value is not None and (not is_number(value) or value < 0):
                raise LabctlError(f"{flag} must be a number that is not negative; got {value!r}.")
        if not (tolerance_percent or tolerance_bpm):
            raise LabctlError(
                "Nothing passes a tolerance of 0. Raise --tolerance-percent or --tolerance-bpm."
            )
        return cls(float(tolerance_percent or 0), float(tolerance_bpm or 0), float(window_s))

    def allowed_bpm(self, reference_bpm: float) -> float:
        return max(self.tolerance_bpm, reference_bpm * self.tolerance_percent / 100)

    def passes(self, radar_bpm: float, reference_bpm: float) -> bool:
        return bool(abs(radar_bpm - reference_bpm) <= self.allowed_bpm(reference_bpm) + ROUNDING_BPM)

    @property
    def words(self) -> str:
        share, rate = f"{self.tolerance_percent:g} %", f"{self.tolerance_bpm:g} bpm"
        if self.tolerance_percent and self.tolerance_bpm:
            return f"within {share} or {rate} of the reference, whichever is greater"
        return f"within {share if self.tolerance_percent else rate} of the reference"


USUAL = Scoring()
