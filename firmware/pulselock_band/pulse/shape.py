"""Cuts a beat out of the filtered signal, normalises it, and judges whether it can be used."""

import micropython
from micropython import const

from pulselock_band.pulse.buffers import halves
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
def _cut(index: int, value: int, ring: ptr32, raw: ptr32, start: int, interval: int) -> int:
    """Sample the beat, less the line between its ends; returns the sum of deviations, or -1.

    Places are Q6. Neighbours in the ring differ by less than 2**23 and the line's rise is held
    within 2**20, so a point is within 2**26 and the sum of 32 deviations within 2**30.
    """
    ring[512] = ring[0]
    following = ptr32(uint(ring) + 4)
    place = start + interval
    index = (place >> 6) & 511
    value = ring[index]
    end = (((following[index] - value) * (place & 63)) >> 6) + value
    index = start >> 6
    value = ring[index]
    fraction = start & 63
    onset = (((following[index] - value) * fraction) >> 6) + value
    rise = end - onset
    if rise >= 0x100000 or rise <= -0x100000:
        return -1
    onset -= _RAW_ZERO
    total = 0
    index = _CYCLE
    while index:
        index -= 1
        value = ((interval * index) >> 5) + start
        between = value & 63
        value = (value >> 6) & 511
        low = ring[value]
        value = (((following[value] - low) * between) >> 6) + low - onset
        value -= (rise * index) >> 5
        raw[index] = value
        total = value - _RAW_ZERO + total
    mean = (total >> 5) + _RAW_ZERO
    raw[_POINTS] = mean

    rise = (rise << 10) // interval
    place = (start >> 6) + 1
    upstroke = ptr32(uint(raw) + 4 * _CYCLE)
    index = _POINTS - _CYCLE
    while index:
        index -= 1
        value = (place + index + index) & 511
        low = ring[value]
        value = (((following[value] - low) * fraction) >> 6) + low - onset
        upstroke[index] = value - (((index + index + 1) * rise) >> 4)

    # The deviations above the mean exceed those below it only by what rounding the mean dropped.
    above = 0
    index = _CYCLE
    while index:
        index -= 1
        value = raw[index] - mean
        if value > 0:
            above += value
    value = above + above - (total & 31)
    return value if value < 0x3FFFFFFF else -1


@micropython.viper
def _normalise(index: int, value: int, raw: ptr32, shape: ptr16, deviation: int) -> int:
    """Scale to a mean deviation of 1/4, in Q11; returns the cycle's mean, or -1 if it leaves +-2.

    The mean is left in the word after the shape. A point is clamped to a quarter of `deviation`
    first, so its product is within 2**26.
    """
    shift = 0
    value = deviation
    while value >= 0x8000:
        value >>= 1
        shift += 1
    gain = 0x10000000 // value
    limit = (value >> 2) - 4
    index = _POINTS + 1
    while index:
        index -= 1
        value = (raw[index] - _RAW_ZERO) >> shift
        if (limit - value | limit + value) < 0:
            if index < _CYCLE:
                return -1
            value = limit if value > 0 else 0 - limit
        shape[index] = (gain * value + ((_SHAPE_ZERO << 14) + 0x2000)) >> 14
    return shape[_POINTS]


@micropython.viper
def _unlikeness(index: int, value: int, shape: ptr16, mean: int, other: ptr16, kept: ptr16) -> int:
    """The squared distance to the `other` beat, both less their means. This one is put in `kept`.

    Deviations are below 4 and their sizes sum to 8, so a squared distance is within 2**29 in Q22.
    """
    total = 0
    mean -= _MEMORY_ZERO
    index = _CYCLE
    while index:
        index -= 1
        value = shape[index] - mean
        kept[index] = value
        value = other[index] - value
        total = value * value + total
    return total


class Shaper:
    """Writes a beat's shape to the start of `features`: 32 points over the cycle, 24 at 20 ms."""

    def __init__(self, ring: "Any", features: "Any", scratch: "Any") -> None:
        self._ring = ring
        self._features = features
        self._raw = scratch
        self._last = halves(_CYCLE)
        self._older = halves(_CYCLE)
        self._spare = halves(_CYCLE)
        self.height = 0
        self.forget()

    def forget(self) -> None:
        for index in range(_CYCLE):
            self._last[index] = self._older[index] = _MEMORY_ZERO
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
        deviation = _cut(0, 0, self._ring, self._raw, (upstroke - _LEAD) & _PLACE_MASK, interval)
        if deviation < 0:
            return records.MOTION
        # A pulse is about 3.5 mean deviations high, and the filter's gain is 64.
        self.height = min(deviation // 585, 0xFFFF)
        if deviation < _WEAKEST:
            return records.WEAK
        mean = _normalise(0, 0, self._raw, self._features, deviation)
        alike = mean >= 0 and self._is_familiar(mean)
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

    def _is_familiar(self, mean: int) -> bool:
        """Whether the beat is like one of the last two, which it then joins."""
        new = self._spare
        self._spare = self._older
        self._older = self._last
        self._last = new
        return (
            _unlikeness(0, 0, self._features, mean, self._older, new) < _MOST_UNLIKE
            or _unlikeness(0, 0, self._features, mean, self._spare, new) < _MOST_UNLIKE
        )
