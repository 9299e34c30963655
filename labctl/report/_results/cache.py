"""Keeps each recording's finding for as long as nothing behind it changes."""

import hashlib
import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from importlib.metadata import version
from pathlib import Path

import labctl
from labctl._errors import LabctlError
from labctl.measurement.attachment import attached_files
from labctl.measurement.files_read import file_digest
from labctl.methods.choice import MethodChoice
from labctl.report._output_folder import replace_file
from labctl.report._results.findings import Finding, examine_all
from labctl.review.stored import review_fingerprint
from labctl.sessions import records
from labctl.study import Entry

_GENERATIONS = 4
_SEVERAL_FILES = (".hea", ".dat", ".atr", ".qrs", ".bin", ".npy")
_SETTINGS = (".cfg", ".json", ".xml")  # of a raw radar file in the same folder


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
    method, inputs = choice.fingerprint, _Inputs()
    keys: dict[Entry, str] = {}
    for entry in (entry for entry in entries if entry not in found):
        # The analysis will meet the same error, and exclude the recording for it.
        with suppress(LabctlError):
            keys |= {entry: _key(entry, method, inputs)} if method else {}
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


class _Inputs:
    """The files behind each recording. Each is read once, and each folder listed once."""

    def __init__(self) -> None:
        self._digest, self._families = cache(_digest), cache(_families)

    def of(self, entry: Entry) -> list[tuple[str, str]]:
        return [(path.name, self._digest(path)) for path in self._paths(entry)]

    def _paths(self, entry: Entry) -> Iterator[Path]:
        named = entry.options.files
        if session := entry.session:
            yield from (entry.path / name for name in (records.HEADER_FILE, records.JOURNAL_FILE))
            yield from (entry.path / segment.file for segment in session.segments)
            named += attached_files(session)
        for path in named if session else [entry.path, *named]:
            yield from sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]
            if path.suffix.lower() in _SEVERAL_FILES and path.parent.is_dir():
                families = self._families(path.parent)
                yield from (*families.get(_family(path), ()), *families.get("", ()))


def _key(entry: Entry, method: str, inputs: _Inputs) -> str:
    """Of the bytes that go in, the options, the review and the code; not of where the study lies."""
    options = replace(entry.options, reviews=None).cells(entry.path.parent)
    facts = (_code(), method, options, inputs.of(entry), review_fingerprint(entry.path, entry.options))
    return hashlib.sha256(repr(facts).encode(errors="replace")).hexdigest()[:32]


def _digest(path: Path) -> str:
    try:
        return file_digest(path)
    except OSError as error:
        return type(error).__name__


def _family(path: Path) -> str:
    """What the files of a WFDB record, or the parts of a raw capture, have in common. Empty for settings."""
    if path.suffix.lower() in _SETTINGS and not path.name.endswith(".review.json"):
        return ""
    return re.sub(r"_raw_\d+$", "", path.stem.lower())


def _families(folder: Path) -> dict[str, list[Path]]:
    found: dict[str, list[Path]] = {}
    for path in sorted(filter(Path.is_file, folder.iterdir())):
        found.setdefault(_family(path), []).append(path)
    return found


@lru_cache(1)
def _code() -> str:
    """The source itself, because a lab that edits labctl does not raise the version."""
    digest = hashlib.sha256(" ".join(map(version, ("numpy", "scipy", "pandas", "matplotlib"))).encode())
    for path in sorted(Path(labctl.__file__).parent.rglob("*")):
        if path.suffix in (".py", ".html"):
            digest.update(path.read_bytes())
    return digest.hexdigest()
