"""Which columns hold the time, a row number or a frequency: by their titles, and by how their values rise."""

import numpy as np

from labctl._arrays import Samples
from labctl.formats._column_titles import (
    Axis,
    named_axis,
    possible_axis,
    scaled_seconds,
    seconds_in,
    split_unit,
    words,
)
from labctl.formats._columns import FileColumn, FileTable
from labctl.formats.roles.by_name import role_of

_FEW_ROWS = 10
_DAYS_OF_1970 = {"a spreadsheet's": 25569, "MATLAB's": 719529}
_RECENT_DAYS = (1e4, 4.5e4)


def classify(table: FileTable) -> None:
    """Give every column its unit and its kind."""
    leading = True
    for column in table.columns:
        stem, unit = split_unit(column.name)
        column.unit = column.unit or (
            unit if stem or column.values.ndim == 1 else ""
        )  # a matrix may be called S
        unit_s = None if column.kind else (scaled_seconds(column.unit) or scaled_seconds(column.name))
        if unit_s and column.values.dtype.kind == "f" and rises(column.values[np.isfinite(column.values)]):
            column.kind, column.unit, column.values = "time", "s", column.values * unit_s
        may_count = column.kind == "index" or (column.kind is None and _may_count(column, table))
        if may_count and (count := _carried_on(column.values)) is not None:
            column.kind, column.values, column.wrapped = "index", count, True
        if column.kind is None:
            last = column is table.columns[-1]
            column.kind = _axis(column, leading and not last) or "signal"
        if column.kind == "time" and not column.unit:
            column.unit = next(filter(seconds_in, words(column.name)), "")
        if column.kind == "time" and not column.unit:
            _convert_day_numbers(column, table)
        leading = leading and column.kind == "index"


def _may_count(column: FileColumn, table: FileTable) -> bool:
    axis = named_axis(column.name, column.unit) or possible_axis(column.name, column.unit)
    return axis == "index" or (not column.name and column.number == 1 and len(table.columns) > 1)


def _carried_on(counter: Samples) -> Samples | None:
    """A device's counter of a few bits, as a count of samples that only rises. None for anything else."""
    if counter.ndim > 1 or counter.dtype.kind != "f" or not np.any(np.diff(counter[:100_000]) < 0):
        return None
    known = np.flatnonzero(np.isfinite(counter))
    steps = np.diff(counter[known])
    stride = float(np.median(steps[:1000]))  # an OpenBCI with a second board counts in twos
    if stride not in (1, 2) or np.any(steps != np.round(steps)):
        return None
    turn = float(np.ptp(counter[known])) + stride
    if np.mean(steps % turn == stride) < 0.8:
        return None
    # At any other top than a power of two, only a repeat tells a wrap from a restart.
    if np.log2(turn) % 1 and (np.any(steps % turn != stride) or np.count_nonzero(steps < 0) < 2):
        return None
    count = counter.copy()
    count[known[1:]] = counter[known[0]] + np.cumsum(np.ceil(steps % turn / stride))
    return count


def _convert_day_numbers(column: FileColumn, table: FileTable) -> None:
    """As seconds of the day, such times would be far too close together."""
    head = column.values[:100_000]
    days = head[np.isfinite(head)]
    if len(days) < 3:
        return
    logged = any(role_of(other.name, other.unit) in ("rates", "intervals") for other in table.columns)
    if not 0 < (days[-1] - days[0]) / len(days) < (1e-2 if logged else 1e-4):
        return
    only_rates = all(other is column or role_of(other.name, other.unit) == "rates" for other in table.columns)
    if logged and only_rates and days[0] >= 0 and days[-1] < min(1, days[0] + 1e-3 * len(days)):
        column.values, column.unit = column.values * 86400.0, "s"
        table.say("time_unit_assumed", f"{column.label!r} was taken as a spreadsheet's fractions of a day.")
    for program, day_of_1970 in _DAYS_OF_1970.items():
        if _RECENT_DAYS[0] < days[0] - day_of_1970 < _RECENT_DAYS[1]:
            column.values, column.unit = (column.values - day_of_1970) * 86400.0, "s"
            table.say("time_unit_assumed", f"{column.label!r} was taken as {program} day numbers.")


def _axis(column: FileColumn, may_be_unnamed: bool) -> Axis | None:
    if np.iscomplexobj(column.values):
        return None
    axis = named_axis(column.name, column.unit)
    if axis:
        return axis
    axis = possible_axis(column.name, column.unit)
    if axis is None and (column.name not in ("", "0") or not may_be_unnamed):
        return None
    head = column.values[:100_000]
    head = head[np.isfinite(head)]
    whole = bool(np.all(head == np.round(head)))
    if len(head) < (_FEW_ROWS if whole and not axis else 3) or not rises(head):
        return None
    counts = whole and np.median(np.diff(head)) == 1
    if axis == "index":
        return "index" if counts else None
    return "index" if counts and not (axis and column.unit) else "time"


def rises(values: Samples) -> bool:
    """Do finite values climb as time does: hardly ever down, and at a steady pace?"""
    steps = np.diff(values)
    if len(steps) < 2 or np.mean(steps < 0) > 0.02 or np.count_nonzero(steps > 0) < 2:
        return False
    stride = max(1, len(values) // 20)
    low, high = np.percentile(np.diff(values[::stride]), [25, 75])
    return bool(low > 0 and high < 2.1 * low) or _ticks_evenly(steps)


def _ticks_evenly(steps: Samples) -> bool:
    """As a clock does that shows only whole seconds."""
    ticks = np.flatnonzero(steps > 0)
    return len(ticks) > 3 and not np.any(steps < 0) and np.ptp(np.diff(ticks)) <= 0.1 * np.diff(ticks).mean()
