"""All findings as one table, and what was left out of it."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.analysis._result import _FLOATS, EVENT_TABLE
from labctl.methods.choice import MethodChoice
from labctl.report._format import plain
from labctl.report._results.caveats import FEWEST_SUBJECTS, TREND_PERCENT, Caveat, find_caveats
from labctl.report._results.findings import Finding
from labctl.report._results.participants import SEXES, is_sex
from labctl.report._variables import CONDITION, FINE, QUANTITIES, SUBJECT, Variable, factor
from labctl.sessions.privacy import Scrubber
from labctl.study.entry import Entry, excluded, subject_in, subject_order
from labctl.study.personal import is_trait
from labctl.study.training import Training
from labctl.validation._compare import SCORED
from labctl.validation._method_pairs import compare_methods
from labctl.validation._pool import agreement_row, candidates
from labctl.validation._scoring import USUAL, Scoring

OTHER_PERSON = "other person"
_LABELS = ("recording", "subject", "condition")
_MIXED = excluded("simulated", "Simulated, and so not pooled with measured recordings.")
_MOST_SHOWN = 5


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    name: str
    choice: MethodChoice
    included: list[tuple[Entry, Finding]]
    left_out: list[tuple[Entry, Notice]]
    table: pd.DataFrame
    """One row for each phase and method, however many people the radar saw."""
    factors: dict[str, Variable]
    traits: dict[str, Variable]
    simulated: bool
    scoring: Scoring = USUAL
    training: Training | None = None

    @cached_property
    def unit(self) -> str:
        """The word for what gets one verdict. A file has no phases, but may show several subjects."""
        if (self.table["kind"] != "recording").any():
            return "phase"
        return "recording" if self.leading["recording"].is_unique else "measurement"

    @cached_property
    def quantities(self) -> dict[str, Variable]:
        window = QUANTITIES["window_bpm"].titled(f"Heart rate over {self.scoring.window_s:g} s")
        return QUANTITIES | {window.key: window}

    @cached_property
    def methods(self) -> list[str]:
        """Also those that were computed elsewhere."""
        return list(self.table["method"].unique())

    @cached_property
    def leading(self) -> pd.DataFrame:
        """One row for each phase, by the first method."""
        return self.table[self.table["method"] == self.methods[0]]

    @cached_property
    def scored(self) -> pd.DataFrame:
        return candidates(self.leading, "hr_bpm")

    def tuned(self, method: str) -> list[str]:
        """Its settings that each fold chose."""
        return list(self.training.candidates.get(method, ())) if self.training else []

    @cached_property
    def exclusions(self) -> pd.DataFrame:
        """Whole recordings have an empty phase."""
        rows = [
            (entry.label, entry.subject, "", str(reason), " ".join(entry.notes), reason.code)
            for entry, reason in self.left_out
        ]
        rows += [
            (
                one["recording"],
                one["subject"],
                one["phase"],
                _why(one),
                one["notes"],
                one["verdict"].replace(" ", "_"),
            )
            for one in self.leading[~self.leading["verdict"].isin(SCORED)].to_dict("records")
        ]
        return pd.DataFrame(rows, columns=["recording", "subject", "phase", "reason", "notes", "code"])

    @property
    def reviews(self) -> list[list[dict[str, Any]]]:
        """The summaries of each recording that was reviewed."""
        return [finding.reviews for _, finding in self.included if finding.reviews]

    @cached_property
    def notices(self) -> pd.DataFrame:
        rows = [
            {"number": n, "recording": entry.label} | notice
            for n, (entry, finding) in enumerate(self.included, 1)
            for notice in finding.notices
        ]
        return pd.DataFrame(rows, columns=["number", "recording", "code", "about", "text"])

    @property
    def events(self) -> pd.DataFrame:
        rows = [_of_subject(entry, row) for entry, finding in self.included for row in finding.events]
        return pd.DataFrame(rows, columns=["recording", "subject", *EVENT_TABLE])

    @property
    def epochs(self) -> pd.DataFrame:
        return pd.DataFrame([_of_subject(entry, row) for entry, one in self.included for row in one.epochs])

    @cached_property
    def cut_short(self) -> pd.DataFrame:
        """The scored phases whose radar file ends well before its reference."""
        labels = self.notices.loc[self.notices["code"] == "radar_ends_early", "recording"]
        return self.scored[self.scored["recording"].isin(labels)]

    @cached_property
    def offered(self) -> dict[str, pd.DataFrame]:
        """For each quantity, the rows with a reference value, whether or not the radar gave one."""
        found = {key: self._fine(key) if key in FINE else candidates(self.table, key) for key in QUANTITIES}
        return {key: rows for key, rows in found.items() if len(rows)}

    @cached_property
    def agreement(self) -> pd.DataFrame:
        rows = [
            {"method": method} | agreement_row(offered[offered["method"] == method], key)
            for method in self.methods
            for key, offered in self.offered.items()
        ]
        found = pd.DataFrame(rows, columns=["method", *agreement_row(self.table.iloc[:0], "hr_bpm")])
        # The pairs of a study of one subject describe that person, and count as independent.
        found = _supported(found, "subjects" if self.table["subject"].nunique() > 1 else "pairs")
        sloping = (found["slope_low"] > 0) | (found["slope_high"] < 0)
        return found.assign(proportional_bias=sloping & (found["slope_explains_percent"] >= TREND_PERCENT))

    @cached_property
    def reference_beats(self) -> dict[Any, int]:
        """For each method, those that it could have matched."""
        return candidates(self.table, "hr_bpm").groupby("method")["reference_beats"].sum().to_dict()

    @cached_property
    def comparison(self) -> pd.DataFrame:
        found = _supported(compare_methods(self.table), "subjects")
        # A bootstrap over subjects who all gave the same difference says nothing of other subjects.
        ends = ["difference_low", "difference_high"]
        found.loc[found[ends[0]] == found[ends[1]], ends] = np.nan
        return found

    @property
    def groupings(self) -> list[Variable]:
        return [SUBJECT, CONDITION, *self.factors.values()]

    def levels(self, grouping: Variable) -> dict[str, pd.DataFrame]:
        """The rows of each level. Numbers and subjects are sorted; others keep the order of recording."""
        found = {grouping.text(level): level for level in self.table[grouping.key].tolist()}
        order = list(found)
        if grouping is SUBJECT:
            order.sort(key=subject_order)
        elif all(isinstance(level, int | float | None) for level in found.values()):
            order.sort(key=lambda text: (True, 0) if pd.isna(found[text]) else (False, found[text]))
        texts = self.table[grouping.key].astype(object).map(grouping.text)
        return {text: self.table[texts == text] for text in order}

    def labelled(self, text: str) -> str:
        """Wherever a table or figure of results is pasted, it still says what it shows."""
        return f"{text} Simulated data." if self.simulated else text

    @cached_property
    def caveats(self) -> list[Caveat]:
        return find_caveats(self.table, self.agreement, self.comparison)

    def caveats_on(self, about: Collection[str], rows: Collection[int]) -> list[Caveat]:
        """Those of a result that is about these things, and rests on these rows of the table."""
        return [one for one in self.caveats if one.touches(about, rows)]

    def rows_of(self, method: str) -> list[int]:
        return self.table.index[self.table["method"] == method].tolist()

    def _fine(self, key: str) -> pd.DataFrame:
        """A row for each interval or window."""
        pairs = [
            np.array(pairs[key], float).reshape(-1, 2)
            for _, finding in self.included
            for row, pairs in zip(finding.rows, finding.pairs, strict=True)
            if row["verdict"] != OTHER_PERSON
        ]
        rows = self.table[["method", "subject", "kind", "verdict"]]
        rows = rows.loc[rows.index.repeat([len(one) for one in pairs])].reset_index(drop=True)
        rows[[f"reference_{key}", f"radar_{key}"]] = np.concatenate(pairs)
        return candidates(rows, key)


def _supported(statistics: pd.DataFrame, units: str) -> pd.DataFrame:
    """Without the confidence intervals that rest on too few. ``units`` is the column that counts them."""
    ends = [name for name in statistics.columns if name.endswith(("_low", "_high"))]
    enough = statistics[units] >= FEWEST_SUBJECTS
    return statistics.assign(**{name: statistics[name].where(enough) for name in ends})


def gather(name: str, choice: MethodChoice, entries: Sequence[Entry], findings: Sequence[Finding]) -> Study:
    measured = any(finding.rows and not finding.simulated for finding in findings)
    included, left_out = [], []
    for entry, finding in zip(entries, findings, strict=True):
        if reason := finding.exclusion or (_MIXED if measured and finding.simulated else None):
            # Errors quote paths, which hold users' names. An operator's own words stay as typed.
            typed = reason.code in ("rejected", "excluded_in_manifest", "copy")
            left_out.append((entry, reason if typed else reason.reworded(Scrubber().settings(reason))))
        else:
            included.append((entry, finding))
    if not included:
        lines = [f"  {plain(entry.label)}: {plain(reason)}" for entry, reason in left_out[:_MOST_SHOWN]]
        raise LabctlError("\n".join([f"None of the {len(entries)} recordings can be reported:", *lines]))
    kept, taken = [entry for entry, _ in included], {*_LABELS, "notes", *included[0][1].rows[0]}
    columns = {name: factor(name, taken) for entry in kept for name in entry.factors}
    traits = {name: one for name, one in columns.items() if is_trait(name, kept)}
    rows = [
        _labelled(_second_subject(entry, seat, traits) if seat else entry, row, columns)
        for entry, finding in included
        for row, seat in zip(finding.rows, finding.seats, strict=True)
        if row["verdict"] != OTHER_PERSON
    ]
    table = pd.DataFrame(rows).astype(_FLOATS)
    return Study(
        name=name,
        choice=choice,
        included=included,
        left_out=left_out,
        table=table.assign(**{one.key: _spelt_alike(name, table[one.key]) for name, one in traits.items()}),
        factors={name: one for name, one in columns.items() if name not in traits},
        traits=traits,
        simulated=not measured,
    )


def _spelt_alike(name: str, levels: "pd.Series[Any]") -> "pd.Series[Any]":
    """F, f and female are one level, under the spelling that comes first."""
    same = SEXES if is_sex(name) else {}
    first: dict[str, str] = {}

    def spelt(level: Any) -> Any:
        if not isinstance(level, str):
            return level
        return first.setdefault(same.get(level.casefold(), level.casefold()), level)

    return levels.map(spelt)


def _of_subject(entry: Entry, row: dict[str, Any]) -> dict[str, Any]:
    labels = {"recording": entry.label, "subject": subject_in(entry, row["seat"])}
    return labels | {key: value for key, value in row.items() if key != "seat"}


def _second_subject(entry: Entry, seat: int, traits: dict[str, Variable]) -> Entry:
    factors = {name: level for name, level in entry.factors.items() if name not in traits}
    return replace(entry, subject=subject_in(entry, seat), factors=factors)


def _why(row: dict[Any, Any]) -> str:
    if row["verdict"] == "no reference" and pd.isna(row["reference_kind"]):
        return "No ECG or pulse was recorded, so the heart rate is not scored."
    return str(row["reason"])


def _labelled(entry: Entry, row: dict[str, Any], columns: dict[str, Variable]) -> dict[str, Any]:
    """A session's repeated phases, "hold" and "hold 2", are one condition."""
    stem = re.sub(r" \d+$", "", row["phase"])
    names = {phase.name for phase in entry.session.phases} if entry.session else set()
    condition = stem if stem in names else row["phase"]
    if entry.condition:
        condition = f"{entry.condition}, {condition}" if entry.session else entry.condition
    levels = {one.key: entry.factors.get(name) for name, one in columns.items()}
    labels = {"recording": entry.label, "subject": entry.subject, "condition": condition}
    return labels | levels | row | {"notes": " ".join(entry.notes)}
