"""The radio: services, advertising and connections. It stays off until it has something to do."""

import os
import time

import bluetooth
from micropython import const

from pulselock_band.ble.responder import Responder
from pulselock_models import VERSION, ble_messages

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from pulselock_band.application import Application
    from pulselock_band.ble.standard import StandardServices
    from pulselock_band.timing import Ticks

_IRQ_CENTRAL_CONNECT = const(1)
_IRQ_CENTRAL_DISCONNECT = const(2)
_IRQ_GATTS_WRITE = const(3)
_READ = const(0x02)
_WRITE = const(0x0C)  # With or without a response.
_NOTIFY = const(0x10)

_PLACES = const(3)
_FREE = const(-1)
_PACKET_SIZE = const(20)
_ANSWER_PACKETS = const(5)
_ADVERTISING_US = const(200_000)
_CHALLENGE_MS = const(10_000)
_IDLE_MS = const(15_000)
_RETRY_MS = const(1000)


class Peer:
    """A place for one connection. A newer packet replaces an older one, so nothing queues up."""

    def __init__(self) -> None:
        self.reset(_FREE)

    def reset(self, handle: int) -> None:
        self.head = self.request = self.reply = b""
        self.sent = _ANSWER_PACKETS
        self.heard = time.ticks_ms()
        self.handle = handle


