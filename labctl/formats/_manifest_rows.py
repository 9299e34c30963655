"""Small tables whose cells are text, such as a manifest."""

import contextlib
import csv
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from labctl._decode import CODE_PAGES, check_encoding, decode, evident_code_page, is_unicode
from labctl._errors import LabctlError
from labctl.formats._column_titles import bare, is_total, is_unit
from labctl.formats._quantity import number_under
from labctl.formats._recording import noted

__all__ = ["TextRow", "column_key", "number_under", "read_records"]

MAX_BYTES = 10_000_000
MAX_COLUMNS = 200
MAX_ROWS = 10_000
_FILE_COLUMNS = ("file", "reference")
_MOST_TITLE_LINES = 100
_DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class TextRow:
    line: int
    cells: dict[str, str]
    """Trimmed text under every column's key; empty where the cell is."""


def column_key(title: str) -> str:
    """``Ref-Rate`` and ``ref rate`` both give ``ref_rate``."""
    return re.sub(r"[\s_-]+", "_", title.strip().casefold())


def read_records(path: Path, *, required: Collection[str], notices: list[str] | None = None) -> list[TextRow]:
    """The rows below the line that names every required column, but for empty, unit and ``#`` rows.

    A code page is settled by the files that the rows name. Failing that it is judged by the text,
    if there are `notices` to say so in.
    """
    records = _decoded(path, required, notices)
    while records and _is_total(records[-1], path.parent):
        line = records.pop().line
        if notices is not None:
            notices.append(
                noted("rows_left_out", f"{path.name}, line {line} is a row of totals, and was left out.")
            )
    return records


def _is_total(record: TextRow, folder: Path) -> bool:
    """It begins with such a word, and under the files it has at most a count."""
    label = next(filter(None, record.cells.values()), "")
    files = [name for key in _FILE_COLUMNS if (name := record.cells.get(key))]
    return is_total(label) and all(
        (name == label or name.isdigit()) and not _exists(folder / name) for name in files
    )


def _decoded(path: Path, required: Collection[str], notices: list[str] | None) -> list[TextRow]:
    data = _bytes(path)
    if is_unicode(data):
        return _parsed(path, decode(data), required)
    best, most = None, 0
    for page in (None, "latin-1", *CODE_PAGES):
        with contextlib.suppress(LabctlError):
            records = _parsed(path, text := decode(data, page), required)
            if "\ufffd" not in text and (found := _on_disk(path.parent, records)) > most:
                best, most = records, found
    if best is not None:
        return best
    page = None
    try:
        check_encoding(data, path)
    except LabctlError:
        if notices is None or not (page := evident_code_page(data)):
            raise
    if notices is not None:
        named = (
            f"code page {page}" if page else "this PC's code page" if os.name == "nt" else "code page cp1252"
        )
        text = f"{path.name} is not UTF-8, and was read in {named}. "
        text += "If its words look wrong, save it as CSV UTF-8."
        notices.append(noted("encoding_assumed", text))
    return _parsed(path, decode(data), required)


def _on_disk(folder: Path, records: list[TextRow]) -> int:
    """How many of the names that depend on the code page are those of files."""
    cells = (record.cells.get(key, "") for record in records[:200] for key in _FILE_COLUMNS)
    names = {cell.replace("\\", "/") for cell in cells}
    return sum(
        any(_exists(folder / unicodedata.normalize(form, name)) for form in ("NFC", "NFD"))
        for name in names
        if not name.isascii()
    )


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:  # no file could have such a name
        return False


def _parsed(path: Path, text: str, required: Collection[str]) -> list[TextRow]:
    lines = [line + "\n" for line in text.split("\n")]
    for start, line in enumerate(lines[:_MOST_TITLE_LINES]):
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            keys = [column_key(title) for title in _split(path, [line], delimiter, start)[0][1]]
            if set(required) <= set(keys):
                return _records(path, keys, _split(path, lines[start + 1 :], delimiter, start + 1))
    raise LabctlError(f"{path} has no header line with {', '.join(required)}. Add one above the rows.")


def _bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise LabctlError(f"Cannot open {path}: {error.strerror}. Check the path.") from error
    if len(data) > MAX_BYTES or "\0" in decode(data):
        raise LabctlError(f"{path} is not a text table of at most {MAX_BYTES // 10**6} MB. Save it as CSV.")
    return data


def _split(path: Path, lines: list[str], delimiter: str, skipped: int) -> list[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        return [(skipped + reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise LabctlError(f"{path}, line {skipped + reader.line_num}: {error}. Check its quotes.") from error


def _records(path: Path, keys: list[str], rows: list[tuple[int, list[str]]]) -> list[TextRow]:
    rows = [(line, row) for line, row in rows if any(row)]
    for count, most, what in ((sum(map(bool, keys)), MAX_COLUMNS, "columns"), (len(rows), MAX_ROWS, "rows")):
        if count > most:
            raise LabctlError(
                f"{path} has {count} {what}, over the limit of {most}. Remove some, or split it."
            )
    while not keys[-1]:  # a spreadsheet may write thousands of empty cells
        keys.pop()
    if repeated := sorted(key for key, count in Counter(keys).items() if key and count > 1):
        raise LabctlError(f"{path} has two columns named {repeated[0]!r}. Rename or remove one.")
    records: list[TextRow] = []
    for line, row in rows:
        if row[0].startswith(("#", "```")) or [column_key(cell) for cell in row[: len(keys)]] == keys:
            continue
        if not records and all(is_unit(bare(cell)) for cell in row if cell):
            continue
        first = int(row[0].isdecimal())  # pandas and R number the rows, under no title
        if stray := [cell for n, cell in enumerate(row) if cell and n >= first and not any(keys[n : n + 1])]:
            raise LabctlError(
                f"{path}, line {line}: {stray[0]!r} stands under no column title. "
                "Add the title, or put quotes round a cell that holds the separator."
            )
        cells = row + [""] * len(keys)
        records.append(TextRow(line, {key: cell for key, cell in zip(keys, cells, strict=False) if key}))
    return records
