"""Logs whose lines name their values: Arduino's ``label:value`` pairs, and JSON Lines."""

import json
import re
from collections.abc import Callable, Iterator, Sequence

from labctl.formats._column_titles import is_unit
from labctl.formats._columns import FileTable
from labctl.formats.readers.named_values import Entry, flattened, tables_from
from labctl.formats.readers.text.cells import lines_of, number_or_none
from labctl.formats.readers.text.source import TextFile

_BLOCK_BYTES = 1 << 20
_STAMP_NAME = "time of line"
_STAMP = re.compile(
    r"\s*\[?((?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T ])?\d\d?:\d\d:\d\d(?:[.,:]\d+)?(?:Z| ?[AP]M\b)?"
    r"|1\d{9}(?:\d{3}|\.\d+)?(?!\d))\]?[\s,;>:-]*"  # a clock time, or Unix time
)
_TAGS = re.compile(r"\x1b?\[[\d;]*m|^(\[[^\[\]]{1,40}\])+:?|^[IDWV] \(\d+\) \w+:")  # colours, and log levels
_ESPHOME = re.compile(r"'([^']{1,80})'(?:: Sending state| >>) (\S+).*")
_PAIR = re.compile(
    r"(?<![\w.])(?P<label>[^\W\d][\w ./()\[\]%°-]{0,80}?)\s*[:=]\s*"
    r"(?P<value>[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|nan)"
    r"(?: ?(?P<unit>[^\W\d_]{1,7}|%)(?=\s*($|[,;|\t])|\s+[^\W\d][^,;:=]{0,40}[:=]))?"
    r"(?![^\s,;|\"')\]]|[\s,;]*[-+]?\d)",
    re.IGNORECASE,
)


def read_log_lines(source: TextFile, head: Sequence[str]) -> tuple[str, list[FileTable]] | None:
    """None unless the first lines are such a log. A header's settings do not repeat their names."""
    lines = [line for line in head if re.search(r"\w", line)][-100:]
    if sum(bool(re.fullmatch(r"[-+\d\s.,;:eE\"]+", line)) for line in lines) > 0.2 * len(lines):
        return None
    for format, parse in (("JSON Lines", _json_entry), ("labelled lines", _labelled_entry)):
        entries = [entry for line in lines if (entry := parse(_split_stamp(line)[1]))]
        names = [name for entry in entries for name in entry]
        if len(entries) > 0.2 * len(lines) and 0 < 3 * len(set(names)) <= len(names):
            skipped: list[str] = []
            tables = tables_from(_entries(source, parse, skipped))
            if tables and skipped:
                text = f"Lines without a named number: {len(skipped)}, the first being {skipped[0]}."
                tables[0].say("rows_left_out", text)
            return format, tables
    return None


def _split_stamp(line: str) -> tuple[str, str]:
    found = _STAMP.match(line)
    return (found[1], line[found.end() :]) if found else ("", line)


def _json_entry(line: str) -> Entry:
    text = line.strip(" \t,;[]")
    if text.startswith('"{'):  # as a spreadsheet saves it
        text = text[1:-1].replace('""', '"')
    try:
        return (
            flattened(json.loads(text if '"' in text else text.replace("'", '"'))) if text[:1] == "{" else {}
        )
    except (ValueError, RecursionError):
        return {}


def _labelled_entry(line: str) -> Entry:
    entry, line = {}, _TAGS.sub("", line[:20_000].replace("\u00a0", " ").replace("\u2212", "-"))
    line = _ESPHOME.sub(r"\1: \2", line).replace(" / ", " | ")
    if any(number_or_none(cell.strip()) is not None for cell in re.split(r"[,;|\t]", _PAIR.sub("x", line))):
        return {}  # a table's row, with a remark in it
    spare = ""  # a word that was no unit begins the next label
    for pair in _PAIR.finditer(line):
        label, unit = f"{spare} {pair['label']}".strip(), pair["unit"] or ""
        spare = "" if is_unit(unit) else unit
        entry[f"{label} ({unit})" if is_unit(unit) else label] = float(pair["value"])
    return entry


def _entries(source: TextFile, parse: Callable[[str], Entry], skipped: list[str]) -> Iterator[Entry]:
    """Labelled values of one row may be printed over several lines. It ends where a label comes again."""
    row: dict[str, object] = {}
    for number, line in _lines(source):
        stamp, text = _split_stamp(line)
        entry = parse(text)
        if not entry:
            if re.search(r"\w", text):
                skipped.append(f"{line.strip()[:40]!r} on line {number}")
            if row and _is_garbled_row(text, row):
                yield from (row, {})
                row = {}
            continue
        if row and (parse is _json_entry or entry.keys() & row.keys()):
            yield row
            row = {}
        if stamp:
            row.setdefault(_STAMP_NAME, stamp)
        row |= entry
    if row:
        yield row


def _is_garbled_row(text: str, before: Entry) -> bool:
    """Unlike a message of the program, it begins as the row before it did."""
    first = next(name for name in before if name != _STAMP_NAME)
    return bool(re.match(rf"\s*(\{{|{re.escape(first)}\s*[:=])", text))


def _lines(source: TextFile) -> Iterator[tuple[int, str]]:
    while block := source.peek(_BLOCK_BYTES):
        lines = lines_of(block)
        yield from enumerate(lines, source.line)
        source.skip(len(block), len(lines))
