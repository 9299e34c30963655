"""What a radar is scored against: one contact sensor or list, whole and on its own clock."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from labctl._arrays import Floats, Mask
from labctl._notice import Notice
from labctl.measurement.tracks import BeatList, RateLog, Timing, Track, TrackReader
from labctl.sessions import Phase


@dataclass(frozen=True, eq=False, kw_only=True)
class Corrections:
    """What a review made of a reference, on its clock. Beats and breaths in excluded stretches are gone."""

    beats: BeatList | None
    ectopic: Mask
    """For each of the beats."""
    breaths: BeatList | None
    """None unless the belt's breaths were edited, or some time was excluded."""
    excluded_s: Floats
    """Rows of start and end."""
    summary: dict[str, Any]
    notice: Notice


@dataclass(frozen=True, eq=False, kw_only=True)
class Reference:
    """Its clock is the session's, or counts from its own first sample."""

    path: Path | None
    """The session's folder, or the file that holds it. None for arrays."""
    name: str
    """Its role or column."""
    kind: str
    """ecg, pulse, beats or rates; belt where there is only that."""
    subject: int = 0
    """Whose it is: 0 for the nearest."""
    heart: TrackReader | None = None
    listed: BeatList | RateLog | None = None
    belt: TrackReader | None = None
    """Only one that is on the same clock."""
    cued: tuple[Phase, ...] = ()
    """The phases that were stored with it."""
    stated: Timing
    """What the files themselves say of its clock."""
    timing: Timing
    """What is used: that, or a flag's word, or a fit."""
    corrections: Corrections | None = None
    simulated: bool = False

    @property
    def heart_track(self) -> Track | None:
        return self.heart.whole if self.heart else None

    @property
    def belt_track(self) -> Track | None:
        return self.belt.whole if self.belt else None

    @property
    def extent_s(self) -> tuple[float, float]:
        """From when to when it recorded, on its own clock."""
        if self.listed:
            return min(0.0, float(self.listed.times_s[0])), float(self.listed.times_s[-1])
        track = self.heart_track or self.belt_track
        return (track.start_s, track.end_s) if track else (0.0, 0.0)
