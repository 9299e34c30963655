"""A stand-in for NI's gRPC Device Server with one USB DAQ, for the real ``nidaqmx.Task`` to talk to."""

import re
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from typing import Any, Self

import grpc
from nidaqmx._stubs import nidaqmx_pb2 as messages
from nidaqmx.utils import unflatten_channel_string

from instruments._clock import Clock
from instruments._errors import LinkError, SettingError
from instruments.sim._daq_device import HARDWARE, UNPLUGGED, Device, DeviceError, Task
from instruments.sim._signal import Signal
from instruments.sim._wire import Wire

FINITE, COMMIT, ONLY_NEW = 10178, 3, 1
TIMED_OUT = -200284
_VERSION = {0x1272: 24, 0x1923: 5, 0x2F22: 0}
Reply = dict[str, Any] | None


def _attribute(request: Any, getters: Mapping[int, Callable[[], Any]]) -> Reply:
    if request.attribute_raw not in getters:
        raise DeviceError(-200452, "The property is not supported by the device or the task.")
    return {"value": getters[request.attribute_raw]()}


class _Calls:
    """One method for each remote call, under NI's name for it. Each returns the fields of its reply."""

    def __init__(self, device: Device, model: str, clock: Clock, start_latency_s: float) -> None:
        self.plugged_in = True
        self.tasks: dict[str, Task] = {}
        self.lock = threading.Condition()
        self._device, self._model, self._clock, self._start_latency_s = device, model, clock, start_latency_s
        self._numbers = count()

    def _task(self, request: Any, *, idle: bool = False) -> Task:
        task = self.tasks.get(request.task.name)
        if task is None:
            raise DeviceError(-200088, "The task is invalid or does not exist.")
        if not self.plugged_in:
            raise DeviceError(UNPLUGGED, "The operation was aborted: the device was removed.")
        if idle and task.armed_s is not None:
            raise DeviceError(-200479, "This cannot be done while the task is running.")
        return task

    def GetSystemInfoAttributeUInt32(self, request: Any) -> Reply:
        return _attribute(request, dict.fromkeys(_VERSION, lambda: _VERSION[request.attribute_raw]))

    def GetSystemInfoAttributeString(self, request: Any) -> Reply:
        return _attribute(request, {0x193B: lambda: self._device.name if self.plugged_in else ""})

    def _device_attribute(self, request: Any, attribute: int, value: object) -> Reply:
        if not self.plugged_in or request.device_name.lower() != self._device.name.lower():
            raise DeviceError(-200220, "Device identifier is invalid.")
        return _attribute(request, {attribute: lambda: value})

    def GetDeviceAttributeString(self, request: Any) -> Reply:
        return self._device_attribute(request, 0x631, self._model)

    def GetDeviceAttributeUInt32(self, request: Any) -> Reply:
        return self._device_attribute(request, 0x632, 0)

    def GetDeviceAttributeBool(self, request: Any) -> Reply:
        return self._device_attribute(request, 0x22CA, True)

    def CreateTask(self, request: Any) -> Reply:
        name = request.session_name or f"_unnamedTask<{next(self._numbers)}>"
        new = name not in self.tasks  # a task outlives its client, and any client may attach to it
        if not new and request.initialization_behavior == ONLY_NEW:
            raise DeviceError(-200089, "A task of this name exists.")
        self.tasks.setdefault(name, Task())
        return {"task": {"name": name}, "new_session_initialized": new}

    def GetTaskAttributeString(self, request: Any) -> Reply:
        channel_names = ", ".join(self.tasks.get(request.task.name, Task()).channel_names)
        return _attribute(request, {0x1276: lambda: request.task.name, 0x1273: lambda: channel_names})

    def CreateAIVoltageChan(self, request: Any) -> Reply:
        task, limit_v = self._task(request, idle=True), max(abs(request.min_val), abs(request.max_val))
        for physical in unflatten_channel_string(request.physical_channel):
            self._device.add_input(task, physical, request.terminal_config_raw, limit_v)
            task.channel_names.append(request.name_to_assign_to_channel or physical)
        return None

    def CfgSampClkTiming(self, request: Any) -> Reply:
        task = self._task(request, idle=True)
        task.asked_hz = request.rate
        task.finite_count = request.samps_per_chan if request.sample_mode_raw == FINITE else None
        smallest = 1000 if request.rate <= 100 else 10_000 if request.rate <= 10_000 else 100_000
        task.buffer_size = max(smallest, request.samps_per_chan)
        return None

    def SetBufferAttributeUInt32(self, request: Any) -> Reply:
        task = self._task(request, idle=True)
        _attribute(request, {0x186C: lambda: setattr(task, "buffer_size", request.value)})
        return None

    def CfgDigEdgeStartTrig(self, request: Any) -> Reply:
        self._task(request, idle=True).trigger = request.trigger_source
        return None

    def GetTimingAttributeDouble(self, request: Any) -> Reply:
        task = self._task(request)
        self._device.verify(task)
        getters = {0x1344: lambda: self._device.rate_hz(task)}
        if self._device.hardware.convert_s:
            getters[0x1848] = lambda: 1 / self._device.skew_s(task)
        return _attribute(request, getters)

    def TaskControl(self, request: Any) -> Reply:
        task = self._task(request, idle=True)
        self._device.verify(task)
        if request.action_raw == COMMIT:
            self._device.reserve(task)
            task.committed = True
        return None

    def StartTask(self, request: Any) -> Reply:
        task = self._task(request, idle=True)
        self._device.reserve(task)
        self._clock.sleep(self._start_latency_s)
        self._device.arm(task)
        return None

    def StopTask(self, request: Any) -> Reply:
        task = self._task(request)
        task.armed_s = task.first_sample_s = task.failure = None
        if not task.committed:
            self._device.release(task)
        return None

    def ClearTask(self, request: Any) -> Reply:
        if task := self.tasks.pop(request.task.name, None):
            self._device.release(task)
        return None

    def GetReadAttributeUInt32(self, request: Any) -> Reply:
        task = self._task(request)
        return _attribute(
            request, {0x217B: lambda: len(task.inputs), 0x1223: lambda: self._device.available(task)}
        )

    def GetReadAttributeUInt64(self, request: Any) -> Reply:
        task = self._task(request)
        acquired = task.position + task.offset + self._device.available(task)
        return _attribute(request, {0x1221: lambda: task.position, 0x192A: lambda: acquired})

    def SetReadAttributeInt32(self, request: Any) -> Reply:
        task = self._task(request)
        _attribute(request, {0x190B: lambda: setattr(task, "offset", request.value_raw)})
        return None

    def ReadAnalogF64(self, request: Any) -> Reply:
        task, wanted = self._task(request), request.num_samps_per_chan
        if task.armed_s is None:
            raise DeviceError(-200473, "The task is not running.")
        if task.finite_count is not None and task.position + wanted > task.finite_count:
            raise DeviceError(-200278, "The read goes beyond the last sample of a finite task.")
        if wanted * len(task.inputs) > request.array_size_in_samps:
            raise DeviceError(-200229, "The array is too small for the samples asked for.")
        deadline = time.monotonic() + request.timeout
        while (ready := self._device.available(self._task(request))) < wanted:
            if request.timeout >= 0 and time.monotonic() >= deadline:
                break
            self.lock.wait(0.002)
        given = ready if wanted < 0 else min(ready, wanted)
        return {
            "read_array": self._device.take(task, given).tolist(),
            "samps_per_chan_read": given,
            "status": TIMED_OUT if given < wanted else 0,
        }


