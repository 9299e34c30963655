"""A stand-in for the exploration server on an Acconeer A121 module, which the maker's client talks to."""

import json
import math
from typing import Any

import numpy as np

from instruments._clock import Clock
from instruments.sim._free_running import FreeRunning
from instruments.sim._radar import Radar
from instruments.sim._serial_line import SerialLine

TICKS_PER_S = 1_000_000
POINT_M = 0.0025
COUNTS = 2e6  # for an S21 of 1
LARGEST = 32_767
SYSTEM = {"rss_version": "a121-v1.12.0", "sensor": "a121", "sensor_count": 1, "hw": "simulated"}


class A121StandIn(FreeRunning, SerialLine):
    """Each command and reply is a line of JSON. A frame's line is followed by its 16-bit I and Q."""

    def __init__(
        self,
        radar: Radar,
        *,
        clock: Clock | None = None,
        clock_error_ppm: float = -120.0,
        jitter_s: float = 0.004,
        port: int = 0,
    ) -> None:
        FreeRunning.__init__(self, clock, clock_error_ppm, jitter_s)
        SerialLine.__init__(self, port)
        self._radar, self._partial = radar, b""
        self._ranges_m, self._sweeps = np.empty(0), 1

    @property
    def streaming(self) -> bool:
        return self._first_s < math.inf

    def restart(self) -> None:
        """It drops the link, and its ticks start again."""
        self.outage(0.1)

    def _connected(self) -> None:
        self._first_s, self._partial = math.inf, b""

    def _exchange(self, received: bytes) -> bytes:
        *lines, self._partial = (self._partial + received).split(b"\n")
        return b"".join(_line(self._reply(json.loads(line))) for line in lines) + self._frames()

    def _reply(self, command: dict[str, Any]) -> dict[str, Any]:
        match command["cmd"]:
            case "get_system_info":
                return {"status": "ok", "system_info": SYSTEM | {"ticks_per_second": TICKS_PER_S}}
            case "get_sensor_info":
                return {"status": "ok", "sensor_info": [{"connected": True}]}
            case "setup" if command["groups"][0][0]["sensor_id"] == 1:
                return self._set_up(command["groups"][0][0]["config"])
            case "start_streaming":
                self._begin(self._stated_hz)
                return {"status": "start"}
            case "stop_streaming":
                self._first_s = math.inf
                return {"status": "stop"}
        return {"status": "error", "message": "no such command or sensor"}

    def _set_up(self, config: dict[str, Any]) -> dict[str, Any]:
        (sweep,) = config["subsweeps"]
        count = sweep["num_points"]
        self._ranges_m = POINT_M * (sweep["start_point"] + sweep["step_length"] * np.arange(count))
        self._sweeps, self._stated_hz = config["sweeps_per_frame"], config["frame_rate"]
        metadata = {
            "frame_data_length": self._sweeps * count,
            "sweep_data_length": count,
            "subsweep_data_offset": [0],
            "subsweep_data_length": [count],
            "calibration_temperature": 25,
            "base_step_length_m": POINT_M,
            "max_sweep_rate": 1000.0,
        }
        return {"status": "ok", "tick_period": 0, "metadata": [[metadata]]}

    def _frames(self) -> bytes:
        numbers, times_s = self._due()
        if not len(numbers):
            return b""
        exact = COUNTS * self._radar.range_bins(times_s, self._ranges_m)
        counts = np.stack([exact.real, exact.imag], axis=-1).round().clip(-LARGEST, LARGEST).astype("<i2")
        self._sent.append((times_s, counts[..., 0] + 1j * counts[..., 1]))
        return b"".join(self._frame(number, frame) for number, frame in zip(numbers, counts, strict=True))

    def _frame(self, number: int, counts: np.typing.NDArray[np.int16]) -> bytes:
        payload = counts.tobytes() * self._sweeps
        result = {
            "tick": round(number / self._stated_hz * TICKS_PER_S) % 2**32,
            "data_saturated": bool(np.abs(counts).max() == LARGEST),
            "frame_delayed": False,
            "calibration_needed": False,
            "temperature": 25,
        }
        return _line({"status": "ok", "result_info": [[result]], "payload_size": len(payload)}) + payload


def _line(message: dict[str, Any]) -> bytes:
    return json.dumps(message).encode() + b"\n"
