"""Names an export's files, and leaves none behind if it fails."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

from labctl._errors import LabctlError, RunError, unwritable
from labctl._names import fresh_file, safe_name
from labctl._notice import Notice, as_notice
from labctl.analysis._stages import on_one_clock
from labctl.export.content import Content, Job
from labctl.measurement.load import load
from labctl.measurement.options import Options
from labctl.methods.choice import MethodChoice
from labctl.study import Entry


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
    measurement = load(path, options)
    content, source = Content(on_one_clock(measurement)), measurement.path or path
    target.notices.extend(_notices(content))
    if measurement.stored.segments:
        out, stem = out or source / "export", stem or measurement.name
    else:
        out, stem = out or source.parent / "export", stem or source.resolve().stem
    paths: list[Path] = []

    def new_file(ending: str) -> Path:
        paths.append(fresh_file(_wanted_path(out, stem, ending, target.endings, measurement.simulated)))
        return paths[-1]

    write = getattr(import_module(f"{__package__}.{target.module}"), f"write_{target.format}")
    with _whole_or_nothing(paths, out):
        write(Job(measurement, content, new_file, target.choice, target.notices))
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


def _notices(content: Content) -> list[str]:
    """Raises LabctlError if there is nothing to export."""
    measurement = content.measurement
    if not (measurement.stored.segments or measurement.file_radar or measurement.file_reference):
        why = measurement.stored.exclusion or "Record it again."
        status = measurement.stored.facts["status"]
        raise LabctlError(f"{measurement.path} holds no samples (its status is {status}). {why}")
    if content.span_s[0] >= content.span_s[1] and not content.lists:
        raise LabctlError("There are no samples between --start and --end. Choose another part.")
    notices = [*measurement.notices]
    notices += [one.corrections.notice for one in content.reviewed.values() if one.corrections]
    if measurement.simulated:
        notices.append(Notice("simulated", "recording", "This recording is simulated."))
    return notices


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
