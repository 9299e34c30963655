"""A session in other tools' formats."""

import os
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from labctl._errors import LabctlError, RunError
from labctl._names import fresh_file
from labctl.analysis._export.content import Job
from labctl.analysis._paths import as_path
from labctl.sessions import Session, open_session

# Format: the module with its write_<format>, and the file endings that it goes by.
_FORMATS = {
    "mat": ("arrays", (".mat",)),
    "hdf5": ("arrays", (".h5", ".hdf5")),
    "edf": ("edf", (".edf",)),
    "csv": ("text", (".csv",)),
    "kubios": ("kubios", (".txt",)),
}
_ALIASES = {"matlab": "mat", "h5": "hdf5", "edf+": "edf"}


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
    method: str = "auto",
) -> Export:
    """Write a session as ``mat``, ``hdf5``, ``edf``, ``csv`` or ``kubios``. No file is overwritten.

    ``out`` is a folder, by default ``export`` in the session's, or a file name with the format's ending.
    ``method`` finds the radar's beats for ``kubios``.
    """
    name = str(to).lower().lstrip(".")
    name = _ALIASES.get(name, name)
    if name not in _FORMATS:
        raise LabctlError(f"There is no export format {to!r}. Choose from: {', '.join(_FORMATS)}.")
    module, endings = _FORMATS[name]
    stored = session if isinstance(session, Session) else open_session(as_path("session", session))
    if not stored.segments:
        raise LabctlError(f"{stored.path} holds no samples (its status is {stored.status}). Record it again.")
    target = stored.path / "export" if out is None else as_path("out", out)
    paths: list[Path] = []

    def new_file(ending: str) -> Path:
        paths.append(fresh_file(_wanted_path(stored, target, ending, endings)))
        return paths[-1]

    job = Job(stored, new_file, method, _cautions(stored))
    try:
        getattr(import_module(f"{__name__}.{module}"), f"write_{name}")(job)
    except BaseException as error:
        for path in paths:  # half an export must not pass for a whole one
            path.unlink(missing_ok=True)
        if isinstance(error, OSError):
            cause = error.strerror or error
            raise RunError(
                f"{target} cannot be written: {cause}. Choose another place with --out."
            ) from error
        raise
    return Export(tuple(paths), tuple(job.notices))


def _wanted_path(session: Session, target: Path, ending: str, endings: tuple[str, ...]) -> Path:
    names_file = target.suffix.lower() in endings and not target.is_dir()
    if names_file and ending in endings:
        return target
    folder, stem = (target.parent, target.stem) if names_file else (target, session.path.resolve().name)
    # An interval list has nowhere but its name to say so.
    label = "_simulated" if session.simulated and "simulated" not in stem else ""
    return folder / f"{stem}{label}{ending}"


def _cautions(session: Session) -> list[str]:
    cautions = ["This session is simulated."] if session.simulated else []
    if session.exclusion:
        cautions.append(f"This take does not count in its campaign. {session.exclusion}")
    elif session.status != "complete":
        cautions.append(f"The run did not reach its end ({session.status}). What it stored is exported.")
    return cautions + [f"Damaged: {damage}." for damage in session.damage]
