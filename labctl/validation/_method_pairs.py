"""Methods against each other on the same phases, with intervals from a bootstrap over subjects."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from labctl._arrays import Floats
from labctl._errors import LabctlError
from labctl.processing._checks import instance
from labctl.validation._pool import candidates

RESAMPLES = 4000
FEWEST_SUBJECTS = 3
_KEYS = ["recording", "phase", "subject"]
_COLUMNS = ["first", "second", "measure", "phases", "subjects", "first_value", "second_value"]
_COLUMNS += ["difference", "difference_low", "difference_high"]


def compare_methods(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each pair of methods and measure, from a table such as ``Report.table``.

    Differences are first minus second, with 95 % intervals. Errors are of the phases that both answered;
    the other measures count every scored phase.
    """
    instance("table", table, pd.DataFrame)
    if missing := [name for name in (*_KEYS, "method", "verdict") if name not in table]:
        raise LabctlError(f"The table has no column {missing[0]!r}. Pass the table of a report.")
    scored = candidates(table, "hr_bpm")
    if scored.duplicated([*_KEYS, "method"]).any():
        raise LabctlError("A recording, phase and method has several rows. Give each recording its own name.")
    methods = {name: rows.set_index(_KEYS) for name, rows in scored.groupby("method", sort=False)}
    found = []
    for first, second in itertools.combinations(methods, 2):
        ours, theirs = methods[first].align(methods[second], join="inner", axis=0)
        subjects = ours.index.get_level_values("subject").astype(str).to_numpy()
        for measure, parts in _measures(ours, theirs):
            if (used := np.isfinite(parts).all(1) & (parts[:, 1::2] > 0).all(1)).any():
                labels = {"first": first, "second": second, "measure": measure}
                found.append(labels | _difference(parts[used], subjects[used]))
    return pd.DataFrame(found, columns=_COLUMNS)


def _measures(*both: pd.DataFrame) -> Iterator[tuple[str, Floats]]:
    """Each is a ratio of sums. A row holds the first's numerator and denominator, then the second's."""
    for measure in (ratios := [_ratios(rows) for rows in both])[0]:
        columns = [np.broadcast_to(part, len(both[0])) for one in ratios for part in one[measure]]
        yield measure, np.column_stack(columns).astype(float)


def _ratios(rows: pd.DataFrame) -> dict[str, tuple[Any, Any]]:
    # As in the pooled table: a method that gives rates and never beats has no beat score.
    timed = rows["radar_beats"].any() or rows.loc[rows["reference_beats"] > 0, "radar_hr_bpm"].isna().all()
    return {
        "pass_percent": (100 * (rows["verdict"] == "pass"), 1),
        "refused_percent": (100 * (rows["verdict"] == "refused"), 1),
        "coverage_percent": (rows["coverage_percent"] * rows["scored_s"], rows["scored_s"]),
        "mae_bpm": (rows["error_bpm"].abs(), 1),
        "f1_percent": (200 * rows["matched_beats"], timed * (rows["reference_beats"] + rows["radar_beats"])),
        "rmssd_refused_percent": (100 * rows["rmssd_error_ms"].isna(), rows["reference_rmssd_ms"].notna()),
        "rmssd_mae_ms": (rows["rmssd_error_ms"].abs(), 1),
    }


def _difference(parts: Floats, subjects: Any) -> dict[str, float]:
    who = pd.factorize(subjects)[0]
    sums = np.column_stack([np.bincount(who, column) for column in parts.T])
    first, second = sums[:, ::2].sum(0) / sums[:, 1::2].sum(0)
    n, low, high = len(sums), np.nan, np.nan
    if n >= FEWEST_SUBJECTS:
        drawn = np.random.default_rng(0).multinomial(n, np.full(n, 1 / n), RESAMPLES) @ sums
        # Plain percentiles are too narrow for few subjects, so they are widened as a t interval is.
        tail = ndtr(-np.sqrt(n / (n - 1)) * stdtrit(n - 1, 0.975))
        low, high = np.quantile(drawn[:, 0] / drawn[:, 1] - drawn[:, 2] / drawn[:, 3], [tail, 1 - tail])
    values = (len(parts), n, first, second, first - second, low, high)
    return dict(zip(_COLUMNS[3:], values, strict=True))
