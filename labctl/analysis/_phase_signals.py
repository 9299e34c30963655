"""What is scored, in one shape for a session's phase and for a user's file."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from labctl._arrays import Floats, Samples
from labctl.processing._respiration import find_breaths
from labctl.processing._vitals import Vitals


@dataclass(frozen=True, eq=False)
class Track:
    """Evenly spaced samples. ``start_s`` is on the session's clock, or from the radar file's first sample."""

    samples: Samples = field(repr=False)
    rate_hz: float
    start_s: float
    unit: str = ""
    carrier_hz: float | None = None

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rate_hz

    @property
    def times_s(self) -> Floats:
        return self.start_s + np.arange(len(self.samples)) / self.rate_hz

    def cut(self, start_s: float, end_s: float) -> "Track":
        edges = np.round((np.array([start_s, end_s]) - self.start_s) * self.rate_hz)
        first, last = edges.clip(0, len(self.samples)).astype(int)
        start_s = self.start_s + first / self.rate_hz
        return Track(self.samples[first:last], self.rate_hz, start_s, self.unit, self.carrier_hz)


@dataclass(frozen=True, eq=False)
class Reference:
    kind: str
    """ecg, pulse or beats."""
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
    name: str
    kind: str
    """A phase's kind, or "recording" for a file."""
    start_s: float
    duration_s: float
    radar: Track | None
    reference: Reference | None
    breathing: Breathing | None = None
    finished: bool = True

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s


@dataclass(frozen=True, kw_only=True)
class Timing:
    """How the reference was placed on the radar's clock."""

    source: Literal["session", "file", "given", "assumed", "data"]
    offset_s: float | None = None
    drift_percent: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Source:
    name: str
    phases: tuple[PhaseSignals, ...]
    timing: Timing
    notices: tuple[str, ...]
    simulated: bool = False

    @property
    def end_s(self) -> float:
        return max(phase.end_s for phase in self.phases)


def belt_breathing(belt: Track) -> tuple[Breathing, list[str]]:
    """The belt's rate, or else a notice."""
    rate_bpm = find_breaths(belt.samples.astype(float), belt.rate_hz)[0].rate()
    notice = "The belt shows no breathing rhythm, so respiration is not scored. Check its fit and its cable."
    return Breathing("belt", rate_bpm), [notice] if rate_bpm is None else []
