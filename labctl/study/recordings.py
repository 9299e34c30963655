"""Finds the recordings of a study, and counts each once."""

from dataclasses import replace
from pathlib import Path

from labctl._decode import decode
from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl._write_whole import is_draft
from labctl.measurement.options import Options
from labctl.review.places import reviews_folder
from labctl.sessions import find_sessions
from labctl.study.entry import Entry, damage_of, entry_at, excluded, of_study
from labctl.study.manifest import MANIFEST, is_header, read_manifest
from labctl.study.personal import holds_names, is_personal
from labctl.study.shared_folder import check_shared, is_shared

_HEAD_BYTES = 16_384


def is_study(path: Path) -> bool:
    """A manifest, or a folder that holds one or holds sessions. One session is no study."""
    if path.is_dir():
        sessions = find_sessions(path)
        return path not in sessions and (is_study(path / MANIFEST) or bool(sessions))
    try:
        with path.open("rb") as file:
            head = decode(file.read(_HEAD_BYTES))
    except OSError:
        return False
    named = path.name.lower().startswith(Path(MANIFEST).stem)
    return "\0" not in head and any(is_header(line, lenient=named) for line in head.split("\n"))


def find_entries(source: Path, common: Options | None = None) -> tuple[list[Entry], list[str]]:
    """Every recording, also those that do not count, and notices about the list.

    What is given in ``common`` holds for all of them.
    """
    if not source.exists():
        raise LabctlError(f"There is no folder or manifest at {source}. Check the name.")
    if is_draft(source.resolve()) or (is_shared(source) and not (source / MANIFEST).is_file()):
        raise LabctlError(
            f"{source} is what an interrupted export left, and no whole study. Export it again."
        )
    sessions = _sessions(source) if source.is_dir() else []
    manifest = source / MANIFEST if source.is_dir() else source
    notices: list[str] = []
    if is_study(manifest) or (manifest.is_file() and not sessions):
        notices += check_shared(manifest.parent)
        entries = read_manifest(manifest, notices)
        if not entries:
            raise LabctlError(f"{manifest} holds no recordings. Add a row for each.")
        listed = {entry.path.resolve() for entry in entries}
        if missed := [_label(path, source) for path in sessions if path.resolve() not in listed]:
            words = f"{MANIFEST} leaves out {len(missed)} of the sessions here, such as {missed[0]}."
            notices.append(of_study("sessions_unlisted", words))
    elif not (entries := [entry_at(path, _label(path, source)) for path in sessions]):
        raise LabctlError(
            f"{source} holds no recordings that labctl stored, and no {MANIFEST}. "
            f"For other programs' files, first run: labctl manifest {source}"
        )
    given = common.values if common else {}
    entries = [replace(entry, options=replace(entry.options, **given)) for entry in entries]
    return _without_copies(_without_personal_factors(entries, notices)), notices


def open_entries(source: Path, *, review: bool, reviews: str | Path | None) -> tuple[list[Entry], list[str]]:
    """As ``find_entries``, for work that may be done in another process, with its own working folder."""
    common = Options(review=review, reviews=reviews)  # type: ignore[arg-type]
    if (folder := reviews_folder(common.reviews)) and folder.is_dir():
        common = replace(common, reviews=folder.absolute())
    return find_entries(source.absolute() if source.exists() else source, common)


def one_entry(path: Path, options: Options) -> Entry:
    """A session or a file as a study of its own."""
    if not path.exists():
        raise LabctlError(f"There is no file or folder at {path}. Check the name.")
    return _without_personal_factors([replace(entry_at(path, path.name), options=options)], [])[0]


def _sessions(folder: Path) -> list[Path]:
    """Those in a shared copy of the study would count twice."""
    return [
        path
        for path in find_sessions(folder)
        if not is_draft(path.relative_to(folder))
        and not any(is_shared(folder / parent) for parent in path.relative_to(folder).parents[:-1])
    ]


def _label(path: Path, source: Path) -> str:
    return path.resolve().name if path == source else path.relative_to(source).as_posix()


def _without_personal_factors(entries: list[Entry], notices: list[str]) -> list[Entry]:
    found = {key: None for one in entries for key, level in one.factors.items() if is_personal(key, level)}
    if not found:
        return entries
    notices.append(of_study("personal", f"Not used, because it could identify a person: {', '.join(found)}."))
    return [
        replace(
            entry,
            factors={key: level for key, level in entry.factors.items() if key not in found},
            names=tuple(str(level) for key, level in entry.factors.items() if holds_names(key)),
        )
        for entry in entries
    ]


def _without_copies(entries: list[Entry]) -> list[Entry]:
    """A recording that is there twice counts once, by a copy that is whole."""
    copies: dict[object, list[Entry]] = {}
    for entry in entries:
        if not entry.exclusion:
            origin = entry.session.fingerprint if entry.session else entry.path.resolve()
            copies.setdefault((origin, repr(entry.options)), []).append(entry)
    spare: dict[Entry, Notice] = {}
    for group in (group for group in copies.values() if group[1:]):
        kept = next((one for one in group if not damage_of(one)), group[0])
        spare |= {one: excluded("copy", f"A copy of {kept.label}.") for one in group if one is not kept}
    return [replace(entry, exclusion=spare[entry]) if entry in spare else entry for entry in entries]
