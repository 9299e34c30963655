"""Opens a stored session, however its run ended."""

import json
import math
import os
from collections import defaultdict
from contextlib import suppress
from dataclasses import fields, replace
from datetime import datetime
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from labctl._arrays import Samples
from labctl._errors import LabctlError
from labctl._notice import UNCODED, Notice
from labctl.sessions import records
from labctl.sessions.journal import read_events
from labctl.sessions.records import (
    Column,
    Factor,
    Gap,
    Instrument,
    Phase,
    Readouts,
    Segment,
    ShownCue,
    Signal,
    Status,
    Sync,
    Take,
    Verdict,
)
from labctl.sessions.roles import ReadRows, role_signal, stored_rows
from labctl.sessions.samples import Blocks, join

Stored = TypeVar("Stored", Column, ShownCue, Gap, Instrument, Sync, Take)
Event = dict[str, Any]

_OVERHANG_S = 0.25


def is_session(path: str | Path) -> bool:
    """Whether this is a session's folder, whole or not."""
    folder = Path(path)
    journal = (folder / records.JOURNAL_FILE).is_file() and (folder / records.STREAMS_FOLDER).is_dir()
    return journal or (folder / records.HEADER_FILE).is_file()


def find_sessions(folder: str | Path) -> list[Path]:
    """Every session folder at or below this one, sorted by name."""
    return sorted(Path(parent) for parent, _, _ in os.walk(folder) if is_session(parent))


def open_session(path: str | Path) -> "Session":
    """Open a session's folder. Samples are read, and checked, only when they are asked for."""
    folder = Path(path)
    if folder.name in (records.HEADER_FILE, records.JOURNAL_FILE) and folder.is_file():
        folder = folder.parent
    if not folder.exists():
        raise LabctlError(f"There is no session at {folder}. Check the name and the folder.")
    if not is_session(folder):
        inside = find_sessions(folder)
        remedy = f"Name one of the sessions in it, such as {inside[-1]}" if inside else "Name a run's folder"
        raise LabctlError(f"{folder} is not a session: it has no {records.HEADER_FILE}. {remedy}.")
    try:
        return Session(folder)
    except OSError as error:
        raise LabctlError(f"The session {folder} cannot be read: {error.strerror}.") from None
    except (KeyError, TypeError, ValueError) as error:
        raise LabctlError(
            f"{folder} is damaged, or is not a labctl session: its {records.HEADER_FILE} and "
            f"{records.JOURNAL_FILE} do not describe one. Restore it from a copy."
        ) from error


