"""A Bluetooth client written from docs/ble-protocol.md with the standard library's HMAC.

It can also break the protocol's rules. Its methods block, so that a test reads from top to bottom.
"""

import asyncio
import contextlib
import hashlib
import hmac
import secrets
import struct
import time
from collections.abc import Callable, Coroutine, Iterator
from typing import Any, NamedTuple, TypeVar

import pytest
from bleak import BleakClient, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakError

from pulselock.device.ble.adapter import Radio, open_radio
from pulselock.errors import PulselockError
from pulselock_hil.documented import REASONS, STATES
from pulselock_hil.levers import Levers
from pulselock_hil.rig import Device

SERVICE, CHALLENGE, REQUEST, ANSWER = (
    f"b7e5000{number}-6c1d-4f0a-9a53-70756c73656c" for number in (1, 2, 3, 4)
)
STATUS, CONFIRM, DETAILS = 0, 1, 0x10

_PATIENCE_S = 30
_T = TypeVar("_T")


def mac(key: bytes, message: bytes) -> bytes:
    return hmac.digest(key, b"pulselock1" + message, "sha256")


def masked(key: bytes, direction: bytes, fresh: bytes, body: bytes) -> bytes:
    stream = b"".join(mac(key, direction + b"E" + fresh + bytes([half])) for half in (0, 1))
    return bytes(a ^ b for a, b in zip(body, stream, strict=False))


def seal(key: bytes, direction: bytes, fresh: bytes, body: bytes) -> bytes:
    hidden = masked(key, direction, fresh, body)
    return hidden + mac(key, direction + b"T" + fresh + hidden)[:16]


def question(operation: int = STATUS, wearing: bytes = bytes(4), name: str | None = None) -> bytes:
    digest = hashlib.sha256(name.encode()).digest()[:5] if name else bytes(5)
    return bytes([operation]) + wearing + digest


class Answer(NamedTuple):
    state: str
    reason: str
    slot: int
    verified_by: int
    live: int
    outcome: int
    seconds: int
    charge: int
    wearing: bytes
    name: str
    pulse_age: int

    @classmethod
    def read(cls, body: bytes) -> "Answer":
        state, reason, *small, seconds, charge, wearing, name, age = struct.unpack(
            "<6B3sB4s48sH", body
        )
        seconds = int.from_bytes(seconds, "little")
        name = name.rstrip(b"\0").decode(errors="surrogateescape")  # A page is no text.
        return cls._make(
            (STATES[state], REASONS[reason], *small, seconds, charge, wearing, name, age)
        )


