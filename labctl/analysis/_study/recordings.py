"""The recordings of a study, from a folder of sessions or from a manifest."""

import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from labctl._decode import decode
from labctl._errors import LabctlError
from labctl.analysis._analyze import FileOptions
from labctl.formats._records import Record, read_records
from labctl.sessions import Factor, Session, find_sessions, is_session, open_session

UNNAMED = "unnamed"
MANIFEST = "manifest.csv"
_HEAD_BYTES = 16_384
_FILE_COLUMN = re.compile(
    r'(?im)^(?=.*[,;\t|]|"?file"?$)(?:.*[,;\t|])? *"?file"? *(?:[,;\t|](?![^\n]*[./\\:])|$)'
)
_ALIASES = {
    "rate": "rate_hz",
    "ref_rate": "ref_rate_hz",
    "ref_offset": "ref_offset_s",
    "carrier": "carrier_hz",
}
_THOUSANDS = re.compile(r"[1-9]\d?[.,]\d{3}|[1-9]\d\d[.,]000")
_PATHS = ("file", "reference")
_TEXTS = ("radar", "ref_column", "ref_kind")
_COLUMNS = (*_PATHS, "subject", "condition", "note", "exclude", *_TEXTS, *_ALIASES.values())


@dataclass(frozen=True, eq=False, kw_only=True)
class Entry:
    label: str
    path: Path
    subject: str = UNNAMED
    condition: str | None = None
    """Replaces a file's phase name."""
    factors: dict[str, Factor] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    options: FileOptions = field(default_factory=FileOptions)
    session: Session | None = None
    exclusion: str | None = None

    @property
    def keywords(self) -> dict[str, Any]:
        """For ``analyze`` and ``open_review``."""
        return {name: value for name, value in vars(self.options).items() if value is not None}


def is_study(path: Path) -> bool:
    """A manifest, or a folder that holds one or holds sessions. One session is no study."""
    if path.is_dir():
        return not is_session(path) and ((path / MANIFEST).is_file() or bool(find_sessions(path)))
    try:
        with path.open("rb") as file:
            head = decode(file.read(_HEAD_BYTES))
    except OSError:
        return False
    return "\0" not in head and bool(_FILE_COLUMN.search(head))


def find_entries(source: Path) -> tuple[list[Entry], list[str]]:
    """Every recording, also those that do not count, and notices about the list."""
    if source.is_file() or (source / MANIFEST).is_file():
        entries, notices = _from_manifest(source if source.is_file() else source / MANIFEST)
    elif not source.is_dir():
        raise LabctlError(f"There is no folder or manifest at {source}. Check the name.")
    else:
        entries, notices = [_from_session(path, _label(path, source)) for path in find_sessions(source)], []
    if not entries:
        remedy = (
            "Add a row for each recording" if source.is_file() else "Name a folder of runs, or a manifest"
        )
        raise LabctlError(f"{source} holds no recordings. {remedy}; see docs/guides/report.md.")
    return _without_copies(entries), notices


def _label(path: Path, source: Path) -> str:
    return path.resolve().name if path == source else path.relative_to(source).as_posix()


def _from_session(path: Path, label: str) -> Entry:
    try:
        session = open_session(path)
    except LabctlError as error:
        return Entry(label=label, path=path, subject="", exclusion=str(error))
    return Entry(
        label=label,
        path=path,
        subject=session.subject,
        factors=session.factors,
        notes=session.notes,
        session=session,
        exclusion=session.exclusion,
    )


def _without_copies(entries: list[Entry]) -> list[Entry]:
    """A recording that is there twice must not count twice."""
    seen: dict[object, Entry] = {}
    unique = []
    for entry in entries:
        session = entry.session
        identity = (
            (session.created, session.subject, session.protocol, session.take)
            if session
            else (entry.path.resolve(), entry.options)
        )
        first = entry if entry.exclusion else seen.setdefault(identity, entry)
        unique.append(entry if first is entry else replace(entry, exclusion=f"A copy of {first.label}."))
    return unique


