"""What the lines above a table say in any file: titles, units, the sample rate and the carrier."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from labctl._errors import LabctlError
from labctl.formats._column_titles import (
    bare,
    fold,
    hertz_in,
    is_unit,
    named_axis,
    possible_axis,
    seconds_in,
    split_unit,
)
from labctl.formats.readers.text.cells import GROUPED, NUMBER, SPACES, kind_of, number, split
from labctl.formats.roles.by_name import role_of

_COMMENT_MARK = re.compile(r"^\s*(?:#+(?![,;\t]|$)|%+|!+|//)\s?")
_RATE_KEYS = (
    r"sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?)|(?:scan|frame|data|acquisition)[ _]?rate|sampled at"
    r"|f_?s|s_?rate|sfreq|abtastrate|samples? per sec(?:ond|\.)?(?:/chan(?:nel)?)?|(?<![a-z][ _-])rate"
)
_PERIOD_KEYS = (
    r"sampl(?:e|ing)[ _-]?(?:interval|period|time)|time between samples|time[ _]?(?:step|increment|interval)"
    r"|delta[ _]?t|dt|[xt][ _]?inc(?:rement)?|wf_increment|(?<![a-z][ _-])interval"
)
_CARRIER_KEYS = r"cw[ _]?freq(?:uency)?|carrier(?:[ _]freq(?:uency)?)?"
_UNIT = r"[^\W\d_]+(?:(?:/| per )[a-z]+)?"
_VALUE = r"\+?\d+(?:[ '\u00a0\u202f]000(?!\d)|[ '\u00a0\u202f]\d00(?!\d))*(?:[.,]\d+){0,2}\.?(?:e[-+]?\d+)?"
_SLOWEST_HZ = 1.0  # a "sample time" of seconds is the record's length
_PER_SAMPLE = re.compile(rf"({_VALUE}) ?([a-z]+)/sample", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    lines: Sequence[str]
    delimiter: str

    @cached_property
    def rows(self) -> list[list[str]]:
        return [split(line, self.delimiter) for line in self.lines]

    def find(self, *keys: str) -> int | None:
        """The last line whose first cell is one of the keys, which are in lower case."""
        hits = [n for n, row in enumerate(self.rows) if row and fold(row[0]).rstrip(":= ") in keys]
        return hits[-1] if hits else None

    def row(self, *keys: str) -> list[str]:
        """That line's cells, key included, so that they line up with the columns."""
        found = self.find(*keys)
        return [] if found is None else self.rows[found]

    def search(self, pattern: str) -> re.Match[str] | None:
        return re.search(pattern, "\n".join(self.lines), re.IGNORECASE | re.MULTILINE)


def titles_and_units(header: Header, width: int) -> tuple[list[str], list[str]]:
    """Each is empty if the header has none. `width` reaches to the last column that has data."""
    lines = [_COMMENT_MARK.sub("", line) for line in header.lines if re.search(r"\w", line)][-4:]
    rows = [_split_titles(line[:20_000], header.delimiter, width) for line in lines]
    set_apart = bool(header.lines) and not any(header.rows[-1])  # a blank line follows a heading
    for place in reversed(range(len(rows))):
        row, above = rows[place], rows[place - 1] if place else []
        if _are_units(row) and _are_titles(above, width):
            return above, [bare(cell) for cell in row]
        heading = set_apart and header.delimiter == SPACES and not _name_signals(row)
        if _are_titles(row, width) and not heading:
            return row, []
        if len(row) > 1 and not set_apart and _name_signals(row) and NUMBER not in map(kind_of, row):
            if len(row) == width - 1 and '"' in lines[place]:  # R gives its row names no title
                return ["index", *row], []
            raise LabctlError(
                f"its header names {len(row)} columns but its rows have {width}. Give each column a title; "
                "with decimal commas, separate the columns with semicolons or tabs."
            )
    return [], []


def _split_titles(line: str, delimiter: str, width: int) -> list[str]:
    """A header typed by hand is not always split as the rows are."""
    own = split(line, delimiter)
    if len(own) == width or (len(own) > width and delimiter != SPACES):
        return own
    if width == 1:
        return [line.split(",")[0] if "=" in line else line.strip()]
    for pattern in (r"\t", r"\s{2,}", r"\s*[,;]\s*", r"\s+(?![\s(\[])"):
        cells = re.split(pattern, line.strip())
        if len(cells) == width and (delimiter == SPACES or _name_signals(cells)):
            return cells
    return [line.strip()] if delimiter == SPACES else own


def _is_axis(title: str) -> bool:
    unit = split_unit(title)[1]
    return bool(named_axis(title, unit) or possible_axis(title, unit))


def _name_signals(cells: Sequence[str]) -> bool:
    known = [cell for cell in cells if len(cell.split()) < 3 and (role_of(cell) or _is_axis(cell))]
    return len(known) > len(cells) / 2


