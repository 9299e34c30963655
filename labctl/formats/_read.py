"""Open a file in whichever format it has. A new format is one module and one line of FORMATS."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from labctl._errors import LabctlError
from labctl._notice import as_notice
from labctl.formats._also_read import also_read, noting_files
from labctl.formats._layout_flag import Layout, as_layout
from labctl.formats._library_warnings import library_warnings
from labctl.formats._limits import check_size, no_samples
from labctl.formats._possible import with_possible_values
from labctl.formats._recording import Progress, Recording
from labctl.formats.readers import citi, fit, scope_bin, sigmf, tektronix
from labctl.formats.readers.biopac import read_acq
from labctl.formats.readers.edf import read_edf
from labctl.formats.readers.hdf5 import read_hdf5
from labctl.formats.readers.json_document import read_json
from labctl.formats.readers.matlab import read_matlab
from labctl.formats.readers.npy import read_npy, read_npz
from labctl.formats.readers.radars import read_radar
from labctl.formats.readers.sports_watch import HRM_START, TRACK_START, read_hrm, read_track
from labctl.formats.readers.tdms import read_tdms
from labctl.formats.readers.text.range_bins import read_text_or_bins
from labctl.formats.readers.touchstone import read_touchstone
from labctl.formats.readers.wav import read_wav
from labctl.formats.readers.wfdb import header_of, read_wfdb, read_wfdb_beats
from labctl.formats.readers.xdf import read_xdf
from labctl.formats.readers.xlsx import read_xlsx


@dataclass(frozen=True)
class Format:
    name: str
    reader: Callable[..., Recording]
    """Takes the path and the progress callback, and then the layout if `has_layout`."""
    suffix: str
    """A regular expression, used when no format's `start` matches."""
    start: bytes | None = None
    """A regular expression for the file's first bytes."""
    has_layout: bool = False


FORMATS = (
    Format("MATLAB", read_matlab, "mat", rb"MATLAB [57]\.\d MAT-file", has_layout=True),
    Format("HDF5", read_hdf5, "h5|hdf5", rb"\x89HDF\r\n", has_layout=True),
    Format("NumPy", read_npy, "npy", rb"\x93NUMPY", has_layout=True),
    Format("NumPy", read_npz, "npz", rb"PK\x03\x04.{26}[^\0]{1,100}\.npy", has_layout=True),
    Format(
        "Excel",
        read_xlsx,
        "xlsx|xlsm",
        rb"PK\x03\x04.{26}(\[Content_Types|_rels/|docProps/|xl/)",
        has_layout=True,
    ),
    Format("TDMS", read_tdms, "tdms", rb"TDSm"),
    Format("EDF", read_edf, "edf|bdf", rb"(0 {7}|\xffBIOSEMI).{160}\d\d.\d\d.\d{4}.\d\d.\d\d"),
    Format("WAV", read_wav, "wav", rb"(RIFF|RIFX|RF64).{4}WAVE"),
    Format("Keysight or Rigol", scope_bin.read_scope_bin, "(?!)", scope_bin.START),
    Format("Tektronix", tektronix.read_isf, "isf", tektronix.START),
    Format("XDF", read_xdf, "xdf", rb"XDF:"),
    Format("CITI", citi.read_citi, "cti|citi", citi.START),
    Format("Polar", read_hrm, "hrm", HRM_START),
    Format("TCX or GPX", read_track, "tcx|gpx", TRACK_START),
    Format("FIT", fit.read_fit, "fit", fit.START),
    Format("JSON", read_json, "json|jsonl|ndjson", has_layout=True),
    Format("SigMF", sigmf.read_sigmf, sigmf.SUFFIXES),
    Format("BIOPAC", read_acq, "acq"),
    Format("Touchstone", read_touchstone, r"s\d+p|ts"),
    Format("WFDB", read_wfdb, "hea"),
    Format("WFDB annotation", read_wfdb_beats, "atr|qrs"),
)
TEXT = Format("text", read_text_or_bins, "", has_layout=True)

_REFUSED = {
    rb"\xd0\xcf\x11\xe0": "it is an old or password-protected Office file. Save it as .xlsx or CSV.",
    rb"\x1f\x8b|PK\x03\x04|7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ": "it is an archive. Unpack it, or export CSV.",
    rb"(?s)(.*\n)?(channelCfg|dfeDataOutputMode) \d": "it is a TI radar's settings. Name it with --config.",
    rb"TDSh": "it is only the index of a TDMS file. Open the .tdms file beside it.",
    rb"version https://git-lfs": "it is a Git LFS pointer, not the data. Fetch that with: git lfs pull",
    rb"\x80[\x02-\x05]": "it is a Python pickle, which could run code. Save the arrays with numpy.savez.",
}


