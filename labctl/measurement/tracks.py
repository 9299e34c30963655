"""Samples and lists of beats in time, and the clocks that place them."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from labctl._arrays import Floats, Mask, Samples, missing_value
from labctl.sessions import Phase


@dataclass(frozen=True, eq=False)
class Track:
    """Evenly spaced samples, with NaN in the gaps."""

    samples: Samples = field(repr=False)
    """A radar's are complex or real, and may be frames x channels."""
    rate_hz: float
    start_s: float = 0.0
    unit: str = ""
    label: str = ""
    """The columns that it came from."""
    carrier_hz: float | None = None
    ranges_m: Floats | None = field(default=None, repr=False)
    """The distance of each channel, if known."""
    frequencies_hz: Floats | None = field(default=None, repr=False)
    """Or its frequency, where each frame is one sweep of a VNA."""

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

    def padded(self, before: int, after: int = 0) -> "Track":
        """With that many missing samples at either end."""
        widths = [(before, after)] + [(0, 0)] * (self.samples.ndim - 1)
        samples = np.pad(self.samples, widths, constant_values=missing_value(self.samples.dtype))
        return replace(self, samples=samples, start_s=self.start_s - before / self.rate_hz)


class TrackReader:
    """Gives one role's samples. These are at hand; a session's are read when they are asked for."""

    limits: tuple[float, float] | None = None
    """The values at which the converter clips, if known."""

    def __init__(self, track: Track) -> None:
        self._track = track

    @property
    def whole(self) -> Track | None:
        return self._track

    def during(self, phase: Phase) -> Track | None:
        """At least the samples that belong to the phase."""
        return self._track

    def pieces(self, start_s: float, end_s: float) -> list[Track]:
        """At least the samples between two times, in unbroken pieces."""
        return [self._track]


@dataclass(frozen=True, eq=False)
class BeatList:
    """Beats that other software found."""

    times_s: Floats
    adjacent: Mask
    """For each beat and the next: is nothing missing between them?"""
    label: str
    start_s: float = 0.0
    """Add it to the times."""


@dataclass(frozen=True, eq=False)
class RateLog:
    """A strap's or oximeter's heart rates."""

    times_s: Floats
    """They may be uneven."""
    rates_bpm: Floats
    """NaN where the device had no reading."""
    label: str
    start_s: float = 0.0
    """Add it to the times."""


@dataclass(frozen=True)
class OtherClock:
    """Another device's clock: its time t is ``offset_s + scale * t`` on the recording's."""

    offset_s: float = 0.0
    scale: float = 1.0

    @property
    def inverse(self) -> "OtherClock":
        return OtherClock(-self.offset_s / self.scale, 1 / self.scale)

    def __call__(self, times_s: Any) -> Any:
        return self.offset_s + self.scale * times_s

    def moved(self, track: Track) -> Track:
        return replace(track, start_s=self(track.start_s), rate_hz=track.rate_hz / self.scale)


@dataclass(frozen=True, kw_only=True)
class Timing:
    """A reference's clock as the radar sees it, and how that is known."""

    source: Literal["session", "file", "given", "assumed", "data", "failed"]
    offset_s: float | None = None
    drift_percent: float | None = None
    own_rates: bool = False
    """Whether heart rates stay on the devices' own clocks, as they do where a small drift was fitted."""
    stated_offset_s: float | None = None
    rig: str | None = None
    """Where a fit was tried: the offset that it started from, and what recordings of one rig share."""

    @property
    def clock(self) -> OtherClock:
        return OtherClock(self.offset_s or 0.0, 1 + (self.drift_percent or 0.0) / 100)
