"""The MAX30102's registers (datasheet 19-7740). Bus failures come out as OSError."""

import errno
import time

from machine import I2C, Pin
from micropython import const

DEPTH = const(32)
SAMPLE_BYTES = const(3)
MAX_OVERFLOW = const(31)
AMBIENT_LIGHT = const(0x20)
POWERED_UP = const(0x01)
# The LEDs' numbers. Only a MAX30101 or MAX30105 has the third.
RED = const(1)
INFRARED = const(2)
GREEN = const(3)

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
_BEFORE_LEDS = const(0x0B)
_SLOTS = const(0x11)
_PART_ID = const(0xFF)

_FULL = const(0x80)
_SHUTDOWN = const(0x80)
_RESET = const(0x40)
_BY_SLOTS = const(0x07)
# Average by 4; keep the old samples when full; raise the full flag when no slot is free.
_AVERAGE_4 = const(0x40)
# 4096 nA, 400 Hz, 411 us: the fastest rate that the chip does not silently lower at 18 bits.
_400_HZ_18_BITS = const(0x2F)
_MAX30102 = const(0x15)
_MAX30100 = const(0x11)
_RESET_POLLS = const(20)
# If the bus sticks, older ports wait 0.1 s for each byte, which the watchdog must outlast.
_BURST = const(12)


class SensorError(Exception):
    """The chip answers, but cannot be used. The argument names the problem."""


class Max30102:
    """One LED at 100 Hz and 18 bits. Nothing allocates once it is started."""

    def __init__(self) -> None:
        self._bus: I2C
        self._sda: Pin
        self._scl: Pin
        self.part_id: int | None = None
        self.status = self.overflow = self.unusual = 0
        self.fifo = bytearray(DEPTH * SAMPLE_BYTES)
        whole = memoryview(self.fifo)
        # For each sample, the part of `fifo` from the start of its burst up to it.
        self._bursts = [
            whole[(last - last % _BURST) * SAMPLE_BYTES : (last + 1) * SAMPLE_BYTES]
            for last in range(DEPTH)
        ]
        self._head = bytearray(_READ_POINTER + 1)
        self._byte = bytearray(1)
        self._led = INFRARED

    def connect(self, sda: int, scl: int, khz: int) -> None:
        """Open the bus, after nine clocks that free a chip left in the middle of a byte."""
        self.part_id = None
        self._sda = Pin(sda, Pin.OPEN_DRAIN, Pin.PULL_UP, value=1)
        self._scl = Pin(scl, Pin.OPEN_DRAIN, Pin.PULL_UP, value=1)
        for edge in range(18):
            self._scl.value(edge & 1)
            time.sleep_us(5)
        self._bus = I2C(0, scl=self._scl, sda=self._sda, freq=khz * 1000)
        try:
            self._need_free_bus()
        except OSError:
            raise SensorError("bus")

    def start(self, led: int, current: int) -> None:
        """Identify, reset and set up the chip, with `current` in steps of 0.2 mA."""
        self._led = led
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
        self._write(_SLOTS, led)
        self.set_current(current)
        self.clear()
        self._write(_MODE, _BY_SLOTS)
        if not self.holds_settings(current):
            raise SensorError("settings")

    def holds_settings(self, current: int) -> bool:
        found = self._head
        self._bus.readfrom_mem_into(_ADDRESS, _FIFO_CONFIG, found)
        return (
            found[0] == _AVERAGE_4
            and found[_MODE - _FIFO_CONFIG] == _BY_SLOTS
            and found[_SPO2_CONFIG - _FIFO_CONFIG] == _400_HZ_18_BITS
            # A MAX30102 has no such register. It then makes no samples, which says more.
            and (self._led == GREEN or found[_BEFORE_LEDS + self._led - _FIFO_CONFIG] == current)
            and self._read(_SLOTS) == self._led
        )

    def set_current(self, current: int) -> None:
        self._write(_BEFORE_LEDS + self._led, current)

    def waiting(self) -> int:
        """The samples in the FIFO. Also reads `status`, and `overflow` before data clears it.

        `unusual` is false if there is nothing in those two.
        """
        self._need_free_bus()
        head = self._head
        self._bus.readfrom_mem_into(_ADDRESS, _STATUS, head)
        self.status = self.unusual = head[_STATUS] & (_FULL | AMBIENT_LIGHT | POWERED_UP)
        self.overflow = 0
        count = (head[_WRITE_POINTER] - head[_READ_POINTER]) & 31
        # Equal pointers mean empty or full. Some parts count an overflow of 1 that is none.
        if not count and (self.status & _FULL or head[_OVERFLOW] & 30):
            self.overflow = head[_OVERFLOW] & 31
            self.unusual = DEPTH
            return DEPTH
        return count

    def read(self, count: int) -> int:
        """Move `count` samples to the start of `fifo`, and give the last."""
        if count > _BURST:
            self._bus.readfrom_mem_into(_ADDRESS, _FIFO_DATA, self._bursts[_BURST - 1])
            if count > 2 * _BURST:
                self._bus.readfrom_mem_into(_ADDRESS, _FIFO_DATA, self._bursts[2 * _BURST - 1])
        last = self._bursts[count - 1]
        self._bus.readfrom_mem_into(_ADDRESS, _FIFO_DATA, last)
        return (last[-3] & 3) << 16 | last[-2] << 8 | last[-1]

    def rewind(self) -> None:
        """Put back what a failed `read` took out."""
        self._write(_READ_POINTER, self._head[_READ_POINTER] & 31)

    def clear(self) -> None:
        self._write(_WRITE_POINTER, 0)
        self._write(_OVERFLOW, 0)
        self._write(_READ_POINTER, 0)
        self._read(_STATUS)  # Drops the full flag, and at the start the flag from power-up.

    def shut_down(self) -> None:
        self._write(_MODE, _SHUTDOWN)

    def _need_free_bus(self) -> None:
        """A transfer on a bus that is held low would block for a second."""
        if not (self._sda.value() and self._scl.value()):
            raise OSError(errno.ETIMEDOUT)

    def _reset(self) -> None:
        self._write(_MODE, _RESET)
        for _ in range(_RESET_POLLS):
            time.sleep_ms(1)
            if not self._read(_MODE) & _RESET:
                return
        raise SensorError("stalled")

    def _read(self, register: int) -> int:
        self._bus.readfrom_mem_into(_ADDRESS, register, self._byte)
        return self._byte[0]

    def _write(self, register: int, value: int) -> None:
        self._byte[0] = value
        self._need_free_bus()
        self._bus.writeto_mem(_ADDRESS, register, self._byte)
