"""What passes from stage to stage: one phase, for one person."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from labctl._arrays import Floats
from labctl._notice import Notice
from labctl.measurement.reference import Corrections
from labctl.measurement.tracks import Track
from labctl.processing._people import Person
from labctl.processing._vitals import Span, Vitals
from labctl.sessions import Phase
from labctl.validation._stretches import NOWHERE, Stretches

RADAR_FAULTS = ("radar_lost", "radar_unreadable")


@dataclass(frozen=True, eq=False)
class ReferencePart:
    """What a reference shows of the heart in one phase, on the recording's clock."""

    kind: str
    """ecg, pulse, beats or rates."""
    vitals: Vitals
    start_s: float
    track: Track | None


@dataclass(frozen=True, eq=False)
class BreathingReference:
    """The reference for the respiration rate."""

    source: Literal["belt", "pace"]
    rate_bpm: float | None
    track: Track | None = None
    times_s: Floats = field(default_factory=lambda: np.empty(0))
    pauses: tuple[Span, ...] | None = None
    """These three are a belt's, on the recording's clock. Its pauses are None if it shows no breathing."""


@dataclass(frozen=True, eq=False)
class HoldView:
    """What one sensor shows of a cued hold and the time around it."""

    chest: Track
    kept: bool | None
    still_s: tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class CuedHold:
    """The belt decides where it can, since the radar is what is being tested."""

    cue_s: tuple[float, float]
    radar: HoldView | None
    belt: HoldView | None

    @property
    def source(self) -> Literal["belt", "radar"] | None:
        if self.belt and self.belt.kept is not None:
            return "belt"
        return "radar" if self.radar and self.radar.kept is not None else None

    @property
    def kept(self) -> bool | None:
        return self._deciding.kept if self._deciding else None

    @property
    def still_s(self) -> tuple[float, float] | None:
        return self._deciding.still_s if self._deciding else None

    @property
    def _deciding(self) -> HoldView | None:
        return self.belt if self.source == "belt" else self.radar


@dataclass(frozen=True, eq=False, kw_only=True)
class PhaseSignals:
    name: str
    kind: str
    """A phase's kind, or "recording" for a file."""
    start_s: float
    duration_s: float
    finished: bool = True
    cued: Phase | None = None
    """The phase as it was stored, before any cut."""
    radar: Track | None
    no_radar: Notice | None = None
    """Why there are no radar samples."""
    notices: tuple[Notice, ...] = ()

    # From finding people.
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

    # From the methods.
    estimates: dict[str, Vitals] = field(default_factory=dict)

    # From the references.
    reference: ReferencePart | None = None
    breathing: BreathingReference | None = None
    hold: CuedHold | None = None
    reviews: tuple[Corrections, ...] = ()
    reviewed: bool = False
    excluded: Stretches = NOWHERE
    ectopic: Stretches = NOWHERE
    """These two are from the heart's review, on the same clock as ``start_s``."""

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


def has_several_people(phases: Iterable[PhaseSignals]) -> bool:
    return any((phase.person or 1) > 1 for phase in phases)
