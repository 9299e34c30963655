"""A stand-in for a Polar H10, or for a plain heart-rate strap. bleak reaches it through ``backends``."""

import itertools
import math
import struct
import threading
from collections import deque
from typing import Any, ClassVar, Self

import numpy as np

from instruments._clock import Clock
from instruments._errors import InstrumentError
from instruments.sim._link_faults import CuttableLink
from instruments.sim._signal import Floats
from instruments.sim._subject import Subject

CONTROL = "fb005c81-02e7-f387-1cad-8acd2d8df0c8"
DATA = "fb005c82-02e7-f387-1cad-8acd2d8df0c8"
HEART_RATE = "00002a37-0000-1000-8000-00805f9b34fb"

_ECG_SETTINGS = bytes([0, 1, 130, 0, 1, 1, 14, 0])
_FRAME_SAMPLES, _FRAME_BYTES = 73, 229
_SAMPLE_S = 1 / 130.1  # by their own stamps, real ones run a little fast
_WAKING_NS = 599_616_000 * 10**9  # its clock starts again from 2019
_LATENCY_S = 0.02
_MOST_REMEMBERED = 5000
_SUCCESS, _BAD_OPERATION, _BAD_PARAMETER, _ALREADY_SO, _MTU_TOO_SMALL = 0, 1, 5, 6, 10