class DaqStandIn:
    """A simulated NI USB DAQ on loopback. Give ``address`` to ``NiDaq`` as ``grpc``.

    ``signals`` are wired to inputs such as ``"ai0"``, and ``triggers`` to lines such as ``"PFI0"``.
    The start latency and the clock error cannot be seen through the link.
    """

    MODELS = tuple(HARDWARE)

    def __init__(
        self,
        signals: Mapping[str, Signal],
        *,
        clock: Clock | None = None,
        model: str = "USB-6003",
        device: str = "Dev1",
        triggers: Mapping[str, Wire] | None = None,
        start_latency_s: float = 0.012,
        clock_error_ppm: float = 35.0,
        port: int = 0,
    ) -> None:
        if number := re.search(r"(?:^|USB-?)(\d{4})\b", model.strip(), re.IGNORECASE):
            model = f"USB-{number[1]}"
        if model not in HARDWARE:
            raise SettingError(f"Simulated DAQ: model must be one of {', '.join(HARDWARE)}, not {model!r}.")
        clock = self._clock = clock or Clock()
        self.address = ""
        self._port = port
        self._device = Device(device, HARDWARE[model], clock, signals, triggers or {}, clock_error_ppm)
        self._calls = _Calls(self._device, model, clock, start_latency_s)
        self._server: Any = None
        self._comeback: threading.Timer | None = None
        self._replies_to_lose = 0

    @property
    def first_sample_times_s(self) -> list[float]:
        """The true time of the first sample of each acquisition so far."""
        return self._device.first_sample_times_s

    def __enter__(self) -> Self:
        self._serve()
        return self

    def _serve(self) -> None:
        handlers = {name: self._handler(name) for name in vars(_Calls) if name[0].isupper()}
        service = grpc.method_handlers_generic_handler("nidaqmx_grpc.NiDAQmx", handlers)
        self._server = grpc.server(ThreadPoolExecutor(4), [service], options=[("grpc.so_reuseport", 0)])
        try:
            self._port = self._server.add_insecure_port(f"127.0.0.1:{self._port}")
        except RuntimeError as error:
            raise LinkError(f"Simulated DAQ: port {self._port} is not free. Choose another.") from error
        self.address = f"127.0.0.1:{self._port}"
        self._server.start()

    def __exit__(self, *_: object) -> None:
        self.unplug()
        self._stop_serving()

    def _stop_serving(self) -> None:
        if self._comeback is not None:
            self._comeback.cancel()
            self._comeback.join()
        self._server.stop(0).wait()

    def _handler(self, name: str) -> Any:
        call, reply = getattr(self._calls, name), getattr(messages, f"{name}Response")

        def handle(request: Any, context: Any) -> Any:
            try:
                with self._calls.lock:
                    fields = call(request) or {}
                    lost = name == "ReadAnalogF64" and self._replies_to_lose > 0
                    self._replies_to_lose -= lost
                if lost:
                    context.abort(grpc.StatusCode.UNAVAILABLE, "The reply was lost.")
                return reply(**fields)
            except DeviceError as error:
                # A status in the reply would be ignored: nidaqmx looks for the code here.
                context.set_trailing_metadata([("ni-error", str(error.code))])
                context.abort(grpc.StatusCode.UNKNOWN, str(error))

        parse = getattr(messages, f"{name}Request").FromString
        return grpc.unary_unary_rpc_method_handler(handle, parse, reply.SerializeToString)

    def _fail(self, error: DeviceError) -> None:
        with self._calls.lock:
            if self._device.owner is not None:
                self._device.owner.failure = error

    def overflow(self, code: int = -200361) -> None:
        """Overflow, by default the on-board FIFO. Reads fail until the task is started again."""
        self._fail(DeviceError(code, "Device memory overflow."))

    def stall(self) -> None:
        """Stop sampling without an error, until the task is started again."""
        with self._calls.lock:
            if self._device.owner is not None:
                self._device.owner.stalled_s = self._clock.now()

    def outage(self, duration_s: float) -> None:
        """Take the network down for so many real seconds, and return at once. Sampling goes on."""
        self._stop_serving()
        self._comeback = threading.Timer(duration_s, self._serve)
        self._comeback.daemon = True
        self._comeback.start()

    def lose_reply(self, times: int = 1) -> None:
        """Lose the replies to the next reads, after the server has handed their samples out."""
        self._replies_to_lose += times

    def unplug(self, unplugged: bool = True) -> None:
        """Pull the USB cable, or put it back."""
        if unplugged:
            self._fail(DeviceError(UNPLUGGED, "The operation was aborted: the device was removed."))
        self._calls.plugged_in = not unplugged

    def reserve(self, reserved: bool = True) -> None:
        """Let another program hold the idle device, or let go of it."""
        with self._calls.lock:
            self._device.owner = Task() if reserved else None
