"""A whole study as a folder to share. Only what the tables need goes in, so nothing is left to scrub."""

from collections.abc import Sequence
from pathlib import Path

from labctl._errors import LabctlError, RunError
from labctl._errors import unwritable as unwritable
from labctl._write_whole import drafting, free_name, put_in_place
from labctl.export.share.data import DATA as DATA
from labctl.export.share.data import Copier
from labctl.export.share.description import README as README
from labctl.export.share.description import write_description
from labctl.export.share.labels import Labels
from labctl.study.entry import Entry, damage_of, excluded
from labctl.study.manifest import MANIFEST
from labctl.study.new_manifest import manifest_bytes
from labctl.study.shared_folder import CHECKSUMS as CHECKSUMS
from labctl.study.shared_folder import DESCRIPTION, write_checksums

_FIRST, _LAST = ("file", "subject", "condition"), ("exclude",)


def share(
    source: Path, entries: Sequence[Entry], out: Path | None, keep: Sequence[str], notices: list[str]
) -> Path:
    home = (source if source.is_dir() else source.parent).resolve()
    out = out or (home.parent if source.is_dir() else home) / "shared-study"
    out = out.resolve() if out.name in ("", "..") else out
    labels = Labels(entries, keep)
    with drafting(out) as draft:
        _fill(draft, entries, labels, notices)
        if out.is_dir() and not any(out.iterdir()):
            # The folder itself stays, since it may be the working one. Without its manifest it is no study.
            parts = sorted(
                draft.iterdir(), key=lambda part: (part.name != DESCRIPTION, part.name == MANIFEST)
            )
            put_in_place({part: out / part.name for part in parts}, draft)
        else:
            put_in_place({draft: (out := free_name(out, folder=True))}, draft)
    return out


def _fill(folder: Path, entries: Sequence[Entry], labels: Labels, notices: list[str]) -> None:
    copier, rows = Copier(folder, labels), []
    for number, entry in enumerate(entries, 1):
        name = f"R{number:03}"
        why = entry.exclusion or damage_of(entry)
        try:
            row = {} if why else copier.copy(entry, name) | labels.cells(entry)
        except RunError:  # such as a full disk, which is no fault of the recording
            raise
        except LabctlError as error:
            why = excluded("unreadable", str(error))
        if why:
            notices.append(why.reworded(f"{entry.label} is listed as excluded, without its data. {why}"))
            row = {"file": name, "subject": labels.subject(entry), "exclude": why.code}
        rows.append(row)
    if all("exclude" in row for row in rows):
        raise LabctlError("\n  ".join(["No recording can be shared:", *notices[-min(5, len(rows)) :]]))
    (folder / MANIFEST).write_bytes(manifest_bytes(rows, _FIRST, _LAST))
    write_description(folder, rows, simulated=copier.simulated, reviewed=copier.reviewed)
    write_checksums(folder)
    notices += [*copier.notices, *labels.notices([*_FIRST, *(key for row in rows for key in row), *_LAST])]
