"""Errors pooled by method, subject, condition and factor."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from labctl.report._format import PASSING, Column
from labctl.report._results.groupings import METHOD, Grouping
from labctl.report._results.quantities import QUANTITIES
from labctl.report._results.study import Study
from labctl.report._tables.table import METHOD_COLUMN, Table
from labctl.validation._figures import HRV
from labctl.validation._pool import pool
from labctl.validation._rates import percent, tolerance_bpm

_N, _REFUSED = Column("scored", "n", decimals=0), Column("refused", "Refused", decimals=0)
_PASSED = Column("passed", "Passed", decimals=0)
_ERRORS = {"mean_error": "Bias", "sd_error": "SD", "median_error": "Median", "mae": "MAE", "rmse": "RMSE"}
_RATES = (
    *(_N, _PASSED, _REFUSED),
    Column("excluded", "Unscored", decimals=0),
    Column("coverage_percent", "Coverage", "%", 0),
    *(Column(f"{key}_bpm", title, "bpm", 2) for key, title in _ERRORS.items()),
    Column("relative_error_percent", "Relative", "%", 2),
)
_BEATS = (
    Column("reference_beats", "Beats", decimals=0),
    Column("sensitivity_percent", "Sens.", "%", 1),
    Column("precision_percent", "Prec.", "%", 1),
    Column("f1_percent", "F1", "%", 1),
    Column("interval_rmse_ms", "Interval", "RMSE, ms", 1),
    Column("delay_ms", "Delay", "ms", 0),
    Column("rmssd_refused", "RMSSD", "refused", 0),
    Column("sdnn_mae_ms", "SDNN", "MAE, ms", 1),
    Column("rmssd_mae_ms", "RMSSD", "MAE, ms", 1),
    Column("success_ratio_percent", "Success", "%", 1),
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
    Column("unaligned", "Unaligned", decimals=0),
    Column("sensitivity_floor_percent", "Floor", "%", 1),
)
_WITH_ERROR_BARS = ("hr_bpm", "sdnn_ms", "rmssd_ms")


def by_method(study: Study) -> Iterator[Table]:
    pooled = _pooled(study, study.table)
    yield from _rates_and_beats(study, METHOD, pooled, [METHOD_COLUMN])
    yield from _windows(study)
    yield from _hrv(study)
    yield from _error_bars(study)
    if pooled["respiration_scored"].any():
        sources = " or ".join(study.table["respiration_reference"].dropna().unique())
        caption = study.caption(f"Respiration error, radar minus {sources}. n includes the refusals.")
        columns = [Column(f"respiration_{one.key}", one.title, decimals=0) for one in (_N, _REFUSED)]
        columns += [Column(f"respiration_{key}_bpm", title, "/min", 2) for key, title in _ERRORS.items()]
        yield Table("respiration", caption, pooled, [METHOD_COLUMN, *columns])
    if pooled["empty_rooms"].any():
        counts = [Column("empty_rooms", "Phases", "", 0), Column("false_detections", "False rates", "", 0)]
        caption = study.labelled("Heart rates given for an empty room, where none is right.")
        yield Table("empty_room", caption, pooled, [METHOD_COLUMN, *counts])


def by_groupings(study: Study) -> Iterator[Table]:
    for grouping in study.groupings:
        levels = [_pooled(study, rows).assign(level=text) for text, rows in study.levels(grouping).items()]
        frame = pd.concat(levels, ignore_index=True)
        frame.insert(0, "level", frame.pop("level"))
        keys = [
            Column("level", grouping.title, grouping.unit),
            *([METHOD_COLUMN] if study.methods[1:] else []),
        ]
        yield from _rates_and_beats(study, grouping, frame, keys)


def _pooled(study: Study, rows: pd.DataFrame) -> pd.DataFrame:
    frame = pool(rows)
    return frame.assign(excluded=frame["bad_reference"] + frame["not_scored"], simulated=study.simulated)


def _rates_and_beats(
    study: Study, grouping: Grouping, frame: pd.DataFrame, keys: list[Column]
) -> list[Table]:
    by = f"by {grouping.noun}" + ("" if METHOD_COLUMN in keys else f" (method {study.methods[0]})")
    data = frame.rename(columns={"level": grouping.key if grouping.scale == 1 else "carrier_ghz"})
    unaligned = _UNALIGNED_NOTE if (study.table["alignment"] == "failed").any() else ""
    scores = [_UNALIGNED[0], *_BEATS[:2], _UNALIGNED[1], *_BEATS[2:]] if unaligned else _BEATS
    rates = study.caption(f"Heart rate error {by}. {_RATE_NOTE}")
    beats = study.caption(f"Beat detection and HRV error {by}. {_BEAT_NOTE}{unaligned}")
    return [
        Table(f"by_{grouping.key}", rates, data, [*keys, *_RATES], frame),
        Table(f"beats_by_{grouping.key}", beats, data, [*keys, _N, *scores], frame),
    ]


def _each_method(study: Study, keys: tuple[str, ...]) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """The start of a table's row, and its values under the names radar and reference."""
    for method in study.methods:
        for key in (key for key in keys if key in study.offered):
            rows = study.offered[key]
            rows = rows[rows["method"] == method]
            rows = rows.assign(radar=rows[f"radar_{key}"], reference=rows[f"reference_{key}"])
            counts = {"scored": len(rows), "refused": int(rows["radar"].isna().sum())}
            yield {"method": method, "quantity": key} | counts, rows[rows["radar"].notna()]


