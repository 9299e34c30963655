"""Errors pooled by method, subject, condition and factor."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from labctl.report._results.caveats import BEATS, HEART
from labctl.report._results.study import Study
from labctl.report._tables.table import ResultTable, with_bar
from labctl.report._text.words import pass_note
from labctl.report._variables import (
    ERRORS,
    METHOD,
    POOLED_BEATS,
    POOLED_RATES,
    QUANTITIES,
    WITH_ERROR_BARS,
    Variable,
    columns,
)
from labctl.validation._pool import error_summary, pool
from labctl.validation._quantities import HRV
from labctl.validation._rates import percent

_N, _PASSED, _REFUSED, _QUANTITY = columns("scored", "passed", "refused", "quantity")
_ERRORS = [replace(one, key=one.key.removesuffix("_bpm")) for one in ERRORS]
_RATE_NOTE = (
    "n: {unit}s with a good reference, refusals included. Unscored: the others. Coverage: the share of time "
    "on which the radar's rates rest. Errors are radar minus reference, where the radar answered. MAE, "
    "Relative: mean absolute error, in bpm and in %. RMSE: root mean square error."
)
_BEAT_NOTE = (
    "Beats are the reference's, matched within 75 ms after one delay per {unit}; those of a refused {unit} "
    "are missed. Sens., Prec.: sensitivity and precision. Delay: median, reference to radar. Within 2 %: of "
    "the reference rate."
)
_FLOOR_NOTE = (
    "Unaligned {unit}s are mostly the radar's failures, so the beat scores are of the better ones. F1 "
    "floor: F1 if all their beats count as missed."
)
_UNALIGNED = Variable("unaligned", "Not\naligned", decimals=0)
_FLOOR = Variable("f1_floor_percent", "F1\nfloor", "%", 1)


def by_method(study: Study) -> Iterator[ResultTable]:
    pooled = _pooled(study, study.table)
    behind = [study.rows_of(method) for method in pooled["method"]]
    yield from _rates_and_beats(study, METHOD, pooled, [METHOD], behind)
    yield from _windows(study)
    yield from _hrv(study)
    yield from _error_bars(study)
    if pooled["respiration_scored"].any():
        sources = " or ".join(study.table["respiration_reference"].dropna().unique())
        caption = study.labelled(f"Respiration error, radar minus {sources}. n includes the refusals.")
        shown = [replace(one, key=f"respiration_{one.key}") for one in (_N, _REFUSED)]
        shown += [replace(one, key=f"respiration_{one.key}", unit="/min") for one in ERRORS]
        touched = [study.caveats_on(["respiration_bpm"], rows) for rows in behind]
        yield ResultTable("respiration", caption, pooled, [METHOD, *shown], touched=touched)
    if pooled["empty_rooms"].any():
        shown = [Variable("empty_rooms", "Phases", "", 0), Variable("false_detections", "False rates", "", 0)]
        caption = study.labelled("Heart rates given for an empty room, where none is right.")
        empty = set(study.table.index[study.table["kind"] == "empty"])
        touched = [study.caveats_on(HEART, empty.intersection(rows)) for rows in behind]
        yield ResultTable("empty_room", caption, pooled, [METHOD, *shown], touched=touched)


def by_groupings(study: Study) -> Iterator[ResultTable]:
    for grouping in study.groupings:
        levels = study.levels(grouping)
        frame = pd.concat(
            [_pooled(study, rows).assign(level=text) for text, rows in levels.items()], ignore_index=True
        )
        frame.insert(0, "level", frame.pop("level"))
        behind = [
            levels[level].index[levels[level]["method"] == method].tolist()
            for level, method in zip(frame["level"], frame["method"], strict=True)
        ]
        keys = [Variable("level", grouping.title, grouping.unit)]
        if study.methods[1:]:
            keys.append(METHOD)
        yield from _rates_and_beats(study, grouping, frame, keys, behind)


def _pooled(study: Study, rows: pd.DataFrame) -> pd.DataFrame:
    frame = pool(rows)
    return frame.assign(excluded=frame["bad_reference"] + frame["not_scored"], simulated=study.simulated)


def _rates_and_beats(
    study: Study, grouping: Variable, frame: pd.DataFrame, keys: list[Variable], behind: list[list[int]]
) -> Iterator[ResultTable]:
    """``behind`` has, for each row, the rows of the study's table that it sums up."""
    by = f"by {grouping.noun}" + ("" if METHOD in keys else f" (method {study.methods[0]})")
    data = frame.rename(columns={"level": grouping.key if grouping.scale == 1 else "carrier_ghz"})
    yield ResultTable(
        f"by_{grouping.key}",
        study.labelled(f"Heart rate error {by}."),
        data,
        [*keys, *POOLED_RATES],
        frame,
        terms=[_RATE_NOTE.format(unit=study.unit), pass_note(study)],
        touched=[study.caveats_on(HEART, rows) for rows in behind],
    )
    scores, terms = POOLED_BEATS, [_BEAT_NOTE]
    if (study.table["alignment"] == "failed").any():
        scores = [scores[0], _UNALIGNED, *scores[1:5], _FLOOR, *scores[5:]]
        terms.append(_FLOOR_NOTE)
    yield ResultTable(
        f"beats_by_{grouping.key}",
        study.labelled(f"Beat detection and HRV error {by}."),
        data,
        [*keys, *scores],
        frame,
        terms=[term.format(unit=study.unit) for term in terms],
        touched=[study.caveats_on([*BEATS, *HRV], rows) for rows in behind],
    )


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
    study: Study,
    name: str,
    caption: str,
    rows: list[dict[str, Any]],
    values: list[Variable],
    terms: Sequence[str] = (),
) -> Iterator[ResultTable]:
    if rows:
        data = pd.DataFrame(rows).assign(simulated=study.simulated)
        shown = data.assign(quantity=[study.quantities[key].heading for key in data["quantity"]])
        touched = [study.caveats_on([row["quantity"]], study.rows_of(row["method"])) for row in rows]
        caption = study.labelled(caption)
        yield ResultTable(name, caption, data, [METHOD, *values], shown, terms=terms, touched=touched)


