"""One labctl at a time on each instrument, among all the users of this PC.

A claim is a lock that the operating system holds, and so gives up when its process dies.
"""

from __future__ import annotations

import getpass
import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path

from labctl._errors import LabctlError, RunError
from labctl._notice import Notice
from labctl.acquisition.bench.file import Bench
from labctl.acquisition.kinds import Kind


def claims_folder() -> Path:
    """Not the usual temporary folder, which on Windows and macOS is each user's own."""
    shared = os.environ.get("PUBLIC", r"C:\Users\Public") if sys.platform == "win32" else "/tmp"
    return Path(shared, "labctl-claims")


@contextmanager
def claim(bench: Bench, purpose: str) -> Iterator[list[Notice]]:
    """Hold all of a bench's instruments, or raise RunError with who has them. Yields any caution."""
    with ExitStack() as held:
        cautions = []
        try:
            taken = [text for key, kind in _keys(bench).items() if (text := _take(held, key, kind, purpose))]
        except OSError as error:  # no reason to turn a subject away: the settings are read back too
            words = (
                f"The instruments could not be claimed ({error.strerror or error}), so another labctl may "
                f"disturb them. Let every user write to the folder {claims_folder().name}."
            )
            taken, cautions = [], [Notice("not_claimed", "bench", words)]
        if taken:
            remedy = "No instrument was touched. Wait for it to end, or stop it first."
            raise RunError("\n".join([*dict.fromkeys(taken), remedy]))
        yield cautions


def _keys(bench: Bench) -> dict[str, Kind]:
    """In one order, so that of two runs that start together, one gets them all."""
    owners: dict[str, Kind] = {}
    for kind in () if bench.simulated else bench.instruments.values():
        for key in kind.claim_keys():
            if type(other := owners.setdefault(key, kind)) is not type(kind):
                raise LabctlError(f"[{other.name}] and [{kind.name}] have one address. Give each its own.")
    return dict(sorted(owners.items()))


def _take(held: ExitStack, key: str, kind: Kind, purpose: str) -> str | None:
    """Who has it, if it is not free."""
    from filelock import FileLock, Timeout

    folder = claims_folder()
    with suppress(FileExistsError):
        folder.mkdir()
        folder.chmod(0o777)
    path = folder / f"{hashlib.sha256(key.encode(errors='replace')).hexdigest()[:24]}.lock"
    note = path.with_suffix(".txt")  # apart, since Windows lets nobody read a locked file
    try:
        held.enter_context(FileLock(path, timeout=0, mode=0o666, thread_local=False))
    except Timeout:
        return f"The instrument [{kind.name}] is in use by {_holder(note)}."
    with suppress(OSError):
        note.unlink(missing_ok=True)
        with note.open("x", encoding="utf-8", errors="replace") as file:
            file.write(f"{purpose} (user {_user()}, process {os.getpid()}, since {datetime.now():%H:%M})")
        note.chmod(0o644)
    return None


def _holder(note: Path) -> str:
    with suppress(OSError), note.open(encoding="utf-8", errors="replace") as file:
        if words := "".join(filter(str.isprintable, file.read(300))):
            return words
    return "another labctl"


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError, ImportError):
        return "unknown"
