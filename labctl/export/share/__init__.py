"""A whole study as a folder to share. Only what the tables need goes in, so nothing is left to scrub."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from labctl._errors import LabctlError, unwritable
from labctl._names import fresh_folder
from labctl.export.share.data import DATA, Copier
from labctl.export.share.description import README, write_description
from labctl.export.share.labels import Labels
from labctl.study import Entry
from labctl.study.entry import damage_of, excluded
from labctl.study.manifest import MANIFEST
from labctl.study.new_manifest import manifest_bytes
from labctl.study.shared_folder import CHECKSUMS, DESCRIPTION, write_checksums


def share(source: Path, entries: Sequence[Entry], out: Path | None, notices: list[str]) -> Path:
    home = (source if source.is_dir() else source.parent).resolve()
    out = out or (home.parent if source.is_dir() else home) / "shared-study"
    try:
        empty = out.is_dir() and not any(out.iterdir())
        folder = out if empty else fresh_folder(out.resolve() if out.name in ("", "..") else out)
        with _emptied_on_failure(folder, keep=empty):
            _fill(folder, entries, notices)
    except OSError as error:
        raise unwritable(out, error) from None
    return folder


@contextmanager
def _emptied_on_failure(folder: Path, *, keep: bool) -> Iterator[None]:
    """Half a study must not pass for a whole one."""
    try:
        yield
    except BaseException:
        shutil.rmtree(folder / DATA, ignore_errors=True)
        with suppress(OSError):
            for name in (MANIFEST, DESCRIPTION, README, CHECKSUMS):
                (folder / name).unlink(missing_ok=True)
            if not keep:
                folder.rmdir()
        raise


def _fill(folder: Path, entries: Sequence[Entry], notices: list[str]) -> None:
    labels = Labels(entries)
    copier, rows = Copier(folder, labels), []
    for number, entry in enumerate(entries, 1):
        name = f"R{number:03}"
        why = entry.exclusion or (damage_of(entry.session) if entry.session else None)
        try:
            row = {} if why else copier.copy(entry, name) | labels.cells(entry)
        except LabctlError as error:
            why = excluded("unreadable", str(error))
        if why:
            notices.append(why.reworded(f"{entry.label} is listed as excluded, without its data. {why}"))
            row = {"file": name, "subject": labels.subject(entry), "exclude": why.code}
        rows.append(row)
    if all("exclude" in row for row in rows):
        raise LabctlError("\n  ".join(["No recording can be shared:", *notices[-min(5, len(rows)) :]]))
    (folder / MANIFEST).write_bytes(manifest_bytes(rows, ("file", "subject", "condition"), ("exclude",)))
    write_description(folder, rows, simulated=copier.simulated, reviewed=copier.reviewed)
    write_checksums(folder)
    notices += [*copier.notices, *labels.notices()]
