"""All findings as one table, and what was left out of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from labctl._errors import LabctlError
from labctl.analysis._method_choice import Recipe
from labctl.analysis._result import _FLOATS
from labctl.analysis._study.recordings import Entry
from labctl.report._findings import Finding
from labctl.report._format import plain
from labctl.sessions.privacy import Scrubber
from labctl.validation import agreement_table
from labctl.validation._compare import SCORED

_LABELS = ("recording", "subject", "condition")
_UNITS = {"m": "m", "cm": "cm", "mm": "mm", "s": "s", "hz": "Hz", "ghz": "GHz", "dbm": "dBm", "deg": "°"}
_MIXED = "Simulated, and so not pooled with measured recordings."
_DOUBTS = {"data": "Recordings aligned from the data", "assumed": "Recordings with an assumed offset of 0"}
_MOST_SHOWN = 5


@dataclass(frozen=True)
class Grouping:
    """A column by which the results are tabulated."""

    key: str
    title: str
    unit: str = ""
    scale: float = 1.0

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    def text(self, level: object) -> str:
        if isinstance(level, bool):
            return "yes" if level else "no"
        if isinstance(level, int | float) and not pd.isna(level):
            return f"{level * self.scale:.10g}"
        return plain(level)


METHOD = Grouping("method", "Method")
SUBJECT = Grouping("subject", "Subject")
CONDITION = Grouping("condition", "Condition")


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    name: str
    recipe: Recipe
    included: list[tuple[Entry, Finding]]
    table: pd.DataFrame
    factors: dict[str, Grouping]
    exclusions: pd.DataFrame
    """Whole recordings have an empty phase."""
    simulated: bool

    @cached_property
    def agreement(self) -> pd.DataFrame:
        return agreement_table(self.table)

    @property
    def methods(self) -> list[str]:
        return list(self.recipe.methods)

    @property
    def groupings(self) -> list[Grouping]:
        return [SUBJECT, CONDITION, *self.factors.values()]

    def levels(self, grouping: Grouping) -> dict[str, pd.DataFrame]:
        """The rows of each level. Numbers and subjects are sorted; others keep the order of recording."""
        found = {grouping.text(level): level for level in self.table[grouping.key].tolist()}
        order = list(found)
        if grouping is SUBJECT:
            order.sort(key=lambda text: (len(text), text))
        elif all(isinstance(level, int | float | None) for level in found.values()):
            order.sort(key=lambda text: (True, 0) if pd.isna(found[text]) else (False, found[text]))
        texts = self.table[grouping.key].astype(object).map(grouping.text)
        return {text: self.table[texts == text] for text in order}

    def caption(self, text: str) -> str:
        """Wherever a table or figure is pasted, it still says what it shows."""
        return " ".join([text, *self.cautions, *(["Simulated data."] if self.simulated else [])])

    @property
    def cautions(self) -> list[str]:
        counts = self.table.groupby("alignment")["recording"].nunique()
        compared = self.table.loc[self.table["reference_kind"].notna(), "recording"].nunique()
        return [f"{words}: {counts[key]} of {compared}." for key, words in _DOUBTS.items() if key in counts]


def gather(name: str, recipe: Recipe, entries: Sequence[Entry], findings: Sequence[Finding]) -> Study:
    measured = any(finding.rows and not finding.simulated for finding in findings)
    scrubber = Scrubber()
    included, left_out = [], []
    for entry, finding in zip(entries, findings, strict=True):
        if reason := finding.exclusion or (_MIXED if measured and finding.simulated else None):
            # Errors quote paths, which hold users' names. An operator's own words stay as typed.
            typed = reason.startswith(("Rejected", "Excluded", "A copy"))
            left_out.append(_exclusion(entry, "", reason if typed else scrubber.settings(reason)))
            continue
        included.append((entry, finding))
        unscored = {row["phase"]: row for row in reversed(finding.rows) if row["verdict"] not in SCORED}
        left_out += [_exclusion(entry, phase, _why(row)) for phase, row in reversed(unscored.items())]
    if not included:
        lines = [f"  {plain(row['recording'])}: {plain(row['reason'])}" for row in left_out[:_MOST_SHOWN]]
        raise LabctlError("\n".join([f"None of the {len(entries)} recordings can be reported:", *lines]))
    taken = {*_LABELS, *included[0][1].rows[0]}
    factors = {name: _grouping(name, taken) for entry, _ in included for name in entry.factors}
    rows = [_labelled(entry, row, factors) for entry, finding in included for row in finding.rows]
    return Study(
        name=name,
        recipe=recipe,
        included=included,
        table=pd.DataFrame(rows).astype(_FLOATS),
        factors=factors,
        exclusions=pd.DataFrame(left_out, columns=["recording", "subject", "phase", "reason", "notes"]),
        simulated=not measured,
    )


def _exclusion(entry: Entry, phase: str, reason: str) -> dict[str, str]:
    notes = " ".join(entry.notes)
    return {
        "recording": entry.label,
        "subject": entry.subject,
        "phase": phase,
        "reason": reason,
        "notes": notes,
    }


def _why(row: dict[str, Any]) -> str:
    if row["verdict"] == "no reference" and not row["reference_kind"]:
        return "No ECG or pulse was recorded, so the heart rate is not scored."
    return str(row["reason"])


def _grouping(name: str, taken: set[str]) -> Grouping:
    key = f"factor_{name}" if name in taken else name
    stem, _, suffix = name.rpartition("_")
    unit = _UNITS.get(suffix.lower(), "") if stem else ""
    title = plain(stem if unit else key).replace("_", " ")
    title = title[:1].upper() + title[1:]
    return Grouping(key, title, "GHz", 1e-9) if name == "carrier_hz" else Grouping(key, title, unit)


def _labelled(entry: Entry, row: dict[str, Any], factors: dict[str, Grouping]) -> dict[str, Any]:
    """A session's repeated phases, "hold" and "hold 2", are one condition."""
    stem, _, count = row["phase"].rpartition(" ")
    names = {phase.name for phase in entry.session.phases} if entry.session else set()
    condition = stem if count.isdigit() and stem in names else row["phase"]
    if entry.condition:
        condition = f"{entry.condition}, {condition}" if entry.session else entry.condition
    levels = {grouping.key: entry.factors.get(name) for name, grouping in factors.items()}
    labels = {"recording": entry.label, "subject": entry.subject, "condition": condition}
    return labels | levels | row | {"notes": " ".join(entry.notes)}
