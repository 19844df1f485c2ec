"""The Heart Rate and Battery services, which anyone in range can read. Loaded only if set."""

import struct

import bluetooth
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from pulselock_band.application import Application

_READ = const(0x02)
_NOTIFY = const(0x10)
_NO_CONTACT = const(0x04)
_CONTACT = const(0x06)
_CONTACT_AND_INTERVAL = const(0x16)


class StandardServices:
    def __init__(self, app: "Application", ble: "Any", services: "list[Any]") -> None:
        """Adds its definitions to `services`."""
        self._app = app
        self._ble = ble
        self._handles: Any = ()
        self._seen = app.beats + app.wearing
        self._percent: int | None = None
        uuid = bluetooth.UUID
        self._heart_rate = app.settings["heart_rate_service"]
        if self._heart_rate:
            services.append((uuid(0x180D), ((uuid(0x2A37), _NOTIFY), (uuid(0x2A38), _READ))))
        if app.wiring.battery:
            services.append((uuid(0x180F), ((uuid(0x2A19), _READ | _NOTIFY),)))

    def start(self, handles: "Any") -> None:
        self._handles = handles
        if self._heart_rate:
            self._ble.gatts_write(handles[2][1], b"\x02")  # Worn on the wrist.

    def poll(self) -> None:
        app = self._app
        if self._heart_rate and self._seen != app.beats + app.wearing:
            self._seen = app.beats + app.wearing
            self._send(self._handles[2][0], self._measurement())
        if self._percent != app.power.battery_percent:
            self._percent = app.power.battery_percent
            self._send(self._handles[-1][0], bytes((self._percent or 0,)))

    def _measurement(self) -> bytes:
        engine = self._app.engine
        if not (self._app.live and engine.contact):
            return bytes((_NO_CONTACT, 0))
        rate = min(255, (engine.heart_rate + 5) // 10)
        if not engine.rate_reliable:
            return bytes((_CONTACT, rate))
        return struct.pack("<BBH", _CONTACT_AND_INTERVAL, rate, engine.interval_ms * 128 // 125)

    def _send(self, handle: int, value: bytes) -> None:
        # Unlike gatts_notify, this reaches only those who subscribed.
        try:
            self._ble.gatts_write(handle, value, True)
        except OSError:
            pass  # The queue is full, and the next value will do.
