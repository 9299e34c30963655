"""The errors that users are meant to see."""

import errno

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
"""No space, no quota, or a file too large for its disk."""


class LabctlError(Exception):
    """Bad input. The message names the cause and the remedy."""


class RunError(LabctlError):
    """A run that could not be finished. What was recorded so far is stored."""
