"""Adds a folder's new recordings to the manifest that the user has already worked on."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from labctl._decode import decode
from labctl._errors import LabctlError
from labctl.formats._manifest_rows import column_key, read_records
from labctl.measurement.options import COLUMNS, OPTIONS
from labctl.study.manifest import OTHER_TITLES, is_header


@dataclass(frozen=True)
class EarlierManifest:
    folder: Path
    rows: list[dict[str, str]]
    """Under the keys that a new manifest would use."""
    titles: dict[str, str]
    """For each key, the title as the user wrote it."""
    delimiter: str

    @property
    def files(self) -> set[Path]:
        """All that any cell could name."""
        return {self.path_of(cell) for row in self.rows for cell in row.values() if cell}

    def path_of(self, cell: str) -> Path:
        return Path(os.path.normpath(self.folder.absolute() / cell.replace("\\", "/")))

    def merged(self, found: list[dict[str, str]]) -> list[dict[str, str]]:
        """The user's rows, in which only empty options are filled, and then the new ones."""
        by_file = {self.path_of(row["file"]): row for row in found}
        listed, rows = self.files, []
        for row in self.rows:
            fresh = by_file.get(self.path_of(row["file"]), {})
            offered = {key: cell for key, cell in fresh.items() if key in COLUMNS and not row.get(key)}
            if self.path_of(offered.get("reference", "")) in listed:
                offered.pop("reference", None)  # the user gave it to another row
            rows.append(row | {key: cell for key, cell in offered.items() if cell})
        usual = self._usual()
        return rows + [usual | row for path, row in by_file.items() if path not in listed]

    def _usual(self) -> dict[str, str]:
        """How every file so far is to be read. A stated offset or drift is one recording's alone."""
        keys = [one.short for one in OPTIONS.values() if one.about and one.short != "ref_drift"]
        usual = {
            key: self.rows[0][key] for key in keys if len({row.get(key) for row in self.rows} - {None}) == 1
        }
        return {key: cell for key, cell in usual.items() if key != "ref_offset" or cell.lower() == "auto"}


def earlier_manifest(path: Path) -> EarlierManifest | None:
    """None if there is none that can be read."""
    try:
        records = read_records(path, required=["file"], notices=[])
    except LabctlError:
        return None
    lines = decode(path.read_bytes()).splitlines()
    header = next((line for line in lines if is_header(line, lenient=True)), "")
    written = {
        column_key(title): title for title in (one.strip(' "') for one in re.split(r"[,;\t|]", header))
    }
    own_keys = list(records[0].cells) if records else [key for key in written if key]
    keys = {key: _usual_key(key, own_keys) for key in own_keys}
    return EarlierManifest(
        folder=path.parent,
        rows=[{keys[key]: cell for key, cell in record.cells.items()} for record in records],
        titles={usual: written.get(key, key) for key, usual in keys.items()},
        delimiter=max(",;\t|", key=header.count),
    )


def _usual_key(key: str, keys: list[str]) -> str:
    usual = OPTIONS[COLUMNS[key]].short if key in COLUMNS else key
    for title, others in OTHER_TITLES.items():
        if key == next((other for other in others if other in keys), None):
            usual = title
    return key if usual in keys else usual
