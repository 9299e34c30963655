"""Placing a record on the session's clock. docs/reference/synchronisation.md gives the reasoning."""

from __future__ import annotations

import math
import re
from collections import deque
from itertools import takewhile

import numpy as np

from labctl.acquisition.capture.threads import Block
from labctl.sessions import Sync

CLOCK_TOLERANCE = 100e-6
"""How far an instrument's crystal may be from the computer's."""
USUAL_LATENCY_S = 0.05
TTL_LOW_V, TTL_HIGH_V = 0.8, 2.0  # an open input floats between the two
QUIET_SAMPLES = 3
_PULSE = re.compile(rb"(?<=L{%d})(-?)(H{2,})-?(?=L{%d})" % (QUIET_SAMPLES, QUIET_SAMPLES))


def bracketed(earliest_s: float, latest_s: float) -> Sync:
    """A software start. A wide bracket means that the computer looked late, so the guess stays early."""
    offset_s = earliest_s + min((latest_s - earliest_s) / 2, USUAL_LATENCY_S)
    return Sync("software", offset_s, latest_s - offset_s)


class Pulses:
    """A tap that times the pulses on the trigger channel.

    A pulse is a steady TTL low, one step to a steady high, and one step back. Noise and hum are not.
    """

    KEPT_S = 1.0

    def __init__(self) -> None:
        self.width_s: float | None = None
        """Of the pulses that are sent, where the radar says."""
        self.seen_until_s = -math.inf
        """A pulse that began before this has been found."""
        self._found: deque[tuple[float, float]] = deque(maxlen=4096)
        self._levels = b""
        self._spacing_s = 0.0

    def __call__(self, block: Block) -> None:
        if block.signal != "trigger" or not len(block.samples):
            return
        volts, top_v = block.samples, block.limits[1] if block.limits else math.inf
        low, high = np.abs(volts) < min(TTL_LOW_V, 0.3 * top_v), volts > min(TTL_HIGH_V, 0.9 * top_v)
        levels = np.select([low, high, volts > 0], list(b"LH-"), ord("?")).astype(np.uint8).tobytes()
        before = self._levels if block.follows else b""
        self._levels, self._spacing_s = before + levels, 1 / block.rate_hz
        for pulse in _PULSE.finditer(self._levels):
            if pulse.end() + QUIET_SAMPLES > len(before):
                # The edge is at a sample caught half-way, or else between the last low and the first high.
                edge = pulse.start() - (0 if pulse[1] else 0.5) - len(before)
                self._found.append((block.start_s + edge / block.rate_hz, len(pulse[2]) / block.rate_hz))
        self._levels = self._levels[-round(self.KEPT_S * block.rate_hz) :]
        self.seen_until_s = block.end_s - (self.width_s or 0.05) - (QUIET_SAMPLES + 2) / block.rate_hz

    def find(self, guess: Sync) -> Sync | None:
        """The start by the one pulse that fits a software guess. None if there is none, or several."""
        reach_s = (guess.uncertainty_s or 0.0) + self._spacing_s
        recent = takewhile(lambda pulse: pulse[0] >= guess.offset_s - reach_s, reversed(self._found.copy()))
        near = [pulse for pulse in recent if pulse[0] <= guess.offset_s + reach_s]
        if len(near) != 1:
            return None
        return (
            Sync("recorded-trigger", near[0][0], self.bound_s, guess.reference)
            if self._ours(near[0])
            else None
        )

    def take(self, earliest_s: float, latest_s: float, *, last: bool) -> float | None:
        """For a train of pulses: the first or last in a stretch. It is used up, with all before it."""
        taken_s = None
        while self._found and self._found[0][0] <= latest_s + self._spacing_s and (last or taken_s is None):
            pulse = self._found.popleft()
            if pulse[0] >= earliest_s - self._spacing_s and self._ours(pulse):
                taken_s = pulse[0]
        return taken_s

    @property
    def bound_s(self) -> float:
        return self._spacing_s / 2

    def _ours(self, pulse: tuple[float, float]) -> bool:
        return not self.width_s or abs(pulse[1] - self.width_s) <= self.width_s / 4 + 2 * self._spacing_s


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