def _summary(answered: pd.DataFrame) -> dict[str, float]:
    errors = answered["radar"] - answered["reference"]
    values = (errors.mean(), errors.std(), errors.median(), errors.abs().mean(), (errors**2).mean() ** 0.5)
    return dict(zip(_ERRORS, values, strict=True))


def _table(
    study: Study, name: str, caption: str, rows: list[dict[str, Any]], columns: list[Column]
) -> list[Table]:
    if not rows:
        return []
    data = pd.DataFrame(rows).assign(simulated=study.simulated)
    shown = data.assign(quantity=[QUANTITIES[key].heading for key in data["quantity"]])
    return [Table(name, study.caption(caption), data, [METHOD_COLUMN, *columns], shown)]


def _windows(study: Study) -> list[Table]:
    rows = []
    for row, answered in _each_method(study, ("window_bpm",)):
        close = (answered["radar"] - answered["reference"]).abs() <= answered["reference"].map(tolerance_bpm)
        rows.append(row | {"passed": int(close.sum())} | _summary(answered))
    caption = (
        f"Error of the {QUANTITIES['window_bpm'].noun}. n: consecutive windows with a good reference, "
        f"refusals included. Passed: {PASSING}. Errors are radar minus reference, in the windows answered."
    )
    columns = [_N, _PASSED, _REFUSED, *(Column(key, title, "bpm", 2) for key, title in _ERRORS.items())]
    return _table(study, "windows", caption, rows, columns)


def _hrv(study: Study) -> list[Table]:
    rows = [
        row
        | {"radar": answered["radar"].mean(), "reference": answered["reference"].mean()}
        | _summary(answered)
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
    titles = {"reference": "Reference", "radar": "Radar"} | _ERRORS
    columns = [Column(key, title, "mean" * (key not in _ERRORS), 2) for key, title in titles.items()]
    rows = [row for row in rows if row["method"] in answering or not answering]
    return _table(study, "hrv", caption, rows, [Column("quantity", "Quantity"), _N, _REFUSED, *columns])


def _error_bars(study: Study) -> list[Table]:
    rows = []
    for row, answered in _each_method(study, _WITH_ERROR_BARS):
        low, high = (answered[key] for key in error_bar_keys(row["quantity"])[1:])
        if given := int(low.notna().sum()):
            held = int(answered["reference"].between(low, high).sum())
            found = {"given": given, "held": held, "held_percent": percent(held, given)}
            rows.append(row | found | {"median_width": (high - low).median()})
    caption = (
        "The radar's own 95 % intervals, which it gives without seeing the reference. Given: phases with an "
        "interval. Held: those in which it holds the reference value."
    )
    columns = [Column("quantity", "Quantity"), _N, Column("given", "Given", decimals=0)]
    columns += [Column("held_percent", "Held", "%", 0), Column("median_width", "Median width", decimals=1)]
    return _table(study, "error_bars", caption, rows, columns)


def error_bar_keys(quantity: str) -> list[str]:
    name, unit = quantity.split("_")
    return [f"radar_{name}{end}_{unit}" for end in ("", "_low", "_high")]
