"""An Acconeer A121 pulsed radar, through its maker's client."""

import math
import threading
import warnings
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self
from urllib.parse import urlsplit

import numpy as np

from instruments._clock import Clock
from instruments._errors import InstrumentError, LinkError, Notice, RfWarning, SettingError
from instruments._packets import Packet

POINT_M = 0.0025
STOP_S = 5.0
_CAUTIONS = {
    "data_saturated": Notice("The A121's receiver saturated. Lower receiver_gain.", "clipped"),
    "frame_delayed": Notice(
        "The A121 took some frames late. Lower frame_rate_hz, sweeps_per_frame or hwaas.", "frames_late"
    ),
    "calibration_needed": Notice(
        "The A121's temperature has changed since it calibrated itself. Let it warm up first.", "uncalibrated"
    ),
}


@dataclass(frozen=True, kw_only=True)
class A121Settings:
    """In Acconeer's own terms. The defaults are near those of its breathing example."""

    start_m: float = 0.3
    end_m: float = 1.5
    step_length: int = 24
    """From one range bin to the next, in points of 2.5 mm."""
    frame_rate_hz: float = 20.0
    sweeps_per_frame: int = 16
    hwaas: int = 32
    profile: int = 3
    receiver_gain: int = 16
    sensor: int = 1


class A121:
    """``port`` is a serial port, ``usb``, ``usb:SERIAL``, ``socket://HOST:PORT``, or Acconeer's ``mock``.

    Each packet is one frame of complex range bins: the mean of its sweeps.
    """

    def __init__(
        self,
        port: str,
        settings: A121Settings | None = None,
        *,
        clock: Clock | None = None,
        transcript: Callable[[str], None] | None = None,
    ) -> None:
        self.name = f"The A121 on {port}"
        self.identity: dict[str, str] = {}
        self.ranges_m = np.empty(0)
        self.notices: list[Notice] = []
        """What the sensor has said of its frames, each once."""
        self.stopped = True
        """False from the moment that it is told to start until it confirms a stop."""
        self.rf_confirmed_off = False
        self._link, self._config = _link(port), _config(settings or A121Settings())
        self._clock, self._note = clock or Clock(), transcript or (lambda _: None)
        self._client: Any = None
        self._packets: deque[Packet] = deque()
        self._reader: threading.Thread | None = None
        self._stopping = threading.Event()

    def __enter__(self) -> Self:
        self._open()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        if not self.stopped:
            with suppress(InstrumentError):  # its link may have come back
                self._open()
                self.stop()
        if not self.stopped:
            warnings.warn(
                RfWarning(f"RF may still be on. {self.name} did not stop. Unplug it."), stacklevel=2
            )

    def start(self) -> None:
        """Opens the link again if it was lost or stopped."""
        if self._reader:
            self.stop()
        if self._client is None:
            self._open()
        self._note("> start")
        self.stopped = self.rf_confirmed_off = False
        try:
            self._client.start_session()
        except Exception as error:
            self.stop()
            raise LinkError(f"{self.name} did not start ({error}). Unplug it and try again.") from error
        self._stopping = threading.Event()
        self._reader = threading.Thread(target=self._follow, args=(self._client, self._stopping), daemon=True)
        self._reader.start()

    def read(self) -> list[Packet]:
        """The frames since the last call. It does not wait."""
        if not self._packets and not (self._reader and self._reader.is_alive()):
            raise LinkError(f"{self.name} stopped sending. Check its cable.")
        return [self._packets.popleft() for _ in range(len(self._packets))]

    def stop(self) -> None:
        """Stop it sending, and close the link. ``stopped`` says whether it confirmed that."""
        self._stopping.set()
        if self._reader:
            self._reader.join(STOP_S)
        client, self._client, self._reader = self._client, None, None
        if client:
            self._note("> stop")
            with suppress(Exception):  # the link may be gone already
                client.stop_session()
                self.stopped = self.rf_confirmed_off = True
            with suppress(Exception):
                client.close()

    def _open(self) -> None:
        from acconeer.exptool import a121

        # It warns when frames are read late, which their times show anyway.
        warnings.filterwarnings("ignore", "Server timestamp")
        # Its errors have no common class.
        try:
            self._client = a121.Client.open(**self._link)
        except Exception as error:
            raise LinkError(
                f"{self.name} does not answer ({error}). Check the port, close the Exploration Tool, and see "
                "that the module runs Acconeer's exploration server."
            ) from error
        try:
            metadata = self._client.setup_session(self._config)
        except Exception as error:
            self.stop()
            raise InstrumentError(f"{self.name} refused its settings: {error}") from error
        self.stopped = self.rf_confirmed_off = True  # it was reset on opening, and has not started
        server, sensor = self._client.server_info, self._config.sensor_config
        hardware = "simulated by Acconeer's mock" if "mock" in self._link else server.hardware_name or ""
        self.identity = {"maker": "Acconeer", "model": "A121", "board": hardware, "rss": server.rss_version}
        self._note(f"< {', '.join(self.identity.values())}")
        points = sensor.start_point + sensor.step_length * np.arange(sensor.num_points)
        self.ranges_m = points * metadata.base_step_length_m

    def _follow(self, client: Any, stopping: threading.Event) -> None:
        with suppress(Exception):  # `read` reports that this thread has ended
            while not stopping.is_set():
                result = client.get_next()
                frame = result.frame.mean(axis=0, keepdims=True)
                # The mock's tick says when it was asked, so a busy computer would pass for lost frames.
                tick_s = None if "mock" in self._link else result.tick_time
                self._packets.append(Packet(frame, self._clock.now(), tick_s))
                for flag, notice in _CAUTIONS.items():
                    if getattr(result, flag) and notice not in self.notices:
                        self.notices.append(notice)


