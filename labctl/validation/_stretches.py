"""Sets of time: where a reference can be believed."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from labctl._arrays import Floats, Ints, Mask
from labctl.processing._peaks import runs
from labctl.processing._vitals import Vitals

# A beat is due within one interval of a record's edge; later than this, beats are missing.
_EDGE_INTERVALS = 1.5


@dataclass(frozen=True, eq=False)
class Stretches:
    """Sorted stretches of time that do not overlap."""

    starts_s: Floats
    ends_s: Floats

    @classmethod
    def of(cls, pairs: Iterable[tuple[float, float]]) -> Stretches:
        """From (start, end) in any order. Those that overlap are joined."""
        edges = np.array(sorted(pairs), float).reshape(-1, 2)
        return cls(edges[:, 0], np.maximum.accumulate(edges[:, 1]))._joined(0.0)

    @classmethod
    def timed(cls, times_s: Floats, intervals_s: Floats, bridge_s: float = 0.0) -> Stretches:
        """From the first to the last beat of each unbroken run, with holes up to ``bridge_s`` closed."""
        firsts, lasts = runs(np.isfinite(intervals_s)).T
        return cls(times_s[firsts], times_s[lasts])._joined(bridge_s)

    @classmethod
    def believed(cls, vitals: Vitals) -> Stretches:
        """Where no beat is missing, or where a source without beats gives a rate."""
        if vitals.heart_rate_bpm is not None and not len(vitals.beat_times_s):
            times_s, known = vitals.heart_trend.times_s, np.isfinite(vitals.heart_trend.rates_bpm)
            if known.sum() < 2:
                return cls.of([(0, vitals.duration_s)])
            half_s = float(np.median(np.diff(times_s))) / 2
            return cls(times_s[known] - half_s, times_s[known] + half_s)._joined(half_s)
        timed = cls.timed(vitals.beat_times_s, vitals.intervals_s)
        if not len(timed.starts_s):
            return timed
        starts, ends = timed.starts_s, timed.ends_s
        slack_s = _EDGE_INTERVALS * np.nanmedian(vitals.intervals_s)
        if starts[0] <= slack_s:
            starts[0] = min(starts[0], 0)
        if vitals.duration_s - ends[-1] <= slack_s:
            ends[-1] = max(ends[-1], vitals.duration_s)
        return cls(starts, ends)

    @property
    def duration_s(self) -> float:
        return float(np.sum(self.ends_s - self.starts_s))

    def shifted(self, by_s: float) -> Stretches:
        return Stretches(self.starts_s + by_s, self.ends_s + by_s)

    def clipped(self, start_s: float, end_s: float) -> Stretches:
        starts, ends = self.starts_s.clip(start_s, end_s), self.ends_s.clip(start_s, end_s)
        return Stretches(starts[ends > starts], ends[ends > starts])

    def without(self, other: Stretches) -> Stretches:
        if not len(other.starts_s):
            return self
        between = zip([-np.inf, *other.ends_s], [*other.starts_s, np.inf], strict=True)
        parts = [self.clipped(start_s, end_s) for start_s, end_s in between]
        return Stretches(np.hstack([one.starts_s for one in parts]), np.hstack([one.ends_s for one in parts]))

    def hold(self, times_s: Floats, margin_s: float = 0.0) -> Mask:
        """Which times lie in a stretch, or within the margin of one."""
        return np.asarray(self._index(times_s, margin_s) >= 0)

    def touch(self, times_s: Floats, margin_s: float = 0.0) -> Mask:
        """For each time and the next: does a stretch, or its margin, reach in between?"""
        begun = np.searchsorted(self.starts_s - margin_s, times_s[1:], side="right")
        return np.asarray(begun > np.searchsorted(self.ends_s + margin_s, times_s[:-1]))

    def intervals(self, times_s: Floats, intervals_s: Floats, margin_s: float = 0.0) -> Floats:
        """The intervals, with NaN for those that do not lie within one stretch."""
        index = self._index(times_s, margin_s)
        return np.where((index[:-1] >= 0) & (index[:-1] == index[1:]), intervals_s, np.nan)

    def _index(self, times_s: Floats, margin_s: float) -> Ints:
        """The stretch of each time, or -1."""
        if not len(self.starts_s):
            return np.full(len(times_s), -1)
        index = np.searchsorted(self.starts_s - margin_s, times_s, side="right") - 1
        return np.where(times_s <= self.ends_s[index] + margin_s, index, -1)

    def _joined(self, bridge_s: float) -> Stretches:
        if not len(self.starts_s):
            return self
        apart = self.starts_s[1:] - self.ends_s[:-1] > bridge_s
        return Stretches(self.starts_s[np.append(True, apart)], self.ends_s[np.append(apart, True)])


NOWHERE = Stretches.of([])
