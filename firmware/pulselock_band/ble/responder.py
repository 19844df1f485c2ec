"""Answers sealed requests. Every answer has the same length and takes the same work."""

import os
import struct

from micropython import const

from pulselock_models import attempts, ble_messages, lead_up, states
from pulselock_models.hmac import Hmac

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from pulselock_band.application import Application

_STATUS = const(0)
_CONFIRM = const(1)

_DONE = const(0)
_UNKNOWN_NAME = const(1)
_OTHER_WEARING = const(2)
_REFUSED = const(3)
_UNKNOWN_OPERATION = const(4)

# To a client that does not know them, these would read as a refusal of the wearer.
_LIKE_NO_EVIDENCE = (states.LAPSED, states.NO_PULSE, states.TOO_REGULAR)


class Responder:
    # A random stand-in for the wearing's number, since that starts again at every boot.
    # It is the class's, because a new key makes a new responder and no new wearing.
    wearing = b""
    _seen = -1

    def __init__(self, app: "Application", key: bytes) -> None:
        self._app = app
        self.mac = Hmac(key)

    def answer(self, challenge: bytes, request: bytes) -> "bytes | None":
        """None if there is nothing to say. After an answer, the challenge must be replaced."""
        fresh = challenge + request[: ble_messages.NONCE_SIZE]
        body = ble_messages.unseal(
            self.mac, ble_messages.REQUEST, fresh, request[ble_messages.NONCE_SIZE :]
        )
        if body is None:
            return None
        app = self._app
        engine = app.engine
        drawn = os.urandom(4)
        seen = app.wearing << 1 | engine.contact
        if seen != self._seen:
            Responder._seen = seen
            Responder.wearing = drawn
        slot = self._slot_of(body[5:])
        outcome = self._carry_out(body, slot)
        verified = engine.state == states.VERIFIED
        if body[0] == _CONFIRM and outcome == _DONE and not self._has_attached(slot):
            return None  # This client takes "done" for confirmed. It asks again until that is so.
        reason = engine.reason
        if reason == states.BOOT and app.live and app.sampler.problem:
            reason = states.SENSOR_FAULT  # It failed before there was an engine to tell.
        charge = age = 0
        if body[0] & ble_messages.DETAILED:
            if app.power.battery_percent is not None:
                charge = app.power.battery_percent + 1
            if app.live:
                age = min(engine.pulse_age_samples() // 10 + 1, 0xFFFF)
        elif reason in _LIKE_NO_EVIDENCE:
            reason = states.NO_EVIDENCE
        name = app.templates.names[engine.slot] if verified and app.live else None
        text = (name or "").encode()
        # The client must still learn who is verified, so a page only replaces a name that it gave.
        paged = body[0] == ble_messages.DETAILED and body[1] and app.live
        if paged and (not name or slot == engine.slot):
            text = self._page(body[1])
        body = struct.pack(
            ble_messages.FIELDS,
            engine.state,
            reason,
            engine.slot,
            engine.verified_by if verified else 0,
            app.live,
            outcome,
            engine.state_samples() // 100 | charge << ble_messages.CHARGE_SHIFT,
            self.wearing,
            text,
            age,
        )
        return ble_messages.seal(self.mac, ble_messages.ANSWER, fresh, body)

    def _page(self, number: int) -> bytes:
        report = self._app.lead_up.report()
        stamp = report[lead_up.PRESENT_SIZE : lead_up.PRESENT_SIZE + 2]
        end = number * ble_messages.PAGE_SIZE
        return ble_messages.PAGE_MARK + stamp + report[end - ble_messages.PAGE_SIZE : end]

    def _has_attached(self, slot: int) -> bool:
        engine = self._app.engine
        return (
            engine.slot == slot
            and engine.reason == states.CONFIRMED
            and engine.pulse_age_samples() <= attempts.PRESENT_S * 100
        )

    def _slot_of(self, digest: bytes) -> int:
        slot = -1
        for index, name in enumerate(self._app.templates.names):
            if ble_messages.digest((name or "").encode()) == digest and name:
                slot = index
        return slot

    def _carry_out(self, body: bytes, slot: int) -> int:
        """`body` is the operation, the wearing that it is meant for, and a name's digest."""
        operation = body[0] & ~ble_messages.DETAILED
        if operation > _CONFIRM:
            return _UNKNOWN_OPERATION
        if operation == _STATUS:
            return _UNKNOWN_NAME if slot < 0 and any(body[5:]) else _DONE
        if slot < 0:
            return _UNKNOWN_NAME
        if body[1:5] != self.wearing:
            return _OTHER_WEARING
        return _DONE if self._app.confirm(slot) else _REFUSED
