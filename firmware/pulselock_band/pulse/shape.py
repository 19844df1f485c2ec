"""Cuts a beat out of the filtered signal, normalises it, and judges whether it can be used."""

import micropython
from micropython import const

from pulselock_band.pulse.buffers import clear, halves, words
from pulselock_models import records

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_CYCLE = const(32)
_POINTS = const(56)
_PLACE_MASK = const(0x7FFF)
# A beat begins 100 ms before its steepest point.
_LEAD = const(10 << 6)
_RAW_ZERO = const(0x4000000)
_SHAPE_ZERO = const(4096)
_MEMORY_ZERO = const(8192)

# 26 to 210 samples: 30 to 220 beats a minute, with room for the sensor's clock.
_SHORTEST = const(26 << 6)
_LONGEST = const(210 << 6)
# The sum of deviations of a pulse about 8 counts high.
_WEAKEST = const(4096)
# A root-mean-square difference of 0.104, where a beat is about 0.9 high.
_MOST_UNLIKE = const(1450000)


@micropython.viper
def _cut(ring: ptr32, value: int, raw: ptr32, start: int, interval: int) -> int:
    """Sample the beat, less the line between its ends; returns the sum of deviations, or -1.

    Places are Q6. Neighbours in the ring differ by less than 2**23 and the line's rise is held
    within 2**20, so a point is within 2**26 and the sum of 32 deviations within 2**30.
    """
    place = (start + interval) & _PLACE_MASK
    value = ring[place >> 6]
    end = (((ring[((place >> 6) + 1) & 511] - value) * (place & 63)) >> 6) + value
    value = ring[start >> 6]
    onset = (((ring[((start >> 6) + 1) & 511] - value) * (start & 63)) >> 6) + value
    rise = end - onset
    if rise >= 0x100000 or rise <= -0x100000:
        return -1
    onset -= _RAW_ZERO
    total = 0
    index = 0
    while index < _CYCLE:
        place = (((interval * index) >> 5) + start) & _PLACE_MASK
        value = ring[place >> 6]
        value = (((ring[((place >> 6) + 1) & 511] - value) * (place & 63)) >> 6) + value
        value = value - onset - ((rise * index) >> 5)
        raw[index] = value
        total += value - _RAW_ZERO
        index += 1

    rise = (rise << 10) // interval
    fraction = start & 63
    place = start >> 6
    offset = 1
    while index < _POINTS:
        value = ring[(place + offset) & 511]
        value = (((ring[(place + offset + 1) & 511] - value) * fraction) >> 6) + value
        raw[index] = value - onset - ((rise * offset) >> 4)
        offset += 2
        index += 1

    mean = (total >> 5) + _RAW_ZERO
    raw[_POINTS] = mean
    total = 0
    index = 0
    while index < _CYCLE:
        value = raw[index] - mean
        total += value if value > 0 else 0 - value
        index += 1
    return total if total < 0x3FFFFFFF else -1


@micropython.viper
def _normalise(raw: ptr32, value: int, shape: ptr16, deviation: int) -> int:
    """Scale to a mean deviation of 1/4, in Q11; returns the cycle's mean, or -1 if it leaves +-2.

    A point is clamped to a quarter of `deviation` first, so its product is within 2**26.
    """
    shift = 0
    while deviation >= 0x8000:
        deviation >>= 1
        shift += 1
    gain = 0x10000000 // deviation
    limit = (deviation >> 2) - 4
    index = 0
    while index <= _POINTS:
        value = (raw[index] - _RAW_ZERO) >> shift
        if value > limit or value + limit < 0:
            if index < _CYCLE:
                return -1
            value = limit if value > 0 else 0 - limit
        value = ((value * gain + 0x2000) >> 14) + _SHAPE_ZERO
        if index < _POINTS:
            shape[index] = value
        index += 1
    return value


@micropython.viper
def _unlikeness(memory: ptr16, value: int, shape: ptr16, mean: int) -> int:
    """The squared distance to the nearer of the last two beats, which this one then joins.

    Deviations are below 4 and their sizes sum to 8, so a squared distance is within 2**29 in Q22.
    """
    to_last = 0
    to_older = 0
    mean -= _MEMORY_ZERO
    index = 0
    while index < _CYCLE:
        point = shape[index] - mean
        last = memory[index]
        value = last - point
        to_last += value * value
        value = memory[index + _CYCLE] - point
        to_older += value * value
        memory[index + _CYCLE] = last
        memory[index] = point
        index += 1
    return to_last if to_last < to_older else to_older


class Shaper:
    """Writes a beat's shape to the start of `features`: 32 points over the cycle, 24 at 20 ms."""

    def __init__(self, ring: "Any", features: "Any") -> None:
        self._ring = ring
        self._features = features
        self._raw = words(_POINTS + 1)
        self._memory = halves(2 * _CYCLE)
        self.height = 0
        self.forget()

    def forget(self) -> None:
        clear(self._raw)
        for index in range(2 * _CYCLE):
            self._memory[index] = _MEMORY_ZERO
        self._last_interval = 0
        # One bit for each of the last four beats, set if it was like its neighbours.
        self._steady = 0b0011

    def cut(self, upstroke: int, interval: int, usual_interval: int) -> int:
        """Returns the beat's quality. Places and intervals are in Q6 samples."""
        self.height = 0
        last = self._last_interval
        self._last_interval = interval
        if interval < _SHORTEST or interval > _LONGEST:
            return records.IMPLAUSIBLE
        deviation = _cut(self._ring, 0, self._raw, (upstroke - _LEAD) & _PLACE_MASK, interval)
        if deviation < 0:
            return records.MOTION
        # A pulse is about 3.5 mean deviations high, and the filter's gain is 64.
        self.height = min(deviation // 585, 0xFFFF)
        if deviation < _WEAKEST:
            return records.WEAK
        mean = _normalise(self._raw, 0, self._features, deviation)
        alike = mean >= 0 and _unlikeness(self._memory, 0, self._features, mean) < _MOST_UNLIKE
        before = self._steady
        self._steady = (before << 1 | alike) & 0b1111
        if mean < 0:
            return records.MOTION
        as_usual = 7 * usual_interval < 10 * interval < 14 * usual_interval
        if not as_usual and not 8 * last < 10 * interval < 12 * last:
            return records.IRREGULAR
        # In noise a beat resembles another now and then, but seldom again and again.
        if not alike or before & (before - 1) == 0:
            return records.UNSTEADY
        return records.GOOD
