"""Errors pooled by method, subject, condition and factor."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from labctl.report._format import PASSING
from labctl.report._results.study import Study
from labctl.report._tables.table import ResultTable, with_bar
from labctl.report._variables import COLUMNS, ERRORS, METHOD, QUANTITIES, WITH_ERROR_BARS, Variable, columns
from labctl.validation._figures import HRV
from labctl.validation._pool import error_summary, pool
from labctl.validation._rates import percent, tolerance_bpm

_N, _PASSED, _REFUSED, _QUANTITY = columns("scored", "passed", "refused", "quantity")
_ERRORS = [replace(one, key=one.key.removesuffix("_bpm")) for one in ERRORS]
_RATES = (
    *(_N, _PASSED, _REFUSED),
    Variable("excluded", "Unscored", decimals=0),
    COLUMNS["coverage_percent"],
    *ERRORS,
    COLUMNS["relative_error_percent"],
)
_BEATS = (
    Variable("reference_beats", "Beats", decimals=0),
    *columns("sensitivity_percent", "precision_percent", "f1_percent"),
    Variable("interval_rmse_ms", "Interval", "RMSE, ms", 1),
    COLUMNS["delay_ms"],
    Variable("rmssd_refused", "RMSSD", "refused", 0),
    Variable("sdnn_mae_ms", "SDNN", "MAE, ms", 1),
    Variable("rmssd_mae_ms", "RMSSD", "MAE, ms", 1),
    Variable("success_ratio_percent", "Success", "%", 1),
)
_RATE_NOTE = (
    "n: phases with a good reference, refusals included. Unscored: other phases. Passed: "
    f"{PASSING}. Coverage: the share of time on which the radar's rates rest. Errors are radar minus "
    "reference, in the phases answered. MAE, Relative: mean absolute error, in bpm and in %."
)
_BEAT_NOTE = (
    "Beats are the reference's, matched within 75 ms after one delay per phase; those of a refused phase "
    "are missed. Sens., Prec.: sensitivity and precision. Delay: median, reference to radar. Success: time "
    "within 2 % of the reference rate."
)
_UNALIGNED_NOTE = (
    " Unaligned phases, which are mostly the radar's failures, add no beats, so these scores are of the "
    "better ones. Floor: the sensitivity if all their beats count as missed."
)
_UNALIGNED = (
    Variable("unaligned", "Unaligned", decimals=0),
    Variable("sensitivity_floor_percent", "Floor", "%", 1),
)


def by_method(study: Study) -> Iterator[ResultTable]:
    pooled = _pooled(study, study.table)
    yield from _rates_and_beats(study, METHOD, pooled, [METHOD])
    yield from _windows(study)
    yield from _hrv(study)
    yield from _error_bars(study)
    if pooled["respiration_scored"].any():
        sources = " or ".join(study.table["respiration_reference"].dropna().unique())
        caption = study.caption(f"Respiration error, radar minus {sources}. n includes the refusals.")
        shown = [replace(one, key=f"respiration_{one.key}") for one in (_N, _REFUSED)]
        shown += [replace(one, key=f"respiration_{one.key}", unit="/min") for one in ERRORS]
        yield ResultTable("respiration", caption, pooled, [METHOD, *shown])
    if pooled["empty_rooms"].any():
        counts = [
            Variable("empty_rooms", "Phases", "", 0),
            Variable("false_detections", "False rates", "", 0),
        ]
        caption = study.labelled("Heart rates given for an empty room, where none is right.")
        yield ResultTable("empty_room", caption, pooled, [METHOD, *counts])


def by_groupings(study: Study) -> Iterator[ResultTable]:
    for grouping in study.groupings:
        levels = [_pooled(study, rows).assign(level=text) for text, rows in study.levels(grouping).items()]
        frame = pd.concat(levels, ignore_index=True)
        frame.insert(0, "level", frame.pop("level"))
        keys = [Variable("level", grouping.title, grouping.unit)]
        if study.methods[1:]:
            keys.append(METHOD)
        yield from _rates_and_beats(study, grouping, frame, keys)


def _pooled(study: Study, rows: pd.DataFrame) -> pd.DataFrame:
    frame = pool(rows)
    return frame.assign(excluded=frame["bad_reference"] + frame["not_scored"], simulated=study.simulated)


def _rates_and_beats(
    study: Study, grouping: Variable, frame: pd.DataFrame, keys: list[Variable]
) -> list[ResultTable]:
    by = f"by {grouping.noun}" + ("" if METHOD in keys else f" (method {study.methods[0]})")
    data = frame.rename(columns={"level": grouping.key if grouping.scale == 1 else "carrier_ghz"})
    unaligned = _UNALIGNED_NOTE if (study.table["alignment"] == "failed").any() else ""
    scores = [_UNALIGNED[0], *_BEATS[:2], _UNALIGNED[1], *_BEATS[2:]] if unaligned else _BEATS
    rates = study.caption(f"Heart rate error {by}. {_RATE_NOTE}")
    beats = study.caption(f"Beat detection and HRV error {by}. {_BEAT_NOTE}{unaligned}")
    return [
        ResultTable(f"by_{grouping.key}", rates, data, [*keys, *_RATES], frame),
        ResultTable(f"beats_by_{grouping.key}", beats, data, [*keys, _N, *scores], frame),
    ]


def _each_method(study: Study, keys: tuple[str, ...]) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """The start of a table's row, and its values under the names radar, reference and error."""
    for method in study.methods:
        for key in (key for key in keys if key in study.offered):
            rows = study.offered[key]
            rows = rows[rows["method"] == method]
            rows = rows.assign(radar=rows[f"radar_{key}"], reference=rows[f"reference_{key}"])
            rows["error"] = rows["radar"] - rows["reference"]
            counts = {"scored": len(rows), "refused": int(rows["radar"].isna().sum())}
            yield {"method": method, "quantity": key} | counts, rows[rows["radar"].notna()]


