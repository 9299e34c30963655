"""Giving each packet of a free-running device its place: after the last one, after a loss, or afresh."""

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from instruments import Packet
from labctl._arrays import Samples
from labctl.acquisition.capture.device_clock import LINK_JITTER_S, Arrival, DeviceClock

# Late packets are held until their delay has been level for this long and this many, or else the longest.
LEVEL_S, LEVEL_PACKETS, LONGEST_HOLD_S = 1.5, 4, 10.0
DRAINING_S = 0.02  # a delay that falls by this much is a backlog on its way
SURE_PAUSE_S = 1.0
TOO_EARLY_S = 0.5  # a count that puts a packet this far ahead of its time has started again
ON_GRID_S = 0.008
LONGEST_FILL_S = 60.0


class PacketStore(Protocol):
    def begin(self) -> None:
        """The rows that follow count from 0, and the clock has been fitted to them."""

    def place(self) -> None:
        """The clock has been fitted again."""

    def append(self, samples: Samples) -> None: ...

    def skip(self, rows: int) -> None:
        """So many were lost."""


@dataclass(frozen=True)
class _Counted:
    packet: Packet
    lost: int
    """Just before it."""


class PacketPlacer:
    """A prompt packet is stored at once. A late one waits until it is known to be only late."""

    def __init__(self, clock: DeviceClock, store: PacketStore) -> None:
        self.rows = 0
        """Stored since the count began, the lost ones included."""
        self._clock, self._store = clock, store
        self._held: list[tuple[_Counted, Arrival]] = []
        self._device_s: float | None = None
        self._next_fit = 0.0
        # One second at the stated rate, and then all that came unbroken, by the device's own clock.
        self._timed_rows, self._timed_s = clock.rate_hz, 1.0

    @property
    def waiting(self) -> list[tuple[Packet, Arrival]]:
        """Each with the row that it would end on, were it only late."""
        return [(counted.packet, arrival) for counted, arrival in self._held]

    def add(self, packet: Packet) -> None:
        lost = self._lost_before(packet)
        if lost and self._clock.delay_s(self._arrival(_Counted(packet, lost))) < -TOO_EARLY_S:
            lost = None
        if lost is None or lost > LONGEST_FILL_S * self._clock.rate_hz:
            self.finish()
            lost = 0
        self._take(_Counted(packet, lost))

    def settle(self) -> None:
        """No more packets will come soon, so judge those that are waiting as they stand."""
        while self._held:
            delay_s = min(self._clock.delay_s(arrival) for _, arrival in self._held)
            if delay_s > (LINK_JITTER_S if self._clock.stamped else SURE_PAUSE_S):
                self._after_pause(delay_s)
            else:
                self._release(len(self._held))

    def finish(self) -> None:
        self.settle()
        self._end_count()

    def _end_count(self) -> None:
        if self.rows:
            self._refit()
            self._clock.restart()
            self.rows = 0

    def _refit(self) -> None:
        """Often at first, while the rate is unsure. Each fit is stored, so that it holds after a crash."""
        self._clock.fit()
        self._store.place()
        rate_hz = self._clock.rate_hz
        self._next_fit = self.rows + min(rate_hz + self.rows / 4, 60 * rate_hz)

    def _lost_before(self, packet: Packet) -> int | None:
        """By the device's own stamps or counter. None if they have started again."""
        before_s, self._device_s = self._device_s, packet.device_s
        if packet.after_break:
            return None
        if before_s is None or packet.device_s is None:
            return 0
        step_s, rows = packet.device_s - before_s, len(packet.samples)
        if not 0 <= step_s < math.inf:
            return None
        lost = step_s * self._timed_rows / self._timed_s - rows
        if lost > rows / 2:  # packets are lost whole, so less is only jitter in the stamps
            return round(lost)
        self._timed_rows += rows
        self._timed_s += step_s
        return 0

    def _arrival(self, counted: _Counted) -> Arrival:
        last = self._held[-1][1].row if self._held else self.rows - 1
        return Arrival(last + counted.lost + len(counted.packet.samples), counted.packet.arrived_s)

    def _take(self, counted: _Counted) -> None:
        arrival = self._arrival(counted)
        self._held.append((counted, arrival))
        if self._clock.delay_s(arrival) <= self._clock.tolerance_s:
            self._release(len(self._held))
        elif arrival.time_s - self._held[0][1].time_s >= LEVEL_S and len(self._held) >= LEVEL_PACKETS:
            self._judge_held()

    def _judge_held(self) -> None:
        delays_s = [self._clock.delay_s(arrival) for _, arrival in self._held]
        half = len(delays_s) // 2
        level_s = min(delays_s[half:])
        held_s = self._held[-1][1].time_s - self._held[0][1].time_s
        if level_s < min(delays_s[:half]) - DRAINING_S and held_s < LONGEST_HOLD_S:
            return
        if _creeps(delays_s):
            self._release(len(delays_s), prompt=True)
            self._refit()
            return
        # One or two that were merely late may have come just before the pause.
        below = [at for at, delay_s in enumerate(delays_s) if delay_s < level_s - self._clock.tolerance_s]
        if below and below[-1] < 2:
            self._release(below[-1] + 1)
            delays_s = delays_s[below[-1] + 1 :]
        self._after_pause(min(delays_s))

    def _after_pause(self, delay_s: float) -> None:
        """The count goes on if the packets still fall on its grid. Otherwise a new one begins."""
        clock, held, self._held = self._clock, self._held, []
        clock.fit()
        # Against the whole fit, so that the errors of several pauses do not add up.
        lags_s = [arrival.time_s - arrival.row / clock.rate_hz for _, arrival in held]
        behind_s = min(lags_s) - clock.start_s
        rows = round(behind_s * clock.rate_hz)
        # A miscount could never be put right, so it takes less jitter than half a sample.
        jitter_s = float(np.percentile(lags_s, 25)) - min(lags_s)
        sure = max(clock.error_s, 2 * jitter_s) < 0.5 / clock.rate_hz
        on_grid = sure and abs(behind_s - rows / clock.rate_hz) <= min(ON_GRID_S, 0.25 / clock.rate_hz)
        explained = rows > 0 and abs(delay_s - rows / clock.rate_hz) <= clock.tolerance_s
        first, *later = (counted for counted, _ in held)
        if on_grid and explained and behind_s < LONGEST_FILL_S:
            first = replace(first, lost=first.lost + rows)
        else:
            self._end_count()
            first = replace(first, lost=0)
        self._held.append((first, self._arrival(first)))
        self._release(1)
        for counted in later:
            self._take(counted)

    def _release(self, count: int, *, prompt: bool = False) -> None:
        released, self._held = self._held[:count], self._held[count:]
        for counted, arrival in released:
            self._clock.add(arrival, prompt=prompt)
            if not self.rows:
                self._clock.fit()
                self._store.begin()
                self._next_fit = self._clock.rate_hz
            if counted.lost:
                self._store.skip(counted.lost)
            self._store.append(counted.packet.samples)
            self.rows = arrival.row + 1
        if self.rows > self._next_fit:
            self._refit()


def _creeps(delays_s: list[float]) -> bool:
    """A delay that grows evenly, with no step before it, comes from a device that is slower than it says."""
    rises_s = np.diff([quarter.min() for quarter in np.array_split(np.array(delays_s), 4)])
    even = rises_s.min() > max(rises_s.max() / 3, DRAINING_S / 2)
    return bool(even and delays_s[0] < LINK_JITTER_S + rises_s.max())