class Session:
    """A stored run; see docs/reference/sessions.md. Made by ``open_session``."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._damage: list[str] = []
        self._blocks: defaultdict[int, Blocks] = defaultdict(Blocks)
        self._frame_times_s: defaultdict[int, dict[int, float]] = defaultdict(dict)
        # Before the journal, which a live run completes before it removes the marker.
        marked_unfinished = (path / records.UNFINISHED_FILE).exists()
        copy = _read_header(path)
        events = self._read_journal()
        header = self._choose_header(copy, events)
        self.format_version: int = header["format_version"]
        self.labctl_version: str = header["labctl_version"]
        self.created = datetime.fromisoformat(header["created"])
        self.subject: str = header["subject"]
        self.protocol: str = header["protocol"]
        self.bench: str = header["bench"]
        self.simulated: bool = header["simulated"]
        self.factors: dict[str, Factor] = header["factors"]
        self.details: dict[str, Any] = header.get("details", {})
        self.take = _record(Take, header["take"]) if header["take"] else None

        strays = self._unlisted_streams(events)
        # Only a run killed in its first instant has no journal of its own accord.
        self._journal_lost = not events["segment"] and bool(
            strays or not (events["start"] or marked_unfinished)
        )
        if self._journal_lost:
            self._damage.append(f"{records.JOURNAL_FILE}: missing, empty or cut short")
        elif strays:
            self._damage.append(f"{records.JOURNAL_FILE}: it no longer describes {', '.join(strays)}")
        elif not events["end"] and not marked_unfinished:
            self._damage.append(f"{records.JOURNAL_FILE}: its end is missing")
        end = events["end"][-1] if events["end"] else {}
        self.status: Status = end.get("status", "unfinished")
        """``unfinished`` is a run that was killed, or is still going."""
        self.message: str = end.get("message", "")
        decision = events["verdict"][-1] if events["verdict"] else {}
        self.verdict: Verdict | None = decision.get("verdict")
        self.verdict_reason: str = decision.get("reason", "")
        self.notes: tuple[str, ...] = tuple(event["text"] for event in events["note"])
        self.warnings: tuple[Notice, ...] = tuple(
            Notice(event.get("code", UNCODED), event.get("about", "run"), event["text"])
            for event in events["warning"]
        )
        self.instruments = tuple(_record(Instrument, event) for event in events["instrument"])
        self.cues = tuple(_record(ShownCue, event) for event in events["cue"])
        self.gaps = tuple(
            _record(
                Gap, event | {"reason": Notice(event.get("code", UNCODED), event["stream"], event["reason"])}
            )
            for event in events["gap"]
        )
        self.segments = self._segments(events)
        self.readouts = _readouts(events["readout"])
        """By role: a strap's ``intervals``, and a radar's own ``heart_rate`` and ``respiration_rate``."""
        ends_s = [segment.end_s for segment in self.segments]
        ends_s += [float(each.times_s[-1]) for each in self.readouts.values()]
        self.phases = _phases(events, max(ends_s, default=0.0))

    def __repr__(self) -> str:
        return f"<Session {self.path.name}: {self.status}{', simulated' if self.simulated else ''}>"

    @property
    def roles(self) -> tuple[str, ...]:
        """The roles that have samples."""
        return tuple(dict.fromkeys(column.role for segment in self.segments for column in segment.columns))

    @property
    def exclusion(self) -> Notice | None:
        """Why the run does not count. None for an accepted take, and for a sound run outside a campaign."""
        why = partial(Notice, about="session")
        if self._journal_lost:
            return why(
                "journal_lost",
                words=f"The journal, {records.JOURNAL_FILE}, is missing or empty, so the samples in "
                f"{records.STREAMS_FOLDER} cannot be named or timed. Restore it from a copy.",
            )
        if self.verdict == "rejected":
            return why("rejected", words=f"Rejected: {self.verdict_reason or 'no reason was given'}")
        if self.take is None or self.verdict == "accepted":
            return None
        if self.status == "complete":
            return why(
                "undecided", words="Neither accepted nor rejected yet. Run the campaign again to decide."
            )
        if self.status == "failed":
            return why("run_failed", words=f"Failed: {self.message}")
        return why("interrupted", words="Interrupted before its end.")

    @property
    def fingerprint(self) -> str:
        """The same for every copy of one run, whole or damaged."""
        return f"{self.created.isoformat()} {self.subject} {self.protocol} {self.take}"

    @cached_property
    def damage(self) -> tuple[Notice, ...]:
        """What is damaged, in words; empty if nothing is. The first use reads every sample."""
        found = list(self._damage)
        for segment in self.segments:
            blocks = self._reader(segment)(range(segment.rows))
            bad = [rows for rows, table in blocks if table is None]
            if bad:
                start_s, end_s = (_row_time_s(segment, n) for n in (bad[0].start, bad[-1].stop))
                found.append(
                    f"{segment.file}: {sum(map(len, bad))} of {segment.rows} samples are missing or fail "
                    f"their checksum, between {start_s:.2f} and {end_s:.2f} s"
                )
        return tuple(Notice("damaged", "session", words) for words in found)

    def phase(self, name: str) -> Phase:
        for phase in self.phases:
            if phase.name == name:
                return phase
        names = ", ".join(phase.name for phase in self.phases) or "none"
        raise LabctlError(f"{self.path.name} has no phase {name!r}. Its phases: {names}.")

    def signal(
        self,
        role: str,
        phase: Phase | str | None = None,
        *,
        start_s: float = -math.inf,
        end_s: float = math.inf,
    ) -> Signal | None:
        """A role's samples as one array, with NaN between segments. None if there are none."""
        parts = self.signals(role, phase, start_s=start_s, end_s=end_s)
        return join(parts) if parts else None

    def signals(
        self,
        role: str,
        phase: Phase | str | None = None,
        *,
        start_s: float = -math.inf,
        end_s: float = math.inf,
    ) -> list[Signal]:
        """A role's samples, one Signal per segment. A stream is cut to the phase; its sweeps come whole."""
        wanted = self.phase(phase) if isinstance(phase, str) else phase
        parts = []
        for segment in self.segments:
            first_s, last_s = _share(segment, wanted) if wanted else (start_s, end_s)
            read = self._reader(segment)
            if part := role_signal(segment, read, role, max(start_s, first_s), min(end_s, last_s)):
                parts.append(part)
        return sorted(parts, key=lambda part: part.start_s)

    def raw(self, segment: Segment, start: int = 0, stop: int | None = None) -> Samples:
        """Rows of a segment as they were stored, one column per channel. Damaged rows are NaN."""
        return stored_rows(segment, self._reader(segment), range(segment.rows)[start:stop])

    def _reader(self, segment: Segment) -> ReadRows:
        return partial(self._blocks[segment.index].read, self.path / segment.file, segment)

    def _read_journal(self) -> defaultdict[str, list[Event]]:
        events: defaultdict[str, list[Event]] = defaultdict(list)
        if (self.path / records.JOURNAL_FILE).is_file():
            for event in read_events(self.path / records.JOURNAL_FILE, self._damage):
                if event["event"] == "data":
                    self._blocks[event["segment"]].add(event["first"], event["rows"], event["crc32"])
                    if "time_s" in event:
                        self._frame_times_s[event["segment"]][event["first"]] = event["time_s"]
                    continue
                if event["event"] == "frame_times":
                    self._frame_times_s[event["segment"]].update(enumerate(event["times_s"], event["first"]))
                    continue
                if event["event"] == "start":
                    _check_version(self.path, event["header"])
                events[event["event"]].append(event)
        return events

    def _unlisted_streams(self, events: defaultdict[str, list[Event]]) -> list[str]:
        """Files of samples that the journal should describe. A live run may have begun one since."""
        if events["segment"] and not events["end"]:
            return []
        listed = {Path(event["file"]).name for event in events["segment"]}
        files = sorted((self.path / records.STREAMS_FOLDER).glob("[0-9]*.bin"))
        return [file.name for file in files if file.name not in listed and file.stat().st_size]

    def _choose_header(self, copy: Event, events: defaultdict[str, list[Event]]) -> Event:
        """The journal's header has a checksum, so it overrules session.json."""
        header: Event = events["start"][0]["header"] if events["start"] else copy
        if header != copy:
            self._damage.append(f"{records.HEADER_FILE}: missing or changed, so the journal's copy is used")
        return header

    def _segments(self, events: defaultdict[str, list[Event]]) -> tuple[Segment, ...]:
        syncs = {event["segment"]: _record(Sync, event) for event in events["sync"]}
        rates = {event["segment"]: event["rate_hz"] for event in events["sync"] if event["rate_hz"]}
        # A run that was killed may have left rows that were still waiting for their place.
        left = {file.name for file in (self.path / records.STREAMS_FOLDER).glob("waiting-*") if _holds(file)}
        waiting = [event for event in events["waiting"] if Path(event["file"]).name in left]
        segments = [
            Segment(
                index=index,
                stream=event["stream"],
                # Only the name is trusted, so that a session cannot point outside its folder.
                file=f"{records.STREAMS_FOLDER}/{Path(event['file']).name}",
                dtype=event["dtype"],
                columns=tuple(_record(Column, column) for column in event["columns"]),
                rows=self._blocks[index].rows,
                rate_hz=rates.get(index) or event["rate_hz"],
                sync=syncs.get(index, Sync("software", event["start_s"], None)),
                carrier_hz=event["carrier_hz"],
                power_dbm=event["power_dbm"],
                frequencies_hz=np.array(event["frequencies_hz"]) if "frequencies_hz" in event else None,
                ranges_m=np.array(event["ranges_m"]) if "ranges_m" in event else None,
            )
            for event in [*events["segment"], *waiting]
            if self._blocks[index := event["segment"]].rows
        ]
        return tuple(self._timed(one) if one.index in self._frame_times_s else one for one in segments)

    def _timed(self, segment: Segment) -> Segment:
        """A frame whose journal line is lost reads as NaN, and takes a time between its neighbours'."""
        rows, known_s = zip(*sorted(self._frame_times_s.pop(segment.index).items()), strict=True)
        times_s = np.interp(np.arange(segment.rows), rows, known_s)
        return replace(segment, frame_times_s=times_s, sync=replace(segment.sync, offset_s=float(times_s[0])))


