"""Names an export's files, and leaves none behind if it fails."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

from labctl._errors import LabctlError, RunError
from labctl._names import fresh_file, safe_name
from labctl._notice import Notice, as_notice
from labctl.analysis._export.content import Job
from labctl.analysis._export.full_disk import unwritable
from labctl.analysis._export.gather import content_of
from labctl.analysis._inputs import opened
from labctl.analysis._method_choice import MethodChoice
from labctl.analysis._options import Options
from labctl.analysis._study import Entry
from labctl.sessions import Session


@dataclass(frozen=True)
class Target:
    format: str
    module: str
    endings: tuple[str, ...]
    choice: MethodChoice
    notices: list[str]


def export_recording(
    path: Path, options: Options, target: Target, out: Path | None, stem: str | None = None
) -> list[Path]:
    recording, options = opened(path, options)
    assert isinstance(recording, Session | Path)
    content = content_of(recording, options, target.notices)
    if isinstance(recording, Session):
        out, stem = out or recording.path / "export", stem or recording.path.resolve().name
    else:
        out, stem = out or recording.parent / "export", stem or recording.resolve().stem
    paths: list[Path] = []

    def new_file(ending: str) -> Path:
        paths.append(fresh_file(_wanted_path(out, stem, ending, target.endings, content.simulated)))
        return paths[-1]

    write = getattr(import_module(f"{__package__}.{target.module}"), f"write_{target.format}")
    with _whole_or_nothing(paths, out):
        write(Job(content, new_file, target.choice, target.notices))
    return paths


def export_study(entries: Sequence[Entry], target: Target, out: Path) -> list[Path]:
    """One recording that cannot be exported does not stop the others."""
    paths: list[Path] = []
    with _whole_or_nothing(paths, out):
        for entry in entries:
            own = replace(target, notices=[])
            stem = safe_name(entry.label.replace(entry.path.suffix, "") or entry.label, limit=100)
            try:
                if entry.exclusion:
                    raise LabctlError(entry.exclusion)
                paths += export_recording(entry.path, entry.options, own, out, stem)
            except RunError:
                raise
            except LabctlError as error:
                own.notices.append(Notice("not_exported", "export", f"Not exported. {error}"))
            target.notices.extend(as_notice(one).reworded(f"{entry.label}: {one}") for one in own.notices)
    if not paths:
        raise LabctlError("\n  ".join(["No recording could be exported:", *target.notices[-5:]]))
    return paths


@contextmanager
def _whole_or_nothing(paths: list[Path], out: Path) -> Iterator[None]:
    """Half an export must not pass for a whole one."""
    try:
        yield
    except BaseException as error:
        for path in paths:
            with suppress(OSError):
                path.unlink()
        if isinstance(error, OSError):
            raise unwritable(out, error) from None
        raise


def _wanted_path(out: Path, stem: str, ending: str, endings: tuple[str, ...], simulated: bool) -> Path:
    names_file = out.suffix.lower() in endings and not out.is_dir()
    if names_file and ending in endings:
        return out
    folder, stem = (out.parent, out.stem) if names_file else (out, stem)
    # An interval list has nowhere but its name to say so.
    label = "_simulated" if simulated and "simulated" not in stem else ""
    return folder / f"{stem}{label}{ending}"
