"""A stand-in for a TI mmWave board: a command line on one serial port, and packets on the other."""

import math
import threading
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from typing import Self

import numpy as np

from instruments._clock import Clock
from instruments.sim._link_faults import LinkFaults
from instruments.sim._radar import Complexes, Radar
from instruments.sim._serial_line import SerialLine
from instruments.sim._signal import Floats
from instruments.sim._ti_firmware import Firmware

PROMPT = "mmwDemo:/>"
BANNER = f"{'*' * 42}\nxWR68xx MMW Demo (simulated)\n{'*' * 42}\n"
VERSION = "Platform                : xWR68xx\nDevice Info             : simulated\n"
NEEDED = {"channelCfg": 3, "profileCfg": 14, "chirpCfg": 8, "frameCfg": 7, "guiMonitor": 5}
"""The commands without which it does not start, and how many arguments each has at least."""
OPTIONAL = {
    *("dfeDataOutputMode", "adcCfg", "adcbufCfg", "lowPower", "cfarCfg", "cfarFovCfg", "aoaFovCfg", "bpmCfg"),
    *("multiObjBeamForming", "calibDcRangeSig", "clutterRemoval", "extendedMaxVelocity", "peakGrouping"),
    *("compRangeBiasAndRxChanPhase", "measureRangeBiasAndRxChanPhase", "CQRxSatMonitor", "CQSigImgMonitor"),
    *("analogMonitor", "lvdsStreamCfg", "configDataPort", "calibData", "nearFieldCfg"),
    *("vitalSignsCfg", "motionDetection"),
}
LATENCY_S = 0.008
MOST_FRAMES = 200


def _key(bins: Complexes) -> int:
    """Its noise tells one frame from any other."""
    return hash(tuple(np.round(bins).ravel()[:32].tolist()))


class _Port(SerialLine):
    def __init__(self, port: int, exchange: Callable[[bytes], bytes], connected: Callable[[], None]) -> None:
        super().__init__(port)
        self._answer, self._opened = exchange, connected

    def _connected(self) -> None:
        self._opened()

    def _exchange(self, received: bytes) -> bytes:
        return self._answer(received)


