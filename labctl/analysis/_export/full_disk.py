"""What to say when the disk refuses an export or a report."""

from pathlib import Path

from labctl._errors import DISK_FULL, RunError


def unwritable(path: Path, error: OSError) -> RunError:
    full = error.errno in DISK_FULL
    cause = (
        f"the disk is full ({error.strerror}). Free some space, or" if full else f"{error.strerror or error}."
    )
    return RunError(
        f"{path} cannot be written: {cause} {'choose' if full else 'Choose'} another place with --out."
    )
