"""What a review's steps add up to: the beats, the breaths and the excluded stretches."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from labctl._arrays import Floats, Ints, Mask
from labctl.review.record import Detected, Events, Record, ReviewStep
from labctl.validation._stretches import Stretches

SAME_S = 1e-3
"""A beat put back this near to where it was has not been changed."""
LONGEST_S: dict[Events, float] = {"beats": 3.0, "breaths": 20.0}
"""An edit that leaves a longer interval has left a hole."""
ROOM_FOR_ONE_MORE = 1.5
"""An interval this many times the usual one may hide a beat."""


class Exclusion(NamedTuple):
    start_s: float
    end_s: float
    reason: str


def overlapping(times_s: Floats, stretches: Sequence[Sequence[float]]) -> Mask:
    """Which intervals between the times share some time with a stretch, given as (start, end)."""
    edges = np.array(stretches, float).reshape(-1, 2)
    begun = np.searchsorted(np.sort(edges[:, 0]), times_s[1:], side="left")
    over = np.searchsorted(np.sort(edges[:, 1]), times_s[:-1], side="right")
    return np.asarray(begun > over)


@dataclass(frozen=True, eq=False)
class Marks:
    """Beats or breaths, in order."""

    of: Events
    detected: Detected
    times_s: Floats
    origins: Ints
    """Each one's place among the detected; -1 if it was added."""
    ectopic: Mask

    @classmethod
    def unedited(cls, of: Events, detected: Detected) -> Marks:
        count = len(detected.times_s)
        return cls(of, detected, np.array(detected.times_s), np.arange(count), np.zeros(count, bool))

    def nearest(self, time_s: float) -> int:
        return int(np.argmin(abs(self.times_s - time_s)))

    def after(self, step: ReviewStep) -> Marks:
        if step.action == "add":
            return self._with(step.time_s, -1, False)
        index = self.nearest(step.time_s)
        if abs(self.times_s[index] - step.time_s) > SAME_S:
            raise ValueError("a step names a beat that is not there")
        if step.action in ("ectopic", "normal"):
            ectopic = self.ectopic.copy()
            ectopic[index] = step.action == "ectopic"
            return replace(self, ectopic=ectopic)
        kept = np.arange(len(self.times_s)) != index
        rest = Marks(self.of, self.detected, self.times_s[kept], self.origins[kept], self.ectopic[kept])
        if step.action == "remove":
            return rest
        return rest._with(step.to_s, int(self.origins[index]), bool(self.ectopic[index]))

    def _with(self, time_s: float, origin: int, ectopic: bool) -> Marks:
        if np.any(abs(self.times_s - time_s) <= SAME_S):
            raise ValueError("a step puts one beat on another")
        index = np.searchsorted(self.times_s, time_s)
        times_s, origins = np.insert(self.times_s, index, time_s), np.insert(self.origins, index, origin)
        return Marks(self.of, self.detected, times_s, origins, np.insert(self.ectopic, index, ectopic))

    @cached_property
    def detected_s(self) -> Floats:
        return np.array(self.detected.times_s)

    @cached_property
    def _places(self) -> Ints:
        """The detected beat that lies where each one does; -1 if there is none."""
        found_s = np.append(self.detected_s, np.inf)
        place = np.searchsorted(found_s, self.times_s - SAME_S)
        return np.where(found_s[place] <= self.times_s + SAME_S, place, -1)

    @property
    def by_hand(self) -> Mask:
        return self._places < 0

    @property
    def removed_s(self) -> Floats:
        kept = np.where(self.by_hand, self.origins, self._places)
        return np.delete(self.detected_s, kept[kept >= 0])

    @property
    def counts(self) -> dict[str, int]:
        """The net change, however many steps it took."""
        moved = self.by_hand & (self.origins >= 0) & ~np.isin(self.origins, self._places)
        added = self.by_hand & ~moved
        return {"added": int(added.sum()), "moved": int(moved.sum()), "removed": len(self.removed_s)}

    @cached_property
    def adjacent(self) -> Mask:
        """For each interval: is nothing missing in it? The detector's holes close as they are filled."""
        found_s, intervals_s = self.detected_s, np.diff(self.times_s)
        if not len(intervals_s):
            return np.empty(0, bool)
        edges_s = np.concatenate([[-np.inf], found_s, [np.inf]])
        holes = np.array([0, *np.add(self.detected.holes, 1), len(found_s)], int)
        in_hole = overlapping(
            self.times_s, np.c_[edges_s[holes] + SAME_S, edges_s[holes + 1] - SAME_S].tolist()
        )
        placed = self.by_hand[:-1] | self.by_hand[1:]
        edited = placed | (np.diff(self._places) != 1)
        usual_s = median_filter(intervals_s, size=15, mode="mirror")
        filled = placed & (intervals_s < ROOM_FOR_ONE_MORE * usual_s)
        return np.asarray((~in_hole | filled) & ~(edited & (intervals_s > LONGEST_S[self.of])))


