"""Writes the report's files. Only a file that an earlier report wrote, and nobody has edited, is replaced."""

import hashlib
import itertools
import json
from collections.abc import Iterator, Mapping
from pathlib import Path

from labctl._names import numbered
from labctl._write_whole import drafting, place_bytes, put_in_place

PAGE = "report.html"
CACHE = ".cache"
_LEDGER = f"{CACHE}/written.json"
STAMP = f"{CACHE}/made_from.txt"


def publish(files: Mapping[str, bytes], out: Path) -> Path:
    """Write to ``out``, or to ``out-2`` and so on if that would cost someone's own file."""
    with drafting(out / _LEDGER) as draft:
        folder = next(one for one in _choices(out) if _is_free(one, files))
        ours = _written(folder)
        new = {name: _digest(content) for name, content in files.items()}
        moves = {}
        # The page goes first and comes last, so that it never stands beside tables that are not its own.
        for number, name in enumerate(sorted(files, key=lambda name: name == PAGE)):
            (draft / str(number)).write_bytes(files[name])
            moves[draft / str(number)] = folder / name
        old = [folder / name for name in sorted(ours, key=lambda name: name != PAGE)]
        # Both generations are noted first, so that an interruption leaves no file that looks foreign.
        place_bytes(json.dumps([*ours.items(), *new.items()]).encode(), draft, folder / _LEDGER)
        put_in_place(moves, draft, replacing=old)
        place_bytes(json.dumps(list(new.items())).encode(), draft, folder / _LEDGER)
    return folder


def current(out: Path, stamp: bytes) -> Path | None:
    """The folder that already holds this very report, whole and unedited."""
    for folder in itertools.takewhile(Path.is_dir, _choices(out)):
        written = _written(folder)
        if written.get(STAMP) == _digest(stamp) and list(written.items()) == _ledger(folder):
            return folder
    return None


def _choices(out: Path) -> Iterator[Path]:
    return numbered(out.resolve() if out.name in ("", "..") else out, "")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _is_free(folder: Path, files: Mapping[str, bytes]) -> bool:
    ours = _written(folder)
    return all(name in ours or not (folder / name).exists() for name in files)


def _ledger(folder: Path) -> list[tuple[str, str]]:
    try:
        return [(str(name), digest) for name, digest in json.loads((folder / _LEDGER).read_bytes())]
    except (OSError, ValueError, TypeError):
        return []


def _written(folder: Path) -> dict[str, str]:
    """The files that are still as an earlier report left them."""
    return {
        name: digest
        for name, digest in _ledger(folder)
        if (path := folder / name).resolve().is_relative_to(folder.resolve())
        and path.is_file()
        and _digest(path.read_bytes()) == digest
    }
