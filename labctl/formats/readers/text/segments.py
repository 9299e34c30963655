"""Join the tables of one file where the later ones carry on the same record."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from labctl.formats._column_titles import fold
from labctl.formats._columns import FileTable
from labctl.formats.readers.text.clock import DAY_S
from labctl.formats.readers.text.long_format import by_signal


def joined(tables: Iterable[FileTable]) -> list[FileTable]:
    runs: list[list[FileTable]] = []
    for table in (part for whole in tables for part in by_signal(whole)):
        if runs and _carries_on(runs[-1][-1], table):
            runs[-1].append(table)
        else:
            runs.append([table])
    return [_join(run) for run in runs]


def _carries_on(before: FileTable, table: FileTable) -> bool:
    """May move the later table's times onto the earlier one's."""
    shapes = [[(fold(column.name), column.number) for column in each.columns] for each in (before, table)]
    if shapes[0] != shapes[1] or before.rate_hz != table.rate_hz:
        return False
    kinds = [column.kind for column in before.columns]
    if "frequency" in kinds:
        return False
    axis = next((kinds.index(kind) for kind in ("time", "index") if kind in kinds), None)
    if axis is None:
        if table.rate_hz:
            return False
        table.say(
            "records_joined", "The titles are repeated within the file; the rows were read as one record."
        )
        return True
    earlier, later = (each.columns[axis].values for each in (before, table))
    if np.isnan(earlier).all() or np.isnan(later).all():
        return False
    end, start = np.nanmax(earlier), np.nanmin(later)
    if start > end or before.stamp_s is None or table.stamp_s is None or not table.rate_hz:
        return bool(start > end)
    # Each segment counts from zero, and only its time of day says where it belongs.
    shift_s = np.nanmin(earlier) + (table.stamp_s - before.stamp_s) % DAY_S - start
    if not 0.5 / table.rate_hz < start + shift_s - end < 0.5 * (end - np.nanmin(earlier)):
        return False
    for column in table.columns:
        if column.kind == "time":
            column.values = column.values + shift_s
    return True


def _join(run: list[FileTable]) -> FileTable:
    if len(run) == 1:
        return run[0]
    columns = [
        replace(column, values=np.concatenate([table.columns[n].values for table in run]))
        for n, column in enumerate(run[0].columns)
    ]
    notices = [notice for table in run for notice in table.notices]
    return replace(run[0], columns=columns, notices=notices)
