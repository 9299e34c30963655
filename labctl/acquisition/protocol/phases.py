"""What a protocol script writes to: a list of timed phases, complete before any instrument is touched."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from numbers import Real
from typing import Literal, get_args

from labctl._errors import LabctlError
from labctl.sessions import PhaseKind

Need = Literal["reference", "ecg", "pulse", "belt", "iq"]

SHORTEST_RECORDED_S = 1.0
LONGEST_DAYS = 7
LONGEST_S = LONGEST_DAYS * 24 * 3600.0
MOST_PHASES = 10_000


@dataclass(frozen=True)
class Step:
    """One phase as planned, in seconds from the start of the timeline."""

    name: str
    kind: PhaseKind
    start_s: float
    duration_s: float
    cue: str
    rate_bpm: float | None = None
    """The pace of a paced phase."""

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s


@dataclass
class Script:
    """Everything that a protocol asked for."""

    name: str
    steps: list[Step] = field(default_factory=list)
    needs: set[str] = field(default_factory=set)


class Run:
    """The argument of ``protocol(run)``. Each call adds a phase to the timeline and returns at once.

    ``name`` labels the phase in tables; a repeated name is numbered. ``cue`` is what the subject reads.
    """

    def __init__(self, script: Script) -> None:
        self._script = script
        self._names: set[str] = set()
        self._repeats: dict[str, int] = {}

    def rest(self, duration_s: float, *, name: str = "rest", cue: str = "Relax") -> None:
        """Time to settle or recover. It is not scored."""
        self._add("rest", duration_s, name, cue)

    def hold(self, duration_s: float, *, name: str = "hold", cue: str = "Hold your breath") -> None:
        """A breath-hold. The reference is checked just before it."""
        self._add("hold", duration_s, name, cue)

    def breathe(self, duration_s: float, *, name: str = "breathe", cue: str = "Breathe normally") -> None:
        """Normal breathing."""
        self._add("breathe", duration_s, name, cue)

    def paced(self, duration_s: float, *, rate_bpm: float, name: str = "paced") -> None:
        """Breathing at ``rate_bpm`` breaths a minute, with a cue for each breath in and out."""
        self._add("paced", duration_s, name, "Breathe to the cues", _number("rate_bpm", rate_bpm, 2, 60))

    def empty(self, duration_s: float, *, name: str = "empty", cue: str = "Keep the room empty") -> None:
        """A recording with nobody in front of the radar."""
        self._add("empty", duration_s, name, cue)

    def require(self, *needs: Need) -> None:
        """Refuse a bench that lacks any of these. A ``"reference"`` is an ECG or a pulse."""
        for need in needs:
            if need not in get_args(Need):
                raise LabctlError(f"require() takes {', '.join(map(repr, get_args(Need)))}; got {need!r}.")
        self._script.needs.update(needs)

    def _add(
        self, kind: PhaseKind, duration_s: float, name: str, cue: str, rate_bpm: float | None = None
    ) -> None:
        steps = self._script.steps
        shortest_s = 0.1 if kind == "rest" else SHORTEST_RECORDED_S
        duration_s = _number("duration_s", duration_s, shortest_s, LONGEST_S)
        if not isinstance(name, str) or not re.fullmatch(r"\w([\w .-]{0,38}\w)?", name):
            raise LabctlError(
                f"name must be up to 40 letters or digits, with any of ' ._-' between; got {name!r}."
            )
        if not isinstance(cue, str) or not cue.strip() or not cue.isprintable() or len(cue) > 200:
            raise LabctlError(f"cue must be one line of up to 200 characters; got {cue!r}.")
        if len(steps) >= MOST_PHASES:
            raise LabctlError(f"A protocol may have at most {MOST_PHASES} phases. Check its loops.")
        start_s = steps[-1].end_s if steps else 0.0
        if start_s + duration_s > LONGEST_S + 3600:  # with an hour for settling
            raise LabctlError(
                f"A protocol may last at most {LONGEST_DAYS} days. Check its loops and its units."
            )
        steps.append(Step(self._fresh(name), kind, start_s, duration_s, cue, rate_bpm))

    def _fresh(self, name: str) -> str:
        fresh, number = name, self._repeats.get(name, 1)
        while fresh.casefold() in self._names:
            number += 1
            fresh = f"{name}-{number}"
        self._names.add(fresh.casefold())
        self._repeats[name] = number
        return fresh


def _number(name: str, value: object, low: float, high: float) -> float:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not low <= number <= high:
        raise LabctlError(f"{name} must be a number from {low:g} to {high:g}; got {value!r}.")
    return number