class StrapStandIn(CuttableLink):
    """Worn by ``subject``, and in range while in a ``with`` block. Without ``ecg`` it is a plain strap.

    Like the real one, it goes on measuring when the link drops, until it is told to stop.
    """

    _in_range: ClassVar[list["StrapStandIn"]] = []
    _numbers = itertools.count(1)

    def __init__(
        self,
        subject: Subject,
        *,
        clock: Clock | None = None,
        ecg: bool = True,
        clock_error_ppm: float = 40.0,
        jitter_s: float = 0.01,
        mtu: int = 232,
    ) -> None:
        super().__init__(clock or subject.clock)
        number = next(self._numbers) % 0x10000
        self.address = f"02:00:00:00:{number >> 8:02X}:{number & 0xFF:02X}"
        self.name = f"Simulated strap {number:08X}"
        self.ecg, self.mtu = ecg, mtu
        self.clock_error_ppm, self.jitter_s = clock_error_ppm, jitter_s
        self.battery_percent = 90
        self.sends_intervals = True
        self.log: list[bytes] = []
        """What was written to its control point."""
        self._subject = subject
        self._rng = np.random.default_rng(subject.seed)
        self._lock = threading.Lock()
        self._woke_s = self._reported_s = self._clock.now()
        self._next_sample: int | None = None
        self._on_air: deque[tuple[float, str, bytes]] = deque()
        self._frames: deque[tuple[bytes, float]] = deque(maxlen=_MOST_REMEMBERED)

    def __enter__(self) -> Self:
        self._in_range.append(self)
        return self

    def __exit__(self, *_: object) -> None:
        self._in_range.remove(self)
        self.unplug()

    @staticmethod
    def backends() -> dict[str, Any]:
        """The arguments with which a ChestStrap finds the stand-ins, and leaves the real Bluetooth alone."""
        try:
            from instruments.sim._bluetooth import Client, Scanner
        except ImportError as error:
            raise InstrumentError(
                f"A simulated strap needs bleak ({error}). Install it with: pip install bleak"
            ) from error
        return {"backend": Client, "scanner_backend": Scanner}

    @property
    def streaming(self) -> bool:
        """Its ECG is running."""
        return self._next_sample is not None

    def restart(self) -> None:
        """Lose power for a moment: the link breaks, the ECG stops, and its clock starts again."""
        with self._lock:
            self._woke_s = self._reported_s = self._clock.now()
            self._next_sample = None
        self.outage(0.0)

    def true_times_s(self, rows: Floats) -> Floats:
        """When each stored row of ECG was taken, which its frame's noise tells. NaN for a missing row."""
        starts_s, found_s = dict(self._frames), np.full(len(rows), np.nan)
        for frame in np.flatnonzero(np.isfinite(rows[:, 0])).reshape(-1, _FRAME_SAMPLES):
            start_s = starts_s[rows[frame, 0].astype("<i4").tobytes()]
            found_s[frame] = start_s + np.arange(_FRAME_SAMPLES) * _SAMPLE_S / self._pace
        return found_s

    def _connect(self) -> None:
        """What was sent while nobody listened is lost."""
        with self._lock:
            self._measure()
            self._on_air.clear()

    def _control(self, request: bytes) -> bytes:
        """The reply to what was written to the control point."""
        with self._lock:
            self.log.append(request)
            return bytes([0xF0, *request[:2], self._obey(request), 0])

    def _notifications(self) -> list[tuple[str, bytes]]:
        """Those that have reached the computer since the last call, each with its characteristic."""
        with self._lock:
            self._measure()
            now_s, due = self._clock.now(), []
            while self._on_air and max(self._on_air[0][0], self._held_until_s) <= now_s:
                due.append(self._on_air.popleft()[1:])
            return due

    def _obey(self, request: bytes) -> int:
        if request == b"\x03\x00":
            was_streaming, self._next_sample = self.streaming, None
            self._on_air = deque(each for each in self._on_air if each[1] != DATA)
            return _SUCCESS if was_streaming else _ALREADY_SO
        if request[:2] != b"\x02\x00":
            return _BAD_OPERATION
        if request[2:] != _ECG_SETTINGS:
            return _BAD_PARAMETER
        if self.mtu < _FRAME_BYTES + 3:
            return _MTU_TOO_SMALL
        if self.streaming:
            return _ALREADY_SO
        self._next_sample = math.ceil((self._clock.now() - self._woke_s) * self._pace / _SAMPLE_S)
        return _SUCCESS

    @property
    def _pace(self) -> float:
        return 1 + self.clock_error_ppm * 1e-6

    def _measure(self) -> None:
        now_s, sent = self._clock.now(), []
        while self._next_sample is not None:
            own_s = (self._next_sample + np.arange(_FRAME_SAMPLES)) * _SAMPLE_S
            times_s = self._woke_s + own_s / self._pace
            if times_s[-1] > now_s:
                break
            microvolts = np.rint(1000 * self._subject.ecg(times_s)).astype("<i4")
            self._frames.append((microvolts.tobytes(), times_s[0]))
            header = struct.pack("<BQB", 0, _WAKING_NS + round(own_s[-1] * 1e9), 0)
            sent.append((times_s[-1], DATA, header + microvolts.view("u1").reshape(-1, 4)[:, :3].tobytes()))
            self._next_sample += _FRAME_SAMPLES
        while (end_s := self._reported_s + 1 / self._pace) <= now_s:
            sent.append((end_s, HEART_RATE, self._heart_rate(self._reported_s, end_s)))
            self._reported_s = end_s
        for time_s, uuid, data in sorted(sent):
            if not self._is_lost(time_s):
                self._on_air.append((time_s + _LATENCY_S + self._rng.uniform(0, self.jitter_s), uuid, data))

    def _heart_rate(self, start_s: float, end_s: float) -> bytes:
        """Once a second: the rate, and the intervals that have ended since the last time."""
        scene = self._subject.scenes.at(end_s)
        if scene.lead_off or not scene.present:
            return bytes([0b00100, 0])
        beats_s = self._subject.beat_times_s(start_s - 5, end_s)
        ticks = np.diff(np.rint((beats_s - self._woke_s) * self._pace * 1024))
        rate_bpm = round(60 * 1024 / ticks.mean())
        fresh = ticks[beats_s[1:] >= start_s]
        if not (self.sends_intervals and len(fresh)):
            return bytes([0b00110, rate_bpm])
        return bytes([0b10110, rate_bpm]) + fresh.astype("<u2").tobytes()
