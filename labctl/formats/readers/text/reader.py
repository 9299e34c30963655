"""Read a text file as a series of tables, each a header and its rows."""

import io
import re
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path

from labctl._errors import LabctlError
from labctl.formats._column_titles import is_unit, split_unit, words
from labctl.formats._columns import FileColumn, FileTable, LabelColumn
from labctl.formats._columns_to_channels import assemble
from labctl.formats._limits import MAX_COLUMNS, MAX_HEADER_LINES, MAX_LINE_BYTES
from labctl.formats._recording import Progress, Recording, noted
from labctl.formats.readers.text.body import Body
from labctl.formats.readers.text.cells import (
    CLOCK,
    NUMBER,
    TEXT,
    cell_at,
    is_comment,
    kind_of,
    lines_of,
    split,
)
from labctl.formats.readers.text.header import Header, stated_carrier_hz, stated_rates_hz, titles_and_units
from labctl.formats.readers.text.layout import (
    NO_DELIMITER,
    Field,
    find_delimiter,
    find_fields,
    find_first_row,
)
from labctl.formats.readers.text.log_lines import read_log_lines
from labctl.formats.readers.text.segments import joined
from labctl.formats.readers.text.source import TextFile
from labctl.formats.readers.text.vendors import GENERAL, Vendor, side_blocks, vendor_of
from labctl.formats.readers.text.wearables import name_from_header
from labctl.formats.roles.by_name import role_of
from labctl.formats.timing.find_time_column import classify

_SAMPLE_ROWS = 200
_SAMPLE_BYTES = 1 << 18
_MOST_SIDEWAYS_ROWS = 16
_CHANNEL_WORDS = {"channel", "chan", "ch", "sensor", "id", "range", "bin", "antenna", "rx", "trace"}


def read_text(path: Path, progress: Progress | None) -> Recording:
    with path.open("rb") as file:
        return _recording(TextFile(file, path.stat().st_size, progress, path))


def read_text_head(path: Path, size_bytes: int) -> Recording:
    """The first lines only, to see what a large file holds."""
    with path.open("rb") as file:
        head = TextFile(file, path.stat().st_size, None).peek(size_bytes)
    return _recording(TextFile(io.BytesIO(head), len(head), None))


def _recording(source: TextFile) -> Recording:
    format, tables = read_tables(source)
    if not tables:
        raise no_table()
    return assemble(format, tables)


def no_table() -> LabctlError:
    return LabctlError(
        noted(
            "no_samples",
            f"it has no rows of numbers within its first {MAX_HEADER_LINES} lines. "
            "Check that it is the recording, that the export finished, and that cells hold no unit.",
        )
    )


def source_of(text: str) -> TextFile:
    return TextFile(io.BytesIO(data := text.encode(errors="replace")), len(data), None)


def read_tables(source: TextFile) -> tuple[str, list[FileTable]]:
    block = source.peek(_SAMPLE_BYTES)
    lines = lines_of(block)[: MAX_HEADER_LINES + _SAMPLE_ROWS]
    vendor = vendor_of(lines)
    if vendor is GENERAL and (logged := read_log_lines(source, lines)):
        return logged
    delimiter = find_delimiter(lines)
    if vendor.one_column and delimiter == "," and not lines[-1].strip().endswith(","):
        delimiter = NO_DELIMITER
    upright, short = _turned_upright(source, lines, delimiter)
    if upright:
        format, tables = read_tables(source_of(upright))
        for table in tables:
            if short:
                table.say("rows_left_out", f"Much shorter lines were left out: {short}.")
            table.say(
                "lines_as_columns", "The samples run along the lines, so each line was read as a column."
            )
        return format, tables
    return vendor.format, joined(_tables(source, vendor, delimiter))


def _turned_upright(source: TextFile, lines: list[str], delimiter: str) -> tuple[str, int]:
    """The text with lines and columns exchanged, if it has a few very long lines; and how many were not."""
    lines = [line for line in lines if line.strip()]
    if (
        not 0 < len(lines) <= _MOST_SIDEWAYS_ROWS
        or len(block := source.peek(MAX_LINE_BYTES)) > MAX_LINE_BYTES
    ):
        return "", 0
    lines = [line for line in lines_of(block) if line.strip()]
    if len(lines) > _MOST_SIDEWAYS_ROWS:
        return "", 0
    rows = [split(line, delimiter) for line in lines]
    width = max(map(len, rows))
    long = [row for row in rows if len(row) > width / 4]
    numeric = all(kind_of(cell) != TEXT for row in long for cell in row[1:20])
    if numeric and (width > 64 or (len(rows) == 1 and width > 4)):
        upright = "".join("\t".join(row) + "\n" for row in zip_longest(*long, fillvalue=""))
        return upright, len(rows) - len(long)
    return "", 0


