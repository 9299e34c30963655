"""Many phases as one row, with every phase accounted for."""

from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from labctl._errors import LabctlError
from labctl.processing._checks import instance
from labctl.validation._compare import SCORED, Agreement
from labctl.validation._quantities import HRV, column
from labctl.validation._rates import percent
from labctl.validation._statistics import (
    FEWEST_PAIRS,
    Estimate,
    bland_altman,
    concordance,
    icc,
    proportional_bias,
)

QUANTITIES = ("hr_bpm", *HRV[:2], "respiration_bpm", *HRV[2:])
# A table that an earlier release saved has none of these.
_OPTIONAL = [name for one in HRV[2:] for name in (f"radar_{one}", f"reference_{one}", column(one, "error"))]
_BESIDE = ("reasons", *(f"radar_{column(one, end)}" for one in QUANTITIES[:3] for end in ("low", "high")))
_ESTIMATES = ("bias", "lower_limit", "upper_limit", "icc", "concordance", "slope")
Row = dict[str, Any]


def pool(table: pd.DataFrame, by: str | Sequence[str] = "method") -> pd.DataFrame:
    """Counts, errors and beat scores for each group of rows of a table such as ``Analysis.table``."""
    return _grouped(table, by, lambda group: [_pooled(group)])


def agreement_table(table: pd.DataFrame, by: str | Sequence[str] = "method") -> pd.DataFrame:
    """Bland-Altman, ICC and concordance for each group and quantity. A ``subject`` column marks repeats."""
    return _grouped(table, by, lambda group: [agreement_row(group, quantity) for quantity in QUANTITIES])


def _grouped(
    table: pd.DataFrame, by: str | Sequence[str], rows: Callable[[pd.DataFrame], list[Row]]
) -> pd.DataFrame:
    instance("table", table, pd.DataFrame)
    keys = list(by) if isinstance(by, list | tuple) else [by]
    keys = list(dict.fromkeys(instance("Each of by", key, str) for key in keys))
    needed = [one.name for one in fields(Agreement) if one.name not in (*_OPTIONAL, *_BESIDE)]
    if missing := [name for name in [*keys, *needed] if name not in table]:
        raise LabctlError(f"The table has no column {missing[0]!r}. It has: {', '.join(map(str, table))}.")
    table = table[table["verdict"] != "other person"]
    table = table.assign(**{name: np.nan for name in _OPTIONAL if name not in table})
    groups = table.groupby(keys, sort=False, dropna=False) if keys else [((), table)]
    found = [dict(zip(keys, key, strict=True)) | row for key, group in groups for row in rows(group)]
    frame = pd.DataFrame(found, columns=[*keys, *rows(table.iloc[:0])[0]])
    return frame.astype({name: float for name in frame if name not in keys and frame[name].isna().any()})


def _is_empty_room(table: pd.DataFrame) -> "pd.Series[bool]":
    return table["kind"] == "empty" if "kind" in table else pd.Series(False, table.index)


def candidates(table: pd.DataFrame, quantity: str) -> pd.DataFrame:
    """The rows in which the radar had a good reference for this quantity, whether or not it answered."""
    judged = table["verdict"].isin(SCORED)
    if quantity == "respiration_bpm":
        judged = ~table["verdict"].isin(["no radar", "unfinished", "other person"])
    return table[judged & ~_is_empty_room(table) & table[f"reference_{quantity}"].notna()]


def _weighted(values: "pd.Series[Any]", weights: "pd.Series[Any]") -> float | None:
    known = values.notna() & (weights > 0)
    return float(np.average(values[known].astype(float), weights=weights[known])) if known.any() else None


def error_summary(errors: "pd.Series[Any]", prefix: str = "", suffix: str = "") -> Row:
    known = errors.dropna().astype(float)
    return {
        f"{prefix}mean_error{suffix}": known.mean(),
        f"{prefix}sd_error{suffix}": known.std(),
        f"{prefix}median_error{suffix}": known.median(),
        f"{prefix}mae{suffix}": known.abs().mean(),
        f"{prefix}rmse{suffix}": np.sqrt((known**2).mean()),
    }


