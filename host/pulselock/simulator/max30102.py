"""The MAX30102 at its registers, from Maxim's datasheet 19-7740 Rev 1.

The datasheet leaves three things open. Here, with rollover on, the read pointer moves with the
overwritten sample and the overflow counter counts it; an empty FIFO repeats stale data; and a
status bit is only set when its interrupt is enabled. The green LED is the MAX30105's.
"""

import random

from pulselock.simulator.faults import Faults
from pulselock.simulator.wearer import OPEN_AIR_COUNTS, Wearer

ADDRESS = 0x57
FIFO_DATA = 0x07

_STATUS_1, _STATUS_2, _ENABLE_1, _ENABLE_2 = 0x00, 0x01, 0x02, 0x03
_WRITE_POINTER, _OVERFLOW, _READ_POINTER = 0x04, 0x05, 0x06
_FIFO_CONFIG, _MODE, _SPO2_CONFIG = 0x08, 0x09, 0x0A
_LED_1, _LED_2, _LED_3, _SLOTS_12, _SLOTS_34 = 0x0C, 0x0D, 0x0E, 0x11, 0x12
_TEMPERATURE, _TEMPERATURE_FRACTION, _TEMPERATURE_START = 0x1F, 0x20, 0x21
_REVISION, _PART_ID = 0xFE, 0xFF

_ALMOST_FULL, _SAMPLE_READY, _AMBIENT_OVERFLOW, _POWER_READY = 0x80, 0x40, 0x20, 0x01
_TEMPERATURE_READY = 0x02
_SHUTDOWN, _RESET, _ROLLOVER = 0x80, 0x40, 0x10
_WRITABLE_BITS = {
    _ENABLE_1: 0xE0,
    _ENABLE_2: 0x02,
    _WRITE_POINTER: 0x1F,
    _OVERFLOW: 0x1F,
    _READ_POINTER: 0x1F,
    _FIFO_CONFIG: 0xFF,
    _MODE: 0xC7,
    _SPO2_CONFIG: 0x7F,
    _LED_1: 0xFF,
    _LED_2: 0xFF,
    _LED_3: 0xFF,
    _SLOTS_12: 0x77,
    _SLOTS_34: 0x77,
    _TEMPERATURE_START: 0x01,
}

_DEPTH = 32
_RATES = (50, 100, 200, 400, 800, 1000, 1600, 3200)
_TOP_RATE_ONE_LED = (3200, 1600, 1600, 1000)
_TOP_RATE_TWO_LEDS = (1600, 1000, 800, 400)
_FULL_SCALE = 0x3FFFF
# The six bits above a sample are unspecified; ones catch a driver that does not mask them.
_UNUSED_BITS = 0xFC0000
_MA_PER_STEP = 0.2
_NOMINAL_STEPS = 35
_RESET_US = 1000
_TEMPERATURE_US = 29_000
_AMBIENT_COUNTS = 40_000
_GREEN_GAIN = 1 / 3  # The MAX30105's datasheet gives it three times the current for the same count.
_PULSES_US = (69, 118, 215, 411)
_RUNNING_MA, _SHUTDOWN_MA = 0.6, 0.0007


