"""Stand-ins wired as a bench file says, around simulated subjects who hear the cues."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any, Self

import numpy as np

from instruments import Clock
from instruments.sim import Radar, Signal, Subject, Wire
from labctl._errors import LabctlError
from labctl.acquisition._tables import REFERENCES, unnumbered
from labctl.acquisition.capture.fast_clock import SkippingClock
from labctl.acquisition.protocol.phases import Step
from labctl.acquisition.protocol.schedule import Schedule
from labctl.sessions import Factor

_TRAITS = ("heart_rate_bpm", "respiration_rate_bpm", "breathing_mm", "heartbeat_mm")
_BEARINGS_DEG = (-20.0, 25.0, 0.0, -45.0, 50.0)
_NO_WALL = (False, "no", "none", "false", "off", "absent")


class Simulation:
    """The capture code gets ``clock`` and the stand-ins' addresses, and nothing else of it."""

    def __init__(self, schedule: Schedule, *, subject: str, fast: bool, seed: int | None = None) -> None:
        if seed is not None and (not isinstance(seed, int | np.integer) or seed < 0):
            raise LabctlError(f"seed must be a whole number from 0 up; got {seed!r}.")
        self.clock: Clock = SkippingClock() if fast else Clock()
        self.details = {"seed": seed, "fast": fast}
        self.stand_ins: dict[str, Any] = {}
        self.bench, table = schedule.bench, schedule.bench.radar
        self._present = _presence(schedule)
        self._pace: tuple[bool, float | None] = (False, None)
        self._stack = ExitStack()
        self.people: list[Subject] = []
        for index, distance_m in enumerate(table.distances_m):
            person = _person(self.clock, f"{subject}/{index}" if index else subject, seed)
            angle_deg = _BEARINGS_DEG[index % len(_BEARINGS_DEG)] if table.others_m else 0.0
            placing = _placing({"wall": table.wall_m is not None, **schedule.factors})
            person.place(distance_m=distance_m, angle_deg=angle_deg, **placing)
            self.people.append(person)
        self.subject = self.people[0]
        chosen = table.model_dump(include={"carrier_hz", "power_dbm", "antenna_gain_dbi", "wall_m"})
        self.radar = Radar(self.subject, others=self.people[1:], **chosen)
        self.trigger = Wire()
        self.signals = {name: self._signal(name) for name in self.bench.sources}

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
        pace = step.kind == "hold", step.rate_bpm
        for person in self.people:
            person.place(present=self._present[step.name])
            if step.kind == "hold" and pace != self._pace:
                person.hold_breath()
            elif step.rate_bpm or pace != self._pace:
                person.breathe(step.rate_bpm)
        self._pace = pace

    def serve(self, name: str, stand_in: Any) -> None:
        self.stand_ins[name] = self._stack.enter_context(stand_in)
        if isinstance(self.clock, SkippingClock) and self.bench.instruments[name].in_records:
            self.clock.records[name] = stand_in.first_sample_times_s

    def _signal(self, name: str) -> Signal:
        what, number = unnumbered(name)
        if what in ("i", "q"):
            antenna = self.radar.antenna(number - 1)
            return antenna.i if what == "i" else antenna.q
        if what in (*REFERENCES, "belt"):
            person = self.people[number - 1]
            return {"ecg": person.ecg, "pulse": person.pulse, "belt": person.belt}[what]
        others: dict[str, Signal] = {"radar": self.radar.single, "trigger": self.trigger}
        return others.get(name, np.zeros_like)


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