def _holds(file: Path) -> bool:
    """A run that is still going may remove the file at any moment."""
    with suppress(FileNotFoundError):
        return file.stat().st_size > 0
    return False


def _row_time_s(segment: Segment, row: int) -> float:
    if segment.frame_times_s is not None and row < segment.rows:
        return float(segment.frame_times_s[row])
    return segment.end_s - (segment.rows - row) / segment.rate_hz


def _record(kind: type[Stored], event: Event) -> Stored:
    """Unknown keys are left out: a later release may add some without a new format version."""
    values = {field.name: event[field.name] for field in fields(kind) if field.name in event}
    typed: Event = {
        name: tuple(value) if isinstance(value, list) else value for name, value in values.items()
    }
    return kind(**typed)


def _read_header(folder: Path) -> Event:
    try:
        header = json.loads((folder / records.HEADER_FILE).read_bytes())
    except (FileNotFoundError, ValueError):
        return {}
    if not isinstance(header, dict):
        return {}
    _check_version(folder, header)
    return header


def _check_version(folder: Path, header: Event) -> None:
    version = header.get("format_version")
    if isinstance(version, int | float) and version > records.FORMAT_VERSION:
        raise LabctlError(
            f"{folder} has session format version {version}, which is newer than this labctl reads "
            f"(up to {records.FORMAT_VERSION}). Upgrade labctl to open it."
        )


