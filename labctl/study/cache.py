"""Keeps each recording's outcome for as long as nothing behind it changes."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache, lru_cache
from importlib.metadata import version
from pathlib import Path

from labctl._checksum import file_digest
from labctl._errors import LabctlError
from labctl._write_whole import replace_file
from labctl.measurement.tracks import Timing
from labctl.methods.choice import MethodChoice
from labctl.review.places import SUFFIX as REVIEW_SUFFIX
from labctl.review.places import related_files, reviews_folder
from labctl.review.stored import review_fingerprint
from labctl.study.entry import Entry
from labctl.study.manifest import MANIFEST
from labctl.study.outcome import Outcome
from labctl.validation._clock_fit import Guess

_GENERATIONS = 4
_LIBRARIES = ("numpy", "scipy", "pandas", "matplotlib", "numba")
_NEVER_READ = (".py", ".md", ".png", ".pdf", ".svg", ".html", ".docx", ".old", REVIEW_SUFFIX)


class Cache:
    """Its key is of what was asked for. The files that were then read are listed inside, and checked."""

    def __init__(self, folder: Path, entries: Sequence[Entry]) -> None:
        self.folder, self._other_reviews = folder, _other_reviews(entries)
        named = {path.resolve() for entry in entries for path in (entry.path, *entry.options.files)}
        self._named = named - {entry.options.config.resolve() for entry in entries if entry.options.config}
        self._digest, self._others_in = cache(_digest), cache(self._list_others)
        self._used: dict[Path, object] = {}
        self._whole = True

    def recall(self, entry: Entry, choice: MethodChoice, guess: Guess | None) -> Outcome | None:
        if (file := self._file(entry, choice, guess)) is None:
            return None
        with suppress(OSError, ValueError, TypeError, LookupError):
            checksum, stored = json.loads(file.read_bytes())
            if checksum != key_of((file.name, json.dumps(stored))):
                return None
            files = {os.path.normpath(entry.path.parent / name): one for name, one in stored["files"].items()}
            if self.unchanged(files | stored["method_files"]) and self._beside(files) == stored["beside"]:
                self._used[file] = checksum
                return Outcome(
                    kept=stored["kept"],
                    timing=Timing(**stored["timing"]),
                    files=files,
                    method_files=stored["method_files"],
                    reused=True,
                )
        return None

    def keep(self, entry: Entry, choice: MethodChoice, guess: Guess | None, outcome: Outcome) -> None:
        file = self._file(entry, choice, guess)
        if file is None or not (outcome.lasting and outcome.timing):
            self._whole = self._whole and outcome.exclusion is not None
            return
        stored = {
            "kept": outcome.kept,
            "timing": asdict(outcome.timing),
            "files": {_relative(path, entry.path.parent): one for path, one in outcome.files.items()},
            "method_files": outcome.method_files,  # these do not move with the study
            "beside": self._beside(outcome.files),
        }
        self._used[file] = checksum = key_of((file.name, json.dumps(stored)))
        replace_file(file, json.dumps([checksum, stored]).encode())

    def unchanged(self, checksums: Mapping[str, str]) -> bool:
        return all(self._digest(path) == checksum for path, checksum in checksums.items())

    @property
    def stamp(self) -> str | None:
        """The same whenever all outcomes are. None if that cannot be known."""
        return key_of(sorted((file.name, one) for file, one in self._used.items())) if self._whole else None

    def forget_oldest(self) -> None:
        """Every edit of a method leaves a generation of files behind."""
        with suppress(OSError):
            stored = sorted(
                self.folder.glob("[0-9a-f]" * 32 + ".json"), key=lambda file: -file.stat().st_mtime
            )
            for file in set(stored[_GENERATIONS * len(self._named) :]) - self._used.keys():
                file.unlink()

    def _file(self, entry: Entry, choice: MethodChoice, guess: Guess | None) -> Path | None:
        """Its name does not depend on where the study lies."""
        if (method := choice.fingerprint) is None:
            return None
        try:
            review = review_fingerprint(entry.path, entry.options)
        except LabctlError:  # the analysis will meet the same error, and exclude the recording for it
            return None
        options = replace(entry.options, reviews=None).cells(entry.path.parent)
        facts = (self._other_reviews, method, guess, entry.label, entry.subject, options, review)
        return self.folder / f"{key_of(facts)}.json"

    def _beside(self, read: Iterable[str]) -> list[str]:
        """A reader may take up a file that was not there before, such as a radar's settings."""
        folders = dict.fromkeys(Path(os.path.normpath(path)).parent for path in read)
        return [self._others_in(folder) for folder in folders]

    def _list_others(self, folder: Path) -> str:
        files = [file for file in folder.glob("*") if file.is_file() and file.resolve() not in self._named]
        own = (".", "~$", Path(MANIFEST).stem)
        names = [one.name for one in files if not one.name.startswith(own)]
        return key_of(sorted(name for name in names if not name.endswith(_NEVER_READ)))


def key_of(facts: object) -> str:
    """Of these facts and of labctl's code."""
    return hashlib.sha256(repr((_code(), facts)).encode(errors="replace")).hexdigest()[:32]


def _other_reviews(entries: Sequence[Entry]) -> list[str]:
    """Those in a folder of reviews that are named for none of the data. Their checksums may still match."""
    folders = {reviews_folder(entry.options.reviews) for entry in entries if entry.options.review}
    others = set()
    for folder in filter(None, folders):
        data = {path for entry in entries for path in (entry.path, *entry.options.files)}
        named = {file for path in data for file in related_files(path, folder)}
        others |= set(folder.glob(f"*{REVIEW_SUFFIX}")) - named
    return sorted(file.name for file in others)


def _relative(path: str, folder: Path) -> str:
    try:
        return os.path.relpath(path, folder)
    except ValueError:  # on another drive
        return path


def _digest(path: str) -> str | None:
    try:
        return file_digest(Path(path))
    except OSError:
        return None


@lru_cache(1)
def _code() -> str:
    """The source itself, because a lab that edits labctl does not raise the version."""
    digest = hashlib.sha256(" ".join(map(version, _LIBRARIES)).encode())
    for path in sorted(Path(__file__).parents[1].rglob("*")):
        if path.suffix in (".py", ".html"):
            digest.update(path.read_bytes())
    return digest.hexdigest()
