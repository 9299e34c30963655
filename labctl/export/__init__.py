"""A recording in other tools' formats, or a whole study as a folder to share."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labctl._errors import LabctlError
from labctl._names import as_path
from labctl._notice import Notice
from labctl.measurement.options import Options

if TYPE_CHECKING:
    from labctl.methods.choice import Methods
    from labctl.sessions import Session

_SHARE = "share"
_ALIASES = {"matlab": "mat", "h5": "hdf5", "edf+": "edf", "study": _SHARE, "folder": _SHARE}


@dataclass(frozen=True)
class Export:
    """The files that were written, and what their reader should know."""

    paths: tuple[Path, ...]
    notices: tuple[str, ...]


def export(
    session: Session | str | os.PathLike[str],
    to: str,
    *,
    out: str | os.PathLike[str] | None = None,
    method: Methods = "auto",
    settings: Mapping[str, object] | None = None,
    keep: Sequence[str] = (),
    time_limit_s: float | None = None,
    **keywords: Any,
) -> Export:
    """Write a session, a file or a study as ``mat``, ``hdf5``, ``edf``, ``csv`` or ``kubios``, or as a
    folder to ``share``. No file is overwritten.

    ``out`` is a folder, by default ``export`` beside the data, or a file name with the format's ending.
    ``method`` and ``settings`` find the radar's beats for ``kubios``. ``keep`` names columns to share
    although they look like identifiers. ``keywords`` are those of ``analyze``.
    """
    from labctl.export.files import FORMATS, Target, export_recording, export_study
    from labctl.export.share import share
    from labctl.measurement.inputs import is_recording, path_of
    from labctl.methods.choice import MethodChoice
    from labctl.study.recordings import find_entries, is_study, one_entry

    name = str(to).lower().lstrip(".")
    name = _ALIASES.get(name, name)
    if name not in (*FORMATS, _SHARE):
        raise LabctlError(f"There is no export format {to!r}. Choose from: {', '.join([*FORMATS, _SHARE])}.")
    source = path_of("session", session)
    folder = None if out is None else as_path("out", out)
    options, choice = (
        Options.from_keywords(**keywords),
        MethodChoice.of(method, settings, time_limit_s=time_limit_s),
    )
    notices: list[str] = []
    if name != "kubios" and list(choice.methods) != ["auto"]:
        notices.append(
            Notice("method_unused", "export", f"--method is only for kubios: {name} holds samples.")
        )
    entries = None
    if is_study(source) or (source.is_dir() and not is_recording(source)):
        entries, told = find_entries(source, options)
        if name == _SHARE:
            notices += told
    if name == _SHARE:
        paths = [
            share(
                source,
                entries or [one_entry(source, options)],
                folder,
                [keep] if isinstance(keep, str) else keep,
                notices,
            )
        ]
    else:
        target = Target(*FORMATS[name], choice, notices)
        if entries:
            paths = export_study(
                entries, target, folder or (source if source.is_dir() else source.parent) / "export"
            )
        else:
            paths = export_recording(source, options, target, folder)
    return Export(tuple(paths), tuple(dict.fromkeys(notices)))