def _readouts(events: list[Event]) -> dict[str, Readouts]:
    by_role: defaultdict[str, list[Event]] = defaultdict(list)
    for event in events:
        by_role[event["role"]].append(event)
    return {
        role: Readouts(
            own[0]["stream"],
            np.array([event["time_s"] for event in own], float),
            np.array([event["value"] for event in own], float),
        )
        for role, own in by_role.items()
    }


def _phases(events: defaultdict[str, list[Event]], last_sample_s: float) -> tuple[Phase, ...]:
    ends = {event["phase"]: event["time_s"] for event in events["phase_end"]}
    starts = [event["time_s"] for event in events["phase"]]
    return tuple(
        Phase(
            index=event["phase"],
            name=event["name"],
            kind=event["kind"],
            start_s=event["time_s"],
            end_s=ends.get(event["phase"], max(event["time_s"], min(next_s, last_sample_s))),
            finished=event["phase"] in ends,
            details=event["details"],
        )
        for event, next_s in zip(events["phase"], [*starts[1:], math.inf], strict=False)
    )


def _share(segment: Segment, phase: Phase) -> tuple[float, float]:
    """A sweep starts a little late: its own phase gets all of it, and the next gets no sliver."""
    overlap_s = min(segment.end_s, phase.end_s) - max(segment.start_s, phase.start_s)
    overhang_s = max(phase.start_s - segment.start_s, segment.end_s - phase.end_s)
    if overlap_s < min(_OVERHANG_S, phase.duration_s / 2, (segment.end_s - segment.start_s) / 2):
        return 0.0, 0.0
    return (-math.inf, math.inf) if overhang_s < _OVERHANG_S else (phase.start_s, phase.end_s)
