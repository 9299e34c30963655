"""Bland-Altman limits and the coefficients of agreement."""

import pandas as pd

from labctl.report._results.study import Study
from labctl.report._tables.table import ResultTable, bracketed
from labctl.report._text.words import MATCHED_ONLY, listed, repeats_by_kind
from labctl.report._variables import METHOD, QUANTITIES, Variable
from labctl.validation._statistics import FEWEST_PAIRS

_COARSE_SD = 30.0  # with such a spread, decimals only widen the table
_LIMITS = {"bias": "Bias", "lower_limit": "Lower limit", "upper_limit": "Upper limit"}
_COEFFICIENTS = {"icc": "ICC(A,1)", "concordance": "Lin's concordance"}


def tables(study: Study) -> list[ResultTable]:
    data = study.agreement.assign(simulated=study.simulated)
    if data.empty:
        return []
    several = bool(study.methods[1:])
    # Most published methods give no HRV at all, and their rows would be most of the table.
    silent = (data["pairs"] == 0) & bool(data["pairs"].any() and several)
    rows = data[~silent].to_dict("records")
    for row in rows:
        decimals = 0 if row["sd"] >= _COARSE_SD else QUANTITIES[row["quantity"]].decimals or 0
        for name in _LIMITS | _COEFFICIENTS:
            keys = [name, f"{name}_low", f"{name}_high"]
            row[name] = bracketed(row, keys, decimals if name in _LIMITS else 3)
        row["refused"] = None if row["quantity"] == "interval_ms" else row["refused"]
        row["quantity"] = QUANTITIES[row["quantity"]].heading
    columns = [*([METHOD] if several else []), Variable("quantity", "Quantity", share=0.14)]
    columns += [Variable(key, key.title(), decimals=0) for key in ("subjects", "pairs", "refused")]
    notes = [
        ("" if several else f" (method {study.methods[0]})")
        + ", with 95 % confidence intervals in brackets.",
        repeats_by_kind(study),
        _matched(study, data[(data["quantity"] == "interval_ms") & (data["pairs"] > 0)]),
        f"A statistic needs {FEWEST_PAIRS} pairs." if data["bias"][~silent].isna().any() else "",
        _without_values(data[silent]),
    ]
    return [
        ResultTable(
            name,
            study.caption(what + " ".join(filter(None, notes))),
            data,
            [*columns, *(Variable(key, title, figures=True) for key, title in titles.items())],
            pd.DataFrame(rows),
        )
        for name, what, titles in (
            ("agreement", "Bland-Altman bias and 95 % limits of agreement, radar minus reference", _LIMITS),
            ("correlation", "Intraclass correlation and concordance of radar and reference", _COEFFICIENTS),
        )
    ]


def _matched(study: Study, rows: pd.DataFrame) -> str:
    """A method that matches few beats, and those by chance, would otherwise look precise."""
    shares = [
        f"{pairs} of {study.reference_beats[method]}" + (f" for {method}" if study.methods[1:] else "")
        for method, pairs in zip(rows["method"], rows["pairs"], strict=True)
    ]
    return f"{MATCHED_ONLY} Reference beats that end such an interval: {listed(shares)}." if shares else ""


def _without_values(rows: pd.DataFrame) -> str:
    nouns: dict[str, list[str]] = {}
    for quantity, group in rows.groupby("quantity", sort=False):
        nouns.setdefault(", ".join(group["method"]), []).append(QUANTITIES[str(quantity)].noun)
    return " ".join(f"No {listed(what, 'or')} in any phase from: {who}." for who, what in nouns.items())
