"""Finds the period in the filtered signal, which shows over seconds where no one beat is clean."""

import micropython
from micropython import const

from pulselock_band.pulse.buffers import words

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

# The samples between two looks, of which every fourth is used.
LOOK_SAMPLES = const(48)
_NEW = const(12)
_LAGS = const(53)
# 30 to 250 a minute. In a faint signal only 42 to 150, as hum and breathing crowd in beyond.
_ALL_LAGS = (6, _LAGS - 1)
_FAINT_LAGS = (10, 37)
_SIZE = const(53)  # The running mean size of the smoothed slope,
_SWING = const(54)  # its mean size in the last look,
_ROUGHNESS = const(55)  # and the running median size of what lies above 15 Hz.
_STRENGTH = const(56)
_CLARITY = const(57)
_ZERO = const(1 << 20)
_SLOPE_ZERO = const(48)
# A correlation at lag 0 after a long steady signal.
_FULL = const(256 * 1100)
# The signal is faint once it is less than so many times the roughness, until it is clearly more.
_FAINT_IN = const(10)
_FAINT_OUT = const(13)
_SETTLING_LOOKS = const(6)
# The clarity at which the period may guide the search for beats.
_CLEAR = const(128)
_CLEAR_IF_FAINT = const(56)
_RING_MASK = const(511)


@micropython.viper
def _take(s: ptr32, now: int, ring: ptr32, slopes: ptr8, unbroken: int) -> int:
    """Add the last look's slopes, in Q5 of their usual size and held within 1.5 of it.

    So movement weighs no more than the pulse. Values in the ring are within 2**24 of its zero.
    """
    at = 0
    while at < _LAGS - 1:
        slopes[at] = slopes[at + _NEW]
        at += 1
    swing = 0
    now -= LOOK_SAMPLES
    unbroken -= LOOK_SAMPLES
    while at < _LAGS - 1 + _NEW:
        now += 4
        unbroken += 4
        slope = 0
        if unbroken > 20:
            newest = ring[now & _RING_MASK]
            middle = ring[(now - 4) & _RING_MASK]
            before = ring[(now - 8) & _RING_MASK]
            slope = newest + middle + before - ring[(now - 12) & _RING_MASK]
            slope = (slope - ring[(now - 16) & _RING_MASK] - ring[(now - 20) & _RING_MASK]) >> 3
            rough = (ring[(now - 2) & _RING_MASK] + ring[(now - 6) & _RING_MASK]) * 4
            rough = (newest + before + middle * 6 - rough) >> 3
            rough = rough if rough > 0 else 0 - rough
            usual = s[_ROUGHNESS]
            step = (usual >> 5) + 1
            s[_ROUGHNESS] = rough if not usual else usual + step if rough > usual else usual - step
            size = slope if slope > 0 else 0 - slope
            swing += size
            usual = s[_SIZE]
            usual += ((size if size < usual * 16 + 512 else usual * 16 + 512) - usual + 16) >> 5
            s[_SIZE] = usual
            size = (size << 5) // (usual + 4)
            size = size if size < _SLOPE_ZERO else _SLOPE_ZERO
            slope = size if slope > 0 else 0 - size
        slopes[at] = slope + _SLOPE_ZERO
        at += 1
    s[_SWING] = swing // _NEW
    return 0


@micropython.viper
def _correlate(index: int, total: int, s: ptr32, slopes: ptr8, first: int, end: int) -> int:
    """Update the autocorrelation, which fades in 10 s; returns the period in Q2 samples, or 0.

    A product is within 2304, so a correlation is within 2**20.
    """
    new = ptr8(uint(slopes) + (_LAGS - 1))
    lag = 0
    while lag < _LAGS:
        old = ptr8(uint(slopes) + (_LAGS - 1 - lag))
        total = s[lag]
        total -= ((total - _ZERO) * 3) >> 6
        index = _NEW
        while index:
            index -= 1
            total = (new[index] - _SLOPE_ZERO) * (old[index] - _SLOPE_ZERO) + total
        s[lag] = total
        lag += 1
    energy = s[0] - _ZERO + 256
    best = 0
    period = 0
    index = first
    while index < end:
        total = s[index]
        before = total - s[index - 1]
        after = total - s[index + 1]
        if before > 0 and after >= 0:
            # The top of a parabola through the three.
            shift = ((before - after) << 3) // (before + after)
            total += (((before - after) * shift) >> 6) - _ZERO
            # Every multiple of a period is one too, so a longer one has to be clearly better.
            if total > best + (energy >> 3):
                best = total
                period = (index << 4) + shift
        index += 1
    s[_STRENGTH] = (best << 8) // (energy if energy > _FULL else _FULL)
    s[_CLARITY] = (best << 8) // energy
    return period


class Rhythm:
    """`period` is in Q2 samples, and 0 if there is no clear one.

    `strength` is the correlation at that period, in Q8. It counts time not yet seen as none, so
    chance cannot raise it early on. `size`, `swing` and `roughness` share a scale.
    """

    def __init__(self, ring: "Any") -> None:
        self._ring = ring
        self._state = words(_CLARITY + 1)
        self._slopes = bytearray(_LAGS - 1 + _NEW)
        self.forget()

    def forget(self) -> None:
        for index in range(len(self._state)):
            self._state[index] = _ZERO if index < _LAGS else 0
        for index in range(len(self._slopes)):
            self._slopes[index] = _SLOPE_ZERO
        self.period = self.strength = self.swing = self.roughness = self.size = 0
        self.faint = False
        self._looks = 0

    def look(self, now: int, unbroken: int) -> None:
        """Take the samples up to `now`, of which the last `unbroken` are there."""
        state = self._state
        _take(state, now, self._ring, self._slopes, unbroken)
        self.swing = state[_SWING]
        self.size = state[_SIZE]
        self.roughness = state[_ROUGHNESS]
        self._looks = min(self._looks + 1, _SETTLING_LOOKS)
        bar = self.roughness * (_FAINT_OUT if self.faint else _FAINT_IN)
        self.faint = self._looks == _SETTLING_LOOKS and self.size < bar
        first, end = _FAINT_LAGS if self.faint else _ALL_LAGS
        self.period = _correlate(0, 0, state, self._slopes, first, end)
        self.strength = state[_STRENGTH]
        if state[_CLARITY] <= (_CLEAR_IF_FAINT if self.faint else _CLEAR):
            self.period = 0
