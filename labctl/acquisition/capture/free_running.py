"""The thread of a device that runs on its own clock, and shares no trigger with any other."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

import numpy as np

from instruments import InstrumentError, LinkError, Packet, Readout
from labctl._arrays import Floats, Samples, missing
from labctl._notice import Notice
from labctl.acquisition.capture.device_clock import DeviceClock
from labctl.acquisition.capture.packets import PacketPlacer
from labctl.acquisition.capture.streams import READ_EVERY_S, SKIP_S, against_stream, first_stream
from labctl.acquisition.capture.sync import USUAL_LATENCY_S
from labctl.acquisition.capture.threads import Block, Capture, LiveRecord, Worker
from labctl.acquisition.capture.waiting_rows import WaitingRows
from labctl.sessions import Column, Sync
from labctl.sessions.segment_writer import SegmentWriter

POLL_S = 0.02
FIRST_DATA_S, RETRY_S = 10.0, 1.0  # in real time, which a cable follows even in a fast run
OVERDUE_S = 3.0  # after such a silence, phases end without it
STALL_S = 5.0  # and after this one it is started again
MOST_GAP_NOTICES = 5
WRONG_RATE = 0.01


class FreeDevice(Protocol):
    @property
    def name(self) -> str: ...

    def start(self) -> None:
        """Begin to stream. After a fault it is called again, so it opens the link if need be."""

    def read(self) -> Sequence[Packet | Readout]:
        """What has come since the last call, without waiting."""

    def stop(self) -> None:
        """May be called twice."""


class FreeStream(Worker):
    """Fits the device's clock to the computer's. A fault of the device costs a gap, and never the run."""

    def __init__(
        self,
        capture: Capture,
        stream: str,
        device: FreeDevice,
        *,
        rate_hz: float | None,
        columns: Sequence[Column] | None = None,
        ranges_m: Floats | None = None,
        delay_s: float = USUAL_LATENCY_S,
        stamp_error_s: Callable[[], float] | None = None,
        dtype: str = "f4",
    ) -> None:
        """``rate_hz`` is the stated one, or None for a device that gives only readouts.

        ``delay_s`` is the most that the promptest packet is taken to be under way. A device whose
        ``arrived_s`` are stamps on the computer's clock gives ``stamp_error_s`` instead.
        """
        super().__init__(capture, stream)
        self.dtype = dtype if ranges_m is None else "c8"
        self._device, self._stated_hz, self._ranges_m = device, rate_hz, ranges_m
        self._columns = columns or capture.wiring.columns(stream, None)
        self._delay_s = stamp_error_s or (lambda: delay_s)
        self._partner = first_stream(capture)
        self._clock = DeviceClock(rate_hz or 1.0, stamped=stamp_error_s is not None)
        self._placer = PacketPlacer(self._clock, self)
        self._waiting = WaitingRows(self._clock, self._waiting_segment)
        self._track: LiveRecord | None = None
        self._unstored: list[Samples] = []
        self._proven = self._down = False
        self._heard_s = self._tried_at = 0.0
        self._awaited_row = self._packet_rows = self._gaps = 0
        if ranges_m is not None:
            capture.wiring.ranges_m = ranges_m

    def prove(self) -> None:
        self._device.start()
        self._proven, deadline = True, time.monotonic() + FIRST_DATA_S
        while not any(map(self._counts, self._device.read())):
            if time.monotonic() > deadline:
                raise LinkError(
                    f"{self._device.name} sent nothing in {FIRST_DATA_S:g} s. Check its power and its link."
                )
            time.sleep(POLL_S)

    def _counts(self, item: Packet | Readout) -> bool:
        """Whether it shows that the device is delivering what it is there for."""
        return isinstance(item, Packet) or self._stated_hz is None

    def _record(self) -> None:
        try:
            if not self._proven:
                self.prove()
            elif not self._clock.stamped:
                self._read(keep=False)  # these waited for the session to start, and would seem fresh
            self._heard_s = self.capture.now()
            while not self.abandon.is_set():
                next_s = self.capture.now() + self._poll_s()
                self._read()
                self._keep_pace()
                self._keep_waiting_rows()
                self.capture.wait_until(next_s, self.abandon)
            self._read()
        finally:
            with suppress(InstrumentError):  # a radar that does not confirm this is reported by the rig
                self._device.stop()
            self._placer.finish()
            self._keep_waiting_rows()
        self._last_words()

    def _keep_waiting_rows(self) -> None:
        self._waiting.keep(self._placer.waiting, self.capture.now(), self._delay_s())

    def _waiting_segment(self, start_s: float) -> SegmentWriter | None:
        return self.segment(self._columns, self._clock.rate_hz, start_s, self._ranges_m, waiting=True)

    def _poll_s(self) -> float:
        """Arrivals are only as exact as the looks for them. Stamps need no such haste."""
        idle = self._clock.stamped and self.capture.now() < self.horizon_s
        return READ_EVERY_S if idle else POLL_S

    def _read(self, *, keep: bool = True) -> None:
        if self._down:
            self._start_again()
            return
        try:
            items = self._device.read()
        except InstrumentError as error:
            self._went_down(error.code, str(error))
            return
        for item in items if keep else ():
            self._take(replace(item, arrived_s=item.arrived_s - self.capture.origin_s))
        self._store_rows()

    def _take(self, item: Packet | Readout) -> None:
        if item.arrived_s < 0:  # from before the session
            return
        if isinstance(item, Readout):
            self._store_readout(item)
        elif len(item.samples):
            self._packet_rows = len(item.samples)
            self._add(item)
        if self._counts(item):
            self._heard_s = self.capture.now()

    def _add(self, packet: Packet) -> None:
        self._placer.add(packet)

    def _store_readout(self, readout: Readout) -> None:
        capture = self.capture
        if self._stated_hz is None and readout.arrived_s - self._heard_s > OVERDUE_S:
            self._lost(self._heard_s, readout.arrived_s)
        # A strap does not know which subject wears it.
        signals = capture.wiring.signals[self.stream]
        role = next((name for name in signals if name.startswith(readout.role)), readout.role)
        if capture.writer:
            capture.writer.readout(self.stream, role, readout.arrived_s, readout.value)
        for tap in capture.taps:
            tap(Block(role, np.array([readout.value]), 1.0, readout.arrived_s, False, None))

    def _keep_pace(self) -> None:
        """Say how far it has stored and how far a fast run may skip, and act on a silence."""
        now_s, placer = self.capture.now(), self._placer
        if now_s - self._heard_s > OVERDUE_S:
            placer.settle()
            self._store_rows()
        if self._stated_hz is None:
            self._stored_until(max(self._heard_s, now_s - OVERDUE_S))
            self._idle_until(min(now_s + SKIP_S, self._heard_s + 2 * SKIP_S))
        elif placer.waiting:
            self._stored_until(max(self._lost_from_s(), self.stored_until_s))
        else:
            self._stored_until(max(self._lost_from_s(), now_s - OVERDUE_S))
            if placer.rows > self._awaited_row:
                # To just before a packet is due, so that the skip does not make it late.
                packets = max(1, math.floor(SKIP_S * self._clock.rate_hz / self._packet_rows))
                self._awaited_row = placer.rows - 1 + packets * self._packet_rows
                self._idle_until(self._clock.due_s(self._awaited_row) - POLL_S)
        if not self._down and now_s - self._heard_s > STALL_S and time.monotonic() > self._tried_at + STALL_S:
            self._went_down("stalled", f"{self._device.name} sent nothing after {self._heard_s:.1f} s.")

    def _went_down(self, code: str, words: str) -> None:
        self._notice(code, f"{words} The recording goes on, and labctl keeps trying it.")
        self._down = True
        with suppress(InstrumentError):
            self._device.stop()

    def _start_again(self) -> None:
        if time.monotonic() < self._tried_at + RETRY_S or self.abandon.is_set():
            return
        with suppress(InstrumentError):
            self._device.start()
            self._down = False
        self._tried_at = time.monotonic()

    # What the placer calls.

    def begin(self) -> None:
        before, clock = self._track, self._clock
        self._track = LiveRecord(self, self._columns, clock.rate_hz, clock.start_s, self._ranges_m)
        self._awaited_row = 0
        self.place()
        if before:
            self._lost(before.end_s, max(before.end_s, clock.start_s))

    def place(self) -> None:
        assert self._track is not None
        self._store_rows()
        clock = self._clock
        length_s = self._track.rows / clock.rate_hz
        sync = Sync("software", clock.start_s, clock.error_s + self._delay_s())
        sync = against_stream(sync, clock.start_s + length_s, self._partner)
        self._track.place(self.capture.wiring.sync(self.stream, sync), rate_hz=clock.rate_hz)

    def append(self, samples: Samples) -> None:
        self._unstored.append(samples)

    def skip(self, rows: int) -> None:
        self._store_rows()
        start_s = self._lost_from_s()
        width = len(self._columns if self._ranges_m is None else self._ranges_m)
        self._unstored.append(missing((rows, width), self.dtype))
        self._lost(start_s, start_s + rows / self._clock.rate_hz)

    def _store_rows(self) -> None:
        blocks, self._unstored = self._unstored, []
        if blocks and self._track:
            self._track.append(np.concatenate(blocks).T)

    def _lost(self, start_s: float, end_s: float | None) -> None:
        until = "the end" if end_s is None else f"{end_s:.2f} s"
        words = f"{self._device.name} has a gap from {start_s:.2f} s to {until}. Check its link."
        notice = Notice("samples_lost", self.stream, words)
        self.capture.gap(self.stream, start_s, end_s, notice)
        self._gaps += 1
        if self._gaps <= MOST_GAP_NOTICES or end_s is None:
            self.capture.notice(notice)

    def _last_words(self) -> None:
        name, rate_hz = self._device.name, self._clock.rate_hz
        if self._down or self.capture.now() - self._heard_s > OVERDUE_S / 2:
            self._lost(self._lost_from_s(), None)
        if self._gaps > MOST_GAP_NOTICES:
            self._notice("samples_lost", f"{name} has {self._gaps} gaps in all.")
        if self._stated_hz and abs(rate_hz / self._stated_hz - 1) > WRONG_RATE:
            words = f"{name} sent {rate_hz:.4g} samples a second, not {self._stated_hz:g}."
            self._notice("rate_differs", f"{words} The measured rate is stored.")

    def _lost_from_s(self) -> float:
        if self._stated_hz is None:
            return self._heard_s
        return self._track.end_s if self._track else 0.0
