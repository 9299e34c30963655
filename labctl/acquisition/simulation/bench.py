"""Stand-ins wired as a bench file says, around one simulated subject who hears the cues."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any, Self

import numpy as np

from instruments import Clock
from instruments.sim import Radar, Signal, Subject, Wire
from labctl._errors import LabctlError
from labctl.acquisition.protocol.phases import Step
from labctl.acquisition.protocol.schedule import Schedule
from labctl.acquisition.simulation.fast_clock import SkippingClock
from labctl.sessions import Factor

_TRAITS = ("heart_rate_bpm", "respiration_rate_bpm", "breathing_mm", "heartbeat_mm")
_NO_WALL = (False, "no", "none", "false", "off", "absent")


class Simulation:
    """The capture code gets ``clock`` and ``addresses``, and nothing else of it."""

    def __init__(self, schedule: Schedule, *, subject: str, fast: bool, seed: int | None = None) -> None:
        if seed is not None and (not isinstance(seed, int | np.integer) or seed < 0):
            raise LabctlError(f"seed must be a whole number from 0 up; got {seed!r}.")
        self.clock = SkippingClock() if fast else Clock()
        self.subject = _person(self.clock, subject, seed)
        self.details = {"seed": seed, "fast": fast}
        self.stand_ins: dict[str, Any] = {}
        self.bench = schedule.bench
        self._present = _presence(schedule)
        self._pace: tuple[bool, float | None] = (False, None)
        self._stack = ExitStack()
        self.subject.place(distance_m=self.bench.radar.distance_m, **_placing(schedule.factors))
        self.radar = Radar(self.subject, **self.bench.radar.model_dump(exclude={"distance_m"}))
        self.trigger = Wire()
        self.signals = self._signals()
        """What reaches each input. An amplifier's stand-in replaces its signal."""

    @property
    def addresses(self) -> dict[str, str]:
        return {name: stand_in.address for name, stand_in in self.stand_ins.items()}

    def __enter__(self) -> Self:
        with self._stack as stack:
            for name, kind in self.bench.instruments.items():
                self.serve(name, kind.stand_in(self))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def hear(self, step: Step) -> None:
        """Do as the phase's cue says."""
        self.subject.place(present=self._present[step.name])
        pace = step.kind == "hold", step.rate_bpm
        if step.kind == "hold" and pace != self._pace:
            self.subject.hold_breath()
        elif step.rate_bpm or pace != self._pace:
            self.subject.breathe(step.rate_bpm)
        self._pace = pace

    def serve(self, name: str, stand_in: Any) -> None:
        self.stand_ins[name] = self._stack.enter_context(stand_in)
        if isinstance(self.clock, SkippingClock) and self.bench.instruments[name].in_records:
            self.clock.records[name] = stand_in.first_sample_times_s

    def _signals(self) -> dict[str, Signal]:
        person, radar = self.subject, self.radar
        signals: dict[str, Signal] = dict.fromkeys(self.bench.sources, np.zeros_like)
        signals |= {"radar": radar.single, "i": radar.i, "q": radar.q, "trigger": self.trigger}
        return signals | {"ecg": person.ecg, "pulse": person.pulse, "belt": person.belt}


def _person(clock: Clock, code: str, seed: int | None) -> Subject:
    """The code decides who it is; the seed, how this take goes."""
    person = Subject(clock, seed=zlib.crc32(code.encode()))
    if seed is None:
        return person
    traits = {name: getattr(person, name) for name in _TRAITS}
    return Subject(clock, seed=zlib.crc32(f"{code} {seed}".encode()), **traits)


def _placing(factors: Mapping[str, Factor]) -> dict[str, Any]:
    """A factor's level that the simulator does not know changes nothing."""
    orientation, wall = str(factors.get("orientation")).lower(), factors.get("wall", False)
    return {
        "orientation": orientation if orientation in Subject.ORIENTATIONS else None,
        "wall": (wall.lower() if isinstance(wall, str) else wall) not in _NO_WALL,
    }


def _presence(schedule: Schedule) -> dict[str, bool]:
    """The subject leaves, and comes back, in the rests before a phase."""
    present, there = {}, True
    for step in reversed(schedule.steps):
        if step.kind != "rest":
            there = step.kind != "empty"
        present[step.name] = there
    return present
