"""Range bins in a table of text or a sheet: a list in one cell of each row, or a column for each bin."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from labctl._arrays import Samples
from labctl._decode import decode
from labctl._errors import LabctlError
from labctl.formats._columns import FileColumn, FileTable
from labctl.formats._columns_to_channels import assemble
from labctl.formats._layout_flag import Layout
from labctl.formats._recording import Channel, Progress, Recording, noted
from labctl.formats.readers.text.reader import no_table, read_tables, read_text, source_of
from labctl.formats.readers.variables.matrix import Matrices
from labctl.formats.roles.by_name import is_other, is_unnamed, part_of, role_of

_NUMPY_TYPE = re.compile(r"np\.[a-z]+\d+")
_PADDED_COMPLEX = re.compile(r"(?<=[\d.]) +(?=[-+][\d.]+(e[-+]\d+)? *j)| +(?=j)")  # as NumPy prints them
_ITEMS = r"(?:[-+\d\s.,;()eEjJ]|nan|np\.[a-z]+)"
_LIST = re.compile(rf'"?\[({_ITEMS}{{15,}}+)\]"?|"\(([-+\d\s.,eE]{{15,}}+)\)"')
_FEWEST_VALUES, _FEW_COLUMNS, _LOGGED_COLUMNS = 8, 16, 40
_HEAD_BYTES = 1 << 17
_FIRST_MARK = -7_000_000_000
_BIN_TITLE = re.compile(
    r"(range|bin|rb|range.?bin|range.?profile|[iq]|re|im|real|imag|[\W_])*[\d.]+"
    r"(c?m|[iq]|re|im|real|imag|[\W_])*",
    re.IGNORECASE,
)


def read_text_or_bins(path: Path, progress: Progress | None, layout: Layout) -> Recording:
    with path.open("rb") as file:
        head = decode(file.read(_HEAD_BYTES))
    if not has_lists(head):
        return with_matrix(read_text(path, progress), layout)
    if not (tables := tables_with_lists(decode(path.read_bytes()), layout)):
        raise no_table()
    return assemble("text", tables)


def has_lists(text: str) -> bool:
    """Whether long lists of numbers fill this table's cells. A header or JSON Lines may have some too."""
    head = text[:_HEAD_BYTES]
    if "[" not in head and '"(' not in head:
        return False
    lengths = [len(one[0]) for one in _LIST.finditer(head) if len(_cells(one)) >= _FEWEST_VALUES]
    return (
        len(lengths) > 1 and sum(lengths) > 0.15 * len(head) and not re.search(r"^\W*\{", head, re.MULTILINE)
    )


def tables_with_lists(text: str, layout: Layout) -> list[FileTable]:
    """Each list is set aside for a mark, so that the rest is read like any other table."""
    lists: list[Samples] = []

    def marked(found: re.Match[str]) -> str:
        lists.append(_values(_cells(found)))
        return str(_FIRST_MARK - len(lists) + 1)

    tables = read_tables(source_of(_LIST.sub(marked, text)))[1]
    for table in tables:
        marks = {one: _FIRST_MARK - one.values.real for one in table.columns if _are_marks(one, len(lists))}
        arrays = {one: _stacked(lists, places, one, table) for one, places in marks.items()}
        matrices = Matrices({}, {}, layout, table)
        for column, frames in arrays.items():
            place = table.columns.index(column)
            if role_of(column.name) in (None, "radar") and not is_other(column.name):
                table.columns[place] = matrices.from_rows(column.name or "frames", frames)
            else:
                words = (
                    f"{column.label!r} has a list in each cell, and was left out. Save one value to a row."
                )
                table.notices.append(noted("column_left_out", words))
                del table.columns[place]
        matrices.add_rates()
    return tables


def _cells(found: re.Match[str]) -> list[str]:
    text = _NUMPY_TYPE.sub("", found[1] or found[2])
    if "j" in text:
        text = _PADDED_COMPLEX.sub("", text)
    return re.findall(r"[^\s,;()]+", text)


