"""From tables to a Recording: axes become rates, and the other columns become channels."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from labctl._arrays import Floats
from labctl._notice import as_notice
from labctl.formats._column_titles import hertz_in, seconds_in, split_unit, words
from labctl.formats._columns import FileColumn, FileTable, as_samples
from labctl.formats._limits import no_samples
from labctl.formats._recording import Channel, Recording, noted
from labctl.formats._wrapped_phase import wrapping_turn
from labctl.formats.roles.by_name import role_of
from labctl.formats.roles.reference_faults import undo_holding
from labctl.formats.timing.find_time_column import classify
from labctl.formats.timing.judge_time_column import ColumnTiming, is_event_list, timing_of

_LOWEST_CARRIER_HZ = 1e6
_MOST_LATER_NOTICES = 5
_LONGEST_SWEEP_S = 1e4
_VNA_TRACE = re.compile(r"(?<![A-Za-z])S[1-4][1-4](?!\d)|Formatted Data")
_RATE_TITLES = (["fs"], ["sample", "rate"], ["sampling", "rate"], ["samplerate"])


def assemble(format: str, tables: Sequence[FileTable]) -> Recording:
    """A later table adds its channels, unless it uses a name again: then it is another run, kept apart."""
    channels: list[Channel] = []
    extra: list[Channel] = []
    notices: list[str] = []
    later: list[str] = []
    frequencies_hz = None
    for number, table in enumerate(tables, 1):
        classify(table)
        _take_rate_column(table)
        undo_holding(table)
        sweep_hz = _sweep(table)
        found = _channels(table)
        repeats = {channel.name for channel in channels} & {channel.name for channel in found}
        if channels and found and (table.later or repeats or not _same_axis(sweep_hz, frequencies_hz)):
            part = table.title or f"segment {number}"
            extra += [replace(channel, name=f"{part}/{channel.name}", column=None) for channel in found]
            later += table.notices
            continue
        channels += [replace(channel, column=None) for channel in found] if channels else found
        frequencies_hz = sweep_hz if found else frequencies_hz
        notices += table.notices
    if not channels:
        raise no_samples(" ".join(["it holds no samples.", *dict.fromkeys(notices)]).rstrip("."))
    if extra:
        notices.append(
            noted(
                "later_records",
                f"Later parts of the file are separate records, with channels such as {extra[0].name!r}. "
                "They are used only when named.",
            )
        )
    later = [notice for notice in dict.fromkeys(later) if notice not in notices][:_MOST_LATER_NOTICES]
    notices += [as_notice(notice).reworded(f"In a later part: {notice}") for notice in later]
    names = tables[0].column_names
    return Recording(
        format=format,
        channels=tuple(part for channel in channels for part in _by_column(channel, names.get(channel.name))),
        matrices=tuple(channel for channel in channels if channel.samples.ndim == 2),
        extra_channels=tuple(extra),
        frequencies_hz=frequencies_hz,
        carrier_hz=next((table.carrier_hz for table in tables if table.carrier_hz), None),
        time_column=next((c.label for c in tables[0].columns if c.kind == "time"), None),
        simulated=any(table.simulated for table in tables),
        notices=tuple(dict.fromkeys(notices)),
    )


def _by_column(channel: Channel, names: list[str] | None) -> list[Channel]:
    if names is None:
        return [channel]
    columns = channel.samples
    if len(names) > columns.shape[1]:  # I and Q in turn
        columns = np.stack([columns.real, columns.imag], axis=-1).reshape(len(columns), -1)
    return [
        replace(channel, name=name, samples=as_samples(samples), ranges_m=None, frequencies_hz=None)
        for name, samples in zip(names, columns.T, strict=True)
    ]


def _same_axis(one: Floats | None, other: Floats | None) -> bool:
    return one is other if one is None or other is None else np.array_equal(one, other)


def _take_rate_column(table: FileTable) -> None:
    for column in list(table.columns):
        if column.values.ndim == 1 and words(split_unit(column.name)[0]) in _RATE_TITLES:
            rates = np.unique(column.values[np.isfinite(column.values)].real)
            if len(rates) == 1 and 0 < rates[0] < 1e20:
                table.rate_hz = float(rates[0]) * (hertz_in(column.unit) or 1)
                table.columns.remove(column)


def _sweep(table: FileTable) -> Floats | None:
    """A frequency column that varies is a sweep; one that does not is the carrier."""
    timed = any(column.kind == "time" for column in table.columns)
    for column in table.columns:
        if column.kind != "frequency" or not np.isfinite(column.values).any():
            continue
        hertz = column.values[np.isfinite(column.values)] * (hertz_in(column.unit) or 1.0)
        if len(hertz) > 1 and np.ptp(hertz) == 0:
            table.carrier_hz = float(hertz[0]) if hertz[0] >= _LOWEST_CARRIER_HZ else table.carrier_hz
        elif not timed and _are_seconds(hertz, table):
            column.values = column.values * (hertz_in(column.unit) or 1)
            column.kind, column.unit = "time", "s"
            table.say(
                "frequency_as_time",
                "It is a sweep at one frequency, so its first column was taken as seconds.",
            )
        elif timed and hertz.max() < _LOWEST_CARRIER_HZ:
            column.kind = "signal"
        else:
            table.rate_hz = None
            table.columns = [other for other in table.columns if other.kind in ("signal", "frequency")]
            return hertz
    return None


def _are_seconds(hertz: Floats, table: FileTable) -> bool:
    """In a CW sweep, a VNA may write the time under the title of frequency. None sweeps from 0 Hz."""
    from_a_vna = any(_VNA_TRACE.search(column.name) for column in table.columns)
    return bool(hertz.max() < _LONGEST_SWEEP_S and (table.carrier_hz or (from_a_vna and hertz[0] == 0)))


def _channels(table: FileTable) -> list[Channel]:
    if is_event_list(table):
        events = [column for column in table.columns if column.kind in ("signal", "time")]
        return [_channel(column, ColumnTiming(None)) for column in events]
    channels = []
    for axis, columns in _by_axis(table):
        if axis is None:
            table.notices += table.untimed_notices
            channels += [_channel(c, ColumnTiming(_stated_hz(c, table), c.start_s)) for c in columns]
        else:
            channels += _timed(table, axis, columns)
    return channels


def _stated_hz(column: FileColumn, table: FileTable) -> float | None:
    """A monitor's few readings, saved beside a waveform, were not taken at the waveform's rate."""
    few = 2 * len(column.values) < max(len(other.values) for other in table.columns)
    return column.rate_hz or (None if few and role_of(column.name, column.unit) == "rates" else table.rate_hz)


def _by_axis(table: FileTable) -> list[tuple[FileColumn | None, list[FileColumn]]]:
    """Runs of signal columns, each with the nearest axis of its length, looking left first."""
    times = [column for column in table.columns if column.kind == "time"]
    axes = times or [column for column in table.columns if column.kind == "index"][:1]
    groups: list[tuple[FileColumn | None, list[FileColumn]]] = []
    beside: list[FileColumn] = []
    previous = None
    for column in table.columns:
        if column in axes:
            beside = [*beside, column] if previous in axes else [column]
        elif column.kind == "signal":
            nearest = sorted(beside, key=_fineness, reverse=True) + axes
            fitting = (axis for axis in nearest if len(axis.values) == len(column.values))
            axis = None if column.rate_hz else next(fitting, None)
            if not groups or groups[-1][0] is not axis:
                groups.append((axis, []))
            groups[-1][1].append(column)
        previous = column
    return groups


def _fineness(axis: FileColumn) -> tuple[int, bool]:
    """Of two time columns side by side, prefer the one that tells rows apart, then the one with a unit."""
    return len(np.unique(axis.values[:1000])), bool(seconds_in(axis.unit))


def _timed(table: FileTable, axis: FileColumn, columns: list[FileColumn]) -> list[Channel]:
    first = 0
    if axis.number is not None:
        # Scopes write the time alone for the rows before their memory begins.
        first = min(int(np.argmax(np.isfinite(column.values))) for column in columns)
    sparse = {column: _sparse_rows(column) for column in columns if column.values.ndim == 1}
    shared = None
    channels = []
    for column in columns:
        if rows := sparse.get(column):
            slower = replace(table, rate_hz=table.rate_hz and table.rate_hz / rows.step)
            timing = timing_of(replace(axis, values=axis.values[rows]), slower, [column.values[rows]], None)
        else:
            rows = slice(first, None)
            if shared is None:
                signals = [other.values[rows] for other in columns if not sparse.get(other)]
                counter = _device_counter(table, len(axis.values), rows)
                shared = timing_of(replace(axis, values=axis.values[rows]), table, signals, counter)
            timing = shared
        channels.append(_channel(replace(column, values=column.values[rows]), timing))
    return channels


def _device_counter(table: FileTable, length: int, rows: slice) -> Floats | None:
    """A count of the samples. A program's own row numbers, from 0 or 1 on, show nothing."""
    for column in table.columns:
        if column.kind == "index" and len(column.values) == length:
            plain = column.values[0] in (0, 1) and column.values[-1] - column.values[0] == length - 1
            if (column.wrapped or not plain) and np.mean(np.diff(column.values) == 1) > 0.8:
                return column.values[rows]
    return None


