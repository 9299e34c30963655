"""Keeps each recording's finding for as long as nothing behind it changes."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from importlib.metadata import version
from pathlib import Path

import labctl
from labctl.analysis._attached_radar import attached_files
from labctl.analysis._method_choice import MethodChoice
from labctl.analysis._review.stored import review_fingerprint
from labctl.analysis._study import Entry
from labctl.analysis._study.shared_folder import file_digest
from labctl.report._output_folder import replace_file
from labctl.report._results.findings import Finding, examine_all
from labctl.sessions import records

_GENERATIONS = 4
_COMPANIONS = (".cfg", ".json", ".xml")  # of a raw radar file, which hold its settings


@dataclass(frozen=True)
class Findings:
    each: list[Finding]
    reused: int
    key: str | None
    """The same whenever all findings are. None if that cannot be known."""


def findings_of(
    entries: Sequence[Entry],
    choice: MethodChoice,
    folder: Path,
    jobs: int | None,
    progress: Callable[[int, int], None],
) -> Findings:
    progress(0, len(entries))
    found = {entry: Finding(exclusion=entry.exclusion) for entry in entries if entry.exclusion}
    method, digest = choice.fingerprint, cache(_digest)
    keys = {entry: _key(entry, method, digest) for entry in entries if method and entry not in found}
    files = {entry: folder / f"{key}.json" for entry, key in keys.items()}
    kept = {entry: finding for entry, file in files.items() if (finding := _recall(file))}
    found |= kept

    def done(entry: Entry, finding: Finding) -> None:
        found[entry] = finding
        # A failure may be passing, such as a lack of memory.
        if entry in files and not finding.exclusion:
            replace_file(files[entry], json.dumps(vars(finding)).encode())
        progress(len(found), len(entries))

    progress(len(found), len(entries))
    if waiting := [entry for entry in entries if entry not in found]:
        examine_all(waiting, choice, jobs, done)
        _forget_oldest(folder, set(files.values()), _GENERATIONS * len(entries))
    return Findings([found[entry] for entry in entries], len(kept), method and " ".join(keys.values()))


def _recall(file: Path) -> Finding | None:
    with suppress(OSError, ValueError, TypeError):
        return Finding(**json.loads(file.read_bytes()))
    return None


def _forget_oldest(folder: Path, in_use: set[Path], most: int) -> None:
    """Every edit of a method leaves a generation of files behind."""
    with suppress(OSError):
        stored = sorted(folder.glob("[0-9a-f]" * 32 + ".json"), key=lambda file: -file.stat().st_mtime)
        for file in set(stored[most:]) - in_use:
            file.unlink()


def _key(entry: Entry, method: str, digest: Callable[[Path], str]) -> str:
    """Of the bytes that go in, the options, the review and the code; not of where the study lies."""
    options = replace(entry.options, reviews=None).cells(entry.path.parent)
    inputs = [(path.name, digest(path)) for path in _inputs(entry)]
    facts = (_code(), method, options, inputs, review_fingerprint(entry.path, entry.options))
    return hashlib.sha256(repr(facts).encode(errors="replace")).hexdigest()[:32]


def _digest(path: Path) -> str:
    try:
        return file_digest(path)
    except OSError as error:
        return type(error).__name__


def _inputs(entry: Entry) -> Iterator[Path]:
    named = entry.options.files
    if session := entry.session:
        yield from (entry.path / name for name in (records.HEADER_FILE, records.JOURNAL_FILE))
        yield from (entry.path / segment.file for segment in session.segments)
        named += attached_files(session)
    for path in named if session else [entry.path, *named]:
        if path.is_dir():
            yield from sorted(inner for inner in path.rglob("*") if inner.is_file())
            continue
        yield path
        if path.suffix.lower() in (".hea", ".dat", ".atr", ".qrs", ".bin", ".npy") and path.parent.is_dir():
            yield from sorted(other for other in path.parent.iterdir() if _belongs_to(other, path))


def _belongs_to(other: Path, path: Path) -> bool:
    """A WFDB record is several files, and so is a raw capture with its numbered parts."""
    related = other.stem.rstrip("0123456789") == path.stem.rstrip("0123456789") and other.suffix == ".bin"
    settings = other.suffix.lower() in _COMPANIONS and not other.name.endswith(".review.json")
    return other.is_file() and (other.stem == path.stem or settings or (related and "_Raw_" in path.name))


@lru_cache(1)
def _code() -> str:
    """The source itself, because a lab that edits labctl does not raise the version."""
    digest = hashlib.sha256(" ".join(map(version, ("numpy", "scipy", "pandas", "matplotlib"))).encode())
    for path in sorted(Path(labctl.__file__).parent.rglob("*")):
        if path.suffix in (".py", ".html"):
            digest.update(path.read_bytes())
    return digest.hexdigest()
