"""What ``analyze`` is given: a session, a file, a Recording or an array."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.analysis._options import Options
from labctl.analysis._paths import as_path
from labctl.formats._recording import Channel, Recording
from labctl.processing._checks import frames_of, real_series
from labctl.sessions import Session, find_sessions, is_session, open_session, records

Given: TypeAlias = str | os.PathLike[str] | Session | Recording | ArrayLike
Opened: TypeAlias = Path | Session | Recording

_ARRAY = "array"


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
        return Recording(format=_ARRAY, channels=(Channel("reference" if alone else "radar", samples, None),))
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
        return given.path if isinstance(given, Session) else as_path("reference", given)
    samples = real_series("A reference that is no path or Recording", given)
    alike = (
        isinstance(radar, Recording)
        and radar.format == _ARRAY
        and len(radar.channels[0].samples) == len(samples)
    )
    rate_hz = options.rate_hz if alike and options.ref_rate_hz is None else None
    return Recording(format=_ARRAY, channels=(Channel("reference", np.array(samples, float), rate_hz),))


def opened(given: Given, options: Options) -> tuple[Opened, Options]:
    """A session that is named as a file's reference is analysed with that file for its radar."""
    source = open_input(given)
    is_array = isinstance(source, Recording) and source.format == _ARRAY
    if is_array and not (options.rate_hz or options.ref_kind):
        raise LabctlError("An array does not say how fast it was sampled. Pass rate_hz.")
    if isinstance(source, Path) and isinstance(options.reference, Path) and is_session(options.reference):
        return open_session(options.reference), replace(options, reference=None, radar_file=source)
    if not isinstance(source, Session) and (options.radar_file or options.radar_offset_s is not None):
        raise LabctlError(
            "--radar-file and --radar-offset add a radar to a session. With files, name the radar's first "
            "and pass --reference and --ref-offset."
        )
    return source, options


def name_of(source: Path | Recording) -> str:
    return source.name if isinstance(source, Path) else source.format


def refuse_file_options(session: Session, options: Options, files: tuple[str, ...] = ()) -> None:
    """``files`` says which the session is given from outside: radar, reference."""
    if flags := [one.flag for one in options.given.values() if one.about and one.about not in files]:
        hint = " To add a radar's file, pass --radar-file." * (options.radar is not None)
        raise LabctlError(
            f"{session.path.name} is a session, which stores its own channels, rates and timing. "
            f"Leave out {', '.join(flags)}.{hint}"
        )


def unreadable(code: str, error: LabctlError, path: Path) -> Notice:
    """The error as the reason of a row, without the folders, which may hold a person's name."""
    return Notice(code, "radar", str(error).replace(str(path), path.name))