def _table(
    study: Study, name: str, caption: str, rows: list[dict[str, Any]], values: list[Variable]
) -> list[ResultTable]:
    if not rows:
        return []
    data = pd.DataFrame(rows).assign(simulated=study.simulated)
    shown = data.assign(quantity=[QUANTITIES[key].heading for key in data["quantity"]])
    return [ResultTable(name, study.caption(caption), data, [METHOD, *values], shown)]


def _windows(study: Study) -> list[ResultTable]:
    rows = []
    for row, answered in _each_method(study, ("window_bpm",)):
        close = answered["error"].abs() <= answered["reference"].map(tolerance_bpm)
        rows.append(row | {"passed": int(close.sum())} | error_summary(answered["error"]))
    caption = (
        f"Error of the {QUANTITIES['window_bpm'].noun}. n: consecutive windows with a good reference, "
        f"refusals included. Passed: {PASSING}. Errors are radar minus reference, in the windows answered."
    )
    return _table(study, "windows", caption, rows, [_N, _PASSED, _REFUSED, *_ERRORS])


def _hrv(study: Study) -> list[ResultTable]:
    rows = [
        row
        | {"radar": answered["radar"].mean(), "reference": answered["reference"].mean()}
        | error_summary(answered["error"])
        for row, answered in _each_method(study, HRV)
    ]
    answering = {row["method"] for row in rows if row["refused"] < row["scored"]}
    silent = ", ".join(dict.fromkeys(str(row["method"]) for row in rows if row["method"] not in answering))
    absent = ", ".join(QUANTITIES[key].title for key in HRV if key not in study.offered)
    caption = (
        "HRV over the stretch that both signals cover. n: phases with a reference value, refusals included. "
        "The means and errors are of the phases answered."
        + (f" No values from {silent}." if silent else "")
        + (f" No phase has a reference value of {absent}: HF needs 60 s, and LF 120 s." if absent else "")
    )
    means = [Variable(side, side.title(), "mean", 2) for side in ("reference", "radar")]
    errors = [replace(one, unit="") for one in _ERRORS]
    rows = [row for row in rows if row["method"] in answering or not answering]
    return _table(study, "hrv", caption, rows, [_QUANTITY, _N, _REFUSED, *means, *errors])


def _error_bars(study: Study) -> list[ResultTable]:
    rows = []
    for row, answered in _each_method(study, WITH_ERROR_BARS):
        low, high = (answered[key] for key in with_bar(row["quantity"])[1:])
        if given := int(low.notna().sum()):
            held = int(answered["reference"].between(low, high).sum())
            found = {"given": given, "held": held, "held_percent": percent(held, given)}
            rows.append(row | found | {"median_width": (high - low).median()})
    caption = (
        "The radar's own 95 % intervals, which it gives without seeing the reference. Given: phases with an "
        "interval. Held: those in which it holds the reference value."
    )
    shown = [_QUANTITY, _N, Variable("given", "Given", decimals=0)]
    shown += [Variable("held_percent", "Held", "%", 0), Variable("median_width", "Median width", decimals=1)]
    return _table(study, "error_bars", caption, rows, shown)
