"""The Heart Rate and Battery services, which anyone in range can read. Loaded only if set."""

import struct
import time

import bluetooth
import machine
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from pulselock_band.application import Application
    from pulselock_band.timing import Ticks

_READ = const(0x02)
_NOTIFY = const(0x10)
_NO_CONTACT = const(0x04)
_CONTACT = const(0x06)
_CONTACT_AND_INTERVAL = const(0x16)
_BATTERY_MS = const(60_000)
# A rough curve for one lithium-polymer cell: (millivolts - 3300) / 10 at 0, 10, ... 100 %.
_CURVE = b"\x00\x26\x2b\x2f\x32\x36\x39\x41\x48\x51\x5a"


class StandardServices:
    def __init__(self, app: "Application", ble: "Any", services: "list[Any]") -> None:
        """Adds its definitions to `services`."""
        self._app = app
        self._ble = ble
        self._handles: Any = ()
        self._seen = app.beats + app.wearing
        self._read_at = time.ticks_add(time.ticks_ms(), -_BATTERY_MS)
        self._adc: Any = None
        uuid = bluetooth.UUID
        self._heart_rate = app.settings["heart_rate_service"]
        if self._heart_rate:
            services.append((uuid(0x180D), ((uuid(0x2A37), _NOTIFY), (uuid(0x2A38), _READ))))
        pin = app.settings["battery_pin"]
        if pin is not None:
            try:
                self._adc = machine.ADC(machine.Pin(pin), atten=machine.ADC.ATTN_11DB)
            except ValueError:
                return  # This package lacks the pin, which must not cost the other services.
            services.append((uuid(0x180F), ((uuid(0x2A19), _READ | _NOTIFY),)))

    def start(self, handles: "Any") -> None:
        self._handles = handles
        if self._heart_rate:
            self._ble.gatts_write(handles[2][1], b"\x02")  # Worn on the wrist.

    def poll(self, now: "Ticks") -> None:
        app = self._app
        if self._heart_rate and self._seen != app.beats + app.wearing:
            self._seen = app.beats + app.wearing
            self._send(self._handles[2][0], self._measurement())
        if self._adc and time.ticks_diff(now, self._read_at) >= _BATTERY_MS:
            self._read_at = now
            self._send(self._handles[-1][0], bytes((percent(self._adc.read_uv() // 500),)))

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


def percent(millivolts: int) -> int:
    level = max(0, millivolts - 3300)
    for step in range(10):
        low = _CURVE[step] * 10
        high = _CURVE[step + 1] * 10
        if level < high:
            return step * 10 + (level - low) * 10 // (high - low)
    return 100
