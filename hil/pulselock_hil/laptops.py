"""Several laptops at once on a simulated band's radio, which is more than one adapter can be.

They speak to the stand-in for `bluetooth` directly, and the band's clock runs only as they wait.
"""

import contextlib
import json
import secrets
from collections import defaultdict

from pulselock.simulator import SimulatedBand
from pulselock.simulator.side_channel import MESSAGE
from pulselock_hil import air

# The handles of the band's own characteristics. Laptops cache them, so they must never move.
CHALLENGE, REQUEST, ANSWER = 16, 19, 22


class Laptops:
    """Each laptop is a number. `advertising` is the interval, the data and the scan response."""

    def __init__(self, sim: SimulatedBand, key: bytes) -> None:
        self._sim, self._key = sim, key
        self._channel = sim.side_channel()
        self._channel.setblocking(False)
        self._read = b""
        self.advertising: tuple[int, bytes, bytes] | None = None
        self.connected: set[int] = set()
        self.packets: dict[int, list[bytes]] = defaultdict(list)
        self.updates: list[bytes] = []
        self.send("hello")

    def close(self) -> None:
        self._channel.close()

    def send(self, *message: object) -> None:
        self._channel.send(json.dumps(message).encode())
        self.wait(0.1)

    def wait(self, seconds: float) -> None:
        self._sim.advance(seconds)
        with contextlib.suppress(BlockingIOError):
            while packet := self._channel.recv(4096):
                if packet.startswith(MESSAGE):
                    self._hear(packet[1:])

    def connect(self, laptop: int) -> bool:
        self.connected.add(laptop)
        self.send("connect", laptop)
        return laptop in self.connected

    def challenge(self, laptop: int) -> bytes:
        self.send("read", [laptop, CHALLENGE])
        return self._read[1:]

    def request(self, laptop: int) -> list[bytes]:
        """The two packets that ask for the status."""
        nonce = secrets.token_bytes(12)
        whole = nonce + air.seal(self._key, b"Q", self.challenge(laptop) + nonce, air.question())
        return [b"\0" + whole[:19], b"\1" + whole[19:]]

    def is_answered(self, laptop: int, packets: list[bytes] | None = None) -> bool:
        self.packets.clear()
        for packet in packets or self.request(laptop):
            self.send("write", laptop, REQUEST, packet.hex())
        self.wait(0.2)
        assert self.packets.keys() <= {laptop}, "another laptop got the answer"
        return [packet[0] for packet in self.packets[laptop]] == [0, 1, 2, 3, 4]

    def _hear(self, message: bytes) -> None:
        match json.loads(message):
            case ["advertising", [interval_us, data, response]]:
                self.advertising = interval_us, bytes.fromhex(data), bytes.fromhex(response)
            case ["advertising", None]:
                self.advertising = None
            case ["closed", laptop]:
                self.connected.discard(laptop)
            case ["read", _, value]:
                self._read = bytes.fromhex(value)
            case ["notify", laptop, handle, value] if handle == ANSWER:
                self.packets[laptop].append(bytes.fromhex(value))
            case ["update", _, value]:
                self.updates.append(bytes.fromhex(value))
