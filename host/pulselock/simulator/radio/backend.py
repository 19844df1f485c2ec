"""A bleak backend on a bumble central. It never asks for a larger MTU."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Any

from bleak.args import SizedBuffer
from bleak.assigned_numbers import gatt_char_props_to_strs
from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient, NotifyCallback
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData, AdvertisementDataCallback, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError
from bleak.uuids import normalize_uuid_str
from bumble.controller import Controller
from bumble.core import UUID, AdvertisingData, BaseBumbleError
from bumble.device import Advertisement, Connection, Device, Peer
from bumble.hci import Address

from pulselock.simulator.radio.propagation import Propagation

_MTU = 23
_AFTER_DISCONNECTION_S = 0.05
_TYPE = AdvertisingData.Type


@dataclass(frozen=True)
class Central:
    device: Device
    controller: Controller
    propagation: Propagation


class VirtualScanner(BaseBleakScanner):
    def __init__(
        self,
        detection_callback: AdvertisementDataCallback | None,
        service_uuids: list[str] | None,
        scanning_mode: str,
        *,
        central: Central,
        **unused: Any,
    ) -> None:
        super().__init__(detection_callback, service_uuids)
        self._device = central.device
        self._propagation = central.propagation

    async def start(self) -> None:
        self.seen_devices = {}
        self._device.on("advertisement", self._on_advertisement)
        await self._device.start_scanning(active=False)

    async def stop(self) -> None:
        self._device.remove_listener("advertisement", self._on_advertisement)
        await self._device.stop_scanning()

    def _on_advertisement(self, heard: Advertisement) -> None:
        short = heard.data.get(_TYPE.COMPLETE_LIST_OF_16_BIT_SERVICE_CLASS_UUIDS) or []
        long = heard.data.get(_TYPE.COMPLETE_LIST_OF_128_BIT_SERVICE_CLASS_UUIDS) or []
        uuids = [_text(uuid) for uuid in (*short, *long)]
        if self.is_allowed_uuid(uuids):
            makers = dict(heard.data.get_all(_TYPE.MANUFACTURER_SPECIFIC_DATA))
            strength = self._propagation.strength_dbm(asyncio.get_running_loop().time())
            data = AdvertisementData(None, makers, {}, uuids, None, strength, ())
            address = str(heard.address)
            device = self.create_or_update_device(address, address, None, None, data)
            self.call_detection_callbacks(device, data)


class VirtualClient(BaseBleakClient):
    def __init__(self, device: BLEDevice | str, *, central: Central, **options: Any) -> None:
        super().__init__(device, **options)
        self._central = central
        self._connection: Connection | None = None
        self._requests: set[asyncio.Timeout] = set()

    @property
    def mtu_size(self) -> int:
        return self._connection.att_mtu if self._connection else _MTU

    @property
    def is_connected(self) -> bool:
        return self._connection is not None

    async def connect(self, pair: bool, **unused: Any) -> None:
        try:
            async with asyncio.timeout(self._timeout):
                connection = await self._central.device.connect(Address(self.address), timeout=None)
        finally:
            # bumble's controller does not carry out the command that cancels an attempt.
            self._central.controller.pending_le_connection = None
        if self._central.device.lookup_connection(connection.handle) is not connection:
            raise BleakError("disconnected")
        self._connection = connection
        connection.on("disconnection", self._on_disconnection)
        async with self._connected():
            self.services = await _discover(Peer(connection))

    async def disconnect(self) -> None:
        if self._connection:
            async with self._connected():
                await self._connection.disconnect()

    async def read_gatt_char(
        self, characteristic: BleakGATTCharacteristic, *, use_cached: bool = False, **unused: Any
    ) -> bytearray:
        async with self._connected():
            return bytearray(await characteristic.obj.read_value())

    async def write_gatt_char(
        self, characteristic: BleakGATTCharacteristic, data: SizedBuffer, response: bool
    ) -> None:
        if len(data) > self.mtu_size - 3:
            raise BleakError(f"{len(data)} bytes do not fit one packet")
        async with self._connected():
            await characteristic.obj.write_value(bytes(data), with_response=response)

    async def start_notify(
        self, characteristic: BleakGATTCharacteristic, callback: NotifyCallback, **unused: Any
    ) -> None:
        async with self._connected():
            await characteristic.obj.subscribe(lambda value: callback(bytearray(value)))

    async def stop_notify(self, characteristic: BleakGATTCharacteristic) -> None:
        async with self._connected():
            await characteristic.obj.unsubscribe()

    async def _unsupported(self, *unused: Any, **also_unused: Any) -> Any:
        raise BleakError("the simulated band has neither bonding nor descriptors of its own")

    pair = unpair = read_gatt_descriptor = write_gatt_descriptor = _unsupported

    @contextlib.asynccontextmanager
    async def _connected(self) -> AsyncIterator[None]:
        if not self._connection:
            raise BleakError("not connected")
        request = asyncio.timeout(None)
        self._requests.add(request)
        try:
            async with request:
                yield
        except TimeoutError:
            raise BleakError("disconnected") from None
        except BaseBumbleError as error:
            raise BleakError(str(error)) from error
        except asyncio.CancelledError:
            # bumble cancels whatever was waiting on a connection that ends.
            task = asyncio.current_task()
            if task and task.cancelling():
                raise
            raise BleakError("disconnected") from None
        finally:
            self._requests.remove(request)

    def _on_disconnection(self, _: int) -> None:
        self._connection = None
        # bumble still sends on a connection that has ended, and waits 30 s for the reply.
        for request in self._requests:
            request.reschedule(asyncio.get_running_loop().time() + _AFTER_DISCONNECTION_S)
        if self._disconnected_callback:
            self._disconnected_callback()


async def _discover(peer: Peer) -> BleakGATTServiceCollection:
    services = BleakGATTServiceCollection()
    for found in await peer.discover_services():
        service = BleakGATTService(found, found.handle, _text(found.uuid))
        services.add_service(service)
        for each in await found.discover_characteristics():
            properties = list(gatt_char_props_to_strs(each.properties))
            services.add_characteristic(
                BleakGATTCharacteristic(
                    each, each.handle, _text(each.uuid), properties, lambda: _MTU - 3, service
                )
            )
    return services


def _text(uuid: UUID) -> str:
    return normalize_uuid_str(uuid.to_hex_str("-"))
