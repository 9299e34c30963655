"""NI's TDMS, through npTDMS."""

import mmap
from pathlib import Path
from typing import Any

import numpy as np

from labctl.formats._assemble import assemble
from labctl.formats._labels import hertz_in, named_axis, seconds_in, split_unit
from labctl.formats._limits import cut_short
from labctl.formats._recording import Progress, Recording, noted
from labctl.formats._table import Column, Table, as_samples

_SECOND = np.timedelta64(1, "s")
_NO_DATE = np.datetime64("1905-01-01")  # LabVIEW's zero is the start of 1904


def read_tdms(path: Path, progress: Progress | None) -> Recording:
    from nptdms import TdmsFile

    with path.open("rb") as file:
        tdms = TdmsFile.read(file)
    unfinished = tdms.file_status.incomplete_final_segment
    if unfinished and not _writer_crashed(path):
        raise cut_short("its last segment is incomplete")
    # NI's loggers add thinned copies of the data, for their own display.
    groups = [group for group in tdms.groups() if not group.properties.get("DecimationLevel")]
    stamps = [stamp for group in groups for channel in group.channels() if (stamp := _stamp(channel))]
    tables = [_table(group, min(stamps, default=None)) for group in groups]
    if unfinished and tables:
        tables[0].notices.append(
            noted(
                "unfinished_file",
                "The program that wrote it did not close it; it was read as far as it goes.",
            )
        )
    return assemble("TDMS", tables)


def _writer_crashed(path: Path) -> bool:
    """A segment's length is all ones until the writer has finished it."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        last = data.rfind(b"TDSm")
        return data[last + 12 : last + 20] == b"\xff" * 8


def _stamp(channel: Any) -> Any:
    stamp = channel.properties.get("wf_start_time")
    return stamp if isinstance(stamp, np.datetime64) and stamp > _NO_DATE else None


def _table(group: Any, earliest: Any) -> Table:
    table = Table([], title=group.name)
    channels = [channel for channel in group.channels() if len(channel)]
    for channel in channels:
        values, properties = channel[:], channel.properties
        if values.dtype.kind == "M":
            table.columns.append(Column(channel.name, (values - values[0]) / _SECOND, "s", kind="time"))
        elif values.dtype.kind in "biufc":
            column = Column(channel.name, as_samples(values), str(properties.get("unit_string", "")).strip())
            _add_timing(column, properties, table)
            if (stamp := _stamp(channel)) is not None:
                column.start_s += float((stamp - earliest) / _SECOND)
            table.columns.append(column)
    if any(c.kind == "time" or named_axis(c.name, c.unit or split_unit(c.name)[1]) for c in table.columns):
        for column in table.columns:
            # A step of 1 is LabVIEW's default, which says nothing beside a time channel.
            column.rate_hz = None if column.rate_hz == 1 else column.rate_hz
    return table


def _add_timing(column: Column, properties: dict[str, Any], table: Table) -> None:
    step, offset = float(properties.get("wf_increment", 0)), float(properties.get("wf_start_offset", 0))
    unit = str(properties.get("wf_xunit_string", ""))
    if not 1e-20 < step < 1e20:
        return
    if hertz_in(unit):
        axis = offset + step * np.arange(len(column.values))
        table.columns.append(Column("frequency", axis, unit, kind="frequency"))
        return
    unit_s = seconds_in(unit) or 1.0
    column.rate_hz, column.start_s = float(f"{1 / (step * unit_s):.14e}"), offset * unit_s
