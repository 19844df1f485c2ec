"""The radio: services, advertising and connections."""

import os
import select
import sys
import time

import bluetooth
import micropython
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
_IRQ_GATTS_WRITE = const(3)
_IRQ_GATTS_READ_REQUEST = const(4)
_READ = const(0x02)
_WRITE = const(0x0C)  # With or without a response.
_NOTIFY = const(0x10)

_PLACES = const(3)
_FREE = const(-1)
# Quick to find when alone. Once connected, advertisements only give the laptop a signal strength.
_ADVERTISING_US = const(200_000)
_CONNECTED_ADVERTISING_US = const(500_000)
_SOON_MS = const(20)
_CHALLENGE_MS = const(10_000)
_IDLE_MS = const(15_000)
_RETRY_MS = const(1000)


class Peer:
    """A place for one connection. A newer packet replaces an older one, so nothing queues up."""

    def __init__(self) -> None:
        self.reset(_FREE)

    def reset(self, handle: int) -> None:
        self.challenge = self.head = self.request = self.reply = b""
        self.sent = ble_messages.ANSWER_PACKETS
        self.heard = self.challenged_at = time.ticks_ms()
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
        self._serving: object = None
        self._handles = (0, 0, 0)
        self._advertisement = b""
        self._retry_at: Ticks | None = None
        self._changed = False
        # Starting a stack that runs would stop it first.
        if not self._ble.active():
            self._ble.active(True)
        # The interrupt writes to this, which ends the main loop's wait. MicroPython 1.23 has none.
        self._bell: Any = micropython.RingIO(8) if hasattr(micropython, "RingIO") else None
        self._rung = bytearray(8)
        if self._bell:
            app.poller.register(self._bell, select.POLLIN)

    def poll(self, now: "Ticks") -> None:
        if not self._bell:
            self._app.wake_in(_SOON_MS)
        elif self._bell.any():
            self._bell.readinto(self._rung)
        if self._retry_at is not None:
            if time.ticks_diff(now, self._retry_at) < 0:
                return
            self._retry_at = None
        try:
            if self._revision == self._app.revision or self._configure():
                self._serve(now)
            else:
                self._app.wake_in(_SOON_MS)
        except (OSError, MemoryError) as error:
            # The band is still of use over USB, and the laptop takes silence for absence.
            self._app.saved.problems["bluetooth"] = repr(error)
            self._revision = -1
            self._serving = None
            self._retry_at = time.ticks_add(now, 10 * _RETRY_MS)

    def close(self) -> bool:
        """Go silent. False if the stack has to be left running."""
        if self._bell:
            self._app.poller.unregister(self._bell)
        # NimBLE can hang for ever if it is shut down with a connection open.
        for _ in range(50):
            self._app.sampler.poll(time.ticks_ms(), True)
            if self._disconnect_all():
                break
            time.sleep_ms(_SOON_MS)
        if sys.implementation.version < (1, 24):  # It would go on to use memory that it has freed.
            return False
        self._ble.active(False)
        return True

    def _configure(self) -> bool:
        """Follow the key and the settings. False while the old connections are still closing."""
        app = self._app
        wanted = (app.key, app.settings["heart_rate_service"], bool(app.wiring.battery))
        if wanted != self._serving:
            self._serving = self._responder = self._standard = None
            self._advertisement = b""
            if not self._disconnect_all():
                return False
            self._start(*wanted)
            self._serving = wanted
            app.saved.problems.pop("bluetooth", None)
        self._revision = app.revision
        return True

    def _start(self, key: "bytes | None", heart_rate: bool, battery: bool) -> None:
        ble = self._ble
        uuid = bluetooth.UUID
        own = [uuid(ble_messages.UUID % number) for number in (1, 2, 3, 4)]
        # Ours comes first, so that its handles, which laptops cache, never move.
        services: list[Any] = [
            (own[0], ((own[1], _READ), (own[2], _WRITE), (own[3], _NOTIFY))),
            (uuid(0x180A), [(uuid(number), _READ) for number in (0x2A29, 0x2A24, 0x2A26)]),
        ]
        if heart_rate or battery:
            from pulselock_band.ble.standard import StandardServices

            self._standard = StandardServices(self._app, ble, services)
        ble.irq(self._irq)
        ble.config(gap_name="pulselock")
        handles = ble.gatts_register_services(services)
        self._handles = handles[0]
        # One byte more than a packet, or a longer write would be cut to a valid length.
        ble.gatts_set_buffer(handles[0][1], ble_messages.PACKET_SIZE + 1)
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
        """Runs on NimBLE's small stack, between any two bytecodes: it does the least it can."""
        if event > _IRQ_GATTS_READ_REQUEST:
            return
        # The controller reuses handles, so a peer that has this one is gone, if it connects anew.
        peer = self._peer(data[0])
        if event == _IRQ_GATTS_READ_REQUEST:
            # The stack keeps one value for all connections, and sends it when this returns.
            if peer:
                self._ble.gatts_write(self._handles[0], peer.challenge)
            return
        if event == _IRQ_GATTS_WRITE:
            if not (peer and self._take_packet(peer, self._ble.gatts_read(data[1]))):
                return
        else:
            self._changed = True
            peer = peer or self._peer(_FREE)
            if peer and event == _IRQ_CENTRAL_CONNECT:
                peer.reset(data[0])
                self._renew(peer)
            elif peer:
                peer.reset(_FREE)
        if self._bell:
            self._bell.write(b"!")

    def _peer(self, handle: int) -> "Peer | None":
        for peer in self._peers:
            if peer.handle == handle:
                return peer
        return None

    def _take_packet(self, peer: Peer, packet: bytes) -> bool:
        """True if there is now something to answer."""
        if packet == b"\x02":
            peer.sent = 0
            return True
        if len(packet) == ble_messages.PACKET_SIZE and packet[0] == 0:
            peer.head = packet
        elif len(packet) == ble_messages.PACKET_SIZE and packet[0] == 1 and peer.head:
            peer.request = peer.head[1:] + packet[1:]
            return True
        return False

    def _serve(self, now: "Ticks") -> None:
        if not self._advertisement:
            return
        # Cleared first, so that a connection made from here on is seen in the next pass.
        changed = self._changed
        self._changed = False
        taken = 0
        for peer in self._peers:
            taken += peer.handle != _FREE
        # A heart-rate monitor never proves a key, so it may stay while there is room for others.
        lenient = taken < _PLACES and self._app.settings["heart_rate_service"]
        for peer in self._peers:
            if peer.handle != _FREE:
                self._attend(peer, now, lenient)
        if changed and taken < _PLACES:
            try:
                name = b"\x0a\x09pulselock"
                interval = _CONNECTED_ADVERTISING_US if taken else _ADVERTISING_US
                self._ble.gap_advertise(interval, self._advertisement, resp_data=name)
            except OSError:
                self._changed = True
        if self._changed:
            self._app.wake_in(_SOON_MS)
        if self._standard:
            self._standard.poll()

    def _renew(self, peer: Peer) -> None:
        """Each connection has its own challenge, or one laptop's request would void another's."""
        peer.challenge = bytes((ble_messages.VERSION,)) + os.urandom(16)
        peer.challenged_at = time.ticks_ms()
        self._ble.gatts_write(self._handles[0], peer.challenge)

    def _attend(self, peer: Peer, now: "Ticks", lenient: bool) -> None:
        if not peer.challenge or time.ticks_diff(now, peer.challenged_at) > _CHALLENGE_MS:
            self._renew(peer)
        request = peer.request
        if request:
            peer.request = b""
            answer = self._responder and self._responder.answer(peer.challenge[1:], request)
            if answer:
                self._renew(peer)
                peer.reply = request[:3] + answer
                peer.sent = 0
                peer.heard = now
        try:
            while peer.reply and peer.sent < ble_messages.ANSWER_PACKETS:
                index = peer.sent
                part = peer.reply[3 + 16 * index : 19 + 16 * index]
                packet = bytes((index,)) + peer.reply[:3] + part
                self._ble.gatts_notify(peer.handle, self._handles[2], packet)
                peer.sent = index + 1
        except OSError:
            self._app.wake_in(_SOON_MS)  # The queue is full, or the peer has gone.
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
                self._disconnect(peer)
                gone = gone and peer.handle == _FREE
        return gone

    def _disconnect(self, peer: Peer) -> None:
        try:
            if not self._ble.gap_disconnect(peer.handle):  # It had gone, and the event was missed.
                peer.reset(_FREE)
                self._changed = True
        except OSError:
            pass  # It is closing already.