def read(
    path: str | os.PathLike[str],
    *,
    progress: Progress | None = None,
    config: str | os.PathLike[str] | None = None,
    layout: Mapping[str, object] | None = None,
) -> Recording:
    """Read a file from a scope, VNA, radar, logger or other program; docs/guides/files.md lists the formats.

    `progress` is called now and then with the bytes read and the bytes in all. For a radar with range bins,
    `config` names its settings file, and `layout` gives what neither file states.
    Raises LabctlError, naming the cause, for a file that cannot be read as it stands.
    """
    for name, value in (("path", path), ("config", "" if config is None else config)):
        if not isinstance(value, str | os.PathLike):
            raise LabctlError(f"{name} must be the name of a file, not {type(value).__name__}.")
    if not (progress is None or callable(progress)):
        raise LabctlError(f"progress must be a function of two counts; got {progress!r}.")
    with noting_files() as files:
        recording = _read(Path(path), Path(config) if config else None, as_layout(layout), progress)
    object.__setattr__(recording, "_files", tuple(files))
    return recording


def _read(path: Path, config: Path | None, given: Layout, progress: Progress | None) -> Recording:
    with explained(path, "radar"), library_warnings() as warned:
        also_read(path)
        recording = None if is_scope_file(path) else read_radar(path, config, given, progress)
    if recording is None:
        with explained(path, "text"):
            format = format_of(path)
        with explained(path, format.name), library_warnings() as warned:
            if config or (given and not format.has_layout):
                flag = "--config" if config else "--layout"
                raise LabctlError(f"it is no raw radar file. Leave out {flag}.")
            if format.has_layout:
                recording = format.reader(path, progress, given)
            else:
                recording = format.reader(path, progress)
    recording = with_possible_values(recording)
    return replace(recording, notices=tuple(dict.fromkeys([*recording.notices, *warned])))


def is_scope_file(path: Path) -> bool:
    """A radar's raw .bin has no header, so a scope's .bin must be known first."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return bool(re.match(scope_bin.START, file.read(32), re.DOTALL))


@contextmanager
def explained(path: Path, format: str) -> Iterator[None]:
    """Whatever goes wrong becomes one LabctlError that names the file."""
    try:
        yield
    except LabctlError as error:
        cause = as_notice(error.args[0], "file")
        raise LabctlError(cause.reworded(f"Cannot read {path}: {cause}")) from error.__cause__
    except MemoryError as error:
        raise LabctlError(f"Cannot read {path}: it does not fit in memory. Split it.") from error
    except Exception as error:
        if isinstance(error, OSError) and error.strerror and error.filename:
            other = "" if Path(error.filename) == path else f" ({Path(error.filename).name})"
            remedy = (
                "Close the program that has it open"
                if isinstance(error, PermissionError)
                else "Check the path"
            )
            raise LabctlError(f"Cannot read {path}: {error.strerror.lower()}{other}. {remedy}.") from error
        # The libraries raise every kind of exception for a damaged file.
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise LabctlError(
            f"Cannot read {path}: it is damaged, cut short, or no {format} file ({detail}). "
            "Copy or export it again."
        ) from error


def format_of(path: Path) -> Format:
    size_bytes = path.stat().st_size
    if not path.is_file():
        what = "a folder, but no radar's recording" if path.is_dir() else "not an ordinary file"
        raise LabctlError(f"it is {what}. Name a file.")
    if not size_bytes:
        raise no_samples("it is empty")
    check_size(size_bytes)
    with path.open("rb") as file:
        head = file.read(512)
    suffix = path.suffix[1:].lower()
    if suffix == "dat" and header_of(path):
        suffix = "hea"
    by_start = (format for format in FORMATS if format.start and re.match(format.start, head, re.DOTALL))
    by_suffix = (format for format in FORMATS if re.fullmatch(format.suffix, suffix))
    format = next(by_start, None) or next(by_suffix, TEXT)
    for start, reason in _REFUSED.items():
        if re.match(start, head) and (format is TEXT or head.startswith(b"\xd0\xcf")):
            raise LabctlError(reason)
    return format
