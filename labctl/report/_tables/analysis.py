"""The tables and footnotes of one analysis, for the terminal and for a notebook."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from labctl.analysis._result import Analysis
from labctl.report._format import MISSING, REFERENCE_NAMES, interval, plain
from labctl.report._results.caveats import noticed
from labctl.report._tables.table import ResultTable, marked_phases, with_bar
from labctl.report._variables import (
    BEAT_SCORES,
    COLUMNS,
    METHOD,
    PERSON,
    PHASE,
    POOLED_BEATS,
    POOLED_RATES,
    QUANTITIES,
    WITH_ERROR_BARS,
    Variable,
    columns,
)
from labctl.validation._quantities import HRV
from labctl.validation._scoring import USUAL

_CLOCKS_AT_FAULT = " (the stated clocks are at fault, so these understate the radar)"
_IN_BRIEF = (
    *("range_m", "radar_hr_bpm", "reference_hr_bpm", "relative_error_percent"),
    *(
        "radar_rmssd_ms",
        "reference_rmssd_ms",
        "radar_respiration_bpm",
        "reference_respiration_bpm",
        "verdict",
    ),
)
# Without a reference, these are all that shows how good a rate is.
_IN_BRIEF_ALONE = (*_IN_BRIEF[:2], "bar_hr_bpm", "coverage_percent", *_IN_BRIEF[2:])


def heading(analysis: Analysis) -> str:
    aligned = {"data": " (aligned from the data)", "failed": " (not aligned: rates only)"}
    simulated = " (SIMULATED)" if analysis.simulated else ""
    return (
        plain(analysis._measurement.name) + simulated + aligned.get(analysis._measurement.timing.source, "")
    )


def tables(analysis: Analysis, details: bool) -> list[ResultTable]:
    """One table with the verdict, the rates and RMSSD; or all that there are."""
    every = list(_all_tables(analysis))
    if details:
        return every
    rows = every[0].data
    found = {one.key: one for table in every[:2] for one in table.columns}
    compared = "reference_hr_bpm" in found
    wanted = [found[key] for key in (_IN_BRIEF if compared else _IN_BRIEF_ALONE) if key in found]
    return [_table("", rows, _keys(analysis), wanted)]


def _all_tables(analysis: Analysis) -> Iterator[ResultTable]:
    table, keys = analysis.table, _keys(analysis)
    kinds = table["reference_kind"].dropna().unique()
    reference = REFERENCE_NAMES[kinds[0]] if len(kinds) == 1 else "Ref." if len(kinds) else None
    for quantity in WITH_ERROR_BARS:
        edges = (table[end] for end in with_bar(quantity)[1:])
        table[f"bar_{quantity}"] = [interval(low, high, 1) for low, high in zip(*edges, strict=True)]
    table["phase"] = marked_phases(table)
    table["method"] = _marked_methods(table, table)
    radar = bool((table["verdict"] != "no radar").any())
    if radar or reference or table["respiration_reference"].isna().all():
        yield _table("Heart rate", table, keys, _heart(table, reference, radar))
    if variability := _variability(table, reference, radar):
        yield _table("HRV and respiration", table, keys, variability)
    if further := _further_hrv(table, reference, radar):
        yield _table("Further HRV", table, keys, further)
    at_fault = _CLOCKS_AT_FAULT if noticed("clocks_at_fault")(table).any() else ""
    if table["reference_beats"].any():
        yield _table(f"Beats{at_fault}", table[table["verdict"] != "other person"], keys, BEAT_SCORES)
    pooled = analysis.pooled
    pooled["method"] = _marked_methods(pooled, analysis.table)
    if pooled["scored"].max() > 1:
        pooled["excluded"] = pooled["bad_reference"] + pooled["not_scored"]
        yield _table("Heart rate over all phases", pooled, [METHOD], POOLED_RATES)
        yield _table(f"Beats and HRV over all phases{at_fault}", pooled, [METHOD], POOLED_BEATS)


def _marked_methods(rows: pd.DataFrame, results: pd.DataFrame) -> "pd.Series[str]":
    """Their names, which say so if a model is scored on what it has seen."""
    seen = rows["method"].isin(results.loc[results["seen_in_training"], "method"])
    return rows["method"].mask(seen, rows["method"] + " (seen in training)")


def _table(title: str, rows: pd.DataFrame, keys: list[Variable], values: Sequence[Variable]) -> ResultTable:
    return ResultTable("", title, rows, [*keys, *values], keys=len(keys))


def footnotes(analysis: Analysis, shown: Sequence[ResultTable]) -> Iterator[str]:
    table = analysis.table
    if table["error_bpm"].notna().any():
        yield f"Pass: a heart rate {USUAL.words}."
    if any(one.key == "bar_hr_bpm" for each in shown for one in each.columns):
        yield "95 %: the interval for what a perfect ECG would have read."
    signals = [vitals for one in analysis.results for vitals in (one.radar, one.reference) if vitals]
    if any(vitals.rmssd_ms is not None and vitals.hrv.ultra_short for vitals in signals):
        yield "HRV is ultra-short (under 5 min): do not compare it with published norms."
    for reason, rows in table.groupby("reason", sort=False):
        yield f"{MISSING} {_whose(rows, table, _keys(analysis))}{plain(reason)}"


def _keys(analysis: Analysis) -> list[Variable]:
    phases = any(phase.kind != "recording" for phase in analysis._phases)
    methods = any(one.agreement.verdict != "no radar" for one in analysis.results)
    wanted = {PHASE: phases, PERSON: analysis._several_people, METHOD: methods}
    return [key for key, needed in wanted.items() if needed]


def _bar(table: pd.DataFrame, quantity: str, title: str) -> list[Variable]:
    if table[with_bar(quantity)[1]].isna().all():
        return []
    return [Variable(f"bar_{quantity}", f"{title}\n95 %", QUANTITIES[quantity].unit, figures=True)]


def _heart(table: pd.DataFrame, reference: str | None, radar: bool) -> list[Variable]:
    found = columns("range_m") if table["range_m"].notna().any() else []
    if radar or not reference:
        found.append(Variable("radar_hr_bpm", "HR\nradar", "bpm", 1))
    if reference:
        found.append(COLUMNS["reference_hr_bpm"].titled(f"HR\n{reference}"))
    if reference and radar:
        found.append(COLUMNS["relative_error_percent"].titled("HR\nerror"))
    cover = replace(COLUMNS["coverage_percent"], key=f"{'' if radar else 'reference_'}coverage_percent")
    return [*found, *_bar(table, "hr_bpm", "HR"), cover, COLUMNS["verdict"]]


def _side(key: str, side: str, name: str) -> Variable:
    """A quantity as the radar or the reference gave it."""
    one = QUANTITIES[key]
    return Variable(f"{side}_{key}", f"{one.title}\n{name}", one.unit.replace("²", "^2"), one.decimals)


def _variability(table: pd.DataFrame, reference: str | None, radar: bool) -> list[Variable]:
    found = []
    for key in HRV[:2]:
        if radar:
            found += [_side(key, "radar", "radar"), *_bar(table, key, QUANTITIES[key].title)]
        if reference:
            found.append(_side(key, "reference", reference))
    if radar:
        found.append(COLUMNS["radar_respiration_bpm"])
    if len(sources := table["respiration_reference"].dropna().unique()):
        found.append(Variable("reference_respiration_bpm", f"Resp.\n{sources[0]}", "/min", 1))
    if table["displacement_mm"].notna().any():
        found.append(COLUMNS["displacement_mm"])
    return found


def _further_hrv(table: pd.DataFrame, reference: str | None, radar: bool) -> list[Variable]:
    """Only those that some signal has: LF needs two minutes."""
    sides = {"radar": "radar"} if radar else {}
    if reference:
        sides["reference"] = reference
    known = [key for key in HRV[2:] if any(table[f"{side}_{key}"].notna().any() for side in sides)]
    return [_side(key, side, name) for key in known for side, name in sides.items()]


def _whose(rows: pd.DataFrame, table: pd.DataFrame, keys: Sequence[Variable]) -> str:
    """Names the rows as briefly as is exact."""

    def names(key: Variable, some: pd.DataFrame) -> list[str]:
        return [f"person {key.text(one)}" if key is PERSON else plain(one) for one in some[key.key].unique()]

    if len(rows) == len(table):
        return ""
    for key in keys:
        if table[key.key].isin(rows[key.key]).sum() == len(rows):
            return ", ".join(names(key, rows)) + ": "
    groups = [group for _, group in rows.groupby([key.key for key in keys[:-1]], sort=False, dropna=False)]
    labels = [", ".join(names(key, group)[0] for key in keys[:-1]) for group in groups]
    named = zip(labels, groups, strict=True)
    return "; ".join(f"{label} ({', '.join(names(METHOD, group))})" for label, group in named) + ": "
