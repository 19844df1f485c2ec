"""Finding the paired band, and asking it questions."""

import asyncio
import contextlib
import dataclasses
import logging
import random
from collections.abc import AsyncIterator, Callable, Iterator
from typing import Self

from bleak import BleakAdapter, BleakClient
from bleak.backends import BleakBackend
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData

from pulselock.device.ble import exchange, scanning
from pulselock.device.ble.adapter import Radio
from pulselock.device.ble.exchange import (
    Answer,
    Exchange,
    NoAnswerError,
    OtherKeyError,
    Outcome,
    Question,
    WrongAnswerError,
)
from pulselock.errors import PulselockError
from pulselock_models import ble_messages
from pulselock_models.hmac import Hmac

_NO_COMPANY = 0xFFFF
_SCAN_S = 3.0
_SECOND_CHOICE_S = 0.5
_CONNECT_S = 10.0
# BlueZ lets 2 s pass before it drops a link.
_DISCONNECT_S = 4.0
_GIVE_WAY_S = (2.0, 3.0)
_EXCHANGE_S = 2.0
_ROUND_S = 0.25
_SILENT_ROUNDS = 4
_MOST_MISSES = 2
_RESCAN_S = 0.6
_log = logging.getLogger(__name__)


class BadKeyError(PulselockError):
    """The key's file has gone, or was damaged, since the program began."""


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
        self._joined = False
        self._own_address: str | None = None
        self._detailed = True
        # BlueZ gives a program one scan at a time.
        self._scanning = asyncio.Lock()
        self._connecting = asyncio.Lock()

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
                    if self._detailed and answer.outcome == Outcome.UNKNOWN_OPERATION:
                        self._detailed = False  # The firmware is older than the details.
                        answer = await self._converse(client, question)
        except (NoAnswerError, WrongAnswerError) as error:
            _log.debug("no genuine answer: %s", error)
            self._misses += 1
            raise
        finally:
            self._exchange = None
        shown = {key: value for key, value in vars(answer).items() if key not in ("name", "page")}
        _log.debug("operation %d, page %d, answer %s", question.operation, question.page, shown)
        self._misses = 0
        self._tried.clear()
        self._own_address = client.address
        return answer

    async def connection(self) -> BleakClient:
        """The open connection, or a new one if that is gone or has stopped working."""
        async with self._connecting:
            if self._client and self._client.is_connected and self._misses < _MOST_MISSES:
                return self._client
            try:
                return await self._connect()
            except NoAnswerError as error:
                # Another program was connecting, and bleak has cancelled that. If both tried
                # again at once, they would go on cancelling each other.
                if "already in progress" in str(error):
                    await asyncio.sleep(random.uniform(*_GIVE_WAY_S))
                raise

    async def disconnect(self) -> None:
        client, self._client = self._client, None
        self._misses = 0
        if client:
            with contextlib.suppress(Exception):
                async with asyncio.timeout(_DISCONNECT_S):
                    if self._joined and not self._is_stuck(client):
                        _let_go(client)
                    await client.disconnect()

    def _is_stuck(self, client: BleakClient) -> bool:
        """Our band's link, which stayed silent even after it was joined anew, serves nobody."""
        return client.address == self._own_address and client.address in self._tried

    async def listen(self, heard: Callable[[int], None], wanted: Callable[[], bool]) -> None:
        """Pass on the strength in dBm of the connected band's advertisements, until they pause.

        Some adapters report a device once in a scan, so call this again and again.
        """
        client = self._client
        if not (client and client.is_connected):
            await asyncio.sleep(_RESCAN_S)
            return
        fresh = asyncio.Event()

        def notice(device: BLEDevice, advertisement: AdvertisementData) -> None:
            dbm = advertisement.rssi
            if device.address == client.address and scanning.WEAKEST_DBM < dbm < 20:
                heard(dbm)
                fresh.set()

        async with self._scan(notice):
            # The first may take longer, since a scan takes time to start.
            patience_s = _SCAN_S / 2
            while wanted() and client.is_connected and await _is_set_within(fresh, patience_s):
                fresh.clear()
                patience_s = _RESCAN_S

    async def keep_listening(
        self, heard: Callable[[int], None], wanted: Callable[[], bool] = lambda: True
    ) -> None:
        """`listen` for a command, which gives way to a guard's scans."""
        while wanted():
            with contextlib.suppress(NoAnswerError):
                await self.connection()
                await self.listen(heard, wanted)
            await asyncio.sleep(scanning.OUT_OF_STEP_S)

    async def strengths(self, seconds: float) -> list[int]:
        """What `listen` hears in that time."""
        readings: list[int] = []
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self.keep_listening(readings.append)
        return readings

    async def _converse(self, client: BleakClient, question: Question) -> Answer:
        question = dataclasses.replace(question, detailed=self._detailed)
        while True:
            current = await self._try_challenge(client, question)
            if current.complete or not current.overtaken:
                return current.answer()

    async def _try_challenge(self, client: BleakClient, question: Question) -> Exchange:
        challenge = bytes(await client.read_gatt_char(exchange.CHALLENGE))
        current = self._exchange = Exchange(self._key, challenge, question)
        self._completed.clear()
        rounds = 0
        # A laptop's stack may drop unacknowledged writes and notifications when it is busy.
        while not current.complete and (current.begun or rounds < _SILENT_ROUNDS):
            rounds += 1
            for packet in (exchange.AGAIN,) if current.begun else current.packets:
                await client.write_gatt_char(exchange.REQUEST, packet, response=False)
            await _is_set_within(self._completed, _ROUND_S)
            if current.overtaken and not current.begun:
                break
        return current

    def _on_packet(self, _: object, packet: bytearray) -> None:
        if self._exchange:
            self._exchange.receive(bytes(packet))
            if self._exchange.complete:
                self._completed.set()

    async def _connect(self) -> BleakClient:
        failed = self._misses >= _MOST_MISSES
        await self.disconnect()
        if failed:
            async with self._scanning:
                await scanning.start_afresh(self._radio)
        try:
            self._key = self._read_key()
        except PulselockError as error:
            raise BadKeyError(str(error)) from error
        self._detailed = True
        untried = [each for each in await self._linked() if each.address not in self._tried]
        device = untried[0] if untried else await self._find()
        self._tried = [other for other in self._tried[-15:] if other != device.address]
        self._tried.append(device.address)
        self._joined = device.address in [each.address for each in await self._linked()]
        _log.debug("connecting; another program has the link: %s", self._joined)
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

    async def _linked(self) -> list[BLEDevice]:
        """Bands that another program on this computer is connected to."""
        if self._radio.is_the_systems:
            # What is wrong with the adapter is reported by the scan.
            with contextlib.suppress(Exception):
                async with asyncio.timeout(_SCAN_S):
                    adapter = await BleakAdapter.get()
                    return await adapter.get_connected_devices([exchange.SERVICE])
        return []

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

        async with self._scan(notice):
            await _is_set_within(enough, _SCAN_S)
        _log.debug("the scan found %d bands with our hint, and %d others", len(found), len(others))
        if others and not found:
            raise OtherKeyError
        if not found:
            raise NoAnswerError(
                "no paired band is in range; switch it on and bring it closer, "
                "and wear it, since it sleeps off the wrist"
            )
        turns = [address for address in found if address not in self._tried]
        return found[(turns or [address for address in self._tried if address in found])[0]]

    @contextlib.asynccontextmanager
    async def _scan(
        self, notice: Callable[[BLEDevice, AdvertisementData], None]
    ) -> AsyncIterator[None]:
        async with self._scanning, scanning.scan(self._radio, notice):
            yield


def _let_go(client: BleakClient) -> None:
    """Keep `disconnect` from ending the link that all programs share on BlueZ.

    bleak has no public way, and would also hang up as the program ends. Other systems count the
    users of a link themselves. The band closes one that nobody uses.
    """
    if client.backend_id == BleakBackend.BLUEZ_DBUS:
        client._backend._on_disconnected()  # type: ignore[attr-defined]


async def _is_set_within(event: asyncio.Event, seconds: float) -> bool:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()


@contextlib.contextmanager
def _as_no_answer(what: str) -> Iterator[None]:
    """Each of bleak's backends lets errors of its own through, so every kind is caught."""
    try:
        yield
    except PulselockError:
        raise
    except Exception as error:
        raise NoAnswerError(f"{what} ({scanning.describe(error)}); bring it closer") from error
