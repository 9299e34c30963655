"""Columns as a file holds them, before any is known to be an axis or a channel."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from labctl._arrays import Floats, Samples
from labctl.formats._labels import (
    Axis,
    named_axis,
    possible_axis,
    scaled_seconds,
    seconds_in,
    split_unit,
    words,
)
from labctl.formats._recording import noted
from labctl.formats._roles import role_of

_FEW_ROWS = 10


@dataclass(eq=False)
class Column:
    name: str
    """Empty if the file gives none."""
    values: Samples
    unit: str = ""
    number: int | None = None
    """Its place in a table of text."""
    kind: Axis | Literal["signal"] | None = None
    """Set by a reader that knows; otherwise found from the title and the values."""
    rate_hz: float | None = None
    start_s: float = 0.0
    sensor: str = ""
    stand_in: str = ""
    """What to call it if it has no name."""
    ranges_m: Floats | None = None
    frequencies_hz: Floats | None = None
    """These two are for values that are frames x channels."""

    @property
    def label(self) -> str:
        return self.name or self.stand_in or f"column {self.number}"


@dataclass(eq=False)
class Labels:
    """A column of text with few different entries."""

    title: str
    number: int
    names: list[str]
    codes: Floats
    """For each row, the place of its entry in `names`, or NaN."""
    left_out: str
    """The notice to give if the column is not used."""


@dataclass(eq=False)
class Table:
    """One segment, group or sheet."""

    columns: list[Column]
    title: str = ""
    rate_hz: float | None = None
    carrier_hz: float | None = None
    stamp_s: float | None = None
    """The time of day at which it began."""
    simulated: bool = False
    later: bool = False
    """Whether it is another run, whatever its channels are called."""
    labels: list[Labels] = field(default_factory=list)
    column_names: dict[str, list[str]] = field(default_factory=dict)
    """For a matrix of frames whose columns are also offered as channels."""
    notices: list[str] = field(default_factory=list)
    untimed_notices: list[str] = field(default_factory=list)
    """These matter only where no time column says when each row was taken."""


def as_samples(values: Samples) -> Samples:
    return np.asarray(values, dtype=np.complex128 if np.iscomplexobj(values) else np.float64)


def rate_of(step_s: float) -> float | None:
    """Without the last digit's rounding error. None for a step that no clock has."""
    return float(f"{1 / step_s:.14e}") if 1e-20 < step_s < 1e20 else None


def default_step(table: Table, columns: list[Column], dated: bool) -> bool:
    """LabVIEW writes a step of 1 where it was given none. Could these channels really be at 1 Hz?"""
    if dated and not any(role_of(column.name) in ("radar", "ecg") for column in columns):
        text = "Its time step is 1 s, which is also LabVIEW's default. If it is not 1 Hz, pass --rate."
        table.notices.append(noted("default_step", text))
        return True
    table.notices.append(
        noted("no_sample_rate", "Its time step of 1 is LabVIEW's default, and is no sample rate.")
    )
    return False


def classify(table: Table) -> None:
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


def _axis(column: Column, may_be_unnamed: bool) -> Axis | None:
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
