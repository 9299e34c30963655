"""Writes a session so that a kill or a full disk at any moment leaves what was stored readable."""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from io import FileIO
from pathlib import Path
from types import TracebackType
from typing import Any, Literal, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from labctl._arrays import Floats
from labctl._errors import DISK_FULL, RunError
from labctl._json_value import json_value
from labctl._names import check_subject, fresh_folder, safe_name
from labctl._notice import as_notice
from labctl._version import __version__
from labctl.sessions import records
from labctl.sessions.journal import Journal, sync_folder, write_json
from labctl.sessions.privacy import Scrubber
from labctl.sessions.records import Column, Factor, PhaseKind, Take, Verdict
from labctl.sessions.segment_writer import FrameWriter, SegmentWriter

_RESERVE_BYTES = 32_768  # given back on a full disk, so that the exit status still fits

Writer = TypeVar("Writer", bound=SegmentWriter)


def _storage_error(folder: Path, error: OSError) -> RunError:
    """What to tell the operator when the disk refuses a write."""
    if error.errno in DISK_FULL:
        cause, remedy = "The disk is full", "Free some space or choose another folder"
    else:
        cause, remedy = f"The disk refused a write ({error.strerror})", "Check the drive"
    return RunError(f"{cause}. What was recorded before that is kept in {folder}. {remedy}, then run again.")


@contextmanager
def storing(folder: Path) -> Iterator[None]:
    """Turn a write that the disk refuses into a RunError."""
    try:
        yield
    except OSError as error:
        raise _storage_error(folder, error) from error


