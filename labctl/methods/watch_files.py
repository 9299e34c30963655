"""In a method's own process: notes the files that its code reads, so that a change in one is noticed."""

import os
import site
import sys
import sysconfig
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from labctl._checksum import file_digest

_PACKAGES = Path(__file__).resolve().parents[2]
_NOT_THE_USERS = (
    *(Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "platstdlib", "purelib", "platlib")),
    *(Path(folder).resolve() for folder in (*site.getsitepackages(), site.getusersitepackages())),
    *(_PACKAGES / name for name in ("labctl", "instruments")),
    *(Path(name) for name in ("/proc", "/sys", "/dev")),
)


def is_library(path: Path) -> bool:
    return any(path.is_relative_to(folder) for folder in _NOT_THE_USERS)


def watch_files() -> dict[str, str]:
    """From now on, it holds the checksum of each file as it was when Python first opened it."""
    checksums: dict[str, str] = {}
    written: set[str] = set()
    inside = threading.local()

    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or getattr(inside, "busy", False):
            return
        name, _, flags = arguments
        if isinstance(name, int):
            return
        inside.busy, compiled = True, False
        try:
            with suppress(OSError, ValueError):
                path = Path(os.fsdecode(name)).resolve()
                if flags & (os.O_WRONLY | os.O_CREAT):  # its own output, such as a log
                    written.add(str(path))
                    checksums.pop(str(path), None)
                if str(path) in checksums or str(path) in written or is_library(path) or not path.is_file():
                    return
                if path.parent.name != "__pycache__":
                    checksums[str(path)] = file_digest(path)
                compiled = path.match("__pycache__/*.pyc")
        finally:
            inside.busy = False
        if compiled:  # Python then reads the source, in which it could otherwise miss an edit
            raise FileNotFoundError(name)

    sys.addaudithook(note)
    return checksums