class Air:
    """`packets` holds the notifications since the last request."""

    def __init__(self, device: Device, radio: Radio, runner: asyncio.Runner) -> None:
        self._device = device
        self._radio = radio
        self._runner = runner
        self._client: BleakClient | None = None
        self.key = b""
        self.packets: list[bytes] = []

    def run(self, work: Coroutine[Any, Any, _T]) -> _T:
        return self._runner.run(asyncio.wait_for(work, _PATIENCE_S))

    @property
    def client(self) -> BleakClient:
        assert self._client
        return self._client

    def scan(self, seconds: float) -> tuple[BLEDevice, AdvertisementData] | None:
        """The band that advertises this key's hint."""
        hint = mac(self.key, b"HH")[:2]
        found = []

        def notice(device: BLEDevice, advertisement: AdvertisementData) -> None:
            if advertisement.manufacturer_data.get(0xFFFF) == hint:
                found.append((device, advertisement))

        async def start() -> BleakScanner:
            scanner = BleakScanner(notice, [SERVICE], **self._radio.scanner)
            await scanner.start()
            return scanner

        scanner = self.run(start())
        self.comes(lambda: found, seconds)
        self.run(scanner.stop())
        return found[0] if found else None

    def connect(self) -> None:
        """Anew. A connection may fail on any radio, above all just after the band restarted."""

        async def connect(device: BLEDevice) -> None:
            client = self._client = BleakClient(device, **self._radio.client)
            await client.connect()
            await client.start_notify(ANSWER, lambda _, data: self.packets.append(bytes(data)))

        for tries_left in (2, 1, 0):
            self.disconnect()
            self._device.wait(0.3)
            found = self.scan(_PATIENCE_S)
            assert found, "no band advertises the service with this key's hint"
            try:
                return self.run(connect(found[0]))
            except (BleakError, TimeoutError):
                if not tries_left:
                    raise

    def disconnect(self) -> None:
        client, self._client = self._client, None
        if client:
            with contextlib.suppress(Exception):  # The band may be hanging up too.
                self.run(client.disconnect())

    def comes(self, condition: Callable[[], object], seconds: float = 10) -> bool:
        """Whether this comes true while the radio is served. A paused band's clock stands still."""
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            self.run(asyncio.sleep(0.005))
        return bool(condition())

    def read(self, characteristic: str) -> bytes:
        return bytes(self.run(self.client.read_gatt_char(characteristic)))

    def write(self, packet: bytes, response: bool = True) -> None:
        self.run(self.client.write_gatt_char(REQUEST, packet, response=response))

    def challenge(self) -> bytes:
        value = self.read(CHALLENGE)
        assert (value[:1], len(value)) == (b"\x01", 17)
        return value[1:]

    def request(self, body: bytes, challenge: bytes | None = None) -> bytes:
        nonce = secrets.token_bytes(12)
        return nonce + seal(self.key, b"Q", (challenge or self.challenge()) + nonce, body)

    def send(self, request: bytes) -> None:
        self.packets.clear()
        self.write(b"\x00" + request[:19])
        self.write(b"\x01" + request[19:])

    def ask(self, body: bytes | None = None) -> Answer:
        """A challenge may lapse between the read and the write. Only then is it asked again."""
        for _ in range(2):
            challenge = self.challenge()
            request = self.request(body or question(), challenge)
            self.send(request)
            if self.comes(lambda: self.packets, 5) or self.challenge() == challenge:
                break
        return self.answer(challenge, request)

    def answer(self, challenge: bytes, request: bytes) -> Answer:
        assert self.comes(lambda: len(self.packets) >= 5), "no whole answer to a genuine request"
        assert [packet[:4] for packet in self.packets] == [
            bytes([index]) + request[:3] for index in range(5)
        ], "something was answered that should not have been, or the packets are misnumbered"
        message, fresh = b"".join(packet[4:] for packet in self.packets), challenge + request[:12]
        body = masked(self.key, b"A", fresh, message[:64])
        assert message == seal(self.key, b"A", fresh, body), "the answer's seal is wrong"
        return Answer.read(body)

    def expect_silence(self, spoil: Callable[[bytes], bytes]) -> None:
        """`spoil(challenge)` gets no answer, and leaves that challenge good for a genuine request.

        Notifications keep their order, so the genuine answer shows that no other is on its way.
        """
        self.ask()
        challenge = self.challenge()
        self.send(spoil(challenge))
        self._device.wait(0.3)
        genuine = self.request(question(), challenge)
        assert not self.packets, "the band answered a request that it must ignore"
        self.write(b"\x00" + genuine[:19])
        self.write(b"\x01" + genuine[19:])
        self.answer(challenge, genuine)


@contextlib.contextmanager
def open_air(device: Device) -> Iterator[Air]:
    """Skips if there is no Bluetooth that reaches this band, without touching the band."""
    if device.simulated:
        pytest.importorskip("bumble", reason="the simulated radio needs the 'sim' extra")
        try:
            reached = Levers().truth()["port"] == device.choice.port
        except PulselockError:
            reached = False
        if not reached:
            pytest.skip("only the band that `pulselock sim` runs has a simulated radio")
    with asyncio.Runner() as runner:
        stack = contextlib.AsyncExitStack()
        radio = runner.run(stack.enter_async_context(open_radio(device.simulated)))
        air = Air(device, radio, runner)
        try:
            try:
                air.scan(0)
            except Exception as error:  # Each of bleak's backends has errors of its own.
                pytest.skip(f"cannot use this computer's Bluetooth ({error!r})")
            yield air
        finally:
            air.disconnect()
            runner.run(stack.aclose())
