"""Follows the verified wearer's pulse as it drifts, with a CUSUM that notices another person's.

Two means follow the beats. The slow one learns late, so that a newcomer cannot teach it before
being noticed. The quick one stands for "somebody new". A beat is evidence of a change when it is
far from both the slow mean and the template, compared with the quick mean and the cohort; a merely
noisy beat is far from them all. Neither mean is ever written to the stored template.
"""

import micropython
from micropython import const

from pulselock_band.pulse.arithmetic import logs
from pulselock_band.pulse.buffers import clear, halves, words
from pulselock_band.pulse.tables import LOG_TABLE

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_DIMENSIONS = const(20)
_TO_SLOW = const(0)
_TO_QUICK = const(1)
_BEATS = const(2)
_NEXT = const(3)
_USUAL = const(4)  # Q16, above _USUAL_ZERO.
_SUM = const(5)
_SLOW = const(6)  # Q12.
_QUICK = const(26)
_USUAL_ZERO = const(1 << 24)
_LOG_ONE = const(12 << 11)
_POINT_ZERO = const(4096)

_DELAY = const(20)
_WARM_UP = const(8)
# Weights in Q8.
_SLOW_WEIGHT = const(6)
_QUICK_WEIGHT = const(26)
_USUAL_WEIGHT = const(4)
_COHORT_SHARE = const(184)
_QUICK_SHARE = const(72)
_USUAL_SHARE = const(120)
# In Q11, like the logarithms.
_SLACK = const(780)
_MOST_FOR = const(3 << 11)
_MOST_AGAINST = const(1400)
_THRESHOLD = const(12 << 11)


@micropython.viper
def _compare(index: int, value: int, s: ptr32, point: ptr16, delayed: ptr16) -> int:
    """Squared distances to both means, which then move. 20 squares of 13 bits fit 2**31."""
    delayed = ptr16(uint(delayed) + 2 * s[_NEXT])
    value = s[_NEXT] + _DIMENSIONS
    s[_NEXT] = value if value < _DELAY * _DIMENSIONS else 0
    lessons = delayed
    slow_weight = _SLOW_WEIGHT
    # Until the delay line has filled, the slow mean is the plain mean of all beats so far.
    if s[_BEATS] < _DELAY:
        lessons = point
        slow_weight = 256 // (s[_BEATS] + 1)
    quick_weight = slow_weight if slow_weight > _QUICK_WEIGHT else _QUICK_WEIGHT
    slow = ptr32(uint(s) + 4 * _SLOW)
    quick = ptr32(uint(s) + 4 * _QUICK)
    to_slow = 0
    to_quick = 0
    to_template = 0
    index = _DIMENSIONS
    while index:
        index -= 1
        new = point[index]
        value = slow[index]
        slow[index] = (((lessons[index] * 64 - value) * slow_weight) >> 8) + value
        value = (value >> 6) - new
        to_slow = value * value + to_slow
        value = quick[index]
        quick[index] = (((new * 64 - value) * quick_weight) >> 8) + value
        value = (value >> 6) - new
        to_quick = value * value + to_quick
        delayed[index] = new
        value = new - _POINT_ZERO
        to_template = value * value + to_template
    s[_TO_SLOW] = to_slow if to_slow < to_template else to_template
    s[_TO_QUICK] = to_quick if to_quick < 0x3FFFFFFF else 0x3FFFFFFF
    return 0


@micropython.viper
def _accumulate(s: ptr32, background: int, elapsed: int) -> int:
    """The CUSUM; returns 1 once it passes the threshold. Evidence is within 2**17 in Q11."""
    beats = s[_BEATS]
    if beats < 255:
        s[_BEATS] = beats + 1
    if beats < 3:
        s[_USUAL] = _USUAL_ZERO
        return 0
    others = background * _COHORT_SHARE + (s[_TO_QUICK] - _LOG_ONE) * _QUICK_SHARE
    evidence = s[_TO_SLOW] - _LOG_ONE - (others >> 8)
    usual = s[_USUAL] - _USUAL_ZERO
    weight = 256 // (beats - 2)
    if weight < _USUAL_WEIGHT:
        weight = _USUAL_WEIGHT
    s[_USUAL] += ((evidence - (usual >> 5)) * weight) >> 3
    if beats < _WARM_UP:
        return 0
    step = evidence - (((usual >> 5) * _USUAL_SHARE) >> 8) - _SLACK
    step = _MOST_FOR if step > _MOST_FOR else step if step > -_MOST_AGAINST else -_MOST_AGAINST
    # Close beats are nearly one observation, so a beat counts by the time since the last: in Q7,
    # 1 after 0.8 s, and from 0.15 to 3.5.
    weight = ((elapsed - 40) * 205) >> 6 if elapsed < 88 else elapsed + 66
    total = s[_SUM] + ((step * (19 if weight < 19 else weight if weight < 448 else 448)) >> 7)
    s[_SUM] = 0 if total < 0 else total if total < _THRESHOLD else _THRESHOLD
    return 1 if total >= _THRESHOLD else 0


class Follower:
    def __init__(self) -> None:
        self._state = words(_QUICK + _DIMENSIONS)
        self._delayed = halves(_DELAY * _DIMENSIONS)

    def start(self) -> None:
        clear(self._state)

    def changed(self, point: "Any", background: int, elapsed: int) -> bool:
        """`point` is in the template's axes, and `background` the cohort's log distance in them.

        `elapsed` counts the samples since the last usable beat.
        """
        _compare(0, 0, self._state, point, self._delayed)
        logs(self._state, 0, LOG_TABLE, _TO_SLOW, _BEATS)
        return _accumulate(self._state, background, elapsed) != 0
