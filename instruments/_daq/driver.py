"""Continuous, buffered analogue input through nidaqmx."""

import math
import re
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from instruments._clock import Clock
from instruments._daq.errors import NEEDS_WINDOWS, OverrunError, ServerError, StallError, explained
from instruments._daq.holder import Holder
from instruments._daq.models import MODELS, check_settings, find_model, known_model
from instruments._errors import InstrumentError, LinkError, SettingError

BUFFER_S = 60.0
MAX_BUFFER_VALUES = 32_000_000
# A gRPC reply may hold 4 MiB.
MAX_READ_VALUES = 400_000
POLL_S = 0.05
# Silence for this long, and for a USB packet's worth of samples, is a stall.
STALL_S, PACKET_SAMPLES = 2.0, 64


@dataclass(frozen=True)
class DaqSettings:
    """The settings in force. The rate and the range are those that the device chose."""

    channels: tuple[str, ...]
    rate_hz: float
    terminal: str
    range_v: float
    trigger: str | None
    skew_s: float
    """How much later each channel is converted than the one before it."""
    skew_read_back: bool
    """False where the device does not say, and ``skew_s`` is the worst case of even spacing."""


class NiDaq:
    """An NI DAQ named as in NI MAX, on this PC or behind the gRPC Device Server at ``grpc`` (host:port).

    ``model``, if given, must be the model found. ``timeout_s`` bounds every wait for the device.
    A gRPC link that drops while acquiring is tried again for ``reconnect_s``.
    """

    check = staticmethod(check_settings)

    def __init__(
        self,
        device: str = "Dev1",
        *,
        grpc: str | None = None,
        model: str | None = None,
        timeout_s: float = 10.0,
        clock: Clock | None = None,
        transcript: Callable[[str], None] | None = None,
        reconnect_s: float = BUFFER_S,
    ) -> None:
        if not re.fullmatch(r"[A-Za-z0-9_-]+", device):
            raise SettingError(f"NI DAQ: device must be its name in NI MAX, such as 'Dev1', not {device!r}.")
        if grpc is not None and not re.fullmatch(r"([\w.-]+|\[[0-9A-Fa-f:]+\]):[0-9]{1,5}", grpc):
            raise SettingError(f"NI DAQ: grpc must be host:port, such as 'daq-pc:31763', not {grpc!r}.")
        self.device = device
        self.name = f"NI DAQ {device}" + (f" at {grpc}" if grpc else "")
        self.identity: dict[str, str] = {}
        self.settings: DaqSettings | None = None
        self._grpc = grpc
        self._expected = None if model is None else known_model(model)
        self._timeout_s, self._reconnect_s = timeout_s, reconnect_s
        self._clock = clock or Clock()
        self._note = transcript or (lambda line: None)
        self._lock = threading.RLock()
        self._channel: Any = None
        self._options: Any = None
        self._patience: Any = None
        self._holder: Holder | None = None
        self._last_settings: DaqSettings | None = None
        self._delivered = 0
        self._lost_at: float | None = None
        self._task: Any = None
        self._reader: Any = None
        self._running = False
        self._last_sample_at: float | None = None

    def __enter__(self) -> Self:
        try:
            with self._call("connect"):
                self._connect()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def reconnecting(self) -> bool:
        """Whether the gRPC link is down, with samples waiting in the buffer for a later ``read``."""
        return self._lost_at is not None

    @contextmanager
    def _call(self, what: str = "", *, waits: bool = True) -> Iterator[None]:
        """One thread at a time, with NI's errors explained. It ``waits`` for a gRPC link that is down."""
        with self._lock:
            if self._patience is not None:
                self._patience.waits = waits
            if what:
                self._note(f"> {what}")
            try:
                with explained(self.name):
                    yield
            except InstrumentError as error:
                self._note(f"! {error}")
                raise

    def _connect(self) -> None:
        import nidaqmx
        from nidaqmx.system import System

        if self._grpc:
            from instruments._daq.remote import Patience, open_channel

            self._patience = Patience(self._timeout_s)
            self._channel = open_channel(self._grpc, self._patience)
            self._options = nidaqmx.GrpcSessionOptions(self._channel, "")
        system = System.remote(self._options) if self._grpc else System.local()
        present = [name for name in system.devices.device_names if name]
        if self.device.lower() not in map(str.lower, present):
            raise LinkError(
                f"{self.name}: there is no device of this name (found: {', '.join(present) or 'none'}). "
                f"Check the USB cable, and the name in NI MAX. {NEEDS_WINDOWS}"
            )
        device = system.devices[self.device]
        product = device.product_type
        if self._expected and find_model(product) != self._expected:
            raise SettingError(
                f"{self.name} is a {product}, not a {self._expected}. Correct the model or the device name."
            )
        self.identity = {"maker": "NI", "model": product}
        with suppress(nidaqmx.DaqError):
            if device.is_simulated:  # NI MAX can simulate a device too
                self.identity["model"] += " (simulated)"
        with suppress(nidaqmx.DaqError):
            self.identity["serial"] = f"{device.serial_num:08X}"
            self.identity["driver"] = ".".join(map(str, system.driver_version))
        if self._grpc:
            self._holder = Holder(self.name, self.device, self._options)
        self._note(f"< {','.join(self.identity.values())}")

    def configure(
        self,
        channels: Sequence[str],
        *,
        rate_hz: float,
        terminal: str = "rse",
        range_v: float = 10.0,
        trigger: str | None = None,
    ) -> DaqSettings:
        """Set up the inputs, for ±``range_v`` and a start on a rising edge at ``trigger``, and read back.

        Calling it again ends the acquisition and replaces all the settings.
        """
        if not self.identity:
            raise InstrumentError(f"{self.name} is not open. Use it in a `with` block.")
        model = find_model(self.identity["model"])
        check_settings(model, channels, rate_hz=rate_hz, terminal=terminal, range_v=range_v, trigger=trigger)
        if model:
            range_v = min(offered for offered in MODELS[model].ranges_v[terminal] if offered >= range_v)
        asked = f"{','.join(channels)} at {rate_hz:g} Hz, {terminal}, {range_v:g} V, trigger {trigger}"
        with self._call(f"configure {asked}"):
            self._clear_task()
            self._create_task(channels, rate_hz, terminal, range_v, trigger)
            actual_hz = float(self._task.timing.samp_clk_rate)
            skew_s = self._skew_s() if len(channels) > 1 else 0.0
            self.settings = self._last_settings = DaqSettings(
                channels=tuple(channels),
                rate_hz=actual_hz,
                terminal=terminal,
                range_v=float(range_v),
                trigger=trigger,
                skew_s=1 / (len(channels) * actual_hz) if skew_s is None else skew_s,
                skew_read_back=skew_s is not None,
            )
            self._note(f"< {self.settings}")
            return self.settings

    def _create_task(
        self, channels: Sequence[str], rate_hz: float, terminal: str, range_v: float, trigger: str | None
    ) -> None:
        import nidaqmx
        from nidaqmx.constants import AcquisitionType, TaskMode, TerminalConfiguration
        from nidaqmx.stream_readers import AnalogMultiChannelReader

        if self._holder:
            self._holder.claim()
        task_name = self._holder.task_name if self._holder else ""
        task = self._task = nidaqmx.Task(task_name, grpc_options=self._options)
        for channel in channels:
            task.ai_channels.add_ai_voltage_chan(
                f"{self.device}/{channel.lower()}",
                terminal_config=TerminalConfiguration[terminal.upper()],
                min_val=-range_v,
                max_val=range_v,
            )
        wanted = min(rate_hz * BUFFER_S * self._clock.speed, MAX_BUFFER_VALUES / len(channels))
        # USB transfers need a buffer that is a whole number of packets.
        size = 4096 * math.ceil(wanted / 4096)
        task.timing.cfg_samp_clk_timing(rate_hz, sample_mode=AcquisitionType.CONTINUOUS, samps_per_chan=size)
        task.in_stream.input_buf_size = size
        if trigger:
            task.triggers.start_trigger.cfg_dig_edge_start_trig(f"/{self.device}/{trigger.upper()}")
        # Committing now reports a bad setting or a reserved device early, and makes start() quick.
        task.control(TaskMode.TASK_COMMIT)
        self._reader = AnalogMultiChannelReader(task.in_stream)
        self._reader.verify_array_shape = False

    def _skew_s(self) -> float | None:
        import nidaqmx

        try:
            convert_hz = float(self._task.timing.ai_conv_rate)
        except nidaqmx.DaqError:
            return None
        return 1 / convert_hz if convert_hz > 0 else None

    def _configured(self) -> DaqSettings:
        if self.settings is None:
            raise InstrumentError(f"{self.name} has no channels yet. Call configure() first.")
        return self.settings

    def start(self) -> tuple[float, float]:
        """Start, or arm the trigger. Returns the earliest and latest time of that on the clock."""
        with self._call("start"):
            settings = self._configured()
            self.stop()
            before_s = self._clock.now()
            self._task.start()
            after_s = self._clock.now()
            self._running, self._delivered = True, 0
            self._last_sample_at = None if settings.trigger else time.monotonic()
            # The first conversion may wait for the next tick of the sample clock.
            return before_s, after_s + 1 / settings.rate_hz

    def restart(self) -> tuple[float, float]:
        """After an overflow, a stall or a replug: set up as before and start at once, without a trigger."""
        with self._lock:
            last = self._last_settings or self._configured()
            self.configure(last.channels, rate_hz=last.rate_hz, terminal=last.terminal, range_v=last.range_v)
            return self.start()

    def read(self) -> NDArray[np.float64]:
        """Volts acquired since the last read, as (channels, samples). It does not wait, so may be empty."""
        with self._lock:
            settings = self._configured()
            if not self._running:
                raise InstrumentError(f"{self.name} is not acquiring. Call start() first.")
            try:
                with self._call(waits=False):
                    volts = self._read_again(settings) if self.reconnecting else self._read(settings)
            except ServerError:
                self._lost_at = self._lost_at or time.monotonic()
                if time.monotonic() < self._lost_at + self._reconnect_s:
                    return np.empty((len(settings.channels), 0))
                raise
            except InstrumentError:
                self._lost_at = None
                raise
            self._delivered, self._lost_at = self._delivered + volts.shape[1], None
            return volts

    def _read(self, settings: DaqSettings) -> NDArray[np.float64]:
        asked_at = time.monotonic()
        # Asking only for what has arrived means no read times out and takes samples with it.
        count = min(self._task.in_stream.avail_samp_per_chan, MAX_READ_VALUES // len(settings.channels))
        if not count and self._last_sample_at is not None:
            allowed_s = (
                min(self._timeout_s, STALL_S + PACKET_SAMPLES / settings.rate_hz) + 2 / settings.rate_hz
            )
            if (silent_s := asked_at - self._last_sample_at) > allowed_s:
                raise StallError(f"{self.name}: no samples for {silent_s:.0f} s. Check its USB cable.")
        return self._take(settings, count)

    def _read_again(self, settings: DaqSettings) -> NDArray[np.float64]:
        """The server may have handed out samples that the link then lost. They are still in its buffer."""
        stream = self._task.in_stream
        if (missed := stream.curr_read_pos - self._delivered) < 0:
            raise OverrunError(f"{self.name} was started again by another program while its link was down.")
        stream.offset = -missed
        volts = self._take(settings, missed)
        stream.offset = 0
        # A second break just here leaves the position where it was, so this can be repeated.
        return volts if missed else self._read(settings)

    def _take(self, settings: DaqSettings, count: int) -> NDArray[np.float64]:
        volts = np.empty((len(settings.channels), count))
        if count:
            if self._reader.read_many_sample(volts, count, timeout=self._timeout_s) != count:
                raise OverrunError(f"{self.name}: a read came back short, so samples were lost.")
            self._note(f"< {count} samples")
            self._last_sample_at = time.monotonic()
        return volts

    def stop(self) -> None:
        """Stop acquiring, and drop what has not been read. The settings stay."""
        with self._call():
            if self._running:
                self._note("> stop")
                self._running, was_lost, self._lost_at = False, self.reconnecting, None
                self._task.stop()
                if was_lost:
                    self._task.in_stream.offset = 0

    def record(self, duration_s: float) -> NDArray[np.float64]:
        """Start, wait for ``duration_s`` of samples and stop. A trigger must come within ``timeout_s``."""
        settings = self._configured()
        if not 0 < duration_s < math.inf:
            raise SettingError(f"{self.name}: duration_s must be a number above 0, not {duration_s!r}.")
        wanted = max(1, round(duration_s * settings.rate_hz))
        blocks, count = [], 0
        self.start()
        deadline = time.monotonic() + self._timeout_s
        try:
            while count < wanted:
                self._clock.sleep(POLL_S)
                blocks.append(self.read())
                count += blocks[-1].shape[1]
                if settings.trigger and not count and time.monotonic() > deadline:
                    raise InstrumentError(
                        f"{self.name} was never triggered: no rising edge came on {settings.trigger} "
                        f"in {self._timeout_s:g} s. Check the trigger cable and its source."
                    )
        finally:
            with suppress(InstrumentError):
                self.stop()
        return np.concatenate(blocks, axis=1)[:, :wanted]

    def _clear_task(self) -> None:
        task, self._task, self.settings, self._running = self._task, None, None, False
        self._lost_at = None
        if task is not None:
            try:
                with explained(self.name):
                    task.close()
            except ServerError:
                raise
            except InstrumentError:  # a device that has gone, whose error has been reported already
                pass

    def close(self) -> None:
        """Release the device."""
        with self._lock:
            holder, self._holder, held = self._holder, None, self._last_settings or self._task
            # What cannot be released now is taken back by the next to ask.
            with suppress(InstrumentError), self._call(waits=not self.reconnecting):
                self._clear_task()
                if holder and held:
                    holder.release()
            if holder:
                holder.leave()
            self.identity, self._last_settings = {}, None
            if self._channel is not None:
                self._channel.close()
                self._channel = None
