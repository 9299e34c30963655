"""The sound card's driver."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from instruments._clock import Clock
from instruments._errors import InstrumentError, LinkError, SettingError
from instruments._packets import Packet
from instruments._sound.decimator import Decimator

_BLOCK_S = 0.02
_BUFFER_S = 0.25  # how long Python may be busy before the card overflows
_CLIPPED = 0.99
_LEAST_FACTOR = 2


def _sounddevice(name: str) -> Any:
    try:
        import sounddevice
    except ImportError as error:
        raise InstrumentError(
            f"{name} needs sounddevice ({error}). Install it with: pip install sounddevice"
        ) from error
    except OSError as error:
        raise InstrumentError(
            f"{name} needs PortAudio ({error}). On Debian or Ubuntu: sudo apt install libportaudio2"
        ) from error
    return sounddevice


class SoundCard:
    """``device`` is words from the input's name, and ``channels`` count from 1, which is the left.

    It samples at ``card_rate_hz``, and filters down to the nearest to ``rate_hz`` that divides that.
    Samples are shares of full scale. ``backend`` takes the place of the sounddevice module.
    """

    def __init__(
        self,
        device: str,
        *,
        channels: Sequence[int] = (1,),
        rate_hz: float = 500.0,
        card_rate_hz: float = 48_000.0,
        clock: Clock | None = None,
        transcript: Callable[[str], None] | None = None,
        backend: Any = None,
    ) -> None:
        self.name = f"Sound card {device!r}"
        if not isinstance(device, str) or not device.strip():
            raise SettingError(f"{self.name}: device must be words from the input's name.")
        if not channels or not all(isinstance(number, int) and number >= 1 for number in channels):
            raise SettingError(f"{self.name}: channels count from 1, as in [1, 2]; got {channels!r}.")
        if not 1000 <= card_rate_hz <= 384_000:
            raise SettingError(
                f"{self.name}: card_rate_hz must be in Hz, such as 48000; got {card_rate_hz!r}."
            )
        most_hz = card_rate_hz / _LEAST_FACTOR
        if not 10 <= rate_hz <= most_hz:
            raise SettingError(f"{self.name}: rate_hz must be from 10 to {most_hz:g}; got {rate_hz!r}.")
        factor = round(card_rate_hz / rate_hz)
        self.rate_hz = card_rate_hz / factor
        self.identity: dict[str, str] = {}
        self.clipped_s = 0.0
        """For how long a channel has been at full scale, which the filter would hide."""
        self._device, self._card_rate_hz = device, card_rate_hz
        self._columns = [number - 1 for number in channels]
        self._clock, self._note = clock or Clock(), transcript or (lambda line: None)
        self._backend = backend
        self._decimator = Decimator(factor, len(channels))
        self._lock = threading.RLock()
        self._stream: Any = None
        self._blocks: deque[tuple[NDArray[np.float32], float, bool]] = deque()
        self._overflowed = self._opened = False

    def __enter__(self) -> Self:
        self._backend = self._backend or _sounddevice(self.name)
        found = self._find()
        host = self._backend.query_hostapis(found["hostapi"])["name"]
        self.identity = {"model": found["name"], "interface": host}
        self._device = f"{found['name']}, {host}"  # so that no other input takes its place after a break
        self._opened = True
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.stop()
        self._opened = False

    def start(self) -> None:
        """Begin to sample. It also finds a card that has been plugged in again."""
        with self._lock:
            if not self._opened:
                raise InstrumentError(f"{self.name} is not connected. Use it in a `with` block.")
            self.stop()
            try:
                self._open_stream()
            except LinkError:
                # PortAudio lists the devices only when it starts. There is no public way to ask again.
                with suppress(self._backend.PortAudioError):
                    self._backend._terminate()
                    self._backend._initialize()
                self._open_stream()

    def read(self) -> list[Packet]:
        """All that has come since the last call, without waiting."""
        with self._lock:
            if self._stream is None:
                raise InstrumentError(f"{self.name} is not sampling. Call start() first.")
            if not self._blocks and not self._active():
                raise LinkError(f"{self.name} has stopped. Check its cable.")
            packets = [self._filter(*self._blocks.popleft()) for _ in range(len(self._blocks))]
            return [packet for packet in packets if packet is not None]

    def stop(self) -> None:
        """Harmless when repeated."""
        with self._lock:
            stream, self._stream = self._stream, None
            if stream is not None:
                stream.close(ignore_errors=True)
                self._note("> stop")

    def _active(self) -> bool:
        with suppress(self._backend.PortAudioError):
            return bool(self._stream.active)
        return False

    def _find(self) -> Any:
        backend = self._backend
        try:
            found = backend.query_devices(self._device, "input")
        except (ValueError, backend.PortAudioError) as error:
            inputs = [
                repr(f"{each['name']}, {backend.query_hostapis(each['hostapi'])['name']}")
                for each in backend.query_devices()
                if each["max_input_channels"]
            ]
            raise LinkError(
                f"{self.name}: no input, or more than one, has that name. Check its cable, and give words "
                f"that fit only one of: {'; '.join(inputs) or 'this computer has none'}."
            ) from error
        if max(self._columns) >= found["max_input_channels"]:
            raise SettingError(
                f"{self.name} has no channel {max(self._columns) + 1}, only {found['max_input_channels']}. "
                "A microphone socket is often mono: I and Q need a line input."
            )
        return found

    def _open_stream(self) -> None:
        found = self._find()
        # Asked for one channel, many systems mix the left and the right.
        width = min(max(2, max(self._columns) + 1), found["max_input_channels"])
        self._blocks.clear()
        self._decimator.reset()
        self._overflowed = False
        self._note(f"> start {self._device}: {width} channel(s) at {self._card_rate_hz:g} Hz")
        try:
            self._stream = self._backend.InputStream(
                device=found["index"],
                channels=width,
                samplerate=self._card_rate_hz,
                dtype="float32",
                blocksize=round(_BLOCK_S * self._card_rate_hz),
                latency=_BUFFER_S,
                callback=self._take,
            )
            self._stream.start()
        except self._backend.PortAudioError as error:
            self.stop()
            raise LinkError(
                f"{self.name} cannot record ({error}). Close other programs that use it, allow access to the "
                f"microphone, or try card_rate_hz = {found['default_samplerate']:g}."
            ) from error

    def _take(self, block: NDArray[np.float32], frames: int, times: object, status: Any) -> None:
        """On PortAudio's thread, which must not wait. Zeros that stand for missing input are a loss too."""
        lost = bool(status.input_overflow or status.input_underflow)
        self._blocks.append((block[:, self._columns], self._clock.now(), lost))

    def _filter(self, block: NDArray[np.float32], arrived_s: float, lost: bool) -> Packet | None:
        if lost:  # the break may lie anywhere in this block
            self._note("< overflow")
            self._decimator.reset()
            self._overflowed = True
            return None
        self.clipped_s += int((np.abs(block) >= _CLIPPED).any(axis=1).sum()) / self._card_rate_hz
        rows = self._decimator.add(block)
        if not len(rows):
            return None
        after_break, self._overflowed = self._overflowed, False
        return Packet(rows, arrived_s - self._decimator.held / self._card_rate_hz, after_break=after_break)
