"""One request and its answer, as packets. Nothing here touches a radio."""

import secrets
import struct
from dataclasses import dataclass
from enum import IntEnum

from pulselock.errors import DeviceError
from pulselock.signal_path.state_words import named
from pulselock_models import ble_messages, states
from pulselock_models.hmac import Hmac

SERVICE, CHALLENGE, REQUEST, ANSWER = (ble_messages.UUID % number for number in (1, 2, 3, 4))
AGAIN = b"\x02"

_CHALLENGE_SIZE = 16
_MARK_SIZE = 3
_NO_NAME = bytes(5)


class Operation(IntEnum):
    STATUS = 0
    CONFIRM = 1


class Outcome(IntEnum):
    DONE = 0
    UNKNOWN_NAME = 1
    OTHER_WEARING = 2
    REFUSED = 3
    UNKNOWN_OPERATION = 4


class NoAnswerError(DeviceError):
    """The band was not found, or said nothing. Asking again may help."""


class OtherKeyError(NoAnswerError):
    def __init__(self) -> None:
        super().__init__("the band in range has another key; plug it in and run 'pulselock pair'")


class WrongAnswerError(DeviceError):
    def __init__(self) -> None:
        super().__init__(
            "the answer was not made with this key for this challenge, so something is posing as "
            "the band or altering its messages; try again somewhere else"
        )


@dataclass(frozen=True)
class Question:
    """With a `name`, the outcome says whether the band knows it. A confirmation needs all three.

    A status may also ask for a `page` of the lead-up, counting from 1.
    """

    operation: int = Operation.STATUS
    name: str | None = None
    wearing: bytes = bytes(4)
    detailed: bool = False
    page: int = 0

    def to_bytes(self) -> bytes:
        digest = _NO_NAME if self.name is None else ble_messages.digest(self.name.encode())
        operation = self.operation | (ble_messages.DETAILED if self.detailed else 0)
        wearing = self.page.to_bytes(4, "little") if self.page else self.wearing
        return bytes([operation]) + wearing + digest


@dataclass(frozen=True)
class Answer:
    """What the band vouches for. `seconds` is how long it has been in this state.

    `page` is the lead-up's stamp and the bytes that were asked for, if the band gave them.
    """

    state: str
    reason: str
    slot: int | None
    name: str | None
    verified_by: str | None
    live: bool
    seconds: int
    wearing: bytes
    outcome: int
    pulse_age_s: float | None = None
    battery_percent: int | None = None
    page: bytes = b""

    @classmethod
    def parse(cls, body: bytes, asked_about: str | None = None) -> "Answer":
        state, reason, slot, by, live, outcome, seconds, wearing, name, age = struct.unpack(
            ble_messages.FIELDS, body
        )
        charge, seconds = divmod(seconds, 1 << ble_messages.CHARGE_SHIFT)
        verified = state == states.VERIFIED
        page = name[1:] if name.startswith(ble_messages.PAGE_MARK) else b""
        if page:  # It stands only where the name would be empty, or the one asked about.
            name = (asked_about or "").encode() if verified else b""
        return cls(
            named(states.STATE_NAMES, state),
            named(states.REASON_NAMES, reason),
            slot if verified else None,
            name.rstrip(b"\0").decode(errors="replace") or None,
            named(states.REASON_NAMES, by) if verified else None,
            live == 1,
            seconds,
            wearing,
            outcome,
            (age - 1) / 10 if age else None,
            charge - 1 if charge else None,
            page,
        )

    @property
    def awaits_pulse(self) -> bool:
        """A confirmation was accepted, and has no pulse to attach to yet."""
        return self.live and self.reason == "awaiting_pulse"

    def objection(self, name: str | None) -> str | None:
        """Why this is not a live, verified `name` (or anyone, given None). None if it is."""
        if not self.live:
            return "not_live"
        if self.state != "verified":
            return self.reason
        return None if name in (None, self.name) else "someone_else"


class Exchange:
    """Takes the value of the challenge characteristic, and is good for one answer."""

    def __init__(
        self, key: bytes, challenge: bytes, question: Question, nonce: bytes | None = None
    ) -> None:
        if challenge[:1] > bytes([ble_messages.VERSION]):
            raise NoAnswerError(
                f"the band speaks Bluetooth protocol {challenge[0]}, and this release speaks "
                f"{ble_messages.VERSION}; upgrade pulselock, or run 'pulselock flash'"
            )
        if len(challenge) != 1 + _CHALLENGE_SIZE or challenge[0] != ble_messages.VERSION:
            raise NoAnswerError("the band gave no challenge; run 'pulselock pair'")
        nonce = nonce or secrets.token_bytes(ble_messages.NONCE_SIZE)
        self._mac = Hmac(key)
        self._fresh = challenge[1:] + nonce
        self._mark = nonce[:_MARK_SIZE]
        self._parts: dict[int, bytes] = {}
        self.overtaken = False
        self._name = question.name
        body = question.to_bytes()
        request = nonce + ble_messages.seal(self._mac, ble_messages.REQUEST, self._fresh, body)
        half = ble_messages.PACKET_SIZE - 1
        self.packets = (b"\x00" + request[:half], b"\x01" + request[half:])

    @property
    def begun(self) -> bool:
        return bool(self._parts)

    @property
    def complete(self) -> bool:
        return len(self._parts) == ble_messages.ANSWER_PACKETS

    def receive(self, packet: bytes) -> None:
        """Programs on one laptop share a connection, and another's answer may use the challenge."""
        if len(packet) != ble_messages.PACKET_SIZE or packet[0] >= ble_messages.ANSWER_PACKETS:
            return
        if packet[1 : 1 + _MARK_SIZE] == self._mark:
            self._parts[packet[0]] = packet[1 + _MARK_SIZE :]
        else:
            self.overtaken = True

    def answer(self) -> Answer:
        if not self.complete:
            raise NoAnswerError(
                "the band did not answer; move it closer, or run 'pulselock pair' again"
            )
        message = b"".join(self._parts[index] for index in range(ble_messages.ANSWER_PACKETS))
        body = ble_messages.unseal(self._mac, ble_messages.ANSWER, self._fresh, message)
        if body is None:
            raise WrongAnswerError
        return Answer.parse(body, self._name)