def _windows(study: Study) -> Iterator[ResultTable]:
    rows = []
    for row, answered in _each_method(study, ("window_bpm",)):
        passed = sum(map(study.scoring.passes, answered["radar"], answered["reference"]))
        rows.append(row | {"passed": passed} | error_summary(answered["error"]))
    caption = (
        f"Error of the {study.quantities['window_bpm'].noun}, radar minus reference. n: consecutive windows "
        "with a good reference, refusals included."
    )
    return _table(study, "windows", caption, rows, [_N, _PASSED, _REFUSED, *_ERRORS], [pass_note(study)])


def _hrv(study: Study) -> Iterator[ResultTable]:
    rows: list[dict[Any, Any]] = [
        row | answered[["radar", "reference"]].mean().to_dict() | error_summary(answered["error"])
        for row, answered in _each_method(study, HRV)
    ]
    answering = {row["method"] for row in rows if row["refused"] < row["scored"]}
    caption = (
        f"HRV over the stretch that both signals cover. n: {study.unit}s with a reference value, refusals "
        "included. The means and errors are of those answered."
    )
    if silent := ", ".join(dict.fromkeys(row["method"] for row in rows if row["method"] not in answering)):
        caption += f" No values from {silent}."
    if absent := ", ".join(QUANTITIES[key].title for key in HRV if key not in study.offered):
        caption += f" No {study.unit} has a reference value of {absent}: HF needs 60 s, and LF 120 s."
    means = [Variable(side, f"{side.title()}\nmean", "", 2) for side in ("reference", "radar")]
    errors = [replace(one, unit="") for one in _ERRORS]
    rows = [row for row in rows if row["method"] in answering or not answering]
    return _table(study, "hrv", caption, rows, [_QUANTITY, _N, _REFUSED, *means, *errors])


def _error_bars(study: Study) -> Iterator[ResultTable]:
    rows = []
    for row, answered in _each_method(study, WITH_ERROR_BARS):
        low, high = (answered[key] for key in with_bar(row["quantity"])[1:])
        if given := int(low.notna().sum()):
            held = int(answered["reference"].between(low, high).sum())
            found = {"given": given, "held": held, "held_percent": percent(held, given)}
            rows.append(row | found | {"median_width": (high - low).median()})
    caption = (
        f"The 95 % intervals that a method gives for its own values. Given: {study.unit}s with an interval. "
        "Held: those in which it holds the reference value."
    )
    shown = [_QUANTITY, _N, Variable("given", "Given", decimals=0)]
    shown += [Variable("held_percent", "Held", "%", 0), Variable("median_width", "Median width", decimals=1)]
    return _table(study, "error_bars", caption, rows, shown)