def _tables(source: TextFile, vendor: Vendor, delimiter: str) -> Iterator[FileTable]:
    table: FileTable | None = None
    header: Header | None = None
    keys: set[str] = set()
    while source.peek(1):
        # A header that is repeated is short, and may come thousands of times.
        for size in (_SAMPLE_BYTES,) if table is None else (1 << 11, _SAMPLE_BYTES):
            block = source.peek(size)
            lines = lines_of(block)[: MAX_HEADER_LINES + _SAMPLE_ROWS]
            rows = [split(line, delimiter) for line in lines]
            first = vendor.first_row(rows) if vendor.first_row else None
            first = find_first_row(rows) if first is None else first
            if first is not None and (len(rows) > first + 5 or len(block) < size):
                break
        if first is None:
            if table is not None and any(NUMBER in map(kind_of, row) for row in rows):
                table.say(
                    "rows_left_out", f"The text from line {source.line} on is no table, and was left out."
                )
            return
        if 0 < first < len(rows) and set(rows[first]) - {""} == {"-"}:  # a row of units that has none
            first += 1
        earlier, header = header, Header(lines[:40] if vendor.side_header else lines[:first], delimiter)
        keys |= {key for row in rows[:first] if kind_of(key := next(filter(None, row), "")) == TEXT}
        source.skip_lines(block, first)
        found = _table(source, vendor, header, _sample(rows[first:], keys), keys)
        if found is not None:
            if table is not None and earlier is not None and found.rate_hz is None:
                found.rate_hz = table.rate_hz if len(header.lines) < len(earlier.lines) else None
            yield (table := found)


def _sample(rows: list[list[str]], keys: set[str]) -> list[list[str]]:
    sample: list[list[str]] = []
    for row in rows:
        if sample and row and row[0] in keys:
            break
        if any(row) and not is_comment(row[0]):
            sample.append(row)
    return sample


