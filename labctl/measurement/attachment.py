"""A radar's file, recorded by its maker's software, beside a session that holds the cues and the ECG."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl._write_whole import drafting, place_bytes
from labctl.formats._recording import Progress
from labctl.measurement.channel_roles import load_signals
from labctl.measurement.files_read import FileRead, files_read
from labctl.measurement.inputs import is_fault_of_the_file, unreadable
from labctl.measurement.model import Measurement
from labctl.measurement.options import OPTIONS, Options
from labctl.measurement.tracks import Timing
from labctl.sessions import Session

NOTE_FILE = "radar.json"
NOTE_VERSION = 1
_READING = tuple(name for name, one in OPTIONS.items() if one.about == "radar")
_OF_THE_FILE = ("radar_file", "radar_offset_s", *_READING)
_KEPT = (*_OF_THE_FILE, "person", "range_m")
_UNCHECKED = Notice(
    "attachment_unchecked",
    "radar",
    "The radar's file was attached without a checksum, so a later capture may have replaced it. If it is "
    "still the right one, analyse this session with --attach to note its checksum.",
)
_NOT_IN_FILE = Notice(
    "radar_lost", "radar", "The radar's file does not reach this phase. Check --radar-offset."
)


@dataclass(frozen=True)
class _Note:
    options: Options
    cells: dict[str, str]
    """The same, as they are written."""
    checksums: dict[str, str] | None
    """By the file's name. None in a note from before there were any."""


def with_attachment(session: Session, options: Options) -> Options:
    """The options, completed by what was stored when a file was attached. What is given now comes first."""
    if isinstance(options.radar, str) and options.radar_file is None and Path(options.radar).exists():
        options = replace(options, radar=None, radar_file=Path(options.radar))
    if options.radar_file is None and (note := _note(session.path)):
        chosen = options.person is not None or options.range_m is not None
        names = [name for name in (_OF_THE_FILE if chosen else _KEPT) if name not in options.given]
        options = replace(options, **{name: getattr(note.options, name) for name in names})
    if options.radar_file is None and options.radar_offset_s is not None:
        raise LabctlError("--radar-offset places a radar's file. Pass --radar-file FILE.")
    if options.radar_file and options.reference is None and (offset := options.ref_offset_s) is not None:
        # The session is the reference, so this is the same offset seen from the other side.
        options = replace(
            options, ref_offset_s=None, radar_offset_s=-offset if isinstance(offset, float) else offset
        )
    return options


def attach_radar(measurement: Measurement) -> Path:
    """Note the radar's file and its checksum in the session's folder, for every later analysis."""
    options, folder = measurement.options, measurement.path
    if options.radar_file is None or folder is None:
        raise LabctlError(
            "--attach keeps a radar's file with a session. Name a session, and pass --radar-file."
        )
    cells = Options(**{name: getattr(options, name) for name in _KEPT}).cells(folder)
    checksums = {file.path.name: file.sha256 for file in measurement.attached}
    note = {"format_version": NOTE_VERSION, "options": cells, "sha256": checksums}
    with drafting(path := folder / NOTE_FILE) as draft:
        before = _note(folder)
        if before and (before.cells != cells or before.checksums not in (None, checksums)):
            raise LabctlError(f"A radar's file is attached already. To attach it afresh, delete {path}.")
        place_bytes(json.dumps(note, indent=1).encode(), draft, path)
    return path


def with_attached_radar(measurement: Measurement, progress: Progress | None) -> Measurement:
    """Unless a flag places it, the file is taken to start with the session until its clock is fitted."""
    options, file = measurement.options, measurement.options.radar_file
    assert file is not None and measurement.path is not None
    if "radar" in measurement.stored.roles:
        raise LabctlError(f"{measurement.name} has a radar of its own. Leave out --radar-file.")
    note = _note(measurement.path)
    if note and (note.options.radar_file or Path()).resolve() != file.resolve():
        note = None  # a flag names another file
    measurement = measurement.having_read([measurement.path / NOTE_FILE])
    try:
        signals = load_signals(file, Options(**{name: getattr(options, name) for name in _READING}), progress)
        if signals.radar is None:
            raise LabctlError(f"{file} holds no radar. Name the file that the radar's software wrote.")
    except LabctlError as error:
        if note:
            _check(note, files_read([file]), whole=False)
        if not (measurement.in_study and file.exists() and is_fault_of_the_file(error)):
            raise
        return replace(measurement.having_read([file]), no_radar=unreadable("radar_unreadable", error, file))
    attached = tuple(files_read(signals.files))
    if note:
        _check(note, attached, whole=note.options.config == options.config)
        if note.checksums is None:
            measurement = measurement.noting(_UNCHECKED)
    timing = Timing(source="assumed")
    if isinstance(options.radar_offset_s, float):
        timing = Timing(source="given", offset_s=-options.radar_offset_s)
    origin = Notice("radar_attached", "radar", f"The radar is from {file.name}.")
    return replace(
        measurement.noting(*signals.notices, origin).having_read(signals.files),
        attached=attached,
        file_radar=signals.radar,
        radar_timing=timing,
        no_radar=_NOT_IN_FILE,
        simulated=measurement.simulated or signals.simulated,
    )


def _check(note: _Note, files: Sequence[FileRead], *, whole: bool) -> None:
    """Unless ``whole``, only the files that both name are compared."""
    if note.checksums is None:
        return
    then, now = note.checksums, {file.path.name: file.sha256 for file in files}
    names = then.keys() | now.keys() if whole else then.keys() & now.keys()
    if changed := sorted(name for name in names if then.get(name) != now.get(name)):
        words = (
            f"{changed[0]} has changed since it was attached, so it may now be another session's. Put the "
            f"right file in the session's folder, or delete {NOTE_FILE} there and attach it again."
        )
        raise LabctlError(Notice("attachment_changed", "recording", words))


def _note(folder: Path) -> _Note | None:
    path = folder / NOTE_FILE
    if not path.is_file():
        return None
    try:
        note = json.loads(path.read_bytes())
        if note["format_version"] > NOTE_VERSION:
            raise LabctlError("a newer labctl wrote it.")
        cells = {name: str(note["options"][name]) for name in _KEPT if name in note["options"]}
        options = Options.from_cells(cells, folder)
        checksums = dict(note["sha256"]) if "sha256" in note else None
    except (OSError, ValueError, LookupError, TypeError, LabctlError) as error:
        why = error if isinstance(error, LabctlError) else "it is damaged."
        raise LabctlError(f"Cannot use {path}: {why} Delete it, and attach the radar's file again.") from None
    # The session may have been given its radar's file to hold. A checksum shows whether it is the right one.
    held = {
        name: folder / file.name
        for name in ("radar_file", "config")
        if (file := getattr(options, name))
        and (folder / file.name).exists()
        and (checksums or not file.exists())
    }
    return _Note(replace(options, **held), cells, checksums)