class BleLink:
    def __init__(self, app: "Application") -> None:
        self._app = app
        # The stubs' signatures for this class do not match the module.
        self._ble: Any = bluetooth.BLE()
        self._peers = [Peer() for _ in range(_PLACES)]
        self._responder: Responder | None = None
        self._standard: StandardServices | None = None
        self._revision = -1
        self._serving: object = (None, False, None)
        self._handles = (0, 0, 0)
        self._advertisement = self._challenge = b""
        self._challenged_at = time.ticks_ms()
        self._retry_at: Ticks | None = None
        self._changed = False

    def poll(self, now: "Ticks") -> None:
        if self._retry_at is not None:
            if time.ticks_diff(now, self._retry_at) < 0:
                return
            self._retry_at = None
        try:
            if self._revision == self._app.revision or self._configure():
                self._serve(now)
        except (OSError, MemoryError) as error:
            # The band is still of use over USB, and the laptop takes silence for absence.
            self._app.saved.problems["bluetooth"] = repr(error)
            self._revision = -1
            self._serving = None
            self._retry_at = time.ticks_add(now, 10 * _RETRY_MS)

    def close(self) -> None:
        if self._ble.active():
            # NimBLE can hang for ever if it is shut down with a connection open.
            for _ in range(50):
                if self._disconnect_all():
                    break
                time.sleep_ms(20)
            self._ble.active(False)

    def _configure(self) -> bool:
        """Follow the key and the settings. False while the old connections are still closing."""
        app = self._app
        wanted = (app.key, app.settings["heart_rate_service"], app.settings["battery_pin"])
        if wanted != self._serving:
            self._serving = self._responder = self._standard = None
            self._advertisement = b""
            if self._ble.active() and not self._disconnect_all():
                return False
            if app.key or wanted[1]:
                self._start(*wanted)
            self._serving = wanted
            app.saved.problems.pop("bluetooth", None)
        self._revision = app.revision
        return True

    def _start(self, key: "bytes | None", heart_rate: bool, battery_pin: "int | None") -> None:
        ble = self._ble
        uuid = bluetooth.UUID
        own = [uuid(ble_messages.UUID % number) for number in (1, 2, 3, 4)]
        # Ours comes first, so that its handles, which laptops cache, never move.
        services: list[Any] = [
            (own[0], ((own[1], _READ), (own[2], _WRITE), (own[3], _NOTIFY))),
            (uuid(0x180A), [(uuid(number), _READ) for number in (0x2A29, 0x2A24, 0x2A26)]),
        ]
        if heart_rate or battery_pin is not None:
            from pulselock_band.ble.standard import StandardServices

            self._standard = StandardServices(self._app, ble, services)
        ble.active(True)
        ble.irq(self._irq)
        ble.config(gap_name="pulselock")
        handles = ble.gatts_register_services(services)
        self._handles = handles[0]
        # One byte more than a packet, or a longer write would be cut to a valid length.
        ble.gatts_set_buffer(handles[0][1], _PACKET_SIZE + 1)
        for handle, text in zip(handles[1], ("pulselock", self._app.chip, VERSION)):
            ble.gatts_write(handle, text.encode())
        if self._standard:
            self._standard.start(handles)
        data = b"\x02\x01\x06\x03\x03\x0d\x18" if heart_rate else b"\x02\x01\x06"
        if key:
            self._responder = Responder(self._app, key)
            data += b"\x11\x07" + bytes(own[0])  # type: ignore[call-overload]
            data += b"\x05\xff\xff\xff" + ble_messages.hint(self._responder.mac)
        self._advertisement = data
        self._changed = True

    def _irq(self, event: int, data: "tuple[int, ...]") -> None:
        """Runs on NimBLE's small stack, between any two bytecodes: it only copies and flags."""
        if event > _IRQ_GATTS_WRITE:
            return
        handle = _FREE if event == _IRQ_CENTRAL_CONNECT else data[0]
        for peer in self._peers:
            if peer.handle != handle:
                continue
            if event != _IRQ_GATTS_WRITE:
                peer.reset(_FREE if event == _IRQ_CENTRAL_DISCONNECT else data[0])
            else:
                packet = self._ble.gatts_read(data[1])
                if packet == b"\x02":
                    peer.sent = 0
                elif len(packet) == _PACKET_SIZE and packet[0] == 0:
                    peer.head = packet
                elif len(packet) == _PACKET_SIZE and packet[0] == 1 and peer.head:
                    peer.request = peer.head[1:] + packet[1:]
            break
        if event != _IRQ_GATTS_WRITE:
            self._changed = True

    def _serve(self, now: "Ticks") -> None:
        if not self._advertisement:
            return
        # Cleared first, so that a connection made from here on is seen in the next pass.
        changed = self._changed
        self._changed = False
        taken = 0
        for peer in self._peers:
            taken += peer.handle != _FREE
        if (changed and not taken) or time.ticks_diff(now, self._challenged_at) > _CHALLENGE_MS:
            self._renew(now)
        elif not taken:
            self._challenged_at = now  # A challenge does not age before anyone can read it.
        # A heart-rate monitor never proves a key, so it may stay while there is room for others.
        lenient = taken < _PLACES and self._app.settings["heart_rate_service"]
        for peer in self._peers:
            if peer.handle != _FREE:
                self._attend(peer, now, lenient)
        if changed and taken < _PLACES:
            try:
                name = b"\x0a\x09pulselock"
                self._ble.gap_advertise(_ADVERTISING_US, self._advertisement, resp_data=name)
            except OSError:
                self._changed = True
        if self._standard:
            self._standard.poll(now)

    def _renew(self, now: "Ticks") -> None:
        self._challenge = os.urandom(16)
        self._challenged_at = now
        self._ble.gatts_write(self._handles[0], bytes((ble_messages.VERSION,)) + self._challenge)

    def _attend(self, peer: Peer, now: "Ticks", lenient: bool) -> None:
        request = peer.request
        if request:
            peer.request = b""
            answer = self._responder and self._responder.answer(self._challenge, request)
            if answer:
                self._renew(now)
                peer.reply = request[:3] + answer
                peer.sent = 0
                peer.heard = now
        try:
            while peer.reply and peer.sent < _ANSWER_PACKETS:
                index = peer.sent
                part = peer.reply[3 + 16 * index : 19 + 16 * index]
                packet = bytes((index,)) + peer.reply[:3] + part
                self._ble.gatts_notify(peer.handle, self._handles[2], packet)
                peer.sent = index + 1
        except OSError:
            pass  # The queue is full, or the peer has gone. The next pass carries on.
        if time.ticks_diff(now, peer.heard) > _IDLE_MS:
            peer.heard = time.ticks_add(now, _RETRY_MS - _IDLE_MS)
            if not lenient:
                self._disconnect(peer)

    def _disconnect_all(self) -> bool:
        """True once nobody is connected."""
        self._ble.gap_advertise(None)
        gone = True
        for peer in self._peers:
            if peer.handle != _FREE:
                gone = False
                self._disconnect(peer)
        return gone

    def _disconnect(self, peer: Peer) -> None:
        try:
            self._ble.gap_disconnect(peer.handle)
        except OSError:
            pass  # It is closing already.
