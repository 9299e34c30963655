"""Keeps late packets on the disk while their place is decided, so that a kill cannot lose them."""

from collections.abc import Callable, Sequence

import numpy as np

from instruments import Packet
from labctl._arrays import missing
from labctl.acquisition.capture.device_clock import Arrival, DeviceClock
from labctl.sessions.segment_writer import SegmentWriter

LONGEST_UNSAVED_S = 0.3  # most have their place by then


class WaitingRows:
    """They are timed as if the device had paused. The bound allows for their being only late."""

    def __init__(self, clock: DeviceClock, begin: Callable[[float], SegmentWriter | None]) -> None:
        """``begin`` makes a waiting record that starts at the given time."""
        self._clock, self._begin = clock, begin
        self._segment: SegmentWriter | None = None
        self._first: tuple[Packet, Arrival] | None = None
        self._saved = 0

    def keep(self, waiting: Sequence[tuple[Packet, Arrival]], now_s: float, delay_s: float) -> None:
        """Call it only when all other packets are stored. ``delay_s`` is the link's constant one."""
        placed = None
        if not waiting or waiting[0] != self._first:
            placed, self._segment, self._saved = self._segment, None, 0
        overdue = waiting and now_s - waiting[0][1].time_s > LONGEST_UNSAVED_S
        if len(waiting) > self._saved and (overdue or placed or self._segment):
            self._save(waiting, delay_s)
        if placed:
            placed.withdraw()

    def _save(self, waiting: Sequence[tuple[Packet, Arrival]], delay_s: float) -> None:
        self._first = packet, arrival = waiting[0]
        clock, first_row = self._clock, arrival.row + 1 - len(packet.samples)
        starts_s = [time_s - (row - first_row) / clock.rate_hz for _, (row, time_s) in waiting]
        self._segment = segment = self._segment or self._begin(min(starts_s))
        if segment is None:
            return
        blocks, next_row = [], first_row + segment.rows
        for packet, arrival in waiting[self._saved :]:
            lost = arrival.row + 1 - len(packet.samples) - next_row
            blocks += [missing((lost, packet.samples.shape[1]), np.float32), packet.samples]
            next_row = arrival.row + 1
        segment.append(np.concatenate(blocks))
        late_s = max(clock.delay_s(arrival) for _, arrival in waiting)
        segment.sync("software", offset_s=min(starts_s), uncertainty_s=late_s + clock.error_s + delay_s)
        self._saved = len(waiting)
