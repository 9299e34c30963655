"""The Measurement: all that was recorded of one sitting, before any method has run."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from labctl._arrays import Floats, Samples
from labctl._notice import Notice
from labctl.measurement.files_read import FileRead, files_read
from labctl.measurement.options import Options
from labctl.measurement.reference import Reference
from labctl.measurement.tracks import BeatList, RateLog, Timing, Track, TrackReader
from labctl.sessions import Phase, Segment
from labctl.validation._clock_fit import Guess

ComputedResult = BeatList | RateLog | float | Notice
"""What other software made of the radar, on the radar's clock, or why there is nothing."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Stored:
    """What labctl itself recorded. It is empty where everything came from other programs' files."""

    roles: dict[str, TrackReader] = field(default_factory=dict)
    segments: tuple[Segment, ...] = ()
    rows: Callable[[Segment, int, int], Samples] | None = None
    """Gives a segment's rows as they were stored."""
    labels: dict[str, str] = field(default_factory=dict)
    """The subject and the protocol."""
    exclusion: Notice | None = None
    format_version: int | None = None
    facts: dict[str, Any] = field(default_factory=dict)
    """All else that the run noted, under the names that a Session has."""

    @property
    def end_s(self) -> float:
        return max((segment.end_s for segment in self.segments), default=0.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurement:
    """The recording's clock is the session's, or else counts from the radar's first sample."""

    name: str
    path: Path | None
    """None for arrays."""
    subject: str = ""
    """The code that a study gives."""
    options: Options
    """As given, and completed by what an attachment noted."""
    in_study: bool = False
    """In a study, a radar or a method that is of no use gives a refusal where it would raise."""
    phases: tuple[Phase, ...] = ()
    """Those that were cued, rests included."""
    stored: Stored = field(default_factory=Stored)
    file_radar: Track | None = None
    """A radar that came from a file or an array, on its own clock."""
    radar_timing: Timing
    no_radar: Notice
    """Why there are no radar samples, wherever there are none."""
    references: tuple[Reference, ...] = ()
    """Those on the recording's clock."""
    file_reference: Reference | None = None
    """One that came from a file or an array. It has a clock of its own, and overrules the others' beats."""
    clock_guess: Guess | None = None
    """What a study's other recordings suggest for its clock. The offset counts from the stated one."""
    subjects: int = 1
    distances_m: tuple[float, ...] = ()
    """Where the bench says that the subjects sat."""
    computed: dict[str, ComputedResult] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
    simulated: bool = False
    files: tuple[FileRead, ...] = ()
    """Every file that was read for it."""
    attached: tuple[FileRead, ...] = ()
    """Those of them that make up a radar's file beside a session."""

    @property
    def timing(self) -> Timing:
        """How radar and reference came onto one clock. Of two steps, one in doubt comes first."""
        if self.file_reference is None or self.radar_timing.source in ("failed", "assumed"):
            return self.radar_timing
        return self.file_reference.timing

    @property
    def carrier_hz(self) -> float | None:
        """None if it is unknown, or changed during the recording."""
        if self.file_radar:
            return self.file_radar.carrier_hz
        carriers = {segment.carrier_hz for segment in self.stored.segments if segment.carrier_hz}
        return carriers.pop() if len(carriers) == 1 else None

    @property
    def axes(self) -> dict[str, Floats]:
        """The ``ranges_m`` or the ``frequencies_hz`` of the radar's channels."""
        holders = [self.file_radar] if self.file_radar else self.stored.segments
        axes = [
            (name, getattr(one, name, None)) for one in holders for name in ("ranges_m", "frequencies_hz")
        ]
        return {name: axis for name, axis in axes if axis is not None}

    @cached_property
    def radar_checksum(self) -> str | None:
        """The same wherever these radar samples are stored, and whichever part of them is analysed."""
        if self.file_radar:
            return hashlib.sha256(np.ascontiguousarray(self.file_radar.samples).data).hexdigest()
        segments = [
            one for one in self.stored.segments if any(column.role == "radar" for column in one.columns)
        ]
        names = {Path(segment.file).name for segment in segments}
        streams = [file.sha256 for file in self.files if file.path.name in names]
        return hashlib.sha256(" ".join(streams).encode()).hexdigest() if streams else None

    @property
    def all_references(self) -> list[Reference]:
        return [*self.references, self.file_reference] if self.file_reference else list(self.references)

    @property
    def placed_radar(self) -> Track | None:
        """The radar from a file, on the recording's clock."""
        return self.radar_timing.clock.inverse.moved(self.file_radar) if self.file_radar else None

    @property
    def placed_tracks(self) -> dict[str, Track]:
        """By role, all samples that came from files, on the recording's clock."""
        tracks = {"radar": self.placed_radar}
        for reference in self.all_references:
            if reference.stated.source != "session":
                for role, track in (("belt", reference.belt_track), (reference.kind, reference.heart_track)):
                    if track:
                        tracks[role] = reference.timing.clock.moved(track)
        return {role: track for role, track in tracks.items() if track}

    def radar_during(self, phase: Phase | None) -> Track | None:
        """On the recording's clock. Without a phase, all of it."""
        if placed := self.placed_radar:
            return placed.cut(phase.start_s, phase.end_s) if phase else placed
        if stored := self.stored.roles.get("radar"):
            return stored.during(phase) if phase else stored.whole
        return None

    def own_references(self, subject: int) -> list[Reference]:
        """One subject's on the recording's clock, the best first. --ref-kind picks among them."""
        kind = None if self.file_reference else self.options.ref_kind
        if self.file_reference and any(one.subject for one in self.references):
            subject = (self.options.person or 1) - 1
        wanted = [one for one in self.references if kind is None or one.kind in (kind.lower(), "belt")]
        return [one for one in wanted if one.subject == subject]

    def noting(self, *notices: str) -> "Measurement":
        return replace(self, notices=tuple(dict.fromkeys((*self.notices, *notices))))

    def having_read(self, paths: Iterable[Path]) -> "Measurement":
        known = {file.path for file in self.files}
        return replace(self, files=(*self.files, *files_read(path for path in paths if path not in known)))
