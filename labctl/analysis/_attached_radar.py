"""A radar's file, recorded by its maker's software, beside a session that holds the cues and the ECG."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.analysis._estimates import Estimates
from labctl.analysis._file_signals import load_signals
from labctl.analysis._from_files import file_track
from labctl.analysis._inputs import opened, unreadable
from labctl.analysis._options import OPTIONS, Options
from labctl.analysis._people import by_person
from labctl.analysis._phase_reference import CheckedReference
from labctl.analysis._phase_signals import PhaseSignals, Timing, Track
from labctl.analysis._reference_clock import fitted
from labctl.formats._recording import Progress
from labctl.processing._vitals import Vitals
from labctl.sessions import Session

NOTE_FILE = "radar.json"
NOTE_VERSION = 1
_OF_THE_FILE = (
    "radar_file",
    "radar_offset_s",
    *(name for name, one in OPTIONS.items() if one.about == "radar"),
)
_KEPT = (*_OF_THE_FILE, "person", "range_m")
_ASSUMED = Notice(
    "offset_assumed",
    "alignment",
    "The radar's file is taken to start with the session. If it did not, pass --radar-offset SECONDS.",
)


@dataclass(frozen=True, eq=False)
class Attached:
    track: Track | None
    """On the session's clock."""
    timing: Timing
    simulated: bool = False
    fault: Notice | None = None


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


def attach_radar(given: Path, options: Options) -> Path:
    """Note the radar's file in the session's folder, so that every later analysis finds it."""
    session, options = opened(given, options)
    if not isinstance(session, Session) or (options := with_attachment(session, options)).radar_file is None:
        raise LabctlError(
            "--attach keeps a radar's file with a session. Name a session, and pass --radar-file."
        )
    cells = Options(**{name: getattr(options, name) for name in _KEPT}).cells(session.path)
    path, text = (
        session.path / NOTE_FILE,
        json.dumps({"format_version": NOTE_VERSION, "options": cells}, indent=1),
    )
    if path.exists() and path.read_text(encoding="utf-8", errors="replace") != text:
        raise LabctlError(f"A radar's file is attached already. To attach it afresh, delete {path}.")
    path.write_text(text, encoding="utf-8")
    return path


def attached_radar(
    session: Session,
    references: Sequence[CheckedReference],
    estimates: Estimates,
    progress: Progress | None,
    notices: list[str],
) -> Attached:
    options, file = estimates.options, estimates.options.radar_file
    assert file is not None
    if "radar" in session.roles:
        raise LabctlError(f"{session.path.name} has a radar of its own. Leave out --radar-file.")
    try:
        reading = Options(**{name: getattr(options, name) for name in _OF_THE_FILE[2:]})
        signals = load_signals(file, reading, progress)
        if signals.radar is None:
            raise LabctlError(f"{file} holds no radar. Name the file that the radar's software wrote.")
    except LabctlError as error:
        if not (estimates.in_study and file.exists()):
            raise
        return Attached(None, Timing(source="session"), fault=unreadable("radar_unreadable", error, file))
    notices += [*signals.notices, Notice("radar_attached", "radar", f"The radar is from {file.name}.")]
    track = file_track(signals)
    timing = _timing(track, references, estimates, notices)
    for result in estimates.computed.values():
        result.clock = timing.clock.inverse
    return Attached(timing.clock.inverse.moved(track), timing, signals.simulated)


def _timing(
    track: Track, references: Sequence[CheckedReference], estimates: Estimates, notices: list[str]
) -> Timing:
    """The session's clock as the radar's file sees it."""
    offset = estimates.options.radar_offset_s
    if isinstance(offset, float):
        return Timing(source="given", offset_s=-offset)
    hearts = (one.heart() for one in references if estimates.options.reference is None)
    reference = next((one for one in hearts if one and one.vitals.heart_rate_bpm), None)
    if reference is None and offset is None:
        notices.append(_ASSUMED)
        return Timing(source="assumed")
    whole = PhaseSignals(
        name="recording", kind="recording", start_s=0.0, duration_s=track.duration_s, radar=track
    )

    def attempts() -> Iterator[list[Vitals]]:
        for person in by_person(whole, estimates):
            yield estimates.beats([replace(person, subject=0)])

    return fitted(reference, attempts, "--radar-offset", notices)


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
