"""One Bluetooth link through bleak, whose event loop gets a thread of its own."""

import asyncio
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

from instruments._errors import InstrumentError, LinkError
from instruments._strap.messages import HEART_RATE_SERVICE

T = TypeVar("T")

_CLOSING_S = 3.0


class Bluetooth:
    """Its methods block, and raise LinkError for whatever the system's Bluetooth raises."""

    def __init__(self, name: str, address: str, timeout_s: float, backend: Any, scanner_backend: Any) -> None:
        try:
            import bleak
        except ImportError as error:
            raise InstrumentError(
                f"{name} needs bleak ({error}). Install it with: pip install bleak"
            ) from error
        self._bleak, self._backend, self._scanner_backend = bleak, backend, scanner_backend
        self._name, self._address, self._timeout_s = name, address, timeout_s
        self._client: Any = None
        self._connecting: Future[None] | None = None
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name=name, daemon=True)
        self._thread.start()

    @property
    def connected(self) -> bool:
        return self._client is not None and bool(self._client.is_connected)

    def connect(self, wait_s: float | None = None) -> None:
        """An attempt that outlasts ``wait_s`` goes on, and the next call takes it up."""
        if self._connecting is None or self._connecting.done():
            if self.connected:
                return
            self._connecting = asyncio.run_coroutine_threadsafe(self._connect(), self._loop)
        self._result(self._connecting, wait_s)

    def offers(self, uuid: str) -> bool:
        async def look() -> bool:
            return self._client.services.get_characteristic(uuid) is not None

        return self._run(look())

    def read(self, uuid: str) -> bytes:
        return bytes(self._run(self._client.read_gatt_char(uuid)))

    def write(self, uuid: str, data: bytes) -> None:
        self._run(self._client.write_gatt_char(uuid, data, response=True))

    def subscribe(self, uuid: str, take: Callable[[bytes], None]) -> None:
        """``take`` is called on the link's thread."""
        self._run(self._client.start_notify(uuid, lambda _, data: take(bytes(data))))

    def disconnect(self) -> None:
        """This also ends every subscription."""
        if self.connected:
            with suppress(LinkError):
                self._run(self._client.disconnect(), _CLOSING_S)
            self._client = None

    def close(self) -> None:
        with suppress(LinkError):
            self._run(self._cancel_all(), _CLOSING_S)
        self.disconnect()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join(_CLOSING_S)
        if not self._thread.is_alive():
            self._loop.close()

    async def _cancel_all(self) -> None:
        others = asyncio.all_tasks() - {asyncio.current_task()} if not self.connected else set()
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)

    async def _connect(self) -> None:
        device = await self._find()
        self._address = device.address  # so that it is the same strap after a break
        client = self._bleak.BleakClient(device, timeout=self._timeout_s, backend=self._backend)
        await client.connect()
        self._client = client

    async def _find(self) -> Any:
        wanted, others = self._address.casefold(), {}

        def is_it(device: Any, advertisement: Any) -> bool:
            name = advertisement.local_name or device.name or ""
            if wanted in (device.address.casefold(), name.casefold(), *name.casefold().split()[-1:]):
                return True
            if HEART_RATE_SERVICE in advertisement.service_uuids:
                others[device.address] = f"{name!r} at {device.address}"
            return False

        scanner = self._bleak.BleakScanner
        device = await scanner.find_device_by_filter(is_it, self._timeout_s, backend=self._scanner_backend)
        if device is None:
            raise LinkError(
                f"{self._name} was not found in {self._timeout_s:g} s. A strap wakes only when it is worn, "
                "with wet electrodes. Close any phone app that holds it. "
                f"Other straps in range: {', '.join(others.values()) or 'none'}."
            )
        return device

    def _run(self, work: Coroutine[Any, Any, T], wait_s: float | None = None) -> T:
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            return self._result(future, wait_s or self._timeout_s)
        finally:
            future.cancel()

    def _result(self, future: Future[T], wait_s: float | None) -> T:
        try:
            return future.result(wait_s or 3 * self._timeout_s)
        except InstrumentError:
            raise
        except TimeoutError as error:
            raise LinkError(
                f"{self._name} does not answer. Bring it nearer, and check its battery."
            ) from error
        except Exception as error:  # each system's backend has errors of its own
            cause = error.args[0] if error.args and isinstance(error.args[0], str) else error
            raise LinkError(
                f"{self._name}: Bluetooth failed ({cause}). "
                "Check that this computer has Bluetooth and that it is on, and that the strap is near."
            ) from error
