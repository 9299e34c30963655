"""A stand-in for a microcontroller that prints its samples as lines of text."""

import math
from collections.abc import Sequence

import numpy as np

from instruments._clock import Clock
from instruments.sim._link_faults import LinkFaults
from instruments.sim._serial_line import SerialLine
from instruments.sim._signal import Signal

BANNER = b"sensor ready\r\n"
LABEL = b"simulated:"  # on every line, since a host may miss the banner
GARBAGE = b"\xfe#1.\x00,\r\n"
MAX_LINES = 20_000


class SerialSensorStandIn(LinkFaults, SerialLine):
    """Prints a column of volts for each signal. Like many boards, it restarts when the port is opened.

    The start latency and the clock error cannot be seen through the link.
    """

    def __init__(
        self,
        signals: Sequence[Signal],
        *,
        rate_hz: float = 50.0,
        clock: Clock | None = None,
        start_latency_s: float = 0.03,
        clock_error_ppm: float = -60.0,
        port: int = 0,
    ) -> None:
        LinkFaults.__init__(self, clock)
        SerialLine.__init__(self, port)
        self.first_sample_times_s: list[float] = []
        """The true time of the first line after each opening of the port."""
        self._signals = signals
        self._rate_hz = rate_hz * (1 + clock_error_ppm * 1e-6)
        self._start_latency_s = start_latency_s
        self._sent = 0
        self._to_garble: list[int] = []

    def garble(self, lines: int = 1) -> None:
        """Spoil the next lines."""
        self._to_garble.extend(range(lines))

    def _connected(self) -> None:
        self.first_sample_times_s.append(self._clock.now() + self._start_latency_s)
        self._sent = 0

    def _exchange(self, received: bytes) -> bytes:
        first_s = self.first_sample_times_s[-1]
        due = min(math.floor((self._clock.now() - first_s) * self._rate_hz) + 1, self._sent + MAX_LINES)
        if due <= self._sent or self._clock.now() < self._held_until_s:
            return b""
        times_s = first_s + np.arange(self._sent, due) / self._rate_hz
        times_s = times_s[self._kept(times_s)]
        rows = zip(*(signal(times_s) for signal in self._signals), strict=True)
        lines = [LABEL + b",".join(b"%.5f" % volts for volts in row) + b"\r\n" for row in rows]
        for index in range(min(len(lines), len(self._to_garble))):
            lines[index] = GARBAGE
            self._to_garble.pop()
        banner, self._sent = b"" if self._sent else BANNER, due
        return banner + b"".join(lines)
