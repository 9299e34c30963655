"""A sensor that prints one line of numbers for each sample, such as a microcontroller radar."""

import math
import re
import threading
import time
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from instruments._clock import Clock
from instruments._dropouts import Dropout, LineTimer
from instruments._errors import InstrumentError, LinkError, SettingError
from instruments._serial_port import BUFFER_BYTES, SerialPort

MAX_LINE_BYTES = 1024
# A USB serial adapter holds bytes back for 16 ms; the rest is for the sensor and the host.
MAX_LATENCY_S = 0.05
POLL_S, REOPEN_S = 0.002, 0.1
MIN_RATE_SPAN_S = 5.0

_SPOILT = b"?"
_LABEL = re.compile(rb"([A-Za-z_]\w*)\s*[:=]")
_NUMBER = re.compile(rb"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?")


def _numbers(line: bytes) -> list[float]:
    """Empty unless the line holds nothing but numbers, each perhaps labelled as in ``I:512``."""
    fields = re.findall(rb"[^\s,;]+", _LABEL.sub(b" ", line)) if len(line) <= MAX_LINE_BYTES else []
    return [float(field) for field in fields] if all(map(_NUMBER.fullmatch, fields)) else []


class SerialSensor:
    """Reads lines of ``columns`` numbers, which the sensor is said to send at ``rate_hz``.

    A garbled line is counted and becomes a NaN sample, so that the samples after it keep their times.
    So do the lines of a dropout. A port that is lost is opened again, for up to ``timeout_s``.
    """

    def __init__(
        self,
        port: str,
        *,
        rate_hz: float,
        columns: int = 1,
        baud: int = 115_200,
        timeout_s: float = 10.0,
        clock: Clock | None = None,
        transcript: Callable[[str], None] | None = None,
    ) -> None:
        self.name = f"Serial sensor on {port}"
        for setting, value in (("rate_hz", rate_hz), ("columns", columns), ("baud", baud)):
            if not 0 < value < math.inf:
                raise SettingError(f"{self.name}: {setting} must be a number above 0, not {value!r}.")
        # Ten bits a character, and at least a digit and a separator for each number.
        if rate_hz * columns * 20 > baud:
            raise SettingError(
                f"{self.name}: {baud} baud cannot carry {rate_hz:g} lines a second. Check baud and rate_hz."
            )
        self.identity = {"model": "serial sensor"}
        """After ``start``, also the ``labels`` on its lines, if it prints any."""
        self.rate_hz = rate_hz
        self.garbled_lines = 0
        self.measured_rate_hz: float | None = None
        """Lines a second by the host's clock, once a few seconds of them have come."""
        self._port, self._columns, self._baud, self._timeout_s = port, columns, baud, timeout_s
        self._clock = clock or Clock()
        self._serial = SerialPort(self.name, transcript)
        self._partial = b""
        self._unread: list[bytes] = []
        self._timer: LineTimer | None = None
        self._lost: LinkError | None = None
        self._lock = threading.RLock()
        self._started_s: float | None = None
        self._count = 0
        self._last_line_at = 0.0

    def __enter__(self) -> Self:
        self._started_s = None
        self._serial.open(self._port, baud=self._baud)
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            self._started_s = self._lost = None
            self._serial.close()

    @property
    def dropouts(self) -> list[Dropout]:
        """Each stretch since ``start`` for which ``read`` has given NaN because no lines came."""
        return self._timer.dropouts if self._timer else []

    def _lines(self, link: Any) -> list[bytes]:
        *lines, partial = re.split(rb"[\r\n]", self._partial + link.read(BUFFER_BYTES))
        self._partial = partial[: MAX_LINE_BYTES + 1]
        lines = [line for line in lines if line.strip()]
        for line in lines:
            self._serial.note(f"< {repr(line[:200].removeprefix(_SPOILT))[2:-1]}")
        return lines

    def start(self) -> tuple[float, float]:
        """Drop what came before and wait for a good line. Returns its sample's earliest and latest time."""
        with self._lock:
            deadline = time.monotonic() + self._timeout_s
            while True:
                try:
                    return self._start()
                except LinkError as error:
                    if not isinstance(error.__cause__, OSError) or time.monotonic() > deadline:
                        raise
                    self._lose(error)
                    time.sleep(REOPEN_S)

    def _lose(self, error: LinkError) -> None:
        self._lost = self._lost or error
        self._serial.close()

    def _reopen(self) -> None:
        if self._lost is not None:
            self._serial.open(self._port, baud=self._baud)
            self._lost, self._partial = None, _SPOILT

    def _start(self) -> tuple[float, float]:
        self._reopen()
        with self._serial.in_use() as link:
            looked_s = self._clock.now()
            link.reset_input_buffer()
            # The first line may have lost its beginning, so it is spoilt on purpose.
            self._partial, last = _SPOILT, b""
            deadline = time.monotonic() + self._timeout_s
            while time.monotonic() < deadline:
                earliest_s, looked_s = looked_s, self._clock.now()
                lines = self._lines(link)
                for index, last in enumerate(lines):
                    if len(_numbers(last)) == self._columns:
                        self._unread, self._started_s = lines[index:], self._clock.now()
                        self._count, self._last_line_at = 0, time.monotonic()
                        self._timer = LineTimer(
                            self.rate_hz, self._started_s, len(self._unread), self._clock.speed
                        )
                        if labels := _LABEL.findall(last):
                            self.identity["labels"] = b" ".join(labels).decode()
                        # Lines that came with it show that it had been waiting for that long.
                        waited_s = (len(self._unread) - 1) / self.rate_hz
                        earliest_s = min(earliest_s, looked_s - waited_s)
                        return earliest_s - MAX_LATENCY_S - 10 * len(last) / self._baud, self._started_s
                time.sleep(POLL_S)
            raise self._no_start(last or self._partial.removeprefix(_SPOILT))

    def _no_start(self, last: bytes) -> InstrumentError:
        if not last:
            return LinkError(f"{self.name} sent nothing in {self._timeout_s:g} s. Check its power and port.")
        found = len(_numbers(last))
        advice = f"Its lines hold {found}: set columns to that." if found else "Check the baud rate."
        return InstrumentError(
            f"{self.name} sent no line of {self._columns} number(s); the last was {last[:40]!r}. {advice}"
        )

    def read(self, *, final: bool = False) -> NDArray[np.float64]:
        """Samples since the last read, as (columns, samples). It does not wait, so may be empty.

        After a silence, lines are held for half a second to see if any were lost. ``final`` holds none.
        """
        with self._lock:
            if self._started_s is None or self._timer is None:
                raise InstrumentError(f"{self.name} is not acquiring. Call start() first.")
            fresh, now_s = self._fresh_lines(), self._clock.now()
            given_up = not fresh and time.monotonic() - self._last_line_at > self._timeout_s
            lines = [*self._unread, *self._timer.add(fresh, now_s, final=final or given_up)]
            self._unread = []
            samples = np.full((self._columns, len(lines)), np.nan)
            for index, line in enumerate(lines):
                if line is not None and len(numbers := _numbers(line)) == self._columns:
                    samples[:, index] = numbers
                elif line is not None:
                    self.garbled_lines += 1
            self._keep_time(len(lines), now_s - self._started_s, heard=bool(fresh or lines))
            return samples

    def _fresh_lines(self) -> list[bytes]:
        try:
            self._reopen()
            with self._serial.in_use() as link:
                return self._lines(link)
        except LinkError as error:
            self._lose(error)
            return []

    def _keep_time(self, count: int, elapsed_s: float, *, heard: bool) -> None:
        silent_s = time.monotonic() - self._last_line_at
        self._count += count
        if count and elapsed_s >= MIN_RATE_SPAN_S:
            self.measured_rate_hz = (self._count - 0.5) / elapsed_s
        if heard:
            self._last_line_at += silent_s
        elif silent_s > self._timeout_s + 2 / self.rate_hz:
            raise self._lost or LinkError(
                f"{self.name}: no samples for {silent_s:.0f} s. Check its power and cable."
            )