def _values(cells: list[str]) -> Samples:
    """Empty if the list is garbled."""
    if "..." in cells:
        raise LabctlError(
            "its lists were shortened with '...' when they were saved, so most range bins are lost. "
            "Save each with tolist(), or use numpy.save."
        )
    try:
        return np.array(cells, complex if "j" in "".join(cells).lower() else float)
    except ValueError:
        return np.empty(0)


def _are_marks(column: FileColumn, count: int) -> bool:
    places = _FIRST_MARK - column.values.real[np.isfinite(column.values)]
    return bool(len(places)) and 0 <= np.median(places) < count


def _stacked(lists: list[Samples], places: Samples, column: FileColumn, table: FileTable) -> Samples:
    rows = [lists[int(place)] if 0 <= place < len(lists) else np.empty(0) for place in places]
    width = Counter(len(row) for row in rows if len(row)).most_common(1)[0][0] if any(map(len, rows)) else 1
    if unlike := sum(len(row) != width for row in rows):
        words = (
            f"{unlike} of the lists in {column.label!r} do not hold {width} numbers, and are left as gaps."
        )
        table.notices.append(noted("frames_lost", words))
    return np.array([row if len(row) == width else np.full(width, np.nan) for row in rows])


def with_matrix(recording: Recording, layout: Layout) -> Recording:
    """Many columns without titles, or titled by number, are also one matrix. With a layout, only that."""
    if recording.matrices or recording.frequencies_hz is not None:
        return recording
    unnamed = [channel for channel in recording.channels if is_unnamed(channel)]
    bins = max(unnamed, [one for one in recording.channels if _BIN_TITLE.fullmatch(one.name)], key=len)
    # A logger's table has a time column, and users name its columns by number.
    fewest = _LOGGED_COLUMNS if recording.time_column and bins is unnamed else _FEW_COLUMNS
    if layout and len(bins) < 2:
        bins = [one for one in recording.channels if role_of(one.name) in (None, "radar")]
    if len(bins) <= (1 if layout else fewest) or len({(one.rate_hz, len(one.samples)) for one in bins}) > 1:
        if layout:
            raise LabctlError("it holds no matrix of frames. Leave out --layout.")
        return recording
    table = FileTable([], rate_hz=bins[0].rate_hz)
    name = "frames" if bins is unnamed else "radar frames"
    frames = np.column_stack([channel.samples for channel in bins])
    if np.array_equal(frames[0], np.arange(len(bins))) and len(bins) > _FEW_COLUMNS:
        frames = frames[1:]
        table.say("rows_left_out", f"The first row only numbers the columns, so {name!r} begins after it.")
    matrices = Matrices({}, {}, {**_titled_form(bins), **layout}, table)
    if "frames" in layout or (len(frames) < len(bins) and not recording.time_column):
        frames = np.moveaxis(frames, matrices.time_side("The table", frames), 0)
    column = matrices.from_rows(name, frames)
    table.columns.append(column)
    matrices.add_rates()
    rate_hz = column.rate_hz or bins[0].rate_hz
    matrix = Channel(name, column.values, rate_hz, start_s=bins[0].start_s, ranges_m=column.ranges_m)
    if layout:
        channels = (matrix, *(one for one in recording.channels if one not in bins))
    else:
        channels = recording.channels if bins is unnamed else (*recording.channels, matrix)
    return replace(
        recording,
        channels=channels,
        matrices=(matrix,),
        carrier_hz=table.carrier_hz or recording.carrier_hz,
        notices=(*recording.notices, *table.notices),
    )


def _titled_form(bins: list[Channel]) -> Layout:
    parts, half = [part_of(one.name, one.unit) for one in bins], len(bins) // 2
    if parts == ["i", "q"] * half:
        return {"iq": "pairs"}
    return {"iq": "halves"} if parts == ["i"] * half + ["q"] * half else {}
