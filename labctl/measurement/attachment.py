"""A radar's file, recorded by its maker's software, beside a session that holds the cues and the ECG."""

import json
from dataclasses import replace
from pathlib import Path

from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.formats._recording import Progress
from labctl.measurement.channel_roles import load_signals
from labctl.measurement.inputs import unreadable
from labctl.measurement.model import Measurement
from labctl.measurement.options import OPTIONS, Options
from labctl.measurement.tracks import Timing
from labctl.sessions import Session

NOTE_FILE = "radar.json"
NOTE_VERSION = 1
_READING = tuple(name for name, one in OPTIONS.items() if one.about == "radar")
_OF_THE_FILE = ("radar_file", "radar_offset_s", *_READING)
_KEPT = (*_OF_THE_FILE, "person", "range_m")
_NOT_IN_FILE = Notice(
    "radar_lost", "radar", "The radar's file does not reach this phase. Check --radar-offset."
)


def with_attachment(session: Session, options: Options) -> Options:
    """The options, completed by what was stored when a file was attached. What is given now comes first."""
    if isinstance(options.radar, str) and options.radar_file is None and Path(options.radar).exists():
        options = replace(options, radar=None, radar_file=Path(options.radar))
    if options.radar_file is None and (stored := _stored(session)):
        chosen = options.person is not None or options.range_m is not None
        names = [name for name in (_OF_THE_FILE if chosen else _KEPT) if name not in options.given]
        options = replace(options, **{name: getattr(stored, name) for name in names})
    if options.radar_file is None and options.radar_offset_s is not None:
        raise LabctlError("--radar-offset places a radar's file. Pass --radar-file FILE.")
    if options.radar_file and options.reference is None and (offset := options.ref_offset_s) is not None:
        # The session is the reference, so this is the same offset seen from the other side.
        options = replace(
            options, ref_offset_s=None, radar_offset_s=-offset if isinstance(offset, float) else offset
        )
    return options


def attached_files(session: Session) -> list[Path]:
    """The note and the files that it names; empty if nothing is attached."""
    stored = _stored(session)
    return [session.path / NOTE_FILE, *stored.files] if stored else []


def attach_radar(measurement: Measurement) -> Path:
    """Note the radar's file in the session's folder, so that every later analysis finds it."""
    options, folder = measurement.options, measurement.path
    if options.radar_file is None or folder is None:
        raise LabctlError(
            "--attach keeps a radar's file with a session. Name a session, and pass --radar-file."
        )
    cells = Options(**{name: getattr(options, name) for name in _KEPT}).cells(folder)
    path = folder / NOTE_FILE
    text = json.dumps({"format_version": NOTE_VERSION, "options": cells}, indent=1)
    if path.exists() and path.read_text(encoding="utf-8", errors="replace") != text:
        raise LabctlError(f"A radar's file is attached already. To attach it afresh, delete {path}.")
    path.write_text(text, encoding="utf-8")
    return path


def with_attached_radar(measurement: Measurement, progress: Progress | None) -> Measurement:
    """Unless a flag places it, the file is taken to start with the session until its clock is fitted."""
    options, file = measurement.options, measurement.options.radar_file
    assert file is not None and measurement.path is not None
    if "radar" in measurement.stored.roles:
        raise LabctlError(f"{measurement.name} has a radar of its own. Leave out --radar-file.")
    measurement = measurement.having_read([measurement.path / NOTE_FILE, file])
    try:
        signals = load_signals(file, Options(**{name: getattr(options, name) for name in _READING}), progress)
        if signals.radar is None:
            raise LabctlError(f"{file} holds no radar. Name the file that the radar's software wrote.")
    except LabctlError as error:
        if not (measurement.in_study and file.exists()):
            raise
        return replace(measurement, no_radar=unreadable("radar_unreadable", error, file))
    timing = Timing(source="assumed")
    if isinstance(options.radar_offset_s, float):
        timing = Timing(source="given", offset_s=-options.radar_offset_s)
    origin = Notice("radar_attached", "radar", f"The radar is from {file.name}.")
    return replace(
        measurement.noting(*signals.notices, origin).having_read(signals.files),
        file_radar=signals.radar,
        radar_timing=timing,
        no_radar=_NOT_IN_FILE,
        simulated=measurement.simulated or signals.simulated,
    )


def _stored(session: Session) -> Options | None:
    path = session.path / NOTE_FILE
    if not path.is_file():
        return None
    try:
        note = json.loads(path.read_bytes())
        if note["format_version"] > NOTE_VERSION:
            raise LabctlError("a newer labctl wrote it.")
        cells = {name: str(note["options"][name]) for name in _KEPT if name in note["options"]}
        stored = Options.from_cells(cells, session.path)
    except (OSError, ValueError, LookupError, TypeError, LabctlError) as error:
        why = error if isinstance(error, LabctlError) else "it is damaged."
        raise LabctlError(f"Cannot use {path}: {why} Delete it, and attach the radar's file again.") from None
    # A session that was copied elsewhere may have been given its radar's file to hold.
    moved = {
        name: session.path / file.name
        for name in ("radar_file", "config")
        if (file := getattr(stored, name)) and not file.exists() and (session.path / file.name).exists()
    }
    return replace(stored, **moved)
