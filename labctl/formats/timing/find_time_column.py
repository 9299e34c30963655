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

_FEW_ROWS = 10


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
        if column.kind is None:
            last = column is table.columns[-1]
            column.kind = _axis(column, leading and not last) or "signal"
        if column.kind == "time" and not column.unit:
            column.unit = next(filter(seconds_in, words(column.name)), "")
        leading = leading and column.kind == "index"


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