def _pooled(group: pd.DataFrame) -> Row:
    empty = _is_empty_room(group) & group["verdict"].isin(SCORED)
    verdicts = group.loc[~empty, "verdict"]
    scored = candidates(group, "hr_bpm")
    passed = int((verdicts == "pass").sum())
    row: Row = {
        "phases": len(group),
        "scored": len(scored),
        "passed": passed,
        "failed": int((verdicts == "fail").sum()),
        "refused": int((verdicts == "refused").sum()),
        "bad_reference": int((verdicts == "bad reference").sum()),
        "not_scored": int((~verdicts.isin([*SCORED, "bad reference"])).sum()),
        "empty_rooms": int(empty.sum()),
        "false_detections": int((group.loc[empty, "verdict"] == "fail").sum()),
        "unaligned": len(_unaligned(scored)),
        "pass_percent": percent(passed, len(scored)),
        "coverage_percent": _weighted(scored["coverage_percent"], scored["scored_s"]),
        **error_summary(scored["error_bpm"], suffix="_bpm"),
        "relative_error_percent": scored["relative_error_percent"].astype(float).mean(),
        "success_ratio_percent": _weighted(scored["success_ratio_percent"], scored["scored_s"]),
        **_beats(scored),
    }
    for quantity in QUANTITIES[1:]:
        name, unit = quantity.rsplit("_", 1)
        errors = candidates(group, quantity)[f"{name}_error_{unit}"]
        row |= {f"{name}_scored": len(errors), f"{name}_refused": int(errors.isna().sum())}
        row |= error_summary(errors, f"{name}_", f"_{unit}")
    return row


def _unaligned(scored: pd.DataFrame) -> pd.DataFrame:
    return scored[scored["alignment"] == "failed"] if "alignment" in scored else scored.iloc[:0]


def _unscored_beats(scored: pd.DataFrame) -> int:
    """The reference's beats in the phases that could not be aligned. A log of rates has none."""
    rows = _unaligned(scored)
    rows = rows[rows["reference_kind"] != "rates"] if "reference_kind" in rows else rows
    return round(float((rows["reference_hr_bpm"] * rows["scored_s"]).sum()) / 60)


def _beats(scored: pd.DataFrame) -> Row:
    true, found, hits = (int(scored[f"{name}_beats"].sum()) for name in ("reference", "radar", "matched"))
    # A method that gives rates and never beats has no beat score. Any other misses what it did not time.
    rates_only = not found and scored.loc[scored["reference_beats"] > 0, "radar_hr_bpm"].notna().any()
    mean_square = _weighted(scored["interval_rmse_ms"].astype(float) ** 2, scored["matched_intervals"])
    # With the beats of unaligned phases counted as missed.
    every = 0 if rates_only or not true else true + _unscored_beats(scored)
    return {
        "reference_beats": true,
        "sensitivity_percent": None if rates_only else percent(hits, true),
        "sensitivity_floor_percent": percent(hits, every),
        "precision_percent": percent(hits, found),
        "f1_percent": None if rates_only else percent(2 * hits, true + found),
        "f1_floor_percent": percent(2 * hits, every + found) if every else None,
        "interval_mae_ms": _weighted(scored["interval_mae_ms"], scored["matched_intervals"]),
        "interval_rmse_ms": None if mean_square is None else mean_square**0.5,
        "delay_ms": scored["delay_ms"].dropna().astype(float).median(),
    }


def agreement_row(group: pd.DataFrame, quantity: str) -> Row:
    offered = candidates(group, quantity)
    paired = offered[offered[f"radar_{quantity}"].notna()]
    subjects = paired["subject"].astype(str).to_numpy() if "subject" in paired else np.zeros(len(paired))
    estimates, sd, explained_percent = [Estimate(np.nan)] * len(_ESTIMATES), np.nan, np.nan
    if len(paired) >= FEWEST_PAIRS:
        pairs = (paired[f"radar_{quantity}"].to_numpy(float), paired[f"reference_{quantity}"].to_numpy(float))
        limits = bland_altman(*pairs, subjects)
        slope, explained_percent = proportional_bias(*pairs, subjects)
        estimates, sd = [limits.bias, limits.lower_limit, limits.upper_limit], limits.sd
        estimates += [icc(*pairs, subjects), concordance(*pairs, subjects), slope]
    row: Row = {
        "quantity": quantity,
        "subjects": len(set(subjects)),
        "pairs": len(paired),
        "refused": len(offered) - len(paired),
        "sd": sd,
    }
    for name, estimate in zip(_ESTIMATES, estimates, strict=True):
        row |= {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}
    return row | {"slope_explains_percent": explained_percent}
