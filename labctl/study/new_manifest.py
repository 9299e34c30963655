"""Writes a manifest for a folder of files."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from labctl._errors import LabctlError
from labctl._names import fresh_file
from labctl.measurement.options import OPTIONS, Options
from labctl.study.file_names import labels
from labctl.study.manifest import MANIFEST
from labctl.study.pairing import pair_files

_COLUMNS = ("file", "reference", "subject", "condition", "rate", "ref_rate", "ref_offset")
_LAST = ("note", "exclude")


@dataclass(frozen=True)
class NewManifest:
    path: Path
    rows: list[dict[str, str]]
    unpaired: dict[Path, str]
    complete: int
    """How many recordings hold their own reference."""


def manifest_bytes(
    rows: Sequence[Mapping[str, str]], first: Sequence[str], last: Sequence[str] = ()
) -> bytes:
    """With a byte-order mark only where Excel needs one to read the text."""
    own = [key for row in rows for key in row if key not in last]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys([*first, *own, *last])), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig", errors="replace")


def write_manifest(folder: Path, options: Options) -> NewManifest:
    """``options`` fill their columns in every row of files. An earlier manifest is left alone."""
    if not folder.is_dir():
        raise LabctlError(f"There is no folder at {folder}. Name the folder that holds the recordings.")
    pairing = pair_files(folder)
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
    path = fresh_file(folder / MANIFEST)
    try:
        path.write_bytes(manifest_bytes(rows, _COLUMNS, _LAST))
    except OSError as error:
        path.unlink()
        raise LabctlError(f"{path} cannot be written: {error.strerror}. Free some space.") from None
    complete = sum(radar.complete and not reference for radar, reference in pairing.pairs)
    return NewManifest(path, rows, pairing.unpaired, complete)


def _cell(path: Path) -> str:
    """Never a formula to a spreadsheet, nor a comment to the reader."""
    return re.sub(r"^(?=[-=+@#\s`])", "./", path.as_posix())
