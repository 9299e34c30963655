"""Frames on their way to the store, each with a time of its own."""

from __future__ import annotations

import math
from collections import deque

from labctl._arrays import Samples
from labctl.acquisition.capture.streams import Stream, against_stream
from labctl.acquisition.capture.sync import CLOCK_TOLERANCE, Pulses
from labctl.sessions import FrameWriter, Sync


class FrameTrack:
    """Stores each frame at once, timed by the computer's clock, and times it again when its pulse is seen."""

    def __init__(
        self, segment: FrameWriter | None, sweep_s: float, partner: Stream | None, pulses: Pulses | None
    ) -> None:
        self.rows = self.unmarked = 0
        self.first_s = self.last_s = self.bound_s = 0.0
        """Frames are timed at their middle. The bound is the worst by the computer's clock."""
        self._segment, self._half_s, self._partner, self._pulses = segment, sweep_s / 2, partner, pulses
        self._waiting: deque[tuple[int, float, float, bool]] = deque()
        self._narrowest_s = math.inf
        self._lead_s: tuple[float, float] | None = None
        """How far the clock of the pulses is ahead of the computer's, at least and at most."""
        self._marked_s = 0.0

    @property
    def needs_pulses_until_s(self) -> float:
        return self._waiting[-1][2] + self._lead(self._waiting[-1][2])[1] if self._waiting else -math.inf

    def add(self, frame: Samples, earliest_s: float, latest_s: float, *, repeated: bool = False) -> None:
        """``repeated``: a sweep that was lost may have come just before it, with a pulse of its own."""
        # A wide bracket means that the computer looked late, so the guess goes by the narrowest.
        self._narrowest_s = min(self._narrowest_s, latest_s - earliest_s)
        start_s = earliest_s + self._narrowest_s / 2
        self.last_s = start_s + self._half_s
        self.first_s = self.first_s if self.rows else self.last_s
        if self._segment:
            self._segment.add(frame, self.last_s)
        if latest_s - start_s > self.bound_s or not self.rows:  # now, so that it holds after a crash too
            self.bound_s = latest_s - start_s
            self._place(self._by_software())
        if self._pulses:
            self._waiting.append((self.rows, earliest_s, latest_s, repeated and self.rows > 0))
            self._mark(self._pulses)
        self.rows += 1

    def finish(self, *, unbroken: bool) -> Sync:
        """``unbroken``: the stream that has the pulses was not started again meanwhile."""
        sync = self._by_software()
        if self._pulses:
            self._mark(self._pulses)
            if unbroken and not (self.unmarked or self._waiting):
                sync = Sync("recorded-trigger", self.first_s, self._pulses.bound_s, sync.reference)
        self._place(sync)
        return sync

    def _by_software(self) -> Sync:
        return against_stream(Sync("software", self.first_s, self.bound_s), self.last_s, self._partner)

    def _place(self, sync: Sync) -> None:
        bound_s = sync.uncertainty_s or 0.0
        if self._segment:
            self._segment.sync(
                sync.kind, offset_s=sync.offset_s, uncertainty_s=bound_s, reference=sync.reference
            )

    def _lead(self, time_s: float) -> tuple[float, float]:
        if self._lead_s is None:
            reach_s = (self._by_software().uncertainty_s or 0.0) - self.bound_s
            return -reach_s, reach_s
        drift_s = 2 * CLOCK_TOLERANCE * (time_s - self._marked_s)
        return self._lead_s[0] - drift_s, self._lead_s[1] + drift_s

    def _mark(self, pulses: Pulses) -> None:
        """Two clocks drift apart by more than a frame in minutes, so each pulse found corrects for that."""
        while self._waiting:
            row, earliest_s, latest_s, repeated = self._waiting[0]
            least_s, most_s = self._lead(latest_s)
            if pulses.seen_until_s < latest_s + most_s:
                return
            self._waiting.popleft()
            if (pulse_s := pulses.take(earliest_s + least_s, latest_s + most_s, last=repeated)) is None:
                self.unmarked += 1
                continue
            slack_s, self._marked_s = 2 * pulses.bound_s, latest_s
            least_s = max(least_s, pulse_s - latest_s - slack_s)
            self._lead_s = least_s, min(most_s, pulse_s - earliest_s + slack_s)
            if self._segment:
                self._segment.retime(row, [pulse_s + self._half_s])
            self.first_s = self.first_s if row else pulse_s + self._half_s
