"""The heart rate, and Dai's two-sided CUSUM, which marks a reading that jumps as unreliable."""

import micropython
from micropython import const

from pulselock_band.pulse.buffers import clear, words

_WINDOW = const(5)
_COUNT = const(5)
_REFERENCE = const(6)  # Q3.
_RISE = const(7)
_FALL = const(8)
_ALARM = const(9)

# In tenths of a beat a minute.
_SLACK = const(50)
_THRESHOLD = const(100)


@micropython.viper
def _update(s: ptr32, rate: int) -> int:
    """The mean of the middle three of five rates, which are below 2**12."""
    if not s[_COUNT]:
        s[1] = rate
        s[2] = rate
        s[3] = rate
        s[4] = rate
        s[_REFERENCE] = rate << 3
    total = rate
    lowest = rate
    highest = rate
    index = 1
    while index < _WINDOW:
        older = s[index]
        s[index - 1] = older
        total += older
        if older < lowest:
            lowest = older
        if older > highest:
            highest = older
        index += 1
    s[_WINDOW - 1] = rate
    if s[_COUNT] < _WINDOW:
        s[_COUNT] += 1

    change = rate - (s[_REFERENCE] >> 3)
    s[_REFERENCE] += change
    # The sums are capped, so that the mark clears soon after the rate has settled.
    rise = s[_RISE] + change - _SLACK
    fall = s[_FALL] - change - _SLACK
    s[_RISE] = 0 if rise < 0 else rise if rise < 2 * _THRESHOLD else 2 * _THRESHOLD
    s[_FALL] = 0 if fall < 0 else fall if fall < 2 * _THRESHOLD else 2 * _THRESHOLD
    s[_ALARM] = 1 if rise > _THRESHOLD or fall > _THRESHOLD or s[_COUNT] < _WINDOW else 0
    return ((total - lowest - highest) * 21845 + 32768) >> 16


class HeartRate:
    def __init__(self) -> None:
        self._state = words(_ALARM + 1)
        self.set_sample_rate(100000)

    def forget(self) -> None:
        clear(self._state)

    def set_sample_rate(self, millihertz: int) -> None:
        self._millihertz = min(max(millihertz, 50000), 200000)

    def milliseconds(self, interval: int) -> int:
        """`interval` is in Q6 samples."""
        return interval * 15625 // self._millihertz

    def update(self, interval: int) -> int:
        """The rate in tenths of a beat a minute."""
        return _update(self._state, min(self._millihertz * 192 // 5 // max(interval, 1), 4095))

    def steady(self) -> bool:
        return not self._state[_ALARM]
