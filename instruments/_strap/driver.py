"""The chest strap's driver."""

import atexit
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from instruments._clock import Clock
from instruments._errors import InstrumentError, LinkError, SettingError
from instruments._interrupt import held_interrupt
from instruments._packets import Packet, Readout
from instruments._strap import messages
from instruments._strap.bluetooth import Bluetooth

_RECONNECT_WAIT_S, _LAST_TRY_S, _REPLY_S = 0.5, 5.0, 3.0
_MOST_BARE_RATES = 4  # about one comes each second


class ChestStrap:
    """``address`` is its Bluetooth address, its name, or the ID that ends its name and is printed on it.

    With ``ecg`` it gives a Polar H10's ECG in microvolts, and without it any strap's beat intervals.
    ``backend`` and ``scanner_backend`` go to bleak.
    """

    ECG_RATE_HZ = messages.ECG_RATE_HZ

    def __init__(
        self,
        address: str,
        *,
        ecg: bool = True,
        timeout_s: float = 15.0,
        clock: Clock | None = None,
        transcript: Callable[[str], None] | None = None,
        backend: type | None = None,
        scanner_backend: type | None = None,
    ) -> None:
        if not isinstance(address, str) or not address.strip():
            raise SettingError(f"Chest strap: address is {address!r}; give the ID that is printed on it.")
        self.name = f"Chest strap {address}"
        self.identity: dict[str, str] = {}
        """Its maker, model and firmware, as far as it gives them."""
        self.battery_percent: int | None = None
        self.stopped = True
        """False while its ECG may be running, which would drain its battery."""
        self._link_options = address.strip(), timeout_s, backend, scanner_backend
        self._ecg, self._clock = ecg, clock or Clock()
        self._note = transcript or (lambda line: None)
        self._link: Bluetooth | None = None
        self._lock = threading.RLock()
        self._subscribed = self._reading = False
        self._replies: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._arrived: deque[tuple[bytes, float]] = deque()
        self._bare_rates: int | None = 0
        """How many heart rates came without intervals. None once one has had any."""

    def __enter__(self) -> Self:
        link = self._link = Bluetooth(self.name, *self._link_options)
        atexit.register(self.close)
        try:
            link.connect()
            self._describe(link)
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def start(self) -> None:
        """Begin to stream. After a break it connects again, or raises LinkError while it is still trying."""
        with self._lock:
            link = self._connect(_RECONNECT_WAIT_S)
            if self._ecg:
                self._start_ecg(link)
            self._arrived.clear()
            self._reading = True

    def read(self) -> list[Packet | Readout]:
        """All that has come since the last call, without waiting."""
        with self._lock:
            if self._link is None or not self._reading:
                raise InstrumentError(f"{self.name} is not streaming. Call start() first.")
            if not self._arrived and not self._link.connected:
                raise LinkError(f"{self.name}: the link dropped. Bring the computer nearer.")
            found: list[Packet | Readout] = []
            while self._arrived:
                data, arrived_s = self._arrived.popleft()
                self._note(f"< {data[:16].hex(' ')} ({len(data)} bytes)")
                found += self._packets(data, arrived_s) if self._ecg else self._intervals(data, arrived_s)
            return found

    def stop(self) -> None:
        """Harmless when repeated, and when the link is down. ``stopped`` says whether it worked."""
        with self._lock, held_interrupt():
            self._reading = False
            if self._link is None or not self._link.connected:
                return
            try:
                if not self.stopped:
                    self._stop_ecg(self._link)
            except LinkError:  # it only seems to be connected
                self._link.disconnect()

    def close(self) -> None:
        """Stop the stream, connecting once more if need be, and disconnect."""
        with self._lock, held_interrupt():
            if (link := self._link) is None:
                return
            try:
                self.stop()
                if not self.stopped:
                    with suppress(LinkError):
                        self._stop_ecg(self._connect(_LAST_TRY_S))
            finally:
                self._link, self._subscribed = None, False
                link.close()
                atexit.unregister(self.close)

    def _describe(self, link: Bluetooth) -> None:
        if not link.offers(messages.DATA if self._ecg else messages.HEART_RATE):
            advice = 'Only a Polar H10 sends one. For another strap, choose "intervals".'
            lack = f"ECG. {advice}" if self._ecg else "heart rate. Check that the address is a strap's."
            raise SettingError(f"{self.name} offers no {lack}")
        self.identity = {"model": "chest strap"}
        for key, uuid in {
            "model": messages.MODEL,
            "maker": messages.MAKER,
            "firmware": messages.FIRMWARE,
        }.items():
            if link.offers(uuid):
                self.identity[key] = link.read(uuid).decode("utf-8", "replace").strip("\0 ")
        if link.offers(messages.BATTERY) and (level := link.read(messages.BATTERY)):
            self.battery_percent = level[0]

    def _connect(self, wait_s: float) -> Bluetooth:
        if (link := self._link) is None:
            raise InstrumentError(f"{self.name} is not connected. Use it in a `with` block.")
        if not link.connected:
            self._subscribed = False
            link.connect(wait_s)
        if not self._subscribed:
            try:
                if self._ecg:
                    link.subscribe(messages.CONTROL, self._replies.put)
                link.subscribe(messages.DATA if self._ecg else messages.HEART_RATE, self._take)
            except LinkError:
                link.disconnect()
                raise
            self._subscribed = True
        return link

    def _take(self, data: bytes) -> None:
        if self._reading:
            self._arrived.append((data, self._clock.now()))

    def _start_ecg(self, link: Bluetooth) -> None:
        self.stopped = False
        status = self._ask(link, messages.START_ECG)
        if status == messages.ALREADY_SO:  # since before a break, or a run that was killed
            self._ask(link, messages.STOP_ECG)
            status = self._ask(link, messages.START_ECG)
        if status == messages.MTU_TOO_SMALL:
            raise InstrumentError(
                f"{self.name}: this computer's Bluetooth packets are too small for the ECG. "
                'Use an adapter of Bluetooth 4.2 or later, or choose "intervals".'
            )
        if status != messages.SUCCESS:
            raise LinkError(
                f"{self.name} refused to start its ECG (status {status}). Close any phone app that uses it, "
                "and take it off its band for a minute."
            )

    def _stop_ecg(self, link: Bluetooth) -> None:
        self.stopped = self._ask(link, messages.STOP_ECG) in (messages.SUCCESS, messages.ALREADY_SO)

    def _ask(self, link: Bluetooth, request: bytes) -> int:
        while not self._replies.empty():  # late answers to earlier requests
            self._replies.get()
        self._note(f"> {request.hex(' ')}")
        link.write(messages.CONTROL, request)
        deadline = time.monotonic() + _REPLY_S
        while time.monotonic() < deadline and (link.connected or not self._replies.empty()):
            with suppress(queue.Empty):
                reply = self._replies.get(timeout=0.05)
                self._note(f"< {reply.hex(' ')}")
                if (status := messages.status(reply, request)) is not None:
                    return status
        raise LinkError(f"{self.name} does not answer. Bring it nearer, and check its battery.")

    def _packets(self, data: bytes, arrived_s: float) -> list[Packet]:
        """A frame that cannot be read shows as a jump in the stamps."""
        if (frame := messages.ecg_frame(data)) is None:
            return []
        return [Packet(frame.microvolts[:, None], arrived_s, frame.stamp_ns / 1e9)]

    def _intervals(self, data: bytes, arrived_s: float) -> list[Readout]:
        if (found := messages.heart_rate(data)) is None or not found.on_skin:
            return []
        if found.intervals_s:
            self._bare_rates = None
        elif found.rate_bpm and self._bare_rates is not None:
            self._bare_rates += 1
            if self._bare_rates >= _MOST_BARE_RATES:
                raise SettingError(
                    f"{self.name} sends a heart rate but no beat intervals. Use another strap."
                )
        return [Readout("intervals", interval_s, arrived_s) for interval_s in found.intervals_s]