class Max30102:
    """Call `run_to` before every access: samples are made only when somebody looks."""

    def __init__(self, faults: Faults, generator: random.Random) -> None:
        self.wearer: Wearer | None = None
        self.samples_made = 0
        self.samples_read = 0
        self.samples_lost = 0
        self.charge_mas = 0.0
        self._faults = faults
        self._random = generator
        self._now_us = 0
        self.power_up()

    def power_up(self) -> None:
        """As after power-on or a brown-out: every setting is gone."""
        self._clear()
        self._registers[_STATUS_1] = _POWER_READY

    def _clear(self) -> None:
        self._registers = bytearray(256)
        self._fifo = [b"\0\0\0"] * _DEPTH
        self._stored = 0
        self._pointer = 0
        self._leds: list[int] = []
        self._last_sample_us = float(self._now_us)
        self._reset_done_us = 0
        self._temperature_done_us = 0

    @property
    def shut_down(self) -> bool:
        return bool(self._registers[_MODE] & _SHUTDOWN)

    @property
    def sample_rate(self) -> float:
        """Samples a second into the FIFO."""
        if not self._leds or self._faults.sensor_stalled or self._faults.max30100:
            return 0.0
        rate = _RATES[self._registers[_SPO2_CONFIG] >> 2 & 7]
        averaged = 1 << min(self._registers[_FIFO_CONFIG] >> 5, 5)
        return rate / averaged * (1 + self._faults.clock_error)

    def led_ma(self, infrared: bool) -> float:
        """The current in the LED that really shines in that colour."""
        led = _LED_2 if infrared != self._faults.swapped_leds else _LED_1
        return round(self._registers[led] * _MA_PER_STEP, 1) if led in self._leds else 0.0

    @property
    def green_ma(self) -> float:
        return round(self._registers[_LED_3] * _MA_PER_STEP, 1) if _LED_3 in self._leds else 0.0

    def _supply_ma(self) -> float:
        config = self._registers[_SPO2_CONFIG]
        lit_share = _RATES[config >> 2 & 7] * _PULSES_US[config & 3] / 1e6
        leds_ma = sum(self._registers[led] for led in self._leds) * _MA_PER_STEP * lit_share
        return _SHUTDOWN_MA if self.shut_down else _RUNNING_MA + leds_ma

    def run_to(self, now_us: int) -> None:
        self.charge_mas += self._supply_ma() * (now_us - self._now_us) / 1e6
        self._now_us = now_us
        registers = self._registers
        if now_us >= self._reset_done_us and not self._faults.reset_stuck:
            registers[_MODE] &= ~_RESET
        if registers[_TEMPERATURE_START] and now_us >= self._temperature_done_us:
            registers[_TEMPERATURE_START] = 0
            registers[_TEMPERATURE], registers[_TEMPERATURE_FRACTION] = 31, 4
            registers[_STATUS_2] |= registers[_ENABLE_2] & _TEMPERATURE_READY
        rate = self.sample_rate
        if not rate:
            self._last_sample_us = now_us
            return
        period_us = 1e6 / rate
        due = int((now_us - self._last_sample_us) // period_us)
        self.samples_made += due
        kept = due if registers[_FIFO_CONFIG] & _ROLLOVER else min(due, _DEPTH - self._stored)
        for index in range(1, kept + 1):
            self._store(self._measure(self._last_sample_us + index * period_us))
        if due > kept:
            self._lose(due - kept)
        self._last_sample_us += due * period_us

    def read(self, size: int) -> bytes:
        data = bytearray()
        while len(data) < size:
            if self._pointer == FIFO_DATA:
                data += self._take()
            else:
                data.append(self._read_register(self._pointer))
                self._pointer = (self._pointer + 1) & 0xFF
        return bytes(data[:size])

    def write(self, data: bytes) -> None:
        """The first byte selects a register, and the rest go to it and those after it."""
        if data:
            self._pointer = data[0]
        for value in data[1:]:
            self._write_register(self._pointer, value)
            if self._pointer != FIFO_DATA:
                self._pointer = (self._pointer + 1) & 0xFF

    @property
    def at_fifo(self) -> bool:
        return self._pointer == FIFO_DATA

    def _measure(self, at_us: float) -> bytes:
        faults, config = self._faults, self._registers[_SPO2_CONFIG]
        gain = faults.led_gain * 2 / (1 << (config >> 5))
        resolution = _FULL_SCALE & ~((8 >> (config & 3)) - 1)
        sample = b""
        for led in self._leds:
            counts = self._light(led, at_us) * gain * self._registers[led] / _NOMINAL_STEPS
            if faults.sensor_noise:
                counts = max(0.0, counts + self._random.gauss(0, faults.sensor_noise))
            if faults.ambient_light:
                counts += self._random.random() * _AMBIENT_COUNTS
            sample += (min(round(counts), _FULL_SCALE) & resolution | _UNUSED_BITS).to_bytes(3)
        return sample

    def _light(self, led: int, at_us: float) -> float:
        wearer = self.wearer
        if led == _LED_3:
            return _GREEN_GAIN * (wearer.green_light(at_us) if wearer else OPEN_AIR_COUNTS)
        infrared = (led == _LED_2) != self._faults.swapped_leds
        return wearer.light(at_us, infrared) if wearer else OPEN_AIR_COUNTS

    def _store(self, sample: bytes) -> None:
        registers = self._registers
        if self._stored == _DEPTH:
            self._lose(1)
            registers[_READ_POINTER] = (registers[_READ_POINTER] + 1) % _DEPTH
            self._stored -= 1
        self._fifo[registers[_WRITE_POINTER]] = sample
        registers[_WRITE_POINTER] = (registers[_WRITE_POINTER] + 1) % _DEPTH
        self._stored += 1
        raised = _SAMPLE_READY | (_AMBIENT_OVERFLOW if self._faults.ambient_light else 0)
        if self._stored >= _DEPTH - (registers[_FIFO_CONFIG] & 0x0F):
            raised |= _ALMOST_FULL
        registers[_STATUS_1] |= raised & registers[_ENABLE_1]

    def _lose(self, count: int) -> None:
        self.samples_lost += count
        self._registers[_OVERFLOW] = min(self._registers[_OVERFLOW] + count, _DEPTH - 1)

    def _take(self) -> bytes:
        registers = self._registers
        sample = self._fifo[registers[_READ_POINTER]]
        registers[_STATUS_1] &= ~_SAMPLE_READY
        if self._stored:
            self._stored -= 1
            self.samples_read += 1
            registers[_READ_POINTER] = (registers[_READ_POINTER] + 1) % _DEPTH
            registers[_OVERFLOW] = 0
        return sample

    def _read_register(self, register: int) -> int:
        if register == _PART_ID:
            return 0x11 if self._faults.max30100 else 0x15
        if register == _REVISION:
            return 0x03
        value = self._registers[register]
        if register == _OVERFLOW and self._faults.false_overflow:
            return value or 1
        if register in (_STATUS_1, _STATUS_2):
            self._registers[register] = 0
        return value

    def _write_register(self, register: int, value: int) -> None:
        registers = self._registers
        if register not in _WRITABLE_BITS or registers[_MODE] & _RESET:
            return
        if register == _MODE and value & _RESET:
            self._clear()
            self._registers[_MODE] = _RESET
            self._reset_done_us = self._now_us + _RESET_US
            return
        registers[register] = value & _WRITABLE_BITS[register]
        if register in (_WRITE_POINTER, _READ_POINTER):
            self._stored = (registers[_WRITE_POINTER] - registers[_READ_POINTER]) % _DEPTH
        elif register == _TEMPERATURE_START:
            self._temperature_done_us = self._now_us + _TEMPERATURE_US
        elif register in (_MODE, _SPO2_CONFIG, _SLOTS_12, _SLOTS_34):
            self._leds = self._lit_leds()
            self._limit_rate()

    def _lit_leds(self) -> list[int]:
        registers = self._registers
        mode = registers[_MODE] & 7
        if self.shut_down or mode != 7:
            return [] if self.shut_down else {2: [_LED_1], 3: [_LED_1, _LED_2]}.get(mode, [])
        slots = registers[_SLOTS_12] | registers[_SLOTS_34] << 8
        leds = []
        while 1 <= slots & 7 <= 2 + self._faults.green_led:
            leds.append(_LED_1 - 1 + (slots & 7))
            slots >>= 4
        return leds

    def _limit_rate(self) -> None:
        """A rate that the pulse width does not allow is lowered without a word."""
        config = self._registers[_SPO2_CONFIG]
        top = (_TOP_RATE_TWO_LEDS if len(self._leds) > 1 else _TOP_RATE_ONE_LED)[config & 3]
        code = min(config >> 2 & 7, _RATES.index(top))
        self._registers[_SPO2_CONFIG] = config & ~0x1C | code << 2
