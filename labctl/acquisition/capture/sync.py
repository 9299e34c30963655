"""Placing a record on the session's clock. docs/reference/synchronisation.md gives the reasoning."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from labctl.acquisition.capture.threads import Block
from labctl.sessions import Sync

CLOCK_TOLERANCE = 100e-6
"""How far an instrument's crystal may be from the computer's."""
USUAL_LATENCY_S = 0.05
TTL_THRESHOLD_V = 1.4


def bracketed(earliest_s: float, latest_s: float) -> Sync:
    """A software start. A wide bracket means that the computer looked late, so the guess stays early."""
    offset_s = earliest_s + min((latest_s - earliest_s) / 2, USUAL_LATENCY_S)
    return Sync("software", offset_s, latest_s - offset_s)


def against(sync: Sync, end_s: float, stream: str, other: Sync) -> Sync:
    """The same start, with a bound relative to another stream that holds until ``end_s``."""
    running_s = abs(end_s - other.offset_s) + abs(end_s - sync.offset_s)
    bound_s = (sync.uncertainty_s or 0.0) + (other.uncertainty_s or 0.0) + CLOCK_TOLERANCE * running_s
    return Sync(sync.kind, sync.offset_s, bound_s, stream)


class Edges:
    """A tap that times the rising edges on the trigger channel."""

    def __init__(self) -> None:
        self.seen_until_s = -math.inf
        self._times_s: deque[float] = deque(maxlen=64)
        self._high = True
        self._spacing_s = 0.0

    def __call__(self, block: Block) -> None:
        if block.signal != "trigger" or not len(block.samples):
            return
        threshold_v = min(TTL_THRESHOLD_V, 0.7 * block.limits[1]) if block.limits else TTL_THRESHOLD_V
        high = np.concatenate([[self._high or not block.follows], block.samples > threshold_v])
        self._spacing_s = 1 / block.rate_hz
        # The edge lies somewhere between the last low sample and the first high one.
        self._times_s.extend(block.start_s + (np.flatnonzero(high[1:] & ~high[:-1]) - 0.5) / block.rate_hz)
        self._high, self.seen_until_s = bool(high[-1]), block.end_s

    def find(self, guess: Sync) -> Sync | None:
        """The start by the one edge that fits a software guess. None if there is none, or several."""
        reach_s = (guess.uncertainty_s or 0.0) + self._spacing_s
        near = [time_s for time_s in self._times_s.copy() if abs(time_s - guess.offset_s) <= reach_s]
        if len(near) != 1:
            return None
        return Sync("recorded-trigger", float(near[0]), self._spacing_s / 2, guess.reference)


class Drift:
    """How far a stream's count of samples falls behind the computer's clock.

    A late delivery only ever adds lag, so the least lag in a window is the truest.
    """

    WINDOW_S = 3.0

    def __init__(self) -> None:
        self._first: tuple[float, float] | None = None
        self._recent: deque[tuple[float, float]] = deque()

    def add(self, now_s: float, counted_s: float) -> bool:
        """Note a delivery. True if it is as prompt as its neighbours."""
        while self._recent and self._recent[0][1] < counted_s - self.WINDOW_S:
            self._first = self._first or min(self._recent)
            self._recent.popleft()
        self._recent.append((now_s - counted_s, counted_s))
        return now_s - counted_s < min(self._recent)[0] + 2 * USUAL_LATENCY_S

    def measure(self) -> tuple[float, float]:
        """The lag gained since the start, and the counted seconds over which it was gained."""
        if self._first is None:
            return 0.0, 0.0
        lag_s, counted_s = min(self._recent)
        return lag_s - self._first[0], counted_s - self._first[1]
