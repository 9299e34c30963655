"""Find the delimiter, the first row of data, and what each column holds."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from labctl._errors import LabctlError
from labctl.formats._column_titles import fold
from labctl.formats.readers.text.cells import (
    CLOCK,
    COMPLEX,
    EMPTY,
    GROUPED,
    NUMBER,
    SPACES,
    TEXT,
    is_comment,
    kind_of,
    number_or_none,
    plain,
    split,
)

NO_DELIMITER = "\x1f"
_MOST_NAMES = 1000
_LABELLED_ROW = 0.05  # a line that begins with a word is far more often a setting than a sample


@dataclass(frozen=True)
class Field:
    kind: str
    mark: str = ""
    """The decimal mark; empty if the file has shown none."""
    example: str = ""
    is_complex: bool = False
    varies: bool = False
    names: dict[str, tuple[int, str]] | None = None
    """For text that may say which signal a row belongs to: each entry's number and spelling, as read."""

    def code(self, cell: str) -> float:
        key = fold(cell).strip(" .'\"")
        if self.names is None or not key or (key not in self.names and len(self.names) >= _MOST_NAMES):
            return float("nan")
        return self.names.setdefault(key, (len(self.names), cell.strip(" '\"")))[0]


def _signature(cells: Sequence[str]) -> str:
    return "".join(map(kind_of, cells[:2000]))


def _weight(signature: str) -> float:
    if NUMBER not in signature and signature.strip(EMPTY) != CLOCK:
        return 0.0
    return _LABELLED_ROW if signature.lstrip(EMPTY).startswith(TEXT) else 1.0


def find_delimiter(lines: Sequence[str]) -> str:
    """Commas come late in the order, since they may be decimal marks."""
    lines = [line[:4000] for line in lines if line.strip() and not is_comment(line)][-150:]

    def score(delimiter: str, *, with_text: bool = True) -> float:
        signatures = (_signature(split(line, delimiter)) for line in lines if delimiter in line)
        return sum(_weight(s) for s in signatures if s[1:] and NUMBER in s and (with_text or TEXT not in s))

    scores = [(delimiter, score(delimiter)) for delimiter in "\t;|"]
    # Spaces also part words, so they count for little unless they part nothing but numbers.
    scores += [(SPACES, score(SPACES, with_text=False)), (",", score(",")), (SPACES, 0.04 * score(SPACES))]
    scores.append((NO_DELIMITER, sum(_weight(_signature(split(line, NO_DELIMITER))) for line in lines)))
    best = max(points for _, points in scores)
    delimiter = next(delimiter for delimiter, points in scores if points >= 0.5 * best)
    return NO_DELIMITER if not best or (delimiter == "," and _is_decimal_comma(lines)) else delimiter


def _is_decimal_comma(lines: Sequence[str]) -> bool:
    """One column of 0,051 and -0,3, and not two columns of whole numbers?"""
    rows = [line.strip() for line in lines if kind_of(line.split(",")[0].strip()) == NUMBER]
    if not rows or not all(re.fullmatch(r"[-+]?(0|[1-9]\d*)(,\d+([eE][-+]?\d+)?)?", row) for row in rows):
        return False
    titles = [line for line in lines if line.strip() not in rows]
    if titles and re.fullmatch(r"[^\d,][^,]*,[^,]+", titles[-1].strip()):
        return False
    ragged = sum("," not in row for row in rows[:-1]) > 1
    one_title = bool(titles) and "," not in titles[-1] and len(titles[-1].split("(")[0].split()) == 1
    below_one = all(re.fullmatch(r"0,\d\d+", row) for row in rows) and len(set(map(len, rows))) == 1
    return ragged or one_title or below_one or any(re.search(r"^-0,|,0\d|,\d+[eE]", row) for row in rows)


def find_first_row(rows: Sequence[Sequence[str]]) -> int | None:
    """The first line that is shaped like most of the lines of numbers."""
    signatures = {
        n: _signature(cells) for n, cells in enumerate(rows) if any(cells) and not is_comment(cells[0])
    }
    votes: Counter[str] = Counter()
    for signature, count in Counter(s.rstrip(EMPTY) for s in signatures.values()).items():
        votes[signature] = round(100 * count * _weight(signature))
    usual, score = votes.most_common(1)[0] if votes else ("", 0)
    if score < 3 * round(100 * _LABELLED_ROW):
        return None
    numbers = list(signatures)
    for place, n in enumerate(numbers):
        if not _fits(signatures[n], usual) or (
            (place == 0 or not rows[n][0]) and _numbers_the_columns(rows[n:], usual)
        ):
            continue
        following = [signatures[m] for m in numbers[place + 1 : place + 3]]
        full = signatures[n].startswith(usual) and (len(usual) > 1 or len(following) < 2)
        if all(_fits(s, usual) for s in following) or (
            full and (NUMBER in following[0] or not following[1:])
        ):
            while n and _is_flawed_row(rows[n - 1], usual):
                n -= 1
            for above in reversed([m for m in numbers if m < n]):
                if not _is_row_of_nan(rows[above], usual):
                    break
                n = above
            return n
    return None


