"""PhysioNet's WFDB records and beat annotations, through wfdb."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from labctl._decode import decode
from labctl._errors import LabctlError
from labctl.formats._also_read import also_read
from labctl.formats._columns import FileColumn, FileTable, as_samples
from labctl.formats._columns_to_channels import assemble
from labctl.formats._limits import library
from labctl.formats._recording import Progress, Recording
from labctl.formats.roles.by_name import is_maybe_lead

_BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")


def header_of(path: Path) -> Path | None:
    return _in_any_case(path.with_suffix(".hea"))


def _in_any_case(path: Path) -> Path | None:
    if path.is_file():
        return path
    return next((other for other in path.parent.iterdir() if other.name.lower() == path.name.lower()), None)


def _lines(header: Path | None) -> list[list[str]]:
    """The cells of each line about a signal, or about a segment."""
    lines = [line.split() for line in decode(header.read_bytes()).split("\n")] if header else []
    return [cells for cells in lines if cells and not cells[0].startswith("#")][1:]


def _listed_files(header: Path | None) -> Iterator[str]:
    """The signals' files; or, of a record in segments, each segment's header and signals."""
    for name, *_ in _lines(header):
        yield name
        if header and "." not in name and Path(name).name == name:
            yield f"{name}.hea"
            yield from (cells[0] for cells in _lines(_in_any_case(header.with_name(f"{name}.hea"))))


@contextmanager
def _record_name(path: Path) -> Iterator[str]:
    """Absolute, so that wfdb never takes it for an address.

    Files from DOS are in upper case, which wfdb does not find. Then it is given renamed copies.
    """
    found = {}
    for name in (f"{path.stem}.hea", path.stem + path.suffix.lower(), *_listed_files(header_of(path))):
        if Path(name).name == name and (file := _in_any_case(path.parent / name)):
            found[name] = also_read(file)
    if all(file.name == name for name, file in found.items()):
        yield str(path.absolute().with_suffix(""))
        return
    with tempfile.TemporaryDirectory() as folder:
        for name, file in found.items():
            shutil.copyfile(file, Path(folder, name))
        yield str(Path(folder, path.stem))


def read_wfdb(path: Path, progress: Progress | None) -> Recording:
    with _record_name(path) as name:
        record = library("wfdb", "wfdb").rdrecord(name, smooth_frames=False)
    table, lines = FileTable([]), _lines(header_of(path))
    for n, samples in enumerate(record.e_p_signal or ()):
        column = FileColumn(
            record.sig_name[n] or f"column {n + 1}", as_samples(samples), record.units[n] or "", kind="signal"
        )
        column.rate_hz = float(record.fs * record.samps_per_frame[n])
        column.sensor = "ECG" if is_maybe_lead(column.name) and column.unit.lower() == "mv" else ""
        # Where the gain is 0 or missing, wfdb assumes 200 counts to the millivolt.
        if n < len(lines) and "." in lines[n][0] and re.match(r"0(\.0*)?($|[(/])", [*lines[n], "0", "0"][2]):
            column.values, column.unit = column.values * record.adc_gain[n], "counts"
            table.say("unscaled", f"{column.name!r} has no gain, so its values are converter counts.")
        if missing := np.count_nonzero(np.isnan(column.values)):
            table.say("gaps", f"{column.name!r} has {missing} samples marked as missing.")
        table.columns.append(column)
    return assemble("WFDB", [table])


def read_wfdb_beats(path: Path, progress: Progress | None) -> Recording:
    with _record_name(path) as name:
        notes = library("wfdb", "wfdb").rdann(name, path.suffix[1:].lower())
    if not notes.fs:
        raise LabctlError(f"its sample rate is in {path.stem}.hea. Put that file beside it.")
    beats = np.isin(notes.symbol, _BEAT_SYMBOLS)
    table = FileTable([FileColumn("beats", notes.sample[beats] / notes.fs, "s", kind="signal")])
    if not beats.all():
        text = f"Annotations that mark no beat were left out: {np.count_nonzero(~beats)}."
        table.say("annotations_left_out", text)
    return assemble("WFDB annotations", [table])
