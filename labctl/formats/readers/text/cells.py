"""Split a line into cells, and read a cell as people and instruments spell numbers."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from labctl._decode import decode
from labctl.formats.readers.text.clock import is_clock

SPACES = " "
"""The delimiter that stands for any run of spaces and tabs."""
NUMBER, CLOCK, TEXT, EMPTY = "n", "c", "t", "."

MISSING = frozenset(
    {"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--", "?", "*", "#num!"}
    | {"#value!", "#div/0!", "#nv", "inf", "-inf", "+inf", "infinity", "-infinity", "1.#inf", "-1.#inf"}
    | {"1.#qnan", "-1.#ind", "-nan(ind)", "∞", "-∞"}
)

_REAL = r"(?:\d+(?:[.,]\d+)*\.?|\.\d+)(?:[ed][-+]?\d+)?"
_NUMBER = re.compile(rf"[-+]?{_REAL}", re.IGNORECASE | re.ASCII)
COMPLEX = re.compile(rf"\(?(?:[-+]?{_REAL} ?(?=[-+]))?\+?-? ?{_REAL}[ij]\)?", re.IGNORECASE | re.ASCII)
GROUPED = {
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_SPACED_DIGITS = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_PADDING = " \t\r\0'\u00a0\u200b\ufeff"


def lines_of(block: bytes) -> list[str]:
    """One string for each line of bytes, so that positions in the two agree."""
    return decode(block.replace(b"\r", b"").replace(b"\0", b"")).removesuffix("\n").split("\n")


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        cells = re.findall(r'"[^"]*"|[^ \t]+', line)
        return [cell.strip(_PADDING + '"') for cell in cells]
    if '"' in line:
        try:
            return [
                c.strip(_PADDING)
                for c in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            ]
        except csv.Error:
            pass
    return [cell.strip(_PADDING) for cell in line.split(delimiter)]


def is_comment(cell: str) -> bool:
    """Of a line's first cell. Keysight's BEGIN and END frame the rows and are no more part of them."""
    return cell.startswith(("#", "%", "!", "//", "```", "BEGIN", "END")) and cell.lower() not in MISSING


def plain(cell: str) -> str:
    """Without what typesetting or a spreadsheet's cell format did to a number."""
    if _NUMBER.fullmatch(cell):
        return cell
    cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2013", "-").strip('=";')
    if negative := re.fullmatch(r"\(([\d., ]+)\)|([\d., ]+)-", cell):
        cell = "-" + (negative[1] or negative[2])
    return _SPACED_DIGITS.sub("", cell)


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> str:
    if cell.lower() in MISSING:
        return EMPTY
    if len(cell) > 80:
        return TEXT
    if _NUMBER.fullmatch(text := plain(cell)):
        marks = text.count(".") + text.count(",")
        return NUMBER if marks < 2 or any(group.fullmatch(text) for group in GROUPED.values()) else TEXT
    if COMPLEX.fullmatch(text):
        return NUMBER
    return CLOCK if is_clock(cell) else TEXT


def number(cell: str, mark: str = "") -> float:
    """`mark` is the column's decimal mark, if known. Raises ValueError."""
    text = plain(cell)
    if not _NUMBER.fullmatch(text):
        raise ValueError(cell)
    for group, pattern in GROUPED.items():
        if pattern.fullmatch(text) and (mark not in ("", group) or text.count(".") + text.count(",") > 1):
            text = text.replace(group, "")
            break
    return float(text.replace(",", ".").lower().replace("d", "e"))


def number_or_none(cell: str) -> float | None:
    try:
        return number(cell)
    except ValueError:
        return None


def complex_number(cell: str) -> complex:
    return complex(
        plain(cell).replace(" ", "").replace("+-", "-").replace(",", ".").lower().replace("i", "j")
    )


def cell_at(row: Sequence[str], place: int | None) -> str:
    """Empty beyond the row's end."""
    return row[place] if place is not None and 0 <= place < len(row) else ""
