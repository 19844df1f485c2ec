"""Answers sealed requests. Every answer has the same length and takes the same work."""

import os
import struct

from micropython import const

from pulselock_models import ble_messages, states
from pulselock_models.hmac import Hmac

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from pulselock_band.application import Application

_NONCE_SIZE = const(12)
_STATUS = const(0)
_CONFIRM = const(1)

_DONE = const(0)
_UNKNOWN_NAME = const(1)
_OTHER_WEARING = const(2)
_REFUSED = const(3)
_UNKNOWN_OPERATION = const(4)


class Responder:
    def __init__(self, app: "Application", key: bytes) -> None:
        self._app = app
        self.mac = Hmac(key)
        # A random stand-in for the wearing's number, since that starts again at every boot.
        self.wearing = os.urandom(4)
        self._seen = -1

    def answer(self, challenge: bytes, request: bytes) -> "bytes | None":
        """None unless the request is genuine. After an answer, the challenge must be replaced."""
        fresh = challenge + request[:_NONCE_SIZE]
        body = ble_messages.unseal(self.mac, ble_messages.REQUEST, fresh, request[_NONCE_SIZE:])
        if body is None:
            return None
        app = self._app
        engine = app.engine
        drawn = os.urandom(4)
        seen = app.wearing << 1 | engine.contact
        if seen != self._seen:
            self._seen = seen
            self.wearing = drawn
        outcome = self._carry_out(body)
        verified = engine.state == states.VERIFIED
        name = app.templates.names[engine.slot] if verified and app.live else None
        body = struct.pack(
            ble_messages.FIELDS,
            engine.state,
            engine.reason,
            engine.slot,
            engine.verified_by if verified else 0,
            app.live,
            outcome,
            engine.state_samples() // 100,
            self.wearing,
            (name or "").encode(),
        )
        return ble_messages.seal(self.mac, ble_messages.ANSWER, fresh, body)

    def _carry_out(self, body: bytes) -> int:
        """`body` is the operation, the wearing that it is meant for, and a name's digest."""
        if body[0] > _CONFIRM:
            return _UNKNOWN_OPERATION
        slot = -1
        for index, name in enumerate(self._app.templates.names):
            if ble_messages.digest((name or "").encode()) == body[5:] and name:
                slot = index
        if body[0] == _STATUS:
            return _UNKNOWN_NAME if slot < 0 and any(body[5:]) else _DONE
        if slot < 0:
            return _UNKNOWN_NAME
        if body[1:5] != self.wearing:
            return _OTHER_WEARING
        return _DONE if self._app.confirm(slot) else _REFUSED