@dataclass(frozen=True, eq=False)
class State:
    marks: dict[Events, Marks]
    excluded: tuple[Exclusion, ...] = ()

    def after(self, step: ReviewStep) -> State:
        if step.action == "exclude":
            if step.to_s <= step.time_s:
                raise ValueError("a stretch ends before it starts")
            added = Exclusion(step.time_s, step.to_s, step.reason)
            return State(self.marks, tuple(sorted((*self.excluded, added))))
        if step.action == "include":
            return State(
                self.marks, tuple(e for e in self.excluded if not e.start_s <= step.time_s <= e.end_s)
            )
        return State(self.marks | {step.of: self.marks[step.of].after(step)}, self.excluded)

    @property
    def left_out(self) -> list[tuple[float, float]]:
        """The excluded stretches, joined where they overlap."""
        joined = Stretches.of((start_s, end_s) for start_s, end_s, _ in self.excluded)
        return list(zip(joined.starts_s.tolist(), joined.ends_s.tolist(), strict=True))

    def counted(self, of: Events) -> tuple[Floats, Mask, Mask]:
        """Times, adjacency and ectopic marks of those outside the excluded stretches."""
        marks, outside = self.marks[of], np.ones(len(self.marks[of].times_s), bool)
        for start_s, end_s in self.left_out:
            outside &= (marks.times_s < start_s) | (marks.times_s > end_s)
        kept = np.flatnonzero(outside)
        adjacent = marks.adjacent[kept[:-1]] & ~overlapping(marks.times_s[kept], self.left_out)
        return marks.times_s[kept], adjacent, marks.ectopic[kept]


@dataclass(frozen=True, eq=False)
class History:
    """A record, played through. Raises ValueError or LookupError if its steps do not fit together."""

    record: Record
    done: list[ReviewStep]
    undone: list[ReviewStep]
    state: State

    @classmethod
    def of(cls, record: Record) -> History:
        done: list[ReviewStep] = []
        undone: list[ReviewStep] = []
        for step in record.steps:
            if step.action == "undo":
                undone.append(done.pop())
            elif step.action == "redo":
                done.append(undone.pop())
            elif step.action not in ("show_radar", "approve"):
                done.append(step)
                undone.clear()
        found: dict[Events, Detected | None] = {"beats": record.beats, "breaths": record.breaths}
        first = State({of: Marks.unedited(of, detected) for of, detected in found.items() if detected})
        return cls(record, done, undone, reduce(State.after, done, first))

    @property
    def decisions(self) -> list[ReviewStep]:
        return [step for step in self.record.steps if step.action != "show_radar"]

    @property
    def approved(self) -> bool:
        """An edit after the approval needs a new one."""
        return bool(self.decisions) and self.decisions[-1].action == "approve"

    @property
    def radar_shown(self) -> bool:
        return any(step.action == "show_radar" for step in self.record.steps)