def _sparse_rows(column: FileColumn) -> slice | None:
    """A slower channel in a faster table fills every nth row."""
    filled = np.flatnonzero(np.isfinite(column.values[:10_000]))
    strides = np.diff(filled)
    if len(filled) < 10 or (stride := int(strides.min())) < 2 or np.mean(strides == stride) < 0.9:
        return None
    rows = slice(int(filled[0]), None, stride)
    return rows if np.isfinite(column.values[rows]).sum() == np.isfinite(column.values).sum() else None


def _channel(column: FileColumn, timing: ColumnTiming) -> Channel:
    samples = column.values
    if timing.grid is not None:
        uneven = timing.grid.positions is not None and samples.ndim == 1
        turn = wrapping_turn(samples, column.name, column.unit) if uneven else None
        samples = timing.grid.place(samples, turn)
    if column.number is not None and len(samples) and np.isnan(samples[-1]):
        # In a table of text, a shorter channel just stops filling its cells.
        samples = samples[: len(samples) - int(np.argmax(np.isfinite(samples[::-1])))]
    return Channel(
        column.label,
        samples,
        timing.rate_hz,
        column.unit,
        start_s=timing.start_s,
        sensor=column.sensor,
        column=column.number,
        ranges_m=column.ranges_m,
        frequencies_hz=column.frequencies_hz,
    )
