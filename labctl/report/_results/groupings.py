"""The columns by which results are tabulated."""

import re
from dataclasses import dataclass

import pandas as pd

from labctl.report._format import plain

_UNITS = {"m": "m", "cm": "cm", "mm": "mm", "s": "s", "hz": "Hz", "ghz": "GHz", "dbm": "dBm", "deg": "°"}
_UNITS |= {"kg": "kg", "years": "years"}


class Titled:
    title: str
    unit: str

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    @property
    def noun(self) -> str:
        """For the middle of a sentence."""
        return in_a_sentence(self.title)


@dataclass(frozen=True)
class Grouping(Titled):
    key: str
    title: str
    unit: str = ""
    scale: float = 1.0

    def text(self, level: object) -> str:
        if isinstance(level, bool):
            return "yes" if level else "no"
        if isinstance(level, int | float) and not pd.isna(level):
            return f"{level * self.scale:.10g}"
        return plain(level)


METHOD = Grouping("method", "Method")
SUBJECT = Grouping("subject", "Subject")
CONDITION = Grouping("condition", "Condition")


def in_a_sentence(title: str) -> str:
    return title if title[1:2].isupper() else title[:1].lower() + title[1:]


def grouping(name: str, taken: set[str]) -> Grouping:
    key = f"factor_{name}" if name in taken else name
    stem, _, suffix = name.rpartition("_")
    unit = _UNITS.get(suffix.lower().strip("()"), "") if stem else ""
    title = re.sub(r"(?i)\bbmi\b", "BMI", plain(stem if unit else key).replace("_", " "))
    title = title[:1].upper() + title[1:]
    return Grouping(key, title, "GHz", 1e-9) if name == "carrier_hz" else Grouping(key, title, unit)
