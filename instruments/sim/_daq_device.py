"""The behaviour of a simulated NI USB DAQ: its limits, clock, converter and faults."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from instruments._clock import Clock
from instruments.sim._signal import Floats, Signal
from instruments.sim._wire import Wire

RSE, NRSE, DIFF, DEFAULT = 10083, 10078, 10106, -1
UNPLUGGED, BAD_VALUE = -88709, -200077


class DeviceError(Exception):
    def __init__(self, code: int, text: str) -> None:
        super().__init__(text)
        self.code = code


@dataclass(frozen=True)
class Hardware:
    """Kept apart from the driver's table, so that a mistake in one shows against the other."""

    aggregate_hz: float
    timebase_hz: float
    bits: Mapping[int, int]
    """For each terminal configuration."""
    trigger_lines: tuple[int, ...]
    diff_ranges_v: tuple[float, ...] = (10,)
    other_ranges_v: tuple[float, ...] = (10,)
    inputs: int = 8
    convert_s: float | None = None
    """None where conversions are evenly spaced, and the device does not say so."""


_PGA = (20, 10, 5, 4, 2.5, 2, 1.25, 1)
_M_SERIES = (10, 5, 1, 0.2)
HARDWARE = {
    "USB-6000": Hardware(10_000, 48e6, {RSE: 12}, (1,)),
    "USB-6001": Hardware(20_000, 80e6, {RSE: 14, DIFF: 14}, (0, 1)),
    "USB-6002": Hardware(50_000, 80e6, {RSE: 16, DIFF: 16}, (0, 1)),
    "USB-6003": Hardware(100_000, 80e6, {RSE: 16, DIFF: 16}, (0, 1)),
    "USB-6008": Hardware(10_000, 24e6, {RSE: 11, DIFF: 12}, (0,), _PGA),
    "USB-6009": Hardware(48_000, 24e6, {RSE: 13, DIFF: 14}, (0,), _PGA),
    "USB-6210": Hardware(
        250_000, 20e6, {RSE: 16, NRSE: 16, DIFF: 16}, (0, 1, 2, 3), _M_SERIES, _M_SERIES, 16, 14e-6
    ),
}


@dataclass(frozen=True)
class Input:
    name: str
    terminal: int
    limit_v: float


@dataclass
class Task:
    inputs: list[Input] = field(default_factory=list)
    asked_hz: float = 0.0
    finite_count: int | None = None
    buffer_size: int = 0
    trigger: str | None = None
    committed: bool = False
    armed_s: float | None = None
    first_sample_s: float | None = None
    position: int = 0
    offset: int = 0
    stalled_s: float = math.inf
    channel_names: list[str] = field(default_factory=list)
    failure: DeviceError | None = None