def _link(port: str) -> dict[str, Any]:
    if port == "mock":
        return {"mock": True}
    if port == "usb" or port.startswith("usb:"):
        return {"usb_device": port[4:] or True}
    if "://" not in port:
        return {"serial_port": port}
    with suppress(ValueError):
        if (url := urlsplit(port)).scheme == "socket" and url.hostname:
            return {"ip_address": url.hostname, "tcp_port": url.port}
    raise SettingError(f"The A121's port is {port!r}. Give a serial port, usb, or socket://HOST:PORT.")


def _config(settings: A121Settings) -> Any:
    """Acconeer's library knows the sensor's limits."""
    try:
        from acconeer.exptool import a121
    except ImportError:
        raise SettingError(
            "The A121 needs its maker's client. In labctl's folder, run pip install \".[acconeer]\", "
            "and then pip install --no-deps acconeer-exptool"
        ) from None
    if settings.end_m <= settings.start_m:
        raise SettingError("The A121's end_m must be more than its start_m.")
    if settings.step_length < 1 or (24 % settings.step_length and settings.step_length % 24):
        raise SettingError("The A121's step_length must divide 24, or be a multiple of 24.")
    step_m = POINT_M * settings.step_length
    try:
        sensor = a121.SensorConfig(
            start_point=round(settings.start_m / POINT_M),
            num_points=math.ceil((settings.end_m - settings.start_m) / step_m - 1e-6) + 1,
            step_length=settings.step_length,
            frame_rate=settings.frame_rate_hz,
            sweeps_per_frame=settings.sweeps_per_frame,
            hwaas=settings.hwaas,
            profile=a121.Profile(settings.profile),
            receiver_gain=settings.receiver_gain,
        )
        config = a121.SessionConfig({settings.sensor: sensor})
        config.validate()
    except (ValueError, a121.ValidationError) as error:
        raise SettingError(f"The A121 cannot do that: {getattr(error, 'message', error)}") from None
    return config
