"""Tables from entries that name their own values, as JSON and a serial monitor's lines do."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from labctl._arrays import Floats, Ints
from labctl._errors import LabctlError
from labctl.formats._column_titles import named_axis, possible_axis, seconds_in, split_unit, words
from labctl.formats._columns import FileColumn, FileTable
from labctl.formats._limits import MAX_COLUMNS
from labctl.formats.readers.text.cells import number_or_none
from labctl.formats.readers.text.clock import clock_seconds, is_clock, past_midnight
from labctl.formats.roles.by_name import role_of
from labctl.formats.timing.find_time_column import classify

Entry = Mapping[str, Any]
"""One row. An empty one was garbled."""

_TOGETHER = 0.9  # of the rows: values that come this often with each other share a table
_FRAME = re.compile(r"\b(bins?|range|profile|frame|spectrum)\b")
_SIGNAL_KEYS = ("type", "sensor", "channel", "signal", "name", "topic", "metric", "stream")
_PACKET_RATES_HZ = (5.0, 5000.0)  # a factor of 1000 apart, so that only one unit of time fits


@dataclass
class _Series:
    name: str
    rows: list[int] = field(default_factory=list)
    values: list[Any] = field(default_factory=list)


def flattened(entry: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested names are joined with dots. ``{"type": "ecg", "value": 1}`` gives ``ecg.value``."""
    flat: dict[str, Any] = {}
    for key in _SIGNAL_KEYS:
        if isinstance(signal := entry.get(key), str) and {"value", "values", "data", "samples"} & set(entry):
            prefix += f"{signal}."
            break
    for key, value in entry.items():
        if isinstance(value, dict):
            flat |= flattened(value, f"{prefix}{key}.")
        elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            flat |= {f"{prefix}{key}.{part}": [item.get(part) for item in value] for part in value[0]}
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def tables_from(entries: Iterable[Entry]) -> list[FileTable]:
    """Values that come together share a table. Each table has the times that came with it."""
    found: dict[str, _Series] = {}
    garbled = []
    for row, entry in enumerate(entries):
        if not entry:
            garbled.append(row)
        for name, value in entry.items():
            series = found.get(name) or found.setdefault(name, _Series(name))
            series.rows.append(row)
            series.values.append(value)
        if len(found) > MAX_COLUMNS:
            raise LabctlError(f"it names over {MAX_COLUMNS} different values. Log fewer, under fixed names.")
    columns = {name: _column(series) for name, series in found.items()}
    rows = {name: np.array(series.rows) for name, series in found.items()}
    usable = {name: column for name, column in columns.items() if column is not None}
    times = [name for name, column in usable.items() if column.kind == "time"]
    tables: list[FileTable] = []
    for names in _groups({name: rows[name] for name in usable if name not in times}):
        own = np.unique(np.concatenate([rows[name] for name in names]))
        beside = [name for name in times if np.isin(own, rows[name]).mean() >= _TOGETHER]
        if not tables and not beside:
            own = np.union1d(own, garbled).astype(int)  # without times, a garbled row must keep its place
        table = FileTable([], title=names[0])
        for name in (*beside, *names):
            table.columns.append(_at_rows(usable[name], rows[name], own))
            if tables and name in beside:
                table.columns[-1].name = f"{name} {len(tables) + 1}"
        tables += _unpacked(table, {name: _sizes(found[name], own) for name in names})
    if tables and (texts := [name for name in found if name not in usable]):
        listed = ", ".join(map(repr, texts[:5]))[:200]
        tables[0].say("column_left_out", f"What is no series of numbers was left out: {listed}.")
    return tables