def _fields(sample: list[list[str]], header: Header, vendor: Vendor) -> list[Field]:
    # A garbled line must not widen the table, but a titled column may begin late.
    widths = sorted(map(len, sample))
    width = max(widths[len(widths) * 9 // 10], len(sample[0]), *map(len, header.rows[-2:]))
    if width > MAX_COLUMNS:
        raise LabctlError(f"it has {width} columns, over the limit of {MAX_COLUMNS}. Export fewer channels.")
    starts = side_blocks(header) if vendor.side_header else []
    settings = {start + n for start in starts for n in range(3)}
    fields = find_fields([["" if n in settings else c for n, c in enumerate(row)] for row in sample], width)
    return [Field(TEXT) if n in settings else field for n, field in enumerate(fields)]


def _table(
    source: TextFile, vendor: Vendor, header: Header, sample: list[list[str]], keys: set[str]
) -> FileTable | None:
    fields = _fields(sample, header, vendor) if sample else []
    filled = [n for n, field in enumerate(fields) if field.kind in (NUMBER, CLOCK)]
    if not filled:
        source.skip_lines(source.peek(1), 1)
        return None
    titles, units = titles_and_units(header, filled[-1] + 1) if vendor.has_titles else ([], [])
    left_out = _left_out(fields, titles, filled[-1])
    notices = [notice for n, notice in left_out.items() if fields[n].names is None]
    notices += [] if vendor.first_row else _rows_above(header)
    notices += _assumed_comma(sample, fields, header.delimiter)
    _refuse_stacked(sample, fields, titles)
    body = Body(header.delimiter, fields, keys)
    found = body.read(source)
    labels = [
        LabelColumn(
            cell_at(titles, n),
            n + 1,
            [name for _, name in field.names.values()],
            found.pop(n),
            left_out.get(n, ""),
        )
        for n, field in enumerate(fields)
        if field.names and n in found
    ]
    columns = [
        FileColumn(cell_at(titles, n), values, "s", n + 1, "time")
        if fields[n].kind == CLOCK
        else FileColumn(cell_at(titles, n), values, cell_at(units, n).strip("-"), n + 1)
        for n, values in found.items()
    ]
    if not columns:
        return None
    table = FileTable(
        columns, labels=labels, notices=notices + body.notices, untimed_notices=body.untimed_notices
    )
    present = {column.number for column in columns}
    table.notices += [
        noted("empty_column", f"The column {title!r} has no values.")
        for n, title in enumerate(titles[: len(fields)])
        if fields[n].kind != TEXT and n + 1 not in present and role_of(title) in ("radar", "ecg", "pulse")
    ]
    table.carrier_hz = stated_carrier_hz(header)
    rates_hz = stated_rates_hz(header, fields[filled[-1]].mark)
    table.rate_hz = rates_hz[0] if len(rates_hz) == 1 else None
    if len(rates_hz) > 1:
        listed = " and ".join(f"{rate_hz:.6g}" for rate_hz in rates_hz[:3])
        table.untimed_notices.append(
            noted("no_sample_rate", f"The header gives several sample rates: {listed} Hz.")
        )
    table.simulated = any(
        f.example == "simulated" and cell_at(titles, n) == "source" for n, f in enumerate(fields)
    )
    vendor.apply(header, table)
    classify(table)
    name_from_header(header, table)
    return table if table.columns else None


def _left_out(fields: list[Field], titles: list[str], last: int) -> dict[int, str]:
    """Labels and remarks are no channels. Numbers with text attached were meant to be."""
    notices: dict[int, str] = {}
    for n, field in enumerate(fields):
        if field.kind != TEXT or not field.example:
            continue
        amount = re.fullmatch(r"[-+]?[\d.,]+(?:e[-+]?\d+)? ?(\D+)", field.example, re.IGNORECASE)
        signal = role_of(cell_at(titles, n)) and re.search(r"\d[.,]\d", field.example)
        bracketed = re.fullmatch(r"[(\[][-+.\de]+|[-+.\de]+[)\]]", field.example)
        if field.varies and (signal or bracketed or (amount and is_unit(amount[1]))):
            raise LabctlError(
                f"column {n + 1} has entries such as {field.example[:30]!r}. "
                "Leave only the number in each cell, and put its unit in the title."
            )
        if n <= last or field.varies:
            text = f"Column {n + 1} holds text, such as {field.example[:30]!r}, and was left out."
            notices[n] = noted("column_left_out", text)
    return notices


def _assumed_comma(sample: list[list[str]], fields: list[Field], delimiter: str) -> list[str]:
    """Only semicolons between the columns show that 32,452 is no whole number."""
    places = [n for n, field in enumerate(fields) if field.kind == NUMBER and field.mark == ","]
    marked = [cell for row in sample for n in places if "," in (cell := cell_at(row, n))]
    if delimiter == ";" or not marked or not all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", c) for c in marked):
        return []
    text = (
        f"Warning: {marked[0]!r} was read as {marked[0].replace(',', '.')}. "
        "If its comma separates thousands, save the file without such separators."
    )
    return [noted("decimal_comma_assumed", text)]


def _refuse_stacked(sample: list[list[str]], fields: list[Field], titles: list[str]) -> None:
    """Rows that take turns between channels would read as one signal at a multiple of the rate."""
    for n, field in enumerate(fields):
        if field.kind == NUMBER and _names_channels(cell_at(titles, n)):
            cells = [cell_at(row, n) for row in sample[:-1]]
            count = len(set(cells))
            if 1 < count <= len(cells) / 4 and all(cells) and cells[count:] == cells[:-count]:
                raise LabctlError(
                    f"its rows take turns between the channels {', '.join(cells[:count])[:60]} of column "
                    f"{n + 1}. Save it with one column for each channel."
                )


def _names_channels(title: str) -> bool:
    """``channel`` or ``range_bin`` does; ``ch1`` is itself a channel."""
    said = set(words(split_unit(title)[0])) - {"index", "idx", "no", "number"}
    return bool(said) and said <= _CHANNEL_WORDS


def _rows_above(header: Header) -> list[str]:
    count = sum(sum(kind_of(cell) == NUMBER for cell in row[:2]) == 2 for row in header.rows)
    if count < 2:
        return []
    text = f"{count} lines of numbers above the table do not fit it, and were left out."
    return [noted("rows_left_out", text)]