def _from_manifest(path: Path) -> tuple[list[Entry], list[str]]:
    try:
        records = read_records(path, required=["file"])
    except LabctlError as error:
        error.add_note("A manifest lists recordings. For one recording, use labctl analyze.")
        raise
    records = [
        Record(r.line, {_ALIASES.get(key, key): cell for key, cell in r.cells.items()}) for r in records
    ]
    keys = list(records[0].cells) if records else []
    factors = {key: _reader([r.cells[key] for r in records]) for key in keys if key not in _COLUMNS}
    notices = [
        f"The manifest's column {key!r} is taken as a factor. Did you mean {near[0]!r}?"
        for key in factors
        if (near := get_close_matches(key, [*_COLUMNS, *_ALIASES], n=1, cutoff=0.8))
    ]
    names = [record.cells["file"] for record in records]
    entries = [
        _from_record(record, path, factors, names.count(record.cells["file"]) > 1) for record in records
    ]
    if any(entry.subject == UNNAMED for entry in entries):
        notices.append("Rows without a subject count as one subject. Fill in a subject column.")
    return entries, notices


def _number(text: str) -> float | None:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _reader(cells: list[str]) -> Callable[[str], Factor | None]:
    """A column of numbers sorts as numbers, and its 0,5 is 0.5."""
    return _number if all(_number(cell) is not None for cell in cells if cell) else str


def _from_record(
    record: Record, manifest: Path, readers: dict[str, Callable[[str], Factor | None]], repeated: bool
) -> Entry:
    # Labels that look the same must group together. A file's name stays as the disk has it.
    cells = {
        key: cell if key in _PATHS else unicodedata.normalize("NFC", cell)
        for key, cell in record.cells.items()
        if cell
    }
    name = cells.get("file", "").replace("\\", "/")
    path = manifest.parent / name
    # A folder outside the study may hold a user's name.
    label = path.name if Path(name).is_absolute() or ":" in name else name
    label = f"{label} (line {record.line})".strip() if repeated or not name else label
    entry = _from_session(path, label) if name and is_session(path) else Entry(label=label, path=path)
    factors = {key: read(cells[key]) for key, read in readers.items() if key in cells}
    entry = replace(
        entry,
        subject=cells.get("subject", entry.subject),
        condition=cells.get("condition"),
        factors=entry.factors | {key: value for key, value in factors.items() if value is not None},
        notes=(*entry.notes, *([cells["note"]] if "note" in cells else [])),
    )
    if cells.get("exclude", "no").casefold() not in ("no", "false", "0"):
        return replace(entry, exclusion=f"Excluded in the manifest: {cells['exclude']}")
    try:
        options = _options(cells, manifest.parent)
    except LabctlError as error:
        return replace(entry, exclusion=f"{manifest.name}, line {record.line}: {error}")
    carrier: dict[str, Factor] = {"carrier_hz": options.carrier_hz} if options.carrier_hz else {}
    return replace(entry, options=options, factors=entry.factors | carrier)


def _options(cells: dict[str, str], folder: Path) -> FileOptions:
    def number(key: str) -> float | None:
        if key in cells and _number(cells[key]) is None:
            raise LabctlError(f"{key} must be a number; got {cells[key]!r}.")
        if key.endswith("rate_hz") and _THOUSANDS.fullmatch(cells.get(key, "")):
            raise LabctlError(f"{key} {cells[key]!r} is ambiguous. Write it without a thousands separator.")
        return _number(cells[key]) if key in cells else None

    if "file" not in cells:
        raise LabctlError("the row names no file.")
    automatic = cells.get("ref_offset_s", "").casefold() == "auto"
    return FileOptions(
        reference=folder / cells["reference"].replace("\\", "/") if "reference" in cells else None,
        radar=cells.get("radar"),
        ref_column=cells.get("ref_column"),
        ref_kind=cells.get("ref_kind"),
        rate_hz=number("rate_hz"),
        ref_rate_hz=number("ref_rate_hz"),
        ref_offset_s="auto" if automatic else number("ref_offset_s"),
        carrier_hz=number("carrier_hz"),
    )
