"""The tables and footnotes of one analysis, for the terminal and for a notebook."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from labctl.analysis._result import Analysis
from labctl.report._format import MISSING, PASSING, REFERENCE_NAMES, Column, interval, plain
from labctl.validation._figures import column

_PHASE, _METHOD = Column("phase", "Phase"), Column("method", "Method")
_PERSON = Column("person", "Person", decimals=0)
_BEATS = (
    Column("sensitivity_percent", "Sens.", "%", 1),
    Column("precision_percent", "Prec.", "%", 1),
    Column("f1_percent", "F1", "%", 1),
    Column("interval_rmse_ms", "Interval\nRMSE", "ms", 1),
    Column("delay_ms", "Delay", "ms", 0),
    Column("success_ratio_percent", "Within\n2 %", "% time", 1),
)
_FURTHER_HRV = (
    Column("pnn50_percent", "pNN50", "%", 1),
    Column("sd1_ms", "SD1", "ms", 1),
    Column("sd2_ms", "SD2", "ms", 1),
    Column("lf_ms2", "LF", "ms^2", 0),
    Column("hf_ms2", "HF", "ms^2", 0),
    Column("lf_hf_ratio", "LF/HF", "", 2),
)
_POOLED = (
    Column("passed", "Pass", decimals=0),
    Column("failed", "Fail", decimals=0),
    Column("refused", "Refused", decimals=0),
    Column("left", "Not\nscored", decimals=0),
    Column("coverage_percent", "Cover", "%", 0),
    Column("success_ratio_percent", "Within\n2 %", "% time", 1),
    Column("f1_percent", "F1", "%", 1),
)
_POOLED_ERRORS = (
    Column("mean_error_bpm", "Mean", "bpm", 2),
    Column("sd_error_bpm", "SD", "bpm", 2),
    Column("median_error_bpm", "Median", "bpm", 2),
    Column("mae_bpm", "MAE", "bpm", 2),
    Column("rmse_bpm", "RMSE", "bpm", 2),
    Column("sdnn_mae_ms", "SDNN\nMAE", "ms", 1),
    Column("rmssd_mae_ms", "RMSSD\nMAE", "ms", 1),
    Column("rmssd_refused", "No\nHRV", decimals=0),
)


@dataclass(frozen=True, eq=False)
class Table:
    title: str
    frame: pd.DataFrame
    keys: Sequence[Column]
    """The columns that name a row."""
    columns: Sequence[Column]


def heading(analysis: Analysis) -> str:
    aligned = {"data": " (aligned from the data)", "failed": " (not aligned: rates only)"}
    simulated = " (SIMULATED)" if analysis.simulated else ""
    return plain(analysis._source.name) + simulated + aligned.get(analysis._source.timing.source, "")


def tables(analysis: Analysis) -> Iterator[Table]:
    table, keys = analysis.table, _keys(analysis)
    kinds = table["reference_kind"].dropna().unique()
    reference = REFERENCE_NAMES[kinds[0]] if len(kinds) == 1 else "Ref." if len(kinds) else None
    for quantity in ("hr_bpm", "sdnn_ms", "rmssd_ms"):
        edges = (table[f"radar_{column(quantity, end)}"] for end in ("low", "high"))
        table[f"bar_{quantity}"] = [interval(low, high, 1) for low, high in zip(*edges, strict=True)]
    radar = bool((table["verdict"] != "no radar").any())
    if radar or reference or table["respiration_reference"].isna().all():
        yield Table("Heart rate", table, keys, _heart(table, reference, radar))
    if variability := _variability(table, reference, radar):
        yield Table("HRV and respiration", table, keys, variability)
    if further := _further_hrv(table, reference, radar):
        yield Table("Further HRV", table, keys, further)
    if table["reference_beats"].any():
        yield Table("Beats", table[table["verdict"] != "other person"], keys, _BEATS)
    pooled = analysis.pooled
    if pooled["scored"].max() > 1:
        pooled["left"] = pooled["bad_reference"] + pooled["not_scored"]
        yield Table("All phases", pooled, [_METHOD], _POOLED)
        yield Table("Error over the phases answered", pooled, [_METHOD], _POOLED_ERRORS)


def footnotes(analysis: Analysis) -> Iterator[str]:
    table = analysis.table
    if table["error_bpm"].notna().any():
        yield f"Pass: {PASSING}."
    if table["radar_hr_low_bpm"].notna().any():
        yield "95 %: the interval for what a perfect ECG would have read."
    signals = [vitals for one in analysis.results for vitals in (one.radar, one.reference) if vitals]
    if any(vitals.rmssd_ms is not None and vitals.hrv.ultra_short for vitals in signals):
        yield "HRV is ultra-short (under 5 min): do not compare it with published norms."
    for reason, rows in table.groupby("reason", sort=False):
        yield f"{MISSING} {_whose(rows, table, _keys(analysis))}{plain(reason)}"


def _keys(analysis: Analysis) -> list[Column]:
    phases = any(phase.kind != "recording" for phase in analysis._source.phases)
    methods = any(one.agreement.verdict != "no radar" for one in analysis.results)
    return [*[_PHASE] * phases, *[_PERSON] * analysis._source.several_people, *[_METHOD] * methods]


def _bar(table: pd.DataFrame, quantity: str, title: str, unit: str) -> list[Column]:
    given = table[f"radar_{column(quantity, 'low')}"].notna().any()
    return [Column(f"bar_{quantity}", f"{title}95 %", unit, figures=True)] * bool(given)


def _heart(table: pd.DataFrame, reference: str | None, radar: bool) -> list[Column]:
    columns = [Column("range_m", "Range", "m", 2)] * bool(table["range_m"].notna().any())
    if radar or not reference:
        columns += [Column("radar_hr_bpm", "Radar", "bpm", 1)]
    if reference:
        columns.append(Column("reference_hr_bpm", reference, "bpm", 1))
        columns += [Column("relative_error_percent", "Error", "%", 2)] * radar
    cover = "coverage_percent" if radar else "reference_coverage_percent"
    return [
        *columns,
        *_bar(table, "hr_bpm", "Radar\n", "bpm"),
        Column(cover, "Cover", "%", 0),
        Column("verdict", "Verdict"),
    ]


def _variability(table: pd.DataFrame, reference: str | None, radar: bool) -> list[Column]:
    columns = []
    for key, title in (("sdnn_ms", "SDNN"), ("rmssd_ms", "RMSSD")):
        if radar:
            columns += [
                Column(f"radar_{key}", f"{title}\nradar", "ms", 1),
                *_bar(table, key, f"{title}\n", "ms"),
            ]
        if reference:
            columns.append(Column(f"reference_{key}", f"{title}\n{reference}", "ms", 1))
    columns += [Column("radar_respiration_bpm", "Resp.\nradar", "/min", 1)] * radar
    if len(sources := table["respiration_reference"].dropna().unique()):
        columns.append(Column("reference_respiration_bpm", f"Resp.\n{sources[0]}", "/min", 1))
    if table["displacement_mm"].notna().any():
        columns.append(Column("displacement_mm", "Chest\nmotion", "mm", 2))
    return columns


def _further_hrv(table: pd.DataFrame, reference: str | None, radar: bool) -> list[Column]:
    """Only those that some signal has: LF needs two minutes."""
    sides = {side: name for side, name in (("radar", radar and "radar"), ("reference", reference)) if name}
    return [
        Column(f"{side}_{one.key}", f"{one.title}\n{name}", one.unit, one.decimals)
        for one in _FURTHER_HRV
        if table[[f"{side}_{one.key}" for side in sides]].notna().to_numpy().any()
        for side, name in sides.items()
    ]


def _whose(rows: pd.DataFrame, table: pd.DataFrame, keys: Sequence[Column]) -> str:
    """Names the rows as briefly as is exact."""

    def names(key: Column, some: pd.DataFrame) -> list[str]:
        return [f"person {key.text(one)}" if key is _PERSON else plain(one) for one in some[key.key].unique()]

    if len(rows) == len(table):
        return ""
    for key in keys:
        if table[key.key].isin(rows[key.key]).sum() == len(rows):
            return ", ".join(names(key, rows)) + ": "
    groups = [group for _, group in rows.groupby([key.key for key in keys[:-1]], sort=False, dropna=False)]
    labels = [", ".join(names(key, group)[0] for key in keys[:-1]) for group in groups]
    named = zip(labels, groups, strict=True)
    return "; ".join(f"{label} ({', '.join(names(_METHOD, group))})" for label, group in named) + ": "
