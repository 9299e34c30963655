"""What ``analyze`` is given: a session, a file, a Recording or an array."""

import errno
import os
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from labctl._errors import LabctlError, RunError
from labctl._names import as_path
from labctl._notice import Notice, as_notice
from labctl.formats._recording import Channel, Recording
from labctl.formats.readers.radars import is_radar
from labctl.measurement.options import Options
from labctl.processing._checks import frames_of, real_series
from labctl.sessions import Session, find_sessions, is_session, open_session, records

Given: TypeAlias = str | os.PathLike[str] | Session | Recording | ArrayLike
Opened: TypeAlias = Path | Session | Recording

ARRAY = "array"


def session_at(path: Path) -> Session | None:
    """None if the path is no session's folder."""
    return open_session(path) if is_session(path) else None


def is_recording(folder: Path) -> bool:
    """Whether a folder is one recording, and so no collection of them."""
    return is_session(folder) or is_radar(folder)


def path_of(name: str, given: object) -> Path:
    return given.path if isinstance(given, Session) else as_path(name, given)


def open_input(given: Given, *, alone: bool = False) -> Opened:
    """A session is opened, and an array becomes a Recording. A file is not read yet.

    An array is the radar, unless it is a reference ``alone``.
    """
    if isinstance(given, Session | Recording):
        return given
    if not isinstance(given, str | os.PathLike):
        if hasattr(given, "columns"):
            raise LabctlError(
                "Pass a table's columns, as in analyze(table.I + 1j * table.Q, reference=table.ECG)."
            )
        frames = frames_of("A recording that is no path, Session or Recording", given)
        samples = frames[:, 0] if frames.shape[1] == 1 else frames
        return Recording(format=ARRAY, channels=(Channel("reference" if alone else "radar", samples, None),))
    path = as_path("path", given)
    named = path.name in (records.HEADER_FILE, records.JOURNAL_FILE) and is_session(path.parent)
    if named or is_session(path):
        return open_session(path)
    if path.is_dir() and (inside := find_sessions(path)):
        raise LabctlError(
            f"{path} is a folder of sessions. Name one, such as {inside[-1]}, or use: labctl report {path}"
        )
    return path


def reference_input(given: Given | None, radar: Opened, options: Options) -> Path | Recording | None:
    """An array that is as long as the radar's array shares its rate, unless it is given one."""
    if given is None or isinstance(given, Recording):
        return given
    if isinstance(given, str | os.PathLike | Session):
        return path_of("reference", given)
    samples = real_series("A reference that is no path or Recording", given)
    alike = (
        isinstance(radar, Recording)
        and radar.format == ARRAY
        and len(radar.channels[0].samples) == len(samples)
    )
    rate_hz = options.rate_hz if alike and options.ref_rate_hz is None else None
    return Recording(format=ARRAY, channels=(Channel("reference", np.array(samples, float), rate_hz),))


def is_fault_of_the_file(error: LabctlError) -> bool:
    """False where the computer, or what labctl was told or has installed, kept it from being read."""
    if as_notice(error.args[0]).code in ("which_radar", "too_large"):
        return False
    cause: BaseException | None = error
    while cause:
        refused = isinstance(cause, OSError) and cause.errno not in (None, errno.EINVAL)
        if refused or isinstance(cause, MemoryError | ImportError | RunError):
            return False
        cause = cause.__cause__ or cause.__context__
    return True


def unreadable(code: str, error: LabctlError, path: Path) -> Notice:
    """The error as the reason of a row, without the folders, which may hold a person's name."""
    return Notice(code, "radar", str(error).replace(str(path), path.name))
