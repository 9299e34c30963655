"""NI's TDMS, through npTDMS."""

import mmap
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from labctl._arrays import Samples
from labctl.formats._column_titles import hertz_in, named_axis, seconds_in, split_unit
from labctl.formats._columns import FileColumn, FileTable, as_samples, default_step, rate_of
from labctl.formats._columns_to_channels import assemble
from labctl.formats._limits import cut_short
from labctl.formats._recording import Progress, Recording
from labctl.formats.readers.tdms_segments import Piece, pieces_by_channel, records

_SECOND = np.timedelta64(1, "s")
_PLAIN_SCALES = {"Linear", "Polynomial", "AdvancedAPI"}  # these may rightly leave the values as they are


def read_tdms(path: Path, progress: Progress | None) -> Recording:
    from nptdms import TdmsFile

    with path.open("rb") as file:
        tdms = TdmsFile.read(file)
        file.seek(0)
        pieces = pieces_by_channel(file)
    unfinished = tdms.file_status.incomplete_final_segment
    if unfinished and not _writer_crashed(path):
        raise cut_short("its last segment is incomplete")
    # NI's loggers add thinned copies of the data, for their own display.
    groups = [group for group in tdms.groups() if not group.properties.get("DecimationLevel")]
    firsts = [pieces[c.path][0] for group in groups for c in group.channels() if c.path in pieces]
    earliest = min((piece.stamp for piece in firsts if piece.stamp is not None), default=None)
    tables = [table for group in groups for table in _tables(group, pieces, earliest)]
    if unfinished and tables:
        text = "The program that wrote it did not close it; it was read as far as it goes."
        tables[0].say("unfinished_file", text)
    if tables and len(groups) < len(tdms.groups()):
        tables[0].say("channel_left_out", "The logger's thinned copies were left out.")
    return assemble("TDMS", tables)


def _writer_crashed(path: Path) -> bool:
    """A segment's length is all ones until the writer has finished it."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        last = data.rfind(b"TDSm")
        return data[last + 12 : last + 20] == b"\xff" * 8


def _tables(group: Any, pieces: dict[str, list[Piece]], earliest: Any) -> list[FileTable]:
    """The group, and then one table for each time that its channels began anew."""
    tables = [table := FileTable([], title=group.name)]
    dated = False
    for channel in (channel for channel in group.channels() if len(channel)):
        values, unit = _values(channel, table)
        if values.dtype.kind == "M":
            table.columns.append(FileColumn(channel.name, (values - values[0]) / _SECOND, "s", kind="time"))
        elif values.dtype.kind not in "biufc":
            table.say("channel_left_out", f"{channel.name!r} holds text, and was left out.")
        else:
            x_unit = str(channel.properties.get("wf_xunit_string", ""))
            found = records(
                as_samples(values), pieces.get(channel.path, []), seconds_in(x_unit) or 1.0, table.notices
            )
            for place, (piece, samples) in enumerate(found):
                if place == len(tables):
                    tables.append(FileTable([], title=f"{group.name} {place + 1}", later=True))
                column = FileColumn(channel.name, samples, unit)
                _add_timing(column, piece, x_unit, tables[place])
                if piece.stamp is not None and earliest is not None:
                    column.start_s += float((piece.stamp - earliest) / _SECOND)
                    dated = True
                tables[place].columns.append(column)
    if any(c.kind == "time" or named_axis(c.name, c.unit or split_unit(c.name)[1]) for c in table.columns):
        for column in table.columns:
            column.rate_hz = None if column.rate_hz == 1 else column.rate_hz  # the time channel says more
    elif (slow := [c for c in table.columns if c.rate_hz == 1]) and not default_step(table, slow, dated):
        for column in slow:
            column.rate_hz = None
    return tables


def _values(channel: Any, table: FileTable) -> tuple[Samples, str]:
    """In the channel's unit, unless its scale is missing or of a kind that npTDMS does not know."""
    properties, values = channel.properties, None
    with suppress(ValueError):  # raw DAQmx data without a scale
        values = channel[:]
    status = properties.get("NI_Scaling_Status")
    kinds = {kind for key, kind in properties.items() if key.endswith("_Scale_Type")}
    unit = str(properties.get("unit_string", "")).strip()
    if values is not None and (status == "scaled" or not (status or kinds)):
        return values, unit
    raw = channel.read_data(scaled=False)
    raw = next(iter(raw.values())) if isinstance(raw, dict) else raw
    if (
        values is not None
        and values.dtype.kind not in "iu"
        and not (kinds - _PLAIN_SCALES and np.array_equal(values, raw))
    ):
        return values, unit
    if unit or kinds:
        text = f"The scale of {channel.name!r} cannot be used, so its values are raw counts."
        table.say("unscaled", text)
    return raw, "counts" if raw.dtype.kind in "iu" else ""


def _add_timing(column: FileColumn, piece: Piece, x_unit: str, table: FileTable) -> None:
    if rate_of(piece.step) and hertz_in(x_unit):
        axis = piece.offset + piece.step * np.arange(len(column.values))
        table.columns.append(FileColumn("frequency", axis, x_unit, kind="frequency"))
    elif rate_hz := rate_of(piece.step * (unit_s := seconds_in(x_unit) or 1.0)):
        column.rate_hz, column.start_s = rate_hz, piece.offset * unit_s