def _is_row_of_nan(cells: Sequence[str], usual: str) -> bool:
    """It has no number, and yet is no line of titles."""
    numeric = [cell.lower() for cell, kind in zip(cells, usual, strict=False) if kind == NUMBER]
    return bool(numeric) and set(numeric) <= {"nan", "na", "#n/a", "null", "none"}


def _is_flawed_row(cells: Sequence[str], usual: str) -> bool:
    """A row with one garbled number must not pass for the header's last line."""
    signature = _signature(cells).rstrip(EMPTY)
    odd = [cell for cell, kind, wanted in zip(cells, signature, usual, strict=False) if kind != wanted]
    if len(signature) != len(usual) or len(odd) != 1 or not odd[0] or is_comment(odd[0]):
        return False
    if TEXT in usual and NUMBER not in signature and CLOCK not in signature:
        return False  # titles, above a column of text and one of numbers
    if len(usual) == 1:
        return bool(re.fullmatch(r"[-+]?\d[^a-zA-Z:/]*", odd[0]))
    return odd[0] != cells[0] or bool(re.search(r"^[-+]?\d|\d[.,]\d+$", odd[0]) and "=" not in odd[0])


def _fits(signature: str, usual: str) -> bool:
    if len(signature) == 1 < len(usual) or (usual[0] == EMPTY and signature[0] == TEXT):
        return False
    shared = list(zip(signature, usual, strict=False))
    if any(kind not in (EMPTY, wanted) and wanted in (NUMBER, CLOCK) for kind, wanted in shared):
        return False
    return TEXT not in signature or any(kind == wanted != TEXT and kind != EMPTY for kind, wanted in shared)


def _numbers_the_columns(rows: Sequence[Sequence[str]], usual: str) -> bool:
    """pandas titles unnamed columns 0, 1, 2, after an empty title for its index."""
    indexed = rows[0][0] == "" and usual.startswith(NUMBER)
    titles = list(filter(None, rows[0][indexed:]))
    if titles != [str(n) for n in range(len(titles))] or not titles:
        return False
    decimals = len(rows) > 10 and all(
        "." in cell for row in rows[1:10] for cell in [*filter(None, row)] or [""]
    )
    return indexed or (len(titles) > 1 and decimals and not _is_first_step(rows))


def _is_first_step(rows: Sequence[Sequence[str]]) -> bool:
    """Is the 0 of the first line just the start of a time column?"""
    second, third = (number_or_none(row[0]) or 0.0 for row in rows[1:3])
    return second > 0 and abs(third / second - 2) < 0.5


def find_fields(rows: Sequence[Sequence[str]], width: int) -> list[Field]:
    columns = [[row[n] for row in rows if n < len(row) and kind_of(row[n]) != EMPTY] for n in range(width)]
    kinds = [Counter(map(kind_of, cells)).most_common(1)[0][0] if cells else EMPTY for cells in columns]
    columns = [[c for c in cells if kind_of(c) == kind] for cells, kind in zip(columns, kinds, strict=True)]
    numbers = [
        [plain(c) for c in cells] if k == NUMBER else [] for cells, k in zip(columns, kinds, strict=True)
    ]
    marks = [_proven_mark(cells) for cells in numbers]
    usual = next(filter(None, marks), "")
    fields = []
    for kind, mark, cells, texts in zip(kinds, marks, columns, numbers, strict=True):
        different = len(set(cells))
        are_labels = kind == TEXT and different <= len(cells) / 4 and len(cells) > 0.9 * len(rows)
        fields.append(
            Field(
                kind,
                mark or usual or _likely_mark(texts),
                example=cells[0] if cells else "",
                is_complex=any(COMPLEX.fullmatch(text) for text in texts),
                varies=different > 8,
                names={} if are_labels else None,
            )
        )
    return fields


def _proven_mark(cells: Sequence[str]) -> str:
    """The mark of a cell that cannot be read as thousands."""
    votes: Counter[str] = Counter()
    for cell in cells:
        marks = re.findall(r"[.,]", cell)
        if len(set(marks)) == 2 or (len(marks) == 1 and not GROUPED[marks[0]].fullmatch(cell)):
            votes[marks[-1]] += 1
        elif len(marks) > 1 and not COMPLEX.fullmatch(cell):
            votes["." if marks[0] == "," else ","] += 1
    return votes.most_common(1)[0][0] if votes else ""


def _likely_mark(cells: Sequence[str]) -> str:
    """Where every mark has three digits after it: decimals, unless plain hundreds stand among them."""
    marked = next((cell for cell in cells if "," in cell or "." in cell), None)
    if marked is None:
        return ""
    if any(re.fullmatch(r"[-+]?\d{3}", cell) for cell in cells):
        raise ambiguous_number(marked)
    return "," if "," in marked else "."


def ambiguous_number(cell: str) -> LabctlError:
    return LabctlError(
        f"{cell!r} could have a decimal mark or a thousands separator. Save it without thousands separators."
    )