def _are_titles(cells: Sequence[str], width: int) -> bool:
    filled = [cell for cell in cells[:width] if cell]
    if len(cells) < width or not filled or (len(filled) == 1 < width and cells[0]):
        return False
    # Some loggers put the run's name before every title, as in "Run 1: Time".
    runs = len(filled) > 1 and len({cell.partition(": ")[0] for cell in filled}) == 1
    first = filled[0].partition(": ")[2] if runs and ": " in filled[0] else filled[0]
    if re.search(r"[:=]$|=|: ", first) or _settings(" ".join(cells[:2]), f"{_RATE_KEYS}|{_PERIOD_KEYS}"):
        return False
    if any(re.match(r"\d{1,4}[-/.]\d\d?[-/.]\d|\d\d?:\d\d", cell) for cell in filled):
        return False
    if NUMBER not in map(kind_of, filled):
        return True
    # Channels may be called 1 and 2, but "Points,1000" is a setting.
    channels = all(re.fullmatch(r"\d\d?", cell) or kind_of(cell) != NUMBER for cell in filled)
    return channels and (not cells[0] or _is_axis(cells[0])) and fold(cells[0]) not in ("points", "samples")


def _are_units(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell and kind_of(cell) != NUMBER]
    if any(role_of(cell) for cell in filled if not is_unit(bare(cell))):
        return False
    units = [cell for cell in filled if is_unit(bare(cell)) or cell[0] in "([" or ":mm:" in cell.lower()]
    return bool(units) and (2 * len(units) >= len(filled) or seconds_in(bare(cells[0])) is not None)


def _settings(text: str, keys: str) -> list[tuple[str, str]]:
    """The value and unit after each key, as in ``Rate (Hz): 500``, ``fs_hz=500`` or ``dt,CH1:2 ms``."""
    pattern = (
        rf"(?<![a-z0-9])(?:{keys})(?:[ _]?[(\[]({_UNIT})[)\]]|[ _](?:in )?(\w?hz|[mu]?s))?"
        rf"(?::[ \t,;]*\n|[ \t:=\"']|of)+(?:ch\d:)?({_VALUE})(?![\d:/-])[ \t\"]*({_UNIT})?"
    )
    found = re.findall(pattern, text, re.IGNORECASE)
    return [(value, before or suffix or after) for before, suffix, value, after in found]


def _searchable(header: Header) -> str:
    """The header with tabs for delimiters. In ``Rate: 2,000 Hz`` the comma is none."""
    lines = []
    for line in header.lines:
        typed = header.delimiter == "," and re.search(r"[:=] ?\d+,\d+( ?[a-zA-Z]{1,3}\b|,*$)", line)
        lines.append(line[:2000] if typed else "\t".join(split(line[:2000], header.delimiter)))
    return re.sub(r"(?<=[^\d\s])[,;]", "\t", "\n".join(lines))


def stated_rates_hz(header: Header, mark: str) -> list[float]:
    """Every different sample rate that the header states. `mark` is the decimal mark of the rows."""
    text = _searchable(header)
    rates = []
    for keys, is_rate in ((_RATE_KEYS, True), (_PERIOD_KEYS, False)):
        for value, unit in _settings(text, keys) + ([] if is_rate else _PER_SAMPLE.findall(text)):
            amount = _amount(
                value, "." if is_rate and GROUPED[","].fullmatch(value) and "000" in value else ""
            )
            if not amount or fold(unit) in ("bpm", "baud", "bps"):
                continue
            if unit_s := seconds_in(unit.split("/sample")[0]):
                length = amount * unit_s > 1 / _SLOWEST_HZ and header.search(r"sampl(e|ing)[ _-]?time")
                rates += [] if length else [1 / (amount * unit_s)]
            elif is_rate:
                scale = hertz_in(unit) or {"k": 1e3, "K": 1e3, "M": 1e6}.get(unit, 1.0)
                rates.append(amount * scale)
                if mark == "," and GROUPED["."].fullmatch(value):
                    rates.append(_amount(value, ",") * scale)
            elif amount < 1 or (not unit and header.find("xinc", "sample interval", "delta t") is not None):
                rates.append(1 / amount)
    distinct: list[float] = []
    for rate_hz in rates:
        if not any(abs(rate_hz / other - 1) < 0.01 for other in distinct):
            distinct.append(float(f"{rate_hz:.14e}"))
    return distinct


def stated_carrier_hz(header: Header) -> float | None:
    for value, unit in _settings(_searchable(header), _CARRIER_KEYS):
        if (carrier_hz := _amount(value, "") * (hertz_in(unit) or 1.0)) >= 1e6:
            return carrier_hz
    return None


def _amount(value: str, mark: str) -> float:
    """0 for what is no usable amount."""
    try:
        amount = number(value, mark)
    except ValueError:
        return 0.0
    return amount if 1e-20 < amount < 1e20 else 0.0
