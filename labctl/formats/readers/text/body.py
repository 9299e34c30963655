"""The rows of one table as arrays: by pandas where a block is clean, line by line where it is not."""

import re
from collections.abc import Sequence
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np

from labctl._arrays import Samples
from labctl._errors import LabctlError
from labctl.formats._column_titles import fold, is_total
from labctl.formats._recording import noted
from labctl.formats.readers.text.cells import (
    CLOCK,
    EMPTY,
    GROUPED,
    MISSING,
    NUMBER,
    SPACES,
    TEXT,
    complex_number,
    is_comment,
    kind_of,
    lines_of,
    number,
    split,
)
from labctl.formats.readers.text.clean import clean_columns, without_odd_lines
from labctl.formats.readers.text.clock import clock_seconds, past_midnight
from labctl.formats.readers.text.layout import Field, ambiguous_number
from labctl.formats.readers.text.source import TextFile

_SMALL_BLOCK, _LARGE_BLOCK = 1 << 13, 1 << 22
_PROVEN_BLOCK = 1 << 18  # after this much without a flaw, the rest is likely to have none
_SPACER_ROWS = 3  # up to this many empty rows are layout; more are missing samples
_NO_VALUE = 9e31  # SCPI instruments write 9.9E+37 and the like for a hole or a clipped sample


