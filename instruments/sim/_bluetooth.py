"""Backends for bleak that reach the simulated straps, and no radio."""

import asyncio
from collections.abc import Callable
from typing import Any

from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError
from bleak.uuids import normalize_uuid_16

from instruments.sim._strap import CONTROL, DATA, HEART_RATE, StrapStandIn

_POLL_S = 0.003
_POLAR_SERVICE = "fb005c80-02e7-f387-1cad-8acd2d8df0c8"
_HEART_RATE_SERVICE, _INFORMATION, _BATTERY_SERVICE = map(normalize_uuid_16, (0x180D, 0x180A, 0x180F))
_MAKER, _MODEL, _BATTERY = map(normalize_uuid_16, (0x2A29, 0x2A24, 0x2A19))


class Scanner(BaseBleakScanner):
    def __init__(self, detection_callback: Any, service_uuids: Any, *_: Any, **__: Any) -> None:
        super().__init__(detection_callback, service_uuids)

    async def start(self) -> None:
        self._listening = asyncio.create_task(self._listen())

    async def stop(self) -> None:
        self._listening.cancel()

    async def _listen(self) -> None:
        while True:
            for strap in tuple(StrapStandIn._in_range):
                if strap._reachable:
                    heard = AdvertisementData(strap.name, {}, {}, [_HEART_RATE_SERVICE], None, -60, ())
                    device = self.create_or_update_device(
                        strap.address, strap.address, strap.name, strap, heard
                    )
                    self.call_detection_callbacks(device, heard)
            await asyncio.sleep(0.02)


class Client(BaseBleakClient):
    def __init__(self, device: Any, **options: Any) -> None:
        super().__init__(device, **options)
        self._strap: StrapStandIn = device.details
        self._breaks: int | None = None
        self._listeners: dict[str, Callable[[bytearray], None]] = {}

    @property
    def mtu_size(self) -> int:
        return self._strap.mtu

    @property
    def is_connected(self) -> bool:
        return self._breaks == self._strap._breaks

    async def connect(self, pair: bool, **_: Any) -> None:
        self._breaks = self._strap._breaks
        if not self._strap._reachable:
            raise TimeoutError
        self._strap._connect()
        self.services = self._discover()
        self._relaying = asyncio.create_task(self._relay())

    async def disconnect(self) -> None:
        self._breaks = None
        await self._relaying

    async def read_gatt_char(self, characteristic: BleakGATTCharacteristic, **_: Any) -> bytearray:
        self._require_link()
        values = {
            _MAKER: b"Simulated\0",
            _MODEL: b"H10\0" if self._strap.ecg else b"strap\0",
            _BATTERY: bytes([self._strap.battery_percent]),
        }
        return bytearray(values[characteristic.uuid])

    async def write_gatt_char(
        self, characteristic: BleakGATTCharacteristic, data: Any, response: bool
    ) -> None:
        self._require_link()
        if characteristic.uuid != CONTROL or not response or not {CONTROL, DATA} <= self._listeners.keys():
            raise BleakError("Write not permitted")
        self._listeners[CONTROL](bytearray(self._strap._control(bytes(data))))

    async def start_notify(self, characteristic: BleakGATTCharacteristic, callback: Any, **_: Any) -> None:
        self._require_link()
        self._listeners[characteristic.uuid] = callback

    async def stop_notify(self, characteristic: BleakGATTCharacteristic) -> None:
        self._require_link()
        del self._listeners[characteristic.uuid]

    async def _refuse(self, *_: Any, **__: Any) -> Any:
        raise BleakError("Not supported")

    pair = unpair = read_gatt_descriptor = write_gatt_descriptor = _refuse

    def _require_link(self) -> None:
        if not self.is_connected:
            raise BleakError("Not connected")

    async def _relay(self) -> None:
        while self.is_connected:
            for uuid, data in self._strap._notifications():
                if uuid in self._listeners:
                    self._listeners[uuid](bytearray(data))
            await asyncio.sleep(_POLL_S)

    def _discover(self) -> BleakGATTServiceCollection:
        offered: dict[str, dict[str, Any]] = {
            _HEART_RATE_SERVICE: {HEART_RATE: ["notify"]},
            _INFORMATION: {_MAKER: ["read"], _MODEL: ["read"]},
            _BATTERY_SERVICE: {_BATTERY: ["read"]},
        }
        if self._strap.ecg:
            offered[_POLAR_SERVICE] = {CONTROL: ["write", "indicate"], DATA: ["notify"]}
        services = BleakGATTServiceCollection()
        for number, (service_uuid, characteristics) in enumerate(offered.items(), 1):
            service = BleakGATTService(None, 16 * number, service_uuid)
            services.add_service(service)
            for handle, (uuid, properties) in enumerate(characteristics.items(), service.handle + 1):
                services.add_characteristic(
                    BleakGATTCharacteristic(
                        None, handle, uuid, properties, lambda: self.mtu_size - 3, service
                    )
                )
        return services