class SessionWriter:
    """Makes a new folder inside ``out`` and appends to it, from any thread.

    As a context manager it stores the exit status. A refused write raises RunError; from then on
    no sample is taken and no phase can finish. ``addresses`` are kept out of stored messages.
    ``frames`` says that the session will hold stepped-frequency frames, and ``bins_or_intervals`` that it
    will hold range bins, a strap's intervals or uneven rows. Each needs a later version of the format.
    """

    def __init__(
        self,
        out: str | Path,
        *,
        subject: str,
        protocol: str,
        simulated: bool,
        bench: str = "",
        factors: Mapping[str, Factor] | None = None,
        take: Take | None = None,
        details: Mapping[str, Any] | None = None,
        addresses: Iterable[str] = (),
        frames: bool = False,
        bins_or_intervals: bool = False,
    ) -> None:
        check_subject(subject)
        now = datetime.now().astimezone()
        self._scrubber, self._version = Scrubber(addresses), 2 if frames else 1
        if bins_or_intervals:
            self._version = 3
        header = {
            "format": records.FORMAT,
            "format_version": self._version,
            "labctl_version": __version__,
            "created": now.isoformat(timespec="milliseconds"),
            "subject": subject,
            "protocol": self._scrubber.settings(protocol),
            "bench": self._scrubber.settings(bench),
            "simulated": simulated,
            "factors": factors or {},
            "take": take,
            "details": self._scrubber.settings(json_value(details or {})),
        }
        first = f"take-{take.number:03}" if take else f"{now:%Y%m%d-%H%M%S}"
        parts = [first, subject, safe_name(str(header["protocol"]), limit=32)]
        if simulated:
            parts.append("simulated")
        self._lock = threading.Lock()
        self._open: dict[tuple[str, str], SegmentWriter] = {}
        self._segment_count = 0
        self._phase_names: list[str] = []
        self._failure: OSError | None = None
        self._closed = False
        with storing(Path(out)):
            self.path = fresh_folder(Path(out, "_".join(parts)))
            self._begin(header)

    def _begin(self, header: dict[str, Any]) -> None:
        # Random, because a compressing file system gives zeros no space.
        (self.path / records.UNFINISHED_FILE).write_bytes(os.urandom(_RESERVE_BYTES))
        write_json(self.path / records.HEADER_FILE, header)
        (self.path / records.STREAMS_FOLDER).mkdir()
        self._journal = Journal(self.path / records.JOURNAL_FILE)
        self._journal.append("start", header=header)
        self._journal.flush()
        sync_folder(self.path)
        sync_folder(self.path.parent)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if error is None:
            self.close("complete")
        elif isinstance(error, KeyboardInterrupt):
            self.close("interrupted")
        else:
            self.close("failed", str(error) or type(error).__name__)

    def instrument(
        self,
        name: str,
        identity: str,
        settings: Mapping[str, Any],
        *,
        confirmed: bool = True,
        time_s: float = 0.0,
    ) -> None:
        """Store an instrument's state. Call it again whenever the settings change."""
        state = self._scrubber.settings(json_value({"identity": identity, "settings": settings}))
        self._event("instrument", name=name, **state, confirmed=confirmed, time_s=time_s)

    def begin_phase(
        self, name: str, kind: PhaseKind, time_s: float, details: Mapping[str, Any] | None = None
    ) -> int:
        """Returns the phase's index. The phase before it may still be waiting for its samples."""
        self._check()
        with self._lock:
            index, unique, count = len(self._phase_names), name, 1
            while unique in self._phase_names:
                count += 1
                unique = f"{name} {count}"
            self._phase_names.append(unique)
        self._event("phase", phase=index, name=unique, kind=kind, time_s=time_s, details=details or {})
        return index

    def end_phase(self, phase: int, time_s: float) -> None:
        """Declare a phase whole, so call it only once all its samples have been appended."""
        self._check()
        with self._guard():
            for segment in list(self._open.values()):
                segment.flush()
            self._journal.append("phase_end", phase=phase, time_s=time_s)
            self._journal.flush()

    def cue(self, text: str, time_s: float, *, scheduled_s: float | None = None) -> None:
        self._event("cue", text=text, time_s=time_s, scheduled_s=scheduled_s)

    def gap(self, stream: str, start_s: float, end_s: float | None, reason: str) -> None:
        """Mark lost samples. Those that follow belong in a new segment."""
        words, code = self._scrubber.message(reason), as_notice(reason).code
        self._event("gap", stream=stream, start_s=start_s, end_s=end_s, reason=words, code=code)

    def readout(self, stream: str, role: str, time_s: float, value: float) -> None:
        """Store a number that a device worked out itself, with the time at which it arrived."""
        self._check()
        self._event("readout", stream=stream, role=role, time_s=time_s, value=value)

    def note(self, text: str) -> None:
        """The operator's words, stored as typed."""
        self._event("note", text=text)

    def warning(self, text: str) -> None:
        """labctl's own caution about the recording."""
        self._event("warning", **as_notice(text, "run").reworded(self._scrubber.message(text)).to_dict())

    def segment(
        self,
        stream: str,
        columns: Sequence[Column],
        *,
        rate_hz: float,
        start_s: float,
        dtype: DTypeLike,
        carrier_hz: float | None = None,
        power_dbm: float | None = None,
        ranges_m: Floats | None = None,
        waiting: bool = False,
    ) -> SegmentWriter:
        """Begin an unbroken record, which ends the stream's previous one.

        ``stream`` is the instrument's name, and ``start_s`` the best guess until ``sync`` is called.
        A ``waiting`` record ends no other. It keeps rows whose place is not yet known, until ``withdraw``.
        """
        described: dict[str, Any] = {"columns": columns, "carrier_hz": carrier_hz, "power_dbm": power_dbm}
        width = len(columns)
        if ranges_m is not None:
            if self._version < 3:
                raise ValueError("Range bins need a SessionWriter that was made with bins_or_intervals=True.")
            described["ranges_m"], width = ranges_m, len(ranges_m)
        event = "waiting" if waiting else "segment"
        return self._begin_segment(SegmentWriter, stream, width, rate_hz, start_s, dtype, described, event)

    def frames(
        self, stream: str, frequencies_hz: ArrayLike, *, rate_hz: float, power_dbm: float | None = None
    ) -> FrameWriter:
        """Begin a stepped-frequency record. ``rate_hz`` is the frame rate that was asked for."""
        if self._version < 2:
            raise ValueError("Frames need a SessionWriter that was made with frames=True.")
        band = np.asarray(frequencies_hz, float)
        described = {
            "columns": [Column("s21", "radar")],
            "carrier_hz": (band.min() + band.max()) / 2,
            "power_dbm": power_dbm,
            "frequencies_hz": band,
        }
        return self._begin_segment(FrameWriter, stream, len(band), rate_hz, 0.0, np.complex64, described)

    def _begin_segment(
        self,
        kind: type[Writer],
        stream: str,
        width: int,
        rate_hz: float,
        start_s: float,
        dtype: DTypeLike,
        described: Mapping[str, Any],
        event: str = "segment",
    ) -> Writer:
        self._check()
        stored = np.dtype(dtype).newbyteorder("<")
        if stored.str not in records.DTYPES:
            raise ValueError(f"Samples are stored as one of {records.DTYPES}, not {stored.str}.")
        if not (width and 0 < rate_hz < math.inf and math.isfinite(start_s)):
            raise ValueError(f"A segment needs columns, a rate and a start, not {rate_hz} Hz at {start_s} s.")
        with self._guard(), self._lock:
            if before := self._open.get((stream, event)):
                before.close()
            index, self._segment_count = self._segment_count, self._segment_count + 1
            mark = "waiting-" if event == "waiting" else ""
            file = f"{records.STREAMS_FOLDER}/{mark}{index:04}-{safe_name(stream, limit=24)}.bin"
            segment = kind(self, index, FileIO(self.path / file, "x"), stored, width)
            self._open[stream, event] = segment
        sync_folder(self.path / records.STREAMS_FOLDER)
        self._event(
            event,
            segment=index,
            stream=stream,
            file=file,
            dtype=stored.str,
            rate_hz=rate_hz,
            start_s=start_s,
            **described,
        )
        return segment

    def close(self, status: Literal["complete", "interrupted", "failed"], message: str = "") -> None:
        """Store the exit status. Only the first call counts."""
        if self._closed:
            return
        self._closed = True
        for segment in list(self._open.values()):
            with suppress(RunError), self._guard():
                segment.close()
        failed_unseen = status == "complete" and self._failure is not None
        if failed_unseen and self._failure:
            status, message = "failed", str(_storage_error(self.path, self._failure))
        self._release_reserve()
        try:
            with closing(self._journal), self._guard():
                self._journal.append("end", status=status, message=self._scrubber.message(message)[:2000])
                self._journal.flush()
        except RunError:
            if status == "complete":
                raise
        else:
            with suppress(OSError):
                (self.path / records.UNFINISHED_FILE).unlink()
        if failed_unseen:
            self._check()

    def _event(self, event: str, **fields: Any) -> None:
        with self._guard():
            self._journal.append(event, **fields)

    def _check(self) -> None:
        if self._failure:
            raise _storage_error(self.path, self._failure)

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failure = self._failure or error
            self._release_reserve()
            raise _storage_error(self.path, error) from error

    def _release_reserve(self) -> None:
        with suppress(OSError):
            os.truncate(self.path / records.UNFINISHED_FILE, 0)


def append_event(journal_file: Path, event: str, **fields: Any) -> None:
    """Add one event to a journal that nobody else is writing."""
    with storing(journal_file.parent), closing(Journal(journal_file)) as journal:
        journal.append(event, **fields)
        journal.flush()


def add_note(session: Path, text: str) -> None:
    """Append a note to a session whose run has ended."""
    append_event(session / records.JOURNAL_FILE, "note", text=text)


def add_verdict(session: Path, verdict: Verdict, reason: str = "") -> None:
    """Append the decision on a take whose run has ended. The last one counts."""
    append_event(session / records.JOURNAL_FILE, "verdict", verdict=verdict, reason=reason)
