"""A lock that the operating system holds, and so gives up when its process dies."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from labctl._errors import LabctlError
from labctl._names import make_folder
from labctl.sessions.writer import storing

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a campaign's folder. The empty file stays: removing it would let two runs lock two files."""
    with storing(folder):
        file = (make_folder(folder) / "campaign.lock").open("ab")
    with file:
        try:
            _lock(file.fileno())
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN, errno.EDEADLK):
                raise LabctlError(
                    f"Another labctl is running the campaign in {folder}. Wait for it, or stop it first."
                ) from None
            raise LabctlError(
                f"{folder} cannot be locked ({error.strerror}). Choose a folder on a local disk with --out."
            ) from None
        yield