def _column(series: _Series) -> FileColumn | None:
    """Lists become rows of a matrix, filled up with NaN. None for text, and for what comes only once."""
    name, values = series.name, series.values
    example = next((value for value in values if value not in (None, "", [])), None)
    if isinstance(example, list):
        lists = [value if isinstance(value, list) else [value] for value in values]
        numbers = np.full((len(lists), max(map(len, lists))), np.nan)
        for row, items in zip(numbers, lists, strict=True):
            row[: len(items)] = _numbers(items)
    elif isinstance(example, str) and is_clock(example):
        seconds = clock_seconds([str(value) for value in values], example)
        return FileColumn(name, past_midnight(seconds, example), "s", kind="time")
    else:
        numbers = _numbers(values)
    if np.isfinite(numbers).sum() < 2:
        return None
    if name.lower() == "min" and np.nanmin(numbers) == np.nanmax(numbers):
        return FileColumn(name, numbers, kind="signal")  # it fixes a plotter's scale, and is no minutes
    stem, unit = split_unit(name.rpartition(".")[2])
    timed = named_axis(stem, unit) == "time" or (
        possible_axis(stem, unit) == "time" and not role_of(stem) and np.nanmean(np.diff(numbers) >= 0) > 0.9
    )
    return FileColumn(name, numbers, unit, kind="time" if timed and numbers.ndim == 1 else None)


def _numbers(values: list[Any]) -> Floats:
    def number(value: Any) -> float | None:
        if isinstance(value, str):
            return number_or_none(value)
        return float(value) if isinstance(value, int | float) and abs(value) < 1e300 else None

    return np.array([number(value) for value in values], dtype=float)


def _groups(rows: Mapping[str, Ints]) -> list[list[str]]:
    """The most frequent first, and within each the order of the file."""
    groups: dict[str, set[str]] = {}
    for name in sorted(rows, key=lambda name: -len(rows[name])):
        leaders = (one for one in groups if np.isin(rows[one], rows[name]).mean() >= _TOGETHER)
        groups.setdefault(next(leaders, name), set()).add(name)
    return [[name for name in rows if name in group] for group in groups.values()]


def _at_rows(column: FileColumn, rows: Ints, wanted: Ints) -> FileColumn:
    values = np.full((len(wanted), *column.values.shape[1:]), np.nan)
    values[np.isin(wanted, rows)] = column.values[np.isin(rows, wanted)]
    return FileColumn(column.name, values, column.unit, kind=column.kind)


def _sizes(series: _Series, wanted: Ints) -> Ints:
    """How many values each row lists. A row without the list has lost the usual number."""
    listed = [len(value) if isinstance(value, list) else 1 for value in series.values]
    sizes = np.full(len(wanted), int(np.median(listed)))
    sizes[np.isin(wanted, series.rows)] = listed
    return sizes


def _unpacked(table: FileTable, sizes: Mapping[str, Ints]) -> list[FileTable]:
    """A list in each row is a packet of samples, unless its name says that it is a frame of range bins."""
    tables = []
    times = next((column for column in table.columns if column.kind == "time"), None)
    for column in [column for column in table.columns if column.values.ndim == 2]:
        if _FRAME.search(" ".join(words(column.name))):
            column.kind = "signal"
            continue
        table.columns.remove(column)
        counts = sizes[column.name]
        samples = column.values[np.arange(column.values.shape[1]) < counts[:, None]]
        packets = FileTable([FileColumn(column.name, samples, column.unit, kind="signal")], title=column.name)
        if role_of(column.name) not in ("intervals", "beats"):
            packets.say("packets_joined", f"The lists in {column.name!r} were joined, as packets of samples.")
            if times is not None:
                packets.columns.insert(0, _packet_times(times, counts, packets))
        tables.append(packets)
    if any(column.kind != "time" for column in table.columns):
        classify(table)
        tables.append(table)
    return tables


def _packet_times(times: FileColumn, counts: Ints, table: FileTable) -> FileColumn:
    """On each packet's first row."""
    stamps = np.full(counts.sum(), np.nan)
    stamps[(np.cumsum(counts) - counts)[counts > 0]] = times.values[counts > 0]
    column = FileColumn(times.name, stamps, times.unit, kind="time")
    step = np.nanmedian(np.diff(times.values)) / np.median(counts) if len(counts) > 1 else np.nan
    for unit in () if times.unit else ("s", "ms", "us", "ns"):
        if 1 / _PACKET_RATES_HZ[1] < step * (seconds_in(unit) or 0) <= 1 / _PACKET_RATES_HZ[0]:
            column.unit = unit
            table.say("time_unit_assumed", f"{times.name!r} has no unit, and was taken as {unit}.")
    return column
