"""Names an export's files, and leaves none behind if it fails."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from labctl._errors import LabctlError, RunError
from labctl._names import safe_name
from labctl._notice import Notice, as_notice
from labctl._write_whole import drafting, free_name, put_in_place
from labctl.analysis._stages import on_one_clock
from labctl.export.arrays import write_hdf5, write_mat
from labctl.export.content import Content, Job
from labctl.export.csv_tables import write_csv
from labctl.export.edf import write_edf
from labctl.export.kubios import write_kubios
from labctl.measurement.load import load
from labctl.measurement.model import Measurement
from labctl.measurement.options import Options
from labctl.methods.choice import MethodChoice
from labctl.study.entry import Entry

# Each format's writer, and the file endings that it goes by.
FORMATS = {
    "mat": (write_mat, (".mat",)),
    "hdf5": (write_hdf5, (".h5", ".hdf5")),
    "edf": (write_edf, (".edf",)),
    "csv": (write_csv, (".csv",)),
    "kubios": (write_kubios, (".txt",)),
}


@dataclass(frozen=True)
class Target:
    write: Callable[[Job], None]
    endings: tuple[str, ...]
    choice: MethodChoice
    notices: list[str]


def export_recording(path: Path, options: Options, target: Target, out: Path | None) -> list[Path]:
    measurement = load(path, options)
    source = measurement.path or path
    if measurement.stored.segments:
        out, stem = out or source / "export", measurement.name
    else:
        out, stem = out or source.parent / "export", source.resolve().stem
    content = _content(measurement, target.notices)
    with drafting(_wanted_path(out, "export", "", target.endings, False)) as draft:
        return _placed(_drafted(measurement, content, target, out, stem, draft), draft)


def export_study(entries: Sequence[Entry], target: Target, out: Path) -> list[Path]:
    """One recording that cannot be exported does not stop the others."""
    wanted: dict[Path, Path] = {}
    with drafting(out / "export") as draft:
        for entry in entries:
            own = replace(target, notices=[])
            stem = safe_name(entry.label.replace(entry.path.suffix, "") or entry.label, limit=100)
            try:
                if entry.exclusion:
                    raise LabctlError(entry.exclusion)
                measurement = load(entry.path, entry.options)
                wanted |= _drafted(measurement, _content(measurement, own.notices), own, out, stem, draft)
            except RunError:
                raise
            except LabctlError as error:
                own.notices.append(Notice("not_exported", "export", f"Not exported. {error}"))
            target.notices.extend(as_notice(one).reworded(f"{entry.label}: {one}") for one in own.notices)
        if not wanted:
            raise LabctlError("\n  ".join(["No recording could be exported:", *target.notices[-5:]]))
        return _placed(wanted, draft)


def _drafted(
    measurement: Measurement, content: Content, target: Target, out: Path, stem: str, draft: Path
) -> dict[Path, Path]:
    """Writes one recording's files. Gives each draft, and the name that it is to have."""
    wanted: dict[Path, Path] = {}

    def new_file(ending: str) -> Path:
        file = free_name(draft / "file", wanted)
        wanted[file] = _wanted_path(out, stem, ending, target.endings, measurement.simulated)
        return file

    target.write(Job(measurement, content, new_file, target.choice, target.notices))
    return wanted


def _placed(wanted: dict[Path, Path], draft: Path) -> list[Path]:
    moves: dict[Path, Path] = {}
    for file, path in wanted.items():
        moves[file] = free_name(path, moves.values())
    put_in_place(moves, draft)
    return list(moves.values())


def _content(measurement: Measurement, notices: list[str]) -> Content:
    """Raises LabctlError if there is nothing to export."""
    if not (measurement.stored.segments or measurement.file_radar or measurement.file_reference):
        why = measurement.stored.exclusion or "Record it again."
        status = measurement.stored.facts["status"]
        raise LabctlError(f"{measurement.path} holds no samples (its status is {status}). {why}")
    content = Content(on_one_clock(measurement))
    if content.span_s[0] >= content.span_s[1] and not content.lists:
        raise LabctlError("There are no samples between --start and --end. Choose another part.")
    notices += content.measurement.notices
    notices += [one.corrections.notice for one in content.reviewed.values() if one.corrections]
    if measurement.simulated:
        notices.append(Notice("simulated", "recording", "This recording is simulated."))
    return content


def _wanted_path(out: Path, stem: str, ending: str, endings: tuple[str, ...], simulated: bool) -> Path:
    names_file = out.suffix.lower() in endings and not out.is_dir()
    if names_file and ending in endings:
        return out
    folder, stem = (out.parent, out.stem) if names_file else (out, stem)
    # An interval list has nowhere but its name to say so.
    label = "_simulated" if simulated and "simulated" not in stem else ""
    return folder / f"{stem}{label}{ending}"
