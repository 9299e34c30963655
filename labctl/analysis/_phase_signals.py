"""What is scored, in one shape for a session's phase and for a user's file."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from labctl._arrays import Floats, Samples
from labctl._notice import Notice
from labctl.processing._people import Person
from labctl.processing._vitals import Vitals
from labctl.validation._stretches import NOWHERE, Stretches

RADAR_FAULTS = ("radar_lost", "radar_unreadable")


@dataclass(frozen=True, eq=False)
class Track:
    """Evenly spaced samples. ``start_s`` is on the session's clock, or from the radar file's first sample."""

    samples: Samples = field(repr=False)
    """A radar's may be frames x channels."""
    rate_hz: float
    start_s: float
    unit: str = ""
    carrier_hz: float | None = None
    ranges_m: Floats | None = field(default=None, repr=False)

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rate_hz

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s

    @property
    def times_s(self) -> Floats:
        return self.start_s + np.arange(len(self.samples)) / self.rate_hz

    def cut(self, start_s: float, end_s: float) -> "Track":
        edges = np.round((np.array([start_s, end_s]) - self.start_s) * self.rate_hz)
        first, last = edges.clip(0, len(self.samples)).astype(int)
        return replace(self, samples=self.samples[first:last], start_s=self.start_s + first / self.rate_hz)


@dataclass(frozen=True)
class Clock:
    """Another device's clock: its time t is ``offset_s + scale * t`` on the recording's."""

    offset_s: float = 0.0
    scale: float = 1.0

    @property
    def inverse(self) -> "Clock":
        return Clock(-self.offset_s / self.scale, 1 / self.scale)

    def __call__(self, times_s: Any) -> Any:
        return self.offset_s + self.scale * times_s

    def moved(self, track: Track) -> Track:
        return replace(track, start_s=self(track.start_s), rate_hz=track.rate_hz / self.scale)


@dataclass(frozen=True, eq=False)
class Reference:
    kind: str
    """ecg, pulse, beats or rates."""
    vitals: Vitals
    start_s: float
    track: Track | None


@dataclass(frozen=True)
class Breathing:
    """The reference for the respiration rate."""

    source: Literal["belt", "pace"]
    rate_bpm: float | None


@dataclass(frozen=True, eq=False, kw_only=True)
class PhaseSignals:
    """One phase, for one person."""

    name: str
    kind: str
    """A phase's kind, or "recording" for a file."""
    start_s: float
    duration_s: float
    finished: bool = True
    radar: Track | None
    no_radar: Notice | None = None
    """Why there are no radar samples."""
    people: tuple[Person, ...] = ()
    """Everybody in view of a radar with several channels, nearest first."""
    by_distance: bool = False
    """Whether one of them was found only where the bench says that they sit."""
    target: Person | Notice | None = None
    """Whom the methods measure, or why there is nobody. None leaves it to them, as with one channel."""
    person: int | None = None
    """The target's number, from 1."""
    subject: int | None = 0
    """Whose references apply, from 0. None for a further person in view, who is not scored."""
    reference: Reference | None = None
    breathing: Breathing | None = None
    reviewed: bool = False
    excluded: Stretches = NOWHERE
    ectopic: Stretches = NOWHERE
    """These two are from the review, on the same clock as ``start_s``."""

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s

    @property
    def has_radar(self) -> bool:
        """Whether a radar was meant to record. If it then gave nothing, that counts against it."""
        return self.no_radar is None or self.no_radar.code in RADAR_FAULTS

    @property
    def channel(self) -> Track | None:
        """The one signal that shows the target."""
        if self.radar and isinstance(self.target, Person):
            return replace(self.radar, samples=self.target.signal, ranges_m=None)
        return self.radar if self.radar and self.radar.samples.ndim == 1 and self.target is None else None


@dataclass(frozen=True, kw_only=True)
class Timing:
    """How the radar and the reference were put on one clock."""

    source: Literal["session", "file", "given", "assumed", "data", "failed"]
    offset_s: float | None = None
    drift_percent: float | None = None

    @property
    def clock(self) -> Clock:
        return Clock(self.offset_s or 0.0, 1 + (self.drift_percent or 0.0) / 100)


@dataclass(frozen=True, eq=False, kw_only=True)
class Source:
    name: str
    phases: tuple[PhaseSignals, ...]
    timing: Timing
    notices: tuple[str, ...]
    simulated: bool = False
    reference_clock: Clock = field(default_factory=Clock)
    reviews: tuple[dict[str, Any], ...] = ()
    """The summary of each review that was used."""

    @property
    def end_s(self) -> float:
        return max(phase.end_s for phase in self.phases)

    @property
    def several_people(self) -> bool:
        return any((phase.person or 1) > 1 for phase in self.phases)
