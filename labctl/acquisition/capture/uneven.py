"""The thread of a stream that keeps no even pace, so that each row needs its own stamp."""

import math
from typing import Any

import numpy as np

from instruments import Packet
from labctl._arrays import Floats, Samples
from labctl._frames import LONGEST_STEP
from labctl.acquisition.capture.free_running import FreeStream
from labctl.acquisition.capture.streams import against_stream
from labctl.acquisition.capture.threads import LiveRecord
from labctl.sessions import Sync
from labctl.sessions.segment_writer import SegmentWriter


class UnevenStream(FreeStream):
    """The store gets the rows as they came. The taps get them on an even grid, at the usual rate."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.capture.wiring.uneven = True
        self._segment: SegmentWriter | None = None
        self._times_s: list[float] = []
        self._last: tuple[Floats, Samples] | None = None
        self._sync_due_s = -math.inf

    def _add(self, packet: Packet) -> None:
        self._unstored.append(packet.samples)
        self._times_s += [packet.arrived_s] * len(packet.samples)

    def _store_rows(self) -> None:
        if not self._unstored:
            return
        rows, times_s = np.concatenate(self._unstored), np.array(self._times_s)
        self._unstored, self._times_s = [], []
        if self._track is None:
            described = self._columns, self._clock.rate_hz, float(times_s[0]), self._ranges_m
            self._track, self._segment = LiveRecord(self, *described, stored=False), self.segment(*described)
        last_s, last_row = self._last or (times_s[:1], rows[:1])
        # A new clock correction may set the stamps back a little.
        times_s = np.maximum.accumulate(np.append(last_s, times_s))
        if self._segment:
            self._segment.retime(self._segment.rows, times_s[1:].round(6))
            self._segment.append(rows)
            self._store_bound(self._segment, self._track.start_s, float(times_s[-1]))
        self._last = times_s[-1:], rows[-1:]
        breaks = np.diff(times_s) > LONGEST_STEP / self._clock.rate_hz
        for at in np.flatnonzero(breaks):
            self._lost(float(times_s[at]), float(times_s[at + 1]))
        self._show(self._track, np.concatenate([last_row, rows]), times_s, breaks)

    def _store_bound(self, segment: SegmentWriter, start_s: float, end_s: float) -> None:
        if end_s > self._sync_due_s:
            self._sync_due_s = end_s + 1
            sync = against_stream(Sync("software", start_s, self._delay_s()), end_s, self._partner)
            sync = self.capture.wiring.sync(self.stream, sync)
            bound_s = sync.uncertainty_s or 0.0
            segment.sync(sync.kind, offset_s=start_s, uncertainty_s=bound_s, reference=sync.reference)

    @staticmethod
    def _show(track: LiveRecord, rows: Samples, times_s: Floats, breaks: Any) -> None:
        grid_s = np.arange(track.end_s, times_s[-1], 1 / track.rate_hz)
        if len(grid_s):
            even = np.array([np.interp(grid_s, times_s, channel) for channel in rows.T])
            even[:, breaks[np.searchsorted(times_s[1:-1], grid_s)]] = np.nan
            track.append(even)
