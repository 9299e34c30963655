"""Writes a manifest for a folder of files."""

import csv
import io
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from labctl._errors import LabctlError
from labctl._write_whole import new_file
from labctl.measurement.options import OPTIONS, Options
from labctl.study.earlier_manifest import EarlierManifest, earlier_manifest
from labctl.study.file_names import labels
from labctl.study.manifest import MANIFEST
from labctl.study.pairing import Pairing, pair_files
from labctl.study.radar_question import RadarQuestion, radar_questions

_COLUMNS = ("file", "reference", "subject", "condition", "rate", "ref_rate", "ref_offset")
_LAST = ("note", "exclude")


@dataclass(frozen=True)
class NewManifest:
    path: Path
    rows: list[dict[str, str]]
    unpaired: dict[Path, str]
    complete: int
    """How many of the new recordings hold their own reference."""
    kept: int
    """How many of the rows, the first ones, come from an earlier manifest."""
    unanswered: list[RadarQuestion]


def manifest_bytes(
    rows: Sequence[Mapping[str, str]],
    first: Sequence[str],
    last: Sequence[str] = (),
    like: EarlierManifest | None = None,
) -> bytes:
    """With a byte-order mark only where Excel needs one to read the text."""
    own = [key for row in rows for key in row if key not in last]
    keys, text = list(dict.fromkeys([*first, *own, *last])), io.StringIO()
    writer = csv.DictWriter(text, keys, delimiter=like.delimiter if like else ",", lineterminator="\n")
    writer.writerow({key: like.titles.get(key, key) if like else key for key in keys})
    writer.writerows(rows)
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig", errors="replace")


def write_manifest(
    folder: Path, options: Options, ask: Callable[[RadarQuestion], str] | None = None
) -> NewManifest:
    """``options`` fill their columns in every row of files. An earlier manifest is copied, and left alone."""
    if not folder.is_dir():
        raise LabctlError(f"There is no folder at {folder}. Name the folder that holds the recordings.")
    pairing = pair_files(folder)
    rows, unpaired = _rows(folder, pairing, options), pairing.unpaired
    if earlier := earlier_manifest(folder / MANIFEST):
        rows, listed = earlier.merged(rows), earlier.files
        unpaired = {path: why for path, why in unpaired.items() if earlier.path_of(_cell(path)) not in listed}
    unanswered = []
    for question in radar_questions(folder, rows, {_cell(one.path): one.columns for one, _ in pairing.pairs}):
        answer = ask(question) if ask else ""
        for row in question.rows:
            row["radar"] = answer
        if not answer:
            unanswered.append(question)
    if earlier is None:
        path = new_file(folder / MANIFEST, manifest_bytes(rows, _COLUMNS, _LAST))
    elif rows == earlier.rows:
        path = folder / MANIFEST
    else:
        path = new_file(folder / MANIFEST, manifest_bytes(rows, list(earlier.titles), like=earlier))
    kept = len(earlier.rows) if earlier else 0
    whole = {_cell(radar.path) for radar, reference in pairing.pairs if radar.complete and not reference}
    complete = sum(row["file"] in whole for row in rows[kept:])
    return NewManifest(path, rows, unpaired, complete, kept, unanswered)


def _rows(folder: Path, pairing: Pairing, options: Options) -> list[dict[str, str]]:
    if not pairing.pairs:
        examples = [f"\n  {path.as_posix()}: {why}" for path, why in list(pairing.unpaired.items())[:5]]
        raise LabctlError(
            f"No radar file was found in {folder}. Put 'radar' in the names of those files or of their "
            f"folder, or write {MANIFEST} yourself; see docs/guides/report.md.{''.join(examples)}"
        )
    rows = []
    said = labels([radar.name for radar, _ in pairing.pairs])
    for (radar, reference), guessed in zip(pairing.pairs, said, strict=True):
        row = {"file": _cell(radar.path), "reference": _cell(reference.path) if reference else ""}
        if not (folder / radar.path).is_dir():  # a session has its own labels and rates
            cells = [(OPTIONS[name].short, cell) for name, cell in options.cells(folder).items()]
            compared = reference or radar.complete
            row |= guessed | {key: cell for key, cell in cells if compared or not key.startswith("ref")}
        rows.append(row)
    return rows


def _cell(path: Path) -> str:
    """Never a formula to a spreadsheet, nor a comment to the reader."""
    return re.sub(r"^(?=[-=+@#\s`])", "./", path.as_posix())
