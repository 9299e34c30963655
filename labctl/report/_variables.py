"""The one title, unit and rounding of each thing that a table or a figure shows."""

import math
import re
from dataclasses import dataclass, replace

from labctl.report._format import number, plain

_UNITS = {"m": "m", "cm": "cm", "mm": "mm", "s": "s", "hz": "Hz", "ghz": "GHz", "dbm": "dBm", "deg": "°"}
_UNITS |= {"kg": "kg", "years": "years"}


@dataclass(frozen=True)
class Variable:
    key: str
    title: str
    """A line break shows where the head of a table may take two lines."""
    unit: str = ""
    decimals: int | None = None
    """None for text, and for the levels of a factor."""
    figures: bool = False
    """Text that is made of numbers, and is set like them."""
    share: float = 0.0
    """For long text: its share of the page's width."""
    scale: float = 1.0

    @property
    def numeric(self) -> bool:
        return self.figures or self.decimals is not None

    @property
    def heading(self) -> str:
        return plain(f"{self.title} ({self.unit})" if self.unit else self.title)

    @property
    def noun(self) -> str:
        return in_a_sentence(self.title)

    def titled(self, title: str) -> "Variable":
        return replace(self, title=title)

    def text(self, value: object) -> str:
        if self.decimals is not None:
            return number(value, self.decimals)
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, int | float) and not math.isnan(value):
            return f"{value * self.scale:.10g}"
        return plain(value)


def _by_key(*variables: Variable) -> dict[str, Variable]:
    return {one.key: one for one in variables}


QUANTITIES = _by_key(
    Variable("hr_bpm", "Heart rate", "bpm", 2),
    Variable("window_bpm", "Heart rate over a window", "bpm", 2),
    Variable("interval_ms", "Interval", "ms", 1),
    Variable("sdnn_ms", "SDNN", "ms", 1),
    Variable("rmssd_ms", "RMSSD", "ms", 1),
    Variable("pnn50_percent", "pNN50", "%", 1),
    Variable("sd1_ms", "SD1", "ms", 1),
    Variable("sd2_ms", "SD2", "ms", 1),
    Variable("lf_ms2", "LF", "ms²", 0),
    Variable("hf_ms2", "HF", "ms²", 0),
    Variable("lf_hf_ratio", "LF/HF", "", 2),
    Variable("respiration_bpm", "Respiration", "/min", 2),
)
"""What radar and reference both measure."""
FINE = ("window_bpm", "interval_ms")
"""Those of which a phase has many."""
WITH_ERROR_BARS = ("hr_bpm", "sdnn_ms", "rmssd_ms")

METHOD = Variable("method", "Method")
SUBJECT = Variable("subject", "Subject")
CONDITION = Variable("condition", "Condition")
PHASE = Variable("phase", "Phase")
PERSON = Variable("person", "Person", decimals=0)
COLUMNS = _by_key(
    Variable("verdict", "Verdict"),
    Variable("quantity", "Quantity"),
    Variable("scored", "n", decimals=0),
    Variable("subjects", "Subjects", decimals=0),
    Variable("passed", "Passed", decimals=0),
    Variable("refused", "Refused", decimals=0),
    Variable("excluded", "Unscored", decimals=0),
    Variable("range_m", "Range", "m", 2),
    Variable("coverage_percent", "Coverage", "%", 0),
    Variable("reference_hr_bpm", "Ref.", "bpm", 1),
    Variable("mean_error_bpm", "Bias", "bpm", 2),
    Variable("sd_error_bpm", "SD", "bpm", 2),
    Variable("median_error_bpm", "Median", "bpm", 2),
    Variable("mae_bpm", "MAE", "bpm", 2),
    Variable("rmse_bpm", "RMSE", "bpm", 2),
    Variable("relative_error_percent", "Relative", "%", 2),
    Variable("sensitivity_percent", "Sens.", "%", 1),
    Variable("precision_percent", "Prec.", "%", 1),
    Variable("f1_percent", "F1", "%", 1),
    Variable("interval_rmse_ms", "Interval\nRMSE", "ms", 1),
    Variable("success_ratio_percent", "Within\n2 %", "% time", 1),
    Variable("delay_ms", "Delay", "ms", 0),
    Variable("radar_respiration_bpm", "Resp.\nradar", "/min", 1),
    Variable("displacement_mm", "Chest\nmotion", "mm", 2),
)
"""Those that several tables have."""


def columns(*keys: str) -> list[Variable]:
    return [COLUMNS[key] for key in keys]


ERRORS = columns("mean_error_bpm", "sd_error_bpm", "median_error_bpm", "mae_bpm", "rmse_bpm")
BEAT_SCORES = columns(
    "sensitivity_percent",
    "precision_percent",
    "f1_percent",
    "interval_rmse_ms",
    "delay_ms",
    "success_ratio_percent",
)
POOLED_RATES = [
    *columns("scored", "passed", "refused", "excluded", "coverage_percent"),
    *ERRORS,
    COLUMNS["relative_error_percent"],
]
POOLED_BEATS = [
    COLUMNS["scored"],
    Variable("reference_beats", "Beats", decimals=0),
    *BEAT_SCORES,
    Variable("rmssd_refused", "RMSSD\nrefused", decimals=0),
    Variable("sdnn_mae_ms", "SDNN\nMAE", "ms", 1),
    Variable("rmssd_mae_ms", "RMSSD\nMAE", "ms", 1),
]


def in_a_sentence(title: str) -> str:
    return title if title[1:2].isupper() else title[:1].lower() + title[1:]


def factor(name: str, taken: set[str]) -> Variable:
    """A user's column. The end of its name may give its unit."""
    key = f"factor_{name}" if name in taken else name
    stem, _, suffix = name.rpartition("_")
    unit = _UNITS.get(suffix.lower().strip("()"), "") if stem else ""
    title = re.sub(r"(?i)\bbmi\b", "BMI", plain(stem if unit else key).replace("_", " "))
    title = title[:1].upper() + title[1:]
    return Variable(key, title, "GHz", scale=1e-9) if name == "carrier_hz" else Variable(key, title, unit)
