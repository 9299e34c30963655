"""The signals that one or two files gave, each in its role."""

from dataclasses import dataclass
from pathlib import Path

from labctl.measurement.tracks import BeatList, RateLog, Track


@dataclass(frozen=True, eq=False, kw_only=True)
class FileSignals:
    """Each start_s is the seconds after the radar's first sample, as far as the files say."""

    radar: Track | None = None
    reference: Track | BeatList | RateLog | None = None
    reference_kind: str | None = None
    """ecg, pulse, beats or rates."""
    aligned: bool = False
    """Whether the files themselves fix the reference's start_s. If not, it is 0 and only a guess."""
    belt: Track | None = None
    belt_with_reference: bool = False
    """Whether the belt came from the reference file, so that --ref-offset moves it too."""
    notices: tuple[str, ...] = ()
    simulated: bool = False
    """Whether a file says that a simulator made it."""
    files: tuple[Path, ...] = ()
