"""What a time or index column says about the sample rate, weighed against the file's header."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labctl._arrays import Floats, Samples
from labctl._wording import count
from labctl.formats._column_titles import seconds_in
from labctl.formats._columns import FileColumn, FileTable
from labctl.formats._recording import noted
from labctl.formats.roles.by_name import Role, are_heart_rates, role_of
from labctl.formats.timing.arrival_times import RowFacts
from labctl.formats.timing.even_grid import Grid, UnusableTimes, fit_grid, tidy_rate

# Without a unit, a longer step is as likely to be in milliseconds as in seconds.
_LONGEST_PLAIN_STEP = 0.2
_LONGEST_SURE_STEP = 0.051
_UNIX_YEARS_S = (6e8, 4e9)
BEAT_INTERVALS_S = (0.25, 2.5)


@dataclass(frozen=True)
class ColumnTiming:
    rate_hz: float | None
    start_s: float = 0.0
    grid: Grid | None = None


def is_event_list(table: FileTable) -> bool:
    """Are the rows heartbeats and not samples? Then their times are the data, and stay as they are."""
    times = [column for column in table.columns if column.kind == "time"]
    signals = [column for column in table.columns if column.kind == "signal"]
    if not times or not signals:
        return bool(times)
    roles = [role_of(c.name, c.unit) if c.values.ndim == 1 else "radar" for c in signals]
    if (table.rate_hz and "intervals" not in roles) or "radar" in roles or "ecg" in roles:
        return False
    steps = np.diff(times[0].values[:1000])
    steps = steps[np.isfinite(steps)]
    if len(steps) < 3:
        return False
    unit_s = seconds_in(times[0].unit)
    even = np.isclose(steps, np.median(steps), rtol=1e-3)
    if not (unit_s and even.all()) and _is_rate_log(signals, roles, float(steps.mean()), unit_s):
        return True
    # Intervals are often stamped by a coarse clock, whose steps look even.
    if "intervals" not in roles and ("pulse" in roles or "belt" in roles or even.mean() > 0.7):
        return False
    low, high = BEAT_INTERVALS_S
    return any(low <= np.median(steps) * scale <= high for scale in ([unit_s] if unit_s else [1, 1e-3]))


def _is_rate_log(
    signals: list[FileColumn], roles: list[Role | None], step: float, unit_s: float | None
) -> bool:
    """Readings that come unevenly are not resampled: a 0 for lost contact would blend into its neighbours."""
    slow = step * (unit_s or log_unit_s(step)) >= BEAT_INTERVALS_S[0]
    named = (column for column, role in zip(signals, roles, strict=True) if role in ("rates", "pulse"))
    return slow and any(are_heart_rates(column.values) for column in named)


def log_unit_s(step: float) -> float:
    """The unit of a heart-rate log's times where it states none. No log has minutes between readings."""
    return 1.0 if step < 90 else 1e-3


def timing_of(
    axis: FileColumn, table: FileTable, signals: Sequence[Samples], counter: Floats | None
) -> ColumnTiming:
    """The signals and the device's count of samples have the rows of the axis. Notices go to the table."""
    if axis.kind == "index":
        return _counted(axis, table)
    unit_s = seconds_in(axis.unit)
    stated_hz = table.rate_hz
    if len(axis.values) == 1:
        return ColumnTiming(stated_hz)
    evidence = RowFacts(unit_s or _likely_unit_s(axis.values), stated_hz, counter, signals)
    try:
        grid = fit_grid(axis.values, 1 / stated_hz / (unit_s or 1) if stated_hz else None, evidence)
    except UnusableTimes as error:
        step = np.nanmedian(np.diff(axis.values))
        if stated_hz and unit_s and (step == 0 or abs(step * unit_s * stated_hz - 1) < 0.05):
            table.say(
                "time_unusable",
                f"The time column {axis.label!r} {error}. The rows were read as one unbroken record.",
            )
            return ColumnTiming(stated_hz)
        table.say("no_sample_rate", f"The time column {axis.label!r} {error}, so it gives no sample rate.")
        return ColumnTiming(None)
    unit_s = unit_s or _implied_unit(axis, grid, table)
    table.notices += _changes(grid, len(axis.values), unit_s)
    if unit_s is None:
        return ColumnTiming(stated_hz, 0.0, grid)
    rate_hz = 1 / (grid.step * unit_s)
    if stated_hz and abs(rate_hz / stated_hz - 1) <= max(grid.doubt, 1e-9):
        return ColumnTiming(stated_hz, grid.start * unit_s, grid)
    if stated_hz and abs(rate_hz / stated_hz - 1) > 0.01:
        table.say(
            "rate_conflict",
            f"The header gives {stated_hz:.6g} Hz but the time column gives {rate_hz:.6g} Hz, which is used.",
        )
    return ColumnTiming(tidy_rate(rate_hz, grid.doubt), grid.start * unit_s, grid)


