"""Reads a manifest: a row for each recording, with its labels and the options that open it."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.formats._manifest_rows import TextRow, column_key, number_under, read_records
from labctl.measurement.options import COLUMNS, Options, is_column
from labctl.sessions import Factor
from labctl.study.entry import EXCLUSIONS, UNNAMED, Entry, entry_at, excluded, of_study

MANIFEST = "manifest.csv"
LABELS = ("file", "subject", "condition", "note", "exclude")
OTHER_TITLES = {
    "subject": ("subject_id", "participant", "participant_id", "patient", "patient_id", "volunteer"),
    "note": ("notes", "comment", "comments", "remark", "remarks"),
}
_ALSO_FACTORS = ("range_m", "range")
_ROW_NUMBERS = ("row", "index", "unnamed:_0")
# How R, pandas, MATLAB and spreadsheets write an empty cell. A subject may be called NA.
_EMPTY = re.compile(r"(?i)#?n/?a|<na>|nan|null|\?")
_NOT_EXCLUDED = re.compile(r"(?i)no?|false|0(\.0*)?|-|")


def is_header(line: str, *, lenient: bool) -> bool:
    """Unless ``lenient``, it takes more than a cell called file, which a data file may have too."""
    keys = [column_key(cell.strip(' "')) for cell in re.split(r"[,;\t|]", line)]
    known = lenient or not any(keys[1:]) or any(key in LABELS[1:] or is_column(key) for key in keys)
    return "file" in keys and known


def read_manifest(path: Path, notices: list[str]) -> list[Entry]:
    try:
        records = read_records(path, required=["file"], notices=notices)
    except LabctlError as error:
        error.add_note("A manifest lists recordings. For one recording, use labctl analyze.")
        raise
    records = [_without_blanks(record) for record in _with_usual_titles(records)]
    columns = {
        key: [record.cells[key] for record in records]
        for key in (records[0].cells if records else ())
        if key not in _ROW_NUMBERS
    }
    options = [key for key, cells in columns.items() if is_column(key, cells, path.parent)]
    keys = [key for key in columns if key not in LABELS and (key not in options or key in _ALSO_FACTORS)]
    levels = {key: _levels(key, columns[key]) for key in keys}
    notices += [
        of_study("column_misspelt", f"The column {key!r} is taken as a factor. Did you mean {near[0]!r}?")
        for key in keys
        if key not in COLUMNS and (near := get_close_matches(key, [*LABELS, *COLUMNS], n=1, cutoff=0.8))
    ]
    notices += [one for key in keys if (one := _stray_word(key, records, levels[key]))]
    uses = Counter(_label(record) for record in records)
    entries = []
    for n, record in enumerate(records):
        label = _label(record)
        label = label if label and uses[label] == 1 else f"{label} (line {record.line})".strip()
        factors = {key: level for key in keys if (level := levels[key][n]) is not None}
        entries.append(_entry(record, path, label, factors, options))
    if any(entry.subject == UNNAMED for entry in entries):
        notices.append(
            of_study("no_subject", "Rows without a subject count as one. Fill in a subject column.")
        )
    return entries


def _with_usual_titles(records: list[TextRow]) -> list[TextRow]:
    keys = records[0].cells if records else {}
    usual = {
        next((other for other in others if other in keys), title): title
        for title, others in OTHER_TITLES.items()
        if title not in keys
    }
    return [
        TextRow(one.line, {usual.get(key, key): cell for key, cell in one.cells.items()}) for one in records
    ]


def _without_blanks(record: TextRow) -> TextRow:
    blank = [key for key, cell in record.cells.items() if key != "subject" and _EMPTY.fullmatch(cell)]
    return TextRow(record.line, {**record.cells, **dict.fromkeys(blank, "")})


def _stray_word(key: str, records: list[TextRow], levels: Sequence[Factor | None]) -> Notice | None:
    """One word among numbers makes each of them a category."""
    texts = [(one.line, level) for one, level in zip(records, levels, strict=True) if isinstance(level, str)]
    words = [(line, text) for line, text in texts if isinstance(_levels(key, [text])[0], str)]
    if not 0 < len(words) < len(texts) / 2:
        return None
    line, text = words[0]
    return of_study(
        "column_as_text", f"The column {key!r} is read as text, because line {line} holds {text!r}."
    )


def _text(cell: str) -> str:
    """Labels that look the same must group together."""
    return unicodedata.normalize("NFC", re.sub(r"^'(?=\s*[-=+@])", "", cell)).replace("\xa0", " ")


def _levels(key: str, cells: list[str]) -> Sequence[Factor | None]:
    """A column of numbers sorts as numbers."""
    try:
        numbers = [number_under(key, cell) if cell else None for cell in cells]
    except LabctlError:
        numbers = []
    if numbers and all(number is not None for number, cell in zip(numbers, cells, strict=True) if cell):
        return numbers
    return [_text(cell) or None for cell in cells]


def _label(record: TextRow) -> str:
    """A folder outside the study may hold a user's name."""
    name = record.cells["file"].replace("\\", "/")
    return name.rpartition("/")[2] if name.startswith("/") or ":" in name else name


def _entry(record: TextRow, manifest: Path, label: str, factors: dict[str, Factor], keys: list[str]) -> Entry:
    cells = record.cells
    path = manifest.parent / cells["file"].replace("\\", "/")
    entry = entry_at(path, label) if cells["file"] else Entry(label=label, path=path)
    subject, condition, note, exclude = (_text(cells.get(key, "")) for key in LABELS[1:])
    entry = replace(
        entry,
        subject=subject or entry.subject,
        condition=condition or None,
        factors=entry.factors | factors,
        notes=(*entry.notes, note) if note else entry.notes,
    )
    if not _NOT_EXCLUDED.fullmatch(exclude):
        return replace(entry, exclusion=_marked(exclude))
    try:
        if not cells["file"]:
            raise LabctlError("the row names no file.")
        options = Options.from_cells({key: cells[key] for key in keys}, manifest.parent)
    except LabctlError as error:
        return replace(entry, exclusion=excluded("bad_row", f"{manifest.name}, line {record.line}: {error}"))
    carrier: dict[str, Factor] = {"carrier_hz": options.carrier_hz} if options.carrier_hz else {}
    return replace(entry, options=options, factors=entry.factors | carrier)


def _marked(cell: str) -> Notice:
    """A shared study gives the code of the reason, so that its flow table is the same."""
    code = cell if cell in EXCLUSIONS else "excluded_in_manifest"
    return excluded(code, f"Excluded in the manifest: {EXCLUSIONS.get(cell, cell)}")
