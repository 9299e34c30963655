"""Bland-Altman limits and the coefficients of agreement."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from labctl._wording import listed
from labctl.report._results.caveats import limits_of
from labctl.report._results.study import Study
from labctl.report._tables.table import ResultTable, bracketed
from labctl.report._text.words import MATCHED_ONLY, repeats, repeats_by_kind
from labctl.report._variables import FINE, METHOD, Variable
from labctl.validation._statistics import FEWEST_PAIRS

_COARSE_SD = 30.0  # with such a spread, decimals only widen the table
_LIMITS = {"bias": "Bias", "lower_limit": "Lower limit", "upper_limit": "Upper limit"}
_COEFFICIENTS = {"icc": "ICC(A,1)", "concordance": "Lin's concordance"}
_SLOPE = Variable("slope", "Slope", figures=True)
_SLOPE_NOTE = "Slope: of the error against the reference value, as a test for proportional bias."


def tables(study: Study) -> Iterator[ResultTable]:
    data = study.agreement.assign(simulated=study.simulated)
    if data.empty:
        return
    several = bool(study.methods[1:])
    # Most published methods give no HRV at all, and their rows would be most of the table.
    answered = data[data["pairs"] > 0] if several and data["pairs"].any() else data
    shown = pd.DataFrame([_shown(study, row) for row in answered.to_dict("records")], answered.index)
    keys = [METHOD] if several else []
    keys.append(Variable("quantity", "Quantity", share=0.14))
    keys += [Variable(key, key.title(), decimals=0) for key in ("subjects", "pairs", "refused")]
    whose = "" if several else f" (method {study.methods[0]})"
    terms = _terms(study, answered, _without_values(study, data.drop(answered.index)))
    touched = [
        study.caveats_on([quantity, limits_of(quantity)], study.rows_of(method))
        for method, quantity in zip(data["method"], data["quantity"], strict=True)
    ]
    caption = study.labelled(f"Bland-Altman bias and 95 % limits of agreement, radar minus reference{whose}.")
    columns = [*keys, *_figures(_LIMITS)]
    if answered["slope_low"].notna().any():
        columns.append(_SLOPE)
    limits = ResultTable("agreement", caption, data, columns, shown, terms=terms, touched=touched)
    yield limits
    yield replace(
        limits,
        name="correlation",
        caption=study.labelled(f"Intraclass correlation and concordance of radar and reference{whose}."),
        columns=[*keys, *_figures(_COEFFICIENTS)],
        terms=[term for term in terms if term != _SLOPE_NOTE],
        touched=[[one for one in row if one.code != "proportional_bias"] for row in touched],
    )


def main_limits(study: Study, whole: ResultTable, quantities: Sequence[str]) -> ResultTable:
    """Some rows of the table of limits, for the first pages."""
    rows = whole.data[whole.data["quantity"].isin(quantities) & whole.data["bias"].notna()]
    return replace(whole, shown=whole.frame.loc[rows.index], terms=_terms(study, rows))


def _terms(study: Study, rows: pd.DataFrame, last: str = "") -> list[str]:
    terms = []
    if rows["bias_low"].notna().any():
        terms.append("In brackets: 95 % confidence intervals.")
    if rows["slope_low"].notna().any():
        terms.append(_SLOPE_NOTE)
    if rows["bias"].isna().any():
        terms.append(f"A statistic needs {FEWEST_PAIRS} pairs.")
    fine = rows["quantity"].isin(FINE).any()
    terms.append(repeats_by_kind(study) if fine else repeats(study, rows["quantity"]))
    return [term for term in (*terms, _matched(study, rows), last) if term]


def _figures(titles: dict[str, str]) -> list[Variable]:
    return [Variable(key, title, figures=True) for key, title in titles.items()]


def _shown(study: Study, row: dict[Any, Any]) -> dict[str, Any]:
    quantity = study.quantities[row["quantity"]]
    decimals = dict.fromkeys(_LIMITS, 0 if row["sd"] >= _COARSE_SD else quantity.decimals or 0)
    decimals |= dict.fromkeys(_COEFFICIENTS, 3) | {"slope": 2}
    cells = {name: bracketed(row, [name, f"{name}_low", f"{name}_high"], n) for name, n in decimals.items()}
    refused = None if quantity.key == "interval_ms" else row["refused"]
    return row | cells | {"quantity": quantity.heading, "refused": refused}


def _matched(study: Study, rows: pd.DataFrame) -> str:
    """A method that matches few beats, and those by chance, would otherwise look precise."""
    rows = rows[(rows["quantity"] == "interval_ms") & (rows["pairs"] > 0)]
    shares = [
        f"{pairs} of {study.reference_beats[method]}" + (f" for {method}" if study.methods[1:] else "")
        for method, pairs in zip(rows["method"], rows["pairs"], strict=True)
    ]
    return f"{MATCHED_ONLY} Reference beats that end such an interval: {listed(shares)}." if shares else ""


def _without_values(study: Study, rows: pd.DataFrame) -> str:
    nouns: dict[str, list[str]] = {}
    for quantity, group in rows.groupby("quantity", sort=False):
        nouns.setdefault(listed(group["method"]), []).append(study.quantities[str(quantity)].noun)
    return " ".join(f"There is no {listed(what, 'or')} from {who}." for who, what in nouns.items())