def _likely_unit_s(times: Floats) -> float:
    """Good enough to tell jitter from a loss. It gives no sample rate."""
    known = np.flatnonzero(np.isfinite(times))
    step = abs(times[known[-1]] - times[known[0]]) / (known[-1] - known[0]) if len(known) > 1 else 0.0
    return next((unit_s for unit_s in (1.0, 1e-3, 1e-6) if step * unit_s < 0.9), 1e-9)


def _counted(axis: FileColumn, table: FileTable) -> ColumnTiming:
    """A sample counter gives no rate, but shows where samples were lost."""
    steps = np.diff(axis.values)
    if len(steps) and np.all(steps >= 1) and np.mean(steps == 1) > 0.9:
        try:
            grid = fit_grid(axis.values)
        except UnusableTimes as error:
            table.say("index_unusable", f"The index column {axis.label!r} {error}, and was ignored.")
        else:
            table.notices += _changes(grid, len(axis.values), table.rate_hz and 1 / table.rate_hz)
            return ColumnTiming(table.rate_hz, axis.start_s, grid)
    elif len(restarts := np.flatnonzero(steps < 0)) and np.mean(steps == 1) > 0.9:
        table.say(
            "index_unusable",
            f"Warning: the count in {axis.label!r} starts again after data row {restarts[0] + 1}. The rows "
            "were read as one unbroken record. If the device was restarted, split the file there.",
        )
    table.notices += table.untimed_notices
    return ColumnTiming(table.rate_hz, axis.start_s)


def _implied_unit(axis: FileColumn, grid: Grid, table: FileTable) -> float | None:
    if table.rate_hz:
        for unit_s in (1.0, 1e-3, 1e-6, 1e-9, 60.0, 3600.0, 86400.0):
            if abs(grid.step * unit_s * table.rate_hz - 1) < 0.05:
                return unit_s
    for unit_s in (1.0, 1e-3, 1e-6, 1e-9):
        if _UNIX_YEARS_S[0] < grid.start * unit_s < _UNIX_YEARS_S[1] and grid.step * unit_s < 0.9:
            return unit_s
    if grid.step <= _LONGEST_PLAIN_STEP * 1.001:
        if grid.step > _LONGEST_SURE_STEP:
            table.say(
                "time_unit_assumed",
                f"{axis.label!r} has no unit, and was taken as time in seconds: "
                f"{1 / grid.step:.6g} Hz. "
                f"If it is in milliseconds, pass --rate {1e3 / grid.step:.6g}.",
            )
        elif not axis.name:
            table.say("time_unit_assumed", f"{axis.label!r} was taken as time in seconds.")
        return 1.0
    if not table.rate_hz:
        table.say(
            "no_sample_rate",
            f"The time column {axis.label!r} has no unit, and steps by {grid.step:.6g}: that is "
            f"{1 / grid.step:.6g} Hz in seconds, or {1e3 / grid.step:.6g} Hz in milliseconds.",
        )
    return None


def _changes(grid: Grid, row_count: int, unit_s: float | None) -> list[str]:
    notices: list[str] = []
    if grid.rows is not None and np.any(np.diff(grid.rows) < 0):
        notices.append(noted("rows_sorted", "The rows were out of order, and were sorted by time."))
    if grid.rows is not None and (lost := int(grid.rows.max()) + 1 - len(grid.rows)):
        notices.append(
            noted(
                "rows_left_out",
                f"Left out {lost} of {row_count} rows, whose time was missing, garbled or repeated.",
            )
        )
    if grid.stray is not None and grid.stray > 0.1 * grid.step:
        notices.append(_arrival_notice(grid.stray, grid.step, unit_s))
    if grid.positions is not None:
        rate = f" to {1 / (grid.step * unit_s):.6g} Hz" if unit_s else ""
        notices.append(noted("resampled", f"The timestamps are uneven, so the samples were resampled{rate}."))
    places = grid.positions if grid.slots is None else grid.slots
    if places is not None and grid.gaps is not None and grid.gaps.any():
        missing = float(np.sum(np.diff(places)[grid.gaps] - 1))
        amount = f"{missing * grid.step * unit_s:.4g} s" if unit_s else f"{missing:.0f} samples"
        gaps = count(int(grid.gaps.sum()), "gap")
        notices.append(noted("gaps", f"The record has {gaps}, {amount} in all, kept as missing samples."))
    if grid.wanders:
        text = (
            "The timestamps wander, so they give only the mean sample rate, and a short loss would go "
            "unnoticed. If you know the rate, pass --rate or --ref-rate."
        )
        notices.append(noted("times_wander", text))
    return notices


def _arrival_notice(stray: float, step: float, unit_s: float | None) -> str:
    amount = f"{stray * unit_s * 1e3:.0f} ms" if unit_s else f"{stray / step:.1f} samples"
    text = (
        f"The timestamps stray from an even clock by up to {amount}, as when a computer stamps what arrives. "
        "The rows were read as evenly spaced samples."
    )
    return noted("arrival_times", text)
