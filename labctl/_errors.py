"""The errors that users are meant to see."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
"""No space, no quota, or a file too large for its disk."""


class LabctlError(Exception):
    """Bad input. The message names the cause and the remedy."""


class RunError(LabctlError):
    """A run that could not be finished. What was recorded so far is stored."""


def unwritable(path: object, error: OSError) -> RunError:
    """What to say when the disk refuses a file."""
    if error.errno in DISK_FULL:
        cause = f"the disk is full ({error.strerror}). Free some space, or choose"
    else:
        cause = f"{error.strerror or error}. Choose"
    return RunError(f"{path} cannot be written: {cause} another place with --out.")


class WhichRadarError(LabctlError):
    """labctl does not know which channel is the radar. That is a question, and no fault of the radar."""

    candidates: tuple[str, ...] = ()
    """What --radar could be given."""


@contextmanager
def own_fault(doing: str) -> Iterator[None]:
    """Stops with a RunError if labctl itself fails, so that this never passes for a refusal of the radar."""
    try:
        yield
    except LabctlError:
        raise
    except MemoryError as error:
        raise RunError(
            f"labctl ran out of memory while {doing}. Close other programs, or pass --jobs 1."
        ) from error
    except Exception as error:
        raise RunError(
            f"labctl itself failed while {doing} ({type(error).__name__}: {error}). That says nothing about "
            "the radar. Try again, and report it as a bug if it stays."
        ) from error
