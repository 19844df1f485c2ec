"""The MAX30102's registers (datasheet 19-7740). Bus failures come out as OSError."""

import time

from machine import I2C, Pin
from micropython import const

DEPTH = const(32)
SAMPLE_BYTES = const(6)
MAX_OVERFLOW = const(31)
AMBIENT_LIGHT = const(0x20)
POWERED_UP = const(0x01)

_ADDRESS = const(0x57)
_STATUS = const(0x00)
_INTERRUPT_ENABLE = const(0x02)
_WRITE_POINTER = const(0x04)
_OVERFLOW = const(0x05)
_READ_POINTER = const(0x06)
_FIFO_DATA = const(0x07)
_FIFO_CONFIG = const(0x08)
_MODE = const(0x09)
_SPO2_CONFIG = const(0x0A)
_FIRST_LED = const(0x0C)
_SECOND_LED = const(0x0D)
_PART_ID = const(0xFF)

_FULL = const(0x80)
_SHUTDOWN = const(0x80)
_RESET = const(0x40)
_BOTH_LEDS = const(0x03)
# Average by 4; keep the old samples when full; raise the full flag when no slot is free.
_AVERAGE_4 = const(0x40)
# 4096 nA, 400 Hz, 411 us: the fastest rate that the chip does not silently lower at 18 bits.
_400_HZ_18_BITS = const(0x2F)
_MAX30102 = const(0x15)
_MAX30100 = const(0x11)
_RESET_POLLS = const(20)


class SensorError(Exception):
    """The chip answers, but cannot be used. The argument names the problem."""


def open_bus(sda: int, scl: int, khz: int) -> I2C:
    """The bus, after nine clocks that free a chip which a reset left in the middle of a byte."""
    Pin(sda, Pin.OPEN_DRAIN, value=1)
    clock = Pin(scl, Pin.OPEN_DRAIN, value=1)
    for edge in range(18):
        clock.value(edge & 1)
        time.sleep_us(5)
    return I2C(0, scl=Pin(scl), sda=Pin(sda), freq=khz * 1000)


class Max30102:
    """Both channels at 100 Hz and 18 bits. Nothing allocates once it is made."""

    def __init__(self) -> None:
        self.bus: I2C
        self.part_id: int | None = None
        self.status = 0
        self.overflow = 0
        self.fifo = bytearray(DEPTH * SAMPLE_BYTES)
        whole = memoryview(self.fifo)
        self._bursts = [whole[: count * SAMPLE_BYTES] for count in range(1, DEPTH + 1)]
        self._head = bytearray(_READ_POINTER + 1)
        self._byte = bytearray(1)
        self._read_from = 0

    def start(self, bus: I2C, current: int) -> None:
        """Identify, reset and set up the chip, with `current` in steps of 0.2 mA."""
        self.bus = bus
        self.part_id = None
        try:
            self.part_id = self._read(_PART_ID)
        except OSError:  # Some boards fail the first transfer on a new bus.
            self.part_id = self._read(_PART_ID)
        if self.part_id != _MAX30102:
            raise SensorError("max30100" if self.part_id == _MAX30100 else "unknown_part")
        self._reset()
        self._write(_INTERRUPT_ENABLE, _FULL | AMBIENT_LIGHT)
        self._write(_FIFO_CONFIG, _AVERAGE_4)
        self._write(_SPO2_CONFIG, _400_HZ_18_BITS)
        self.set_currents(current, current)
        self.clear()
        self._write(_MODE, _BOTH_LEDS)
        if not self.holds_settings(current):
            raise SensorError("settings")

    def holds_settings(self, current: int) -> bool:
        return (
            self._read(_FIFO_CONFIG) == _AVERAGE_4
            and self._read(_MODE) == _BOTH_LEDS
            and self._read(_SPO2_CONFIG) == _400_HZ_18_BITS
            and self._read(_FIRST_LED) == current
            and self._read(_SECOND_LED) == current
        )

    def set_currents(self, first: int, second: int) -> None:
        self._write(_FIRST_LED, first)
        self._write(_SECOND_LED, second)

    def waiting(self) -> int:
        """The samples in the FIFO. Also reads `status`, and `overflow` before data clears it."""
        head = self._head
        self.bus.readfrom_mem_into(_ADDRESS, _STATUS, head)
        self.status = head[_STATUS]
        self.overflow = head[_OVERFLOW] & 31
        self._read_from = head[_READ_POINTER] & 31
        count = (head[_WRITE_POINTER] - self._read_from) & 31
        # Equal pointers mean empty or full.
        if count == 0 and (self.overflow or self.status & _FULL):
            return DEPTH
        return count

    def read(self, count: int) -> None:
        """Move `count` samples to the start of `fifo`, in one burst."""
        self.bus.readfrom_mem_into(_ADDRESS, _FIFO_DATA, self._bursts[count - 1])

    def rewind(self) -> None:
        """Put back what a failed `read` took out."""
        self._write(_READ_POINTER, self._read_from)

    def clear(self) -> None:
        self._write(_WRITE_POINTER, 0)
        self._write(_OVERFLOW, 0)
        self._write(_READ_POINTER, 0)
        self._read(_STATUS)  # Drops the full flag, and at the start the flag from power-up.

    def shut_down(self) -> None:
        self._write(_MODE, _SHUTDOWN)

    def _reset(self) -> None:
        self._write(_MODE, _RESET)
        for _ in range(_RESET_POLLS):
            time.sleep_ms(1)
            if not self._read(_MODE) & _RESET:
                return
        raise SensorError("stalled")

    def _read(self, register: int) -> int:
        self.bus.readfrom_mem_into(_ADDRESS, register, self._byte)
        return self._byte[0]

    def _write(self, register: int, value: int) -> None:
        self._byte[0] = value
        self.bus.writeto_mem(_ADDRESS, register, self._byte)