class TiMmwaveStandIn(LinkFaults):
    """Runs the vital-signs demo or the out-of-box demo, whichever its set-up is for.

    Each packet is late by up to ``jitter_s``. That and the clock error cannot be seen through the link.
    A dropout begins in the middle of a packet.
    """

    def __init__(
        self,
        radar: Radar,
        *,
        clock: Clock | None = None,
        clock_error_ppm: float = 80.0,
        jitter_s: float = 0.004,
        port: int = 0,
    ) -> None:
        super().__init__(clock)
        self.clock_error_ppm, self.jitter_s = clock_error_ppm, jitter_s
        self.commands: list[str] = []
        self._times_s: dict[int, float] = {}
        self._radar = radar
        self._command = _Port(port, self._command_line, lambda: None)
        self._data = _Port(0, self._packets, self._drop_backlog)
        self._ports, self._lock = ExitStack(), threading.RLock()
        self._random = np.random.default_rng(0)
        self._setup: dict[str, list[float]] = {}
        self._firmware: Firmware | None = None
        self._typed = self._unsaid = ""
        self._first_s, self._made = 0.0, 0
        self._queue: deque[tuple[float, bytes]] = deque()

    def __enter__(self) -> Self:
        with ExitStack() as ports:
            self.command_port = ports.enter_context(self._command).address
            self.data_port = ports.enter_context(self._data).address
            self._ports = ports.pop_all()
        self.address = f"{self.command_port} {self.data_port}"
        return self

    def __exit__(self, *_: object) -> None:
        self._ports.close()

    @property
    def rf_on(self) -> bool:
        return self._firmware is not None

    def true_times_s(self, frames: Complexes) -> Floats:
        """When each of these frames of range bins was taken. NaN for one that it never sent."""
        return np.array([self._times_s.get(_key(bins), np.nan) for bins in frames])

    # Faults.

    def unplug(self) -> None:
        """Pull the USB cable for good. A board with its own supply goes on sending RF."""
        self._ports.close()

    def outage(self, duration_s: float) -> None:
        """Pull the USB cable for so many real seconds. Both ports must be opened again."""
        self._command.outage(duration_s)
        self._data.outage(duration_s)

    def restart(self) -> None:
        """As after a dip in its power: it forgets its set-up, and waits."""
        with self._lock:
            self._firmware, self._setup, self._unsaid = None, {}, BANNER + PROMPT

    # The command port.

    def _command_line(self, received: bytes) -> bytes:
        with self._lock:
            said, self._unsaid = self._unsaid, ""
            *lines, self._typed = (self._typed + received.decode("latin-1")).replace("\r", "\n").split("\n")
            for line in lines:
                said += f"{line}\n{self._run(line) if line.strip() else ''}{PROMPT}"
        return said.replace("\n", "\n\r").encode("latin-1")

    def _run(self, line: str) -> str:
        self.commands.append(line)
        name, *arguments = line.split()
        if name == "sensorStop":
            was_on, self._firmware = self.rf_on, None
            return "Done\n" if was_on else "Ignored: Sensor is already stopped\nDone\n"
        if name == "sensorStart":
            return self._start()
        if name == "version":
            return f"{VERSION}Done\n"
        if name == "flushCfg":
            self._setup = {}
            return "Done\n"
        if name not in {*NEEDED, *OPTIONAL}:
            return f"'{name}' is not recognized as a CLI command\n"
        if self.rf_on or len(arguments) < NEEDED.get(name, 1):
            return "Error: Invalid usage of the CLI command\nError -1\n"
        try:
            self._setup[name] = [float(argument) for argument in arguments]
        except ValueError:
            return "Error -1\n"
        return "Done\n"

    def _start(self) -> str:
        if self.rf_on:
            return "Ignored: Sensor is already started\nDone\n"
        if not NEEDED.keys() <= self._setup.keys():
            return "Error: Full configuration must be provided before sensor can be started\nError -1\n"
        self._firmware, self._made = Firmware(self._radar, self._setup), 0
        self._first_s = self._clock.now() + 0.02
        self._queue.clear()
        return "Debug: Init Calibration Status = 0x1ffe\nDone\n"

    # The data port.

    def _period_s(self, firmware: Firmware) -> float:
        return firmware.period_s / (1 + self.clock_error_ppm * 1e-6)

    def _due(self, firmware: Firmware) -> int:
        return math.floor((self._clock.now() - self._first_s) / self._period_s(firmware)) + 1

    def _drop_backlog(self) -> None:
        """What it sent while nobody listened is gone."""
        with self._lock:
            self._queue.clear()
            if self._firmware:
                self._made = self._due(self._firmware)

    def _packets(self, received: bytes) -> bytes:
        with self._lock:
            if self._firmware and (due := self._due(self._firmware)) > self._made:
                self._make(self._firmware, min(due, self._made + MOST_FRAMES))
            now_s, data = self._clock.now(), b""
            while self._queue and max(self._queue[0][0], self._held_until_s) <= now_s:
                data += self._queue.popleft()[1]
            return data

    def _make(self, firmware: Firmware, stop: int) -> None:
        times_s = self._first_s + np.arange(self._made, stop) * self._period_s(firmware)
        packets = firmware.packets(range(self._made + 1, stop + 1), times_s)
        self._made = stop
        for time_s, (packet, bins) in zip(times_s, packets, strict=True):
            self._times_s[_key(bins)] = time_s
            if self._is_lost(time_s):
                is_first = not self._is_lost(time_s - firmware.period_s)
                packet = packet[: len(packet) // 2] if is_first else b""
            self._queue.append((time_s + LATENCY_S + self._random.uniform(0, self.jitter_s), packet))