class Body:
    """Reads up to the end of the file, or up to a line that begins another header."""

    def __init__(self, delimiter: str, fields: Sequence[Field], header_keys: set[str]) -> None:
        self.notices: list[str] = []
        self.untimed_notices: list[str] = []
        self._delimiter, self._fields, self._header_keys = delimiter, fields, header_keys
        self._used = [n for n, field in enumerate(fields) if field.kind != TEXT or field.names is not None]
        self._filled = [n for n in self._used if fields[n].kind in (NUMBER, CLOCK)]
        self._pieces: dict[int, list[Samples]] = {n: [] for n in self._used}
        self._nothing = [None if fields[n].kind == CLOCK else np.nan for n in self._used]
        self._recent: list[str] = []
        self._notes: set[int] = set()  # columns that began empty and then held text
        self._rows = self._empty_run = self._blank_run = self._skipped = self._unreadable = 0
        self._first_unreadable = ""
        self._flawed = False  # whether the last block had odd lines

    def read(self, source: TextFile) -> dict[int, Samples]:
        """The values of each column that has any, by its position."""
        size, first = _SMALL_BLOCK, source.place()
        while block := source.peek(max(size, _SMALL_BLOCK)):
            whole = block[: block.rfind(b"\n") + 1]
            if size > _SMALL_BLOCK and whole and self._in_bulk(whole, source):
                size = min(2 * size, _LARGE_BLOCK)
                if size >= _PROVEN_BLOCK and not self._unreadable and self._rows == source.line - first[1]:
                    self._all_at_once(whole, source, first)
            elif size > _SMALL_BLOCK:
                size //= 4  # close in on the flaw, so that one bad line does not slow a whole block
            elif self._carefully(block, source):
                size = 4 * _SMALL_BLOCK
            else:
                break
        return self._finish()

    def _in_bulk(self, block: bytes, source: TextFile) -> bool:
        """False if the block must be read line by line."""
        if self._empty_run:
            return False
        lines = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
        for flawed in (self._flawed, not self._flawed):
            columns = self._mended(block, lines, source.line) if flawed else self._clean(block, lines)
            if columns is not None:
                for n, values in columns.items():
                    self._pieces[n].append(values)
                self._rows += len(columns[self._filled[0]])
                self._flawed, self._recent = flawed, lines_of(block[-_SMALL_BLOCK:])[1:]
                source.skip(len(block), lines)
                return True
        return False

    def _all_at_once(self, sample: bytes, source: TextFile, first: tuple[int, int]) -> None:
        """From the first row again, which costs less than joining the pieces."""
        parse = partial(clean_columns, sample, self._delimiter, self._fields, self._notes)
        if (columns := source.rest(first, parse)) is not None:
            self._pieces = {n: [values] for n, values in columns.items()}
            self._rows = len(columns[self._filled[0]])

    def _clean(self, block: bytes, lines: int) -> dict[int, Samples] | None:
        columns = clean_columns(block, self._delimiter, self._fields, self._notes)
        if columns is not None and lines > (rows := len(columns[self._filled[0]])):
            self._skipped += block.rstrip().count(b"\n") + 1 - rows
        return columns

    def _mended(self, block: bytes, lines: int, first_line: int) -> dict[int, Samples] | None:
        """The odd lines one by one and the rest in bulk, so that scattered flaws do not slow a whole file."""
        if (parts := without_odd_lines(block, self._delimiter)) is None:
            return None
        odd = {place: split(lines_of(line)[0], self._delimiter) for place, line in parts[1].items()}
        if any(not any(cells) or self._begins_header(cells) for cells in odd.values()):
            return None
        columns = clean_columns(parts[0], self._delimiter, self._fields, self._notes)
        if columns is None or len(columns[self._filled[0]]) != lines - len(odd):
            return None
        rows = {
            place: self._values(cells, first_line + place) or self._nothing
            for place, cells in odd.items()
            if not is_comment(cells[0])
        }
        before = [place - n for n, place in enumerate(odd) if place in rows]
        return {
            n: np.insert(columns[n], before, self._array([row[at] for row in rows.values()], self._fields[n]))
            for at, n in enumerate(self._used)
        }

    def _carefully(self, block: bytes, source: TextFile) -> bool:
        """False where the table ends."""
        lines = lines_of(block)
        rows: list[list[Any]] = []
        taken = len(lines)
        for place, line in enumerate(lines):
            cells = split(line, self._delimiter)
            if self._begins_header(cells) and (rows or self._rows):
                taken = place
                break
            unended = place == len(lines) - 1 and not block.endswith(b"\n")
            if unended and any(cells) and self._is_cut(cells, [*self._recent, *lines[:-1]][-100:]):
                self.notices.append(
                    noted(
                        "rows_left_out",
                        f"The last line, {source.line + place}, is cut short and was left out.",
                    )
                )
            else:
                rows += self._rows_from(line, cells, source.line + place)
        for place, n in enumerate(self._used):
            self._pieces[n].append(self._array([row[place] for row in rows], self._fields[n]))
        self._rows += len(rows)
        self._recent = [*self._recent, *lines[:taken]][-100:]
        source.skip_lines(block, taken)
        return taken == len(lines)

    @staticmethod
    def _array(values: list[Any], field: Field) -> Samples:
        if field.kind == CLOCK:
            return clock_seconds(values, field.example) if values else np.empty(0)
        return np.array(values, dtype=complex if field.is_complex else float)

    def _begins_header(self, cells: list[str]) -> bool:
        first = next(filter(None, cells), "")
        if kind_of(first) != TEXT or (self._fields[0].kind == TEXT and NUMBER in map(kind_of, cells)):
            return False
        if first in self._header_keys and not is_comment(first):
            return True
        kinds = [kind_of(cell) for cell in cells if cell]
        titles = len(kinds) >= max(2, len(self._filled)) and set(kinds) == {TEXT}
        return titles and self._delimiter != SPACES and not is_comment(first)

    def _rows_from(self, line: str, cells: list[str], line_number: int) -> list[list[Any]]:
        """No row, one row, or one after the missing samples that came before it."""
        if not any(cells) and line.strip() != '""':
            self._empty_run += len(cells) > 1
            self._blank_run += len(cells) <= 1
            return []
        if is_comment(cells[0]):
            return []
        run, self._empty_run = self._empty_run, 0
        self._skipped, self._blank_run = self._skipped + self._blank_run, 0
        if run > _SPACER_ROWS:
            self.untimed_notices.append(
                noted("gaps", f"{run} empty rows before line {line_number} count as missing samples.")
            )
        else:
            self._skipped, run = self._skipped + run, 0
        return [*[self._nothing] * run, self._values(cells, line_number) or self._nothing]

    def _values(self, cells: list[str], line_number: int) -> list[Any] | None:
        width = len(self._fields)
        short = self._delimiter == SPACES and len(cells) <= max(self._filled, default=0)
        if short or (self._fields[-1].kind != TEXT and NUMBER in map(kind_of, cells[width : width + 1])):
            self._note_unreadable(line_number, self._delimiter.join(cells))
            return None
        values: list[Any] = []
        for n in self._used:
            cell, field = cells[n] if n < len(cells) else "", self._fields[n]
            try:
                values.append(_value(cell, field))
            except ValueError:
                if field.kind == EMPTY:
                    self._notes.add(n)
                else:
                    self._note_unreadable(line_number, cell)
                    if n == self._filled[0]:  # a label, as of a row of totals
                        return None
                values.append(None if field.kind == CLOCK else np.nan)
        return values

    def _note_unreadable(self, line_number: int, text: str) -> None:
        self._unreadable += 1
        self._first_unreadable = self._first_unreadable or f"{text[:40]!r} on line {line_number}"
        if self._unreadable > 1000 + 0.5 * self._rows:
            raise self._too_garbled()

    def _too_garbled(self) -> LabctlError:
        return LabctlError(
            f"{self._unreadable} of its entries do not fit a table of numbers, the first being "
            f"{self._first_unreadable}. Mend them, or export it again."
        )

    def _is_cut(self, cells: list[str], before: list[str]) -> bool:
        """Has a last line without a line end fewer cells, or fewer digits, than every line before it?"""
        rows = [row for line in before if any(row := split(line, self._delimiter))]
        last = max(self._filled, default=0)
        earlier = [row[last] for row in rows if len(row) > last and kind_of(row[last]) == NUMBER]
        if not earlier or (cells[0][:1].isalpha() and (self._filled[0] == 0 or is_total(cells[0]))):
            return False
        if len(cells) <= last or kind_of(cells[last]) != NUMBER:
            return len(rows[-1]) > last and kind_of(rows[-1][last]) == NUMBER
        return len(cells) == last + 1 and len(earlier) >= 8 and _tail(cells[last]) < min(map(_tail, earlier))

    def _totals(self) -> int:
        """How many of the last rows sum up the others. Under a column of text, they look like any row."""
        rows = [cells for line in self._recent if any(cells := split(line, self._delimiter))]
        labels = [cells[0] for cells in rows if not is_comment(cells[0])]
        totals = list(takewhile(lambda label: is_total(label) or fold(label) in ("min", "max"), labels[::-1]))
        if (
            self._fields[0].kind != TEXT
            or not totals
            or len({*totals} - {*labels[: -len(totals)]}) < len(totals)
        ):
            return 0
        text = f"Its last rows, from {totals[-1]!r} on, sum up the others and were left out."
        self.notices.append(noted("rows_left_out", text))
        return len(totals)

    def _finish(self) -> dict[int, Samples]:
        if self._unreadable > 10 + 0.2 * self._rows:
            raise self._too_garbled()
        if self._unreadable:
            self.notices.append(
                noted(
                    "unreadable_values",
                    f"Unreadable entries were taken as missing: {self._unreadable}, "
                    f"the first being {self._first_unreadable}.",
                )
            )
        if self._skipped:
            self.untimed_notices.append(
                noted("empty_rows", f"Empty rows were skipped, not counted as samples: {self._skipped}.")
            )
        columns, rows = {}, self._rows - self._totals()
        for n in self._used:
            values = _joined(self._pieces.pop(n))[:rows]
            if self._fields[n].kind == CLOCK:
                values = past_midnight(values, self._fields[n].example)
            if (
                len(values)
                and values.dtype.kind == "f"
                and -_NO_VALUE < values.min() <= values.max() < _NO_VALUE
            ):
                columns[n] = values  # the usual case, which needs no array of flags
                continue
            if (codes := np.abs(values) > _NO_VALUE).any():
                values[codes] = np.nan
                self.notices.append(
                    noted("overrange", f"Column {n + 1} has {codes.sum()} overrange codes, taken as missing.")
                )
            if not np.isnan(values).all():
                columns[n] = values
        return columns


def _joined(pieces: list[Samples]) -> Samples:
    if len(pieces) != 1:
        return np.concatenate(pieces or [np.empty(0)])
    pieces[0].flags.writeable = True  # pandas lends its arrays read-only, but its frame is gone
    return pieces[0]


def _value(cell: str, field: Field) -> Any:
    if field.kind == TEXT:
        return field.code(cell)
    if cell.lower() in MISSING:
        return None if field.kind == CLOCK else np.inf if "inf" in cell.lower() or "∞" in cell else np.nan
    if field.kind == CLOCK:
        if kind_of(cell) != CLOCK:
            raise ValueError(cell)
        return cell
    if field.is_complex:
        return complex_number(cell)
    if field.mark != "," and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            if not field.mark and GROUPED[","].fullmatch(cell):
                raise ambiguous_number(cell) from None
    return number(cell, field.mark)


def _tail(cell: str) -> int:
    """The length of a number from its decimal mark on; for a whole number, below that of any decimal."""
    match = re.search(r"[.,].*", cell)
    return 100 + len(match[0]) if match else len(cell.lstrip("+-"))
