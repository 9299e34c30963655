"""Writes the report's files. Only a file that an earlier report wrote, and nobody has edited, is replaced."""

import hashlib
import itertools
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from labctl._errors import LabctlError, unwritable
from labctl._names import make_folder

PAGE = "report.html"
CACHE = ".cache"
_LEDGER = f"{CACHE}/written.json"
STAMP = f"{CACHE}/made_from.txt"


def replace_file(path: Path, content: bytes) -> None:
    """Whole or not at all."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.part")
    try:
        make_folder(path.parent)
        draft.write_bytes(content)
        draft.replace(path)
    except PermissionError:
        raise LabctlError(
            f"Cannot write {path}. Close the program that has it open, or pass --out another folder."
        ) from None
    except OSError as error:
        raise unwritable(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def publish(files: Mapping[str, bytes], out: Path) -> Path:
    """Write to ``out``, or to ``out-2`` and so on if that would cost someone's own file."""
    folder = next(one for one in _choices(out) if _is_free(one, files))
    ours = _written(folder)
    new = {name: _digest(content) for name, content in files.items()}
    # Both generations are noted first, so that an interruption leaves no file that looks foreign.
    replace_file(folder / _LEDGER, json.dumps([*ours.items(), *new.items()]).encode())
    for name, content in files.items():
        replace_file(folder / name, content)
    for name in ours.keys() - new.keys():
        (folder / name).unlink()
    replace_file(folder / _LEDGER, json.dumps(list(new.items())).encode())
    return folder


def current(out: Path, stamp: bytes) -> Path | None:
    """The folder that already holds this very report, whole and unedited."""
    for folder in itertools.takewhile(Path.is_dir, _choices(out)):
        written = _written(folder)
        if written.get(STAMP) == _digest(stamp) and list(written.items()) == _ledger(folder):
            return folder
    return None


def _choices(out: Path) -> Iterator[Path]:
    out = out if out.name not in ("", "..") else out.resolve()
    yield out
    yield from (out.with_name(f"{out.name}-{n}") for n in itertools.count(2))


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
