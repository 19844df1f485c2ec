"""Finding the paired band, and asking it questions."""

import asyncio
import contextlib
from collections.abc import Callable, Iterator
from typing import Self

from bleak import BleakClient, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData

from pulselock.ble import exchange
from pulselock.ble.exchange import Answer, Exchange, NoAnswerError, Question, WrongAnswerError
from pulselock.ble.radio import Radio
from pulselock.device.link import printable
from pulselock.errors import DeviceError, PulselockError
from pulselock_models import ble_messages
from pulselock_models.hmac import Hmac

_NO_COMPANY = 0xFFFF
_SCAN_S = 3.0
_SECOND_CHOICE_S = 0.5
_CONNECT_S = 10.0
_DISCONNECT_S = 1.0
_EXCHANGE_S = 2.0
_ROUND_S = 0.25
_SILENT_ROUNDS = 4
_MOST_MISSES = 2


class NoBluetoothError(DeviceError):
    """The laptop's own Bluetooth cannot be used."""


class RemoteBand:
    """The band that holds the key. It connects, and reconnects, when it is asked something.

    `read_key` is called before each connection, so that a long run follows a new pairing.
    """

    def __init__(self, radio: Radio, read_key: Callable[[], bytes]) -> None:
        self._radio = radio
        self._read_key = read_key
        self._key = b""
        self._client: BleakClient | None = None
        self._exchange: Exchange | None = None
        self._completed = asyncio.Event()
        self._misses = 0
        self._tried: list[str] = []

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.disconnect()

    async def ask(self, question: Question) -> Answer:
        """One try, of bounded length. An answer that is returned is genuine and fresh."""
        client = await self.connection()
        try:
            with _as_no_answer("the band stopped answering"):
                async with asyncio.timeout(_EXCHANGE_S):
                    answer = await self._converse(client, question)
        except (NoAnswerError, WrongAnswerError):
            self._misses += 1
            raise
        finally:
            self._exchange = None
        self._misses = 0
        self._tried.clear()
        return answer

    async def connection(self) -> BleakClient:
        """The open connection, or a new one if that is gone or has stopped working."""
        if self._client and self._client.is_connected and self._misses < _MOST_MISSES:
            return self._client
        return await self._connect()

    async def disconnect(self) -> None:
        client, self._client = self._client, None
        self._misses = 0
        if client:
            with contextlib.suppress(Exception):
                async with asyncio.timeout(_DISCONNECT_S):
                    await client.disconnect()

    async def _converse(self, client: BleakClient, question: Question) -> Answer:
        challenge = bytes(await client.read_gatt_char(exchange.CHALLENGE))
        current = self._exchange = Exchange(self._key, challenge, question)
        self._completed.clear()
        rounds = 0
        # A laptop's stack may drop unacknowledged writes and notifications when it is busy.
        while not current.complete and (current.begun or rounds < _SILENT_ROUNDS):
            rounds += 1
            for packet in (exchange.AGAIN,) if current.begun else current.packets:
                await client.write_gatt_char(exchange.REQUEST, packet, response=False)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_ROUND_S):
                    await self._completed.wait()
        return current.answer()

    def _on_packet(self, _: object, packet: bytearray) -> None:
        if self._exchange:
            self._exchange.receive(bytes(packet))
            if self._exchange.complete:
                self._completed.set()

    async def _connect(self) -> BleakClient:
        await self.disconnect()
        self._key = self._read_key()
        device = await self._find()
        with _as_no_answer("cannot connect to the band"):
            async with asyncio.timeout(_CONNECT_S):
                client = self._client = BleakClient(
                    device, services=[exchange.SERVICE], timeout=_CONNECT_S, **self._radio.client
                )
                # Until it is subscribed the connection is of no use, and must not be kept.
                self._misses = _MOST_MISSES
                await client.connect()
                await client.start_notify(exchange.ANSWER, self._on_packet)
        self._misses = 0
        return client

    async def _find(self) -> BLEDevice:
        """Anything can advertise the hint, so devices take turns until one of them answers."""
        hint = ble_messages.hint(Hmac(self._key))
        loop = asyncio.get_running_loop()
        found: dict[str, BLEDevice] = {}
        others: set[str] = set()
        enough = asyncio.Event()

        def notice(device: BLEDevice, advertisement: AdvertisementData) -> None:
            if advertisement.manufacturer_data.get(_NO_COMPANY) != hint:
                others.add(device.address)
            elif device.address not in found:
                found[device.address] = device
                tried = device.address in self._tried
                loop.call_later(_SECOND_CHOICE_S if tried else 0, enough.set)

        await self._scan(notice, enough)
        if not found:
            raise NoAnswerError(
                "the band in range has another key; plug it in and run 'pulselock pair'"
                if others
                else "no paired band is in range; switch it on and bring it closer"
            )
        turns = [address for address in found if address not in self._tried]
        address = (turns or [address for address in self._tried if address in found])[0]
        self._tried = [*(other for other in self._tried[-15:] if other != address), address]
        return found[address]

    async def _scan(
        self, notice: Callable[[BLEDevice, AdvertisementData], None], enough: asyncio.Event
    ) -> None:
        try:
            async with (
                asyncio.timeout(_CONNECT_S),
                BleakScanner(notice, [exchange.SERVICE], **self._radio.scanner),
            ):
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(_SCAN_S):
                        await enough.wait()
        except Exception as error:
            raise NoBluetoothError(
                f"cannot use this computer's Bluetooth ({_describe(error)}); switch it on, "
                "or pass --port sim for the simulated band"
            ) from error


@contextlib.contextmanager
def _as_no_answer(what: str) -> Iterator[None]:
    """Each of bleak's backends lets errors of its own through, so every kind is caught."""
    try:
        yield
    except PulselockError:
        raise
    except Exception as error:
        raise NoAnswerError(f"{what} ({_describe(error)}); bring it closer") from error


def _describe(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "timed out"
    words = [part for part in error.args if isinstance(part, str)]
    return printable(": ".join(words)) or type(error).__name__
