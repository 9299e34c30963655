"""Writes the report's files. Only a file that an earlier report wrote, and nobody has edited, is replaced."""

import hashlib
import itertools
import json
import os
from collections.abc import Mapping
from pathlib import Path

from labctl._errors import LabctlError
from labctl._names import make_folder

CACHE = ".cache"
_LEDGER = f"{CACHE}/written.json"


def replace_file(path: Path, content: bytes) -> None:
    """Whole or not at all."""
    draft = make_folder(path.parent) / f"{path.name}.{os.getpid()}.part"
    try:
        draft.write_bytes(content)
        draft.replace(path)
    except PermissionError:
        raise LabctlError(
            f"Cannot write {path}. Close the program that has it open, or pass --out another folder."
        ) from None
    finally:
        draft.unlink(missing_ok=True)


def publish(files: Mapping[str, bytes], out: Path) -> Path:
    """Write to ``out``, or to ``out-2`` and so on if that would cost someone's own file."""
    out = out if out.name not in ("", "..") else out.resolve()
    numbered = (out.with_name(f"{out.name}-{n}") for n in itertools.count(2))
    folder = next(one for one in itertools.chain([out], numbered) if _is_free(one, files))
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


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _is_free(folder: Path, files: Mapping[str, bytes]) -> bool:
    ours = _written(folder)
    return all(name in ours or not (folder / name).exists() for name in files)


def _written(folder: Path) -> dict[str, str]:
    """The files that are still as an earlier report left them."""
    try:
        noted = [
            (folder / name, name, digest) for name, digest in json.loads((folder / _LEDGER).read_bytes())
        ]
    except (OSError, ValueError, TypeError):
        return {}
    return {
        name: digest
        for path, name, digest in noted
        if path.resolve().is_relative_to(folder.resolve())
        and path.is_file()
        and _digest(path.read_bytes()) == digest
    }