class Device:
    """One multiplexed converter. Samples are worked out when they are read, so it stores none."""

    def __init__(
        self,
        name: str,
        hardware: Hardware,
        clock: Clock,
        signals: Mapping[str, Signal],
        triggers: Mapping[str, Wire],
        clock_error_ppm: float,
    ) -> None:
        self.name = name
        self.hardware = hardware
        self.first_sample_times_s: list[float] = []
        self.owner: Task | None = None
        self._clock = clock
        self._signals = {name.lower(): signal for name, signal in signals.items()}
        self._triggers = {line.upper(): wire for line, wire in triggers.items()}
        self._clock_error_ppm = clock_error_ppm

    def add_input(self, task: Task, physical: str, terminal: int, limit_v: float) -> None:
        device, _, name = physical.lower().lstrip("/").partition("/")
        if device != self.name.lower():
            raise DeviceError(-200220, "Device identifier is invalid.")
        if not re.fullmatch(r"ai\d+", name) or int(name[2:]) >= self.hardware.inputs:
            raise DeviceError(-200170, f"Physical channel {physical} does not exist on this device.")
        if any(other.name == name for other in task.inputs):
            raise DeviceError(-200489, f"Channel {physical} is in the task already.")
        if terminal == DEFAULT:
            terminal = DIFF if DIFF in self.hardware.bits else RSE
        task.inputs.append(Input(name, terminal, limit_v))

    def _range_v(self, channel: Input) -> float:
        offered = self.hardware.diff_ranges_v if channel.terminal == DIFF else self.hardware.other_ranges_v
        if channel.limit_v > max(offered):
            raise DeviceError(BAD_VALUE, f"A range of {channel.limit_v:g} V is not supported.")
        return min(range_v for range_v in offered if range_v >= channel.limit_v)

    def verify(self, task: Task) -> None:
        """As on the real device, a bad setting shows only once the task is used."""
        if not task.inputs:
            raise DeviceError(-200478, "The task has no channels.")
        for channel in task.inputs:
            paired = channel.terminal == DIFF and int(channel.name[2:]) >= self.hardware.inputs // 2
            if channel.terminal not in self.hardware.bits or paired:
                raise DeviceError(BAD_VALUE, f"{channel.name} does not have this terminal configuration.")
            self._range_v(channel)
        if not 0 < task.asked_hz <= self.hardware.aggregate_hz:
            raise DeviceError(BAD_VALUE, "The sample rate is not supported.")
        if task.asked_hz * len(task.inputs) > self.hardware.aggregate_hz:
            raise DeviceError(-200081, "The sample rate is too high for this number of channels.")
        lines = [f"/{self.name}/PFI{line}".upper() for line in self.hardware.trigger_lines]
        if task.trigger is not None and task.trigger.upper() not in lines:
            raise DeviceError(BAD_VALUE, f"{task.trigger} cannot be a start trigger.")

    def rate_hz(self, task: Task) -> float:
        return self.hardware.timebase_hz / math.floor(self.hardware.timebase_hz / task.asked_hz + 1e-9)

    def skew_s(self, task: Task) -> float:
        return min(1 / (self.rate_hz(task) * len(task.inputs)), self.hardware.convert_s or math.inf)

    def reserve(self, task: Task) -> None:
        self.verify(task)
        if self.owner is not None and self.owner is not task:
            raise DeviceError(-50103, "The specified resource is reserved.")
        self.owner = task

    def release(self, task: Task) -> None:
        if self.owner is task:
            self.owner = None

    def arm(self, task: Task) -> None:
        task.armed_s, task.first_sample_s, task.position, task.failure = self._clock.now(), None, 0, None
        task.stalled_s = math.inf
        self._look_for_start(task)

    def _look_for_start(self, task: Task) -> None:
        if task.first_sample_s is None and task.armed_s is not None:
            if task.trigger is None:
                task.first_sample_s = task.armed_s
            elif wire := self._triggers.get(task.trigger.rpartition("/")[2].upper()):
                task.first_sample_s = wire.first_edge(task.armed_s)
            if task.first_sample_s is not None:
                self.first_sample_times_s.append(task.first_sample_s)

    def _true_rate_hz(self, task: Task) -> float:
        return self.rate_hz(task) * (1 + self._clock_error_ppm * 1e-6)

    def available(self, task: Task) -> int:
        self._look_for_start(task)
        if task.failure:
            raise task.failure
        if task.first_sample_s is None:
            return 0
        until_s = min(self._clock.now(), task.stalled_s)
        acquired = max(0, math.floor((until_s - task.first_sample_s) * self._true_rate_hz(task)))
        if task.finite_count is not None:
            acquired = min(acquired, task.finite_count)
        if acquired - task.position - task.offset > task.buffer_size:
            task.failure = DeviceError(-200279, "The application did not keep up with the acquisition.")
            raise task.failure
        return acquired - task.position - task.offset

    def take(self, task: Task, count: int) -> Floats:
        """The next samples, one channel after another."""
        if not count or task.first_sample_s is None:
            return np.empty(0)
        task.position += task.offset
        numbers = np.arange(task.position, task.position + count)
        times_s = task.first_sample_s + numbers / self._true_rate_hz(task)
        task.position += count
        skew_s = self.skew_s(task)
        return np.concatenate([self._convert(c, times_s + n * skew_s) for n, c in enumerate(task.inputs)])

    def _convert(self, channel: Input, times_s: Floats) -> Floats:
        signal = self._signals.get(channel.name, np.zeros_like)
        half = 2 ** (self.hardware.bits[channel.terminal] - 1)
        step_v = self._range_v(channel) / half
        volts: Floats = np.clip(np.rint(signal(times_s) / step_v), -half, half - 1) * step_v
        return volts
