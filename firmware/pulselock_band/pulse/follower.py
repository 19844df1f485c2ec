"""Remembers the shapes of this wearing, with a CUSUM that notices a pulse unlike them all.

A wrist keeps returning to shapes that it has had before, and a newcomer's is new. The running mean
of the beats is learned only after it has waited in a queue, so that a newcomer cannot teach it
before being noticed. All of it is in the template's axes, and none is written to the template.
"""

import micropython
from micropython import const

from pulselock_band.pulse.arithmetic import logs
from pulselock_band.pulse.buffers import clear, halves, words
from pulselock_band.pulse.matrices import nearest
from pulselock_band.pulse.tables import LOG_TABLE

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_DIMENSIONS = const(20)
_BEATS_A_MEAN = const(4)
# Rows of the memory: every eighth mean of the wearing, the latest means, and those that wait.
_OLD = const(12)
_RECENT = const(12)
_QUEUED = const(8)
_OLD_STRIDE = const(8)
_SPREAD_MEANS = const(64)
_VOUCHED_MEANS = const(4)

# The words that become logarithms,
_TO_MEMORY = const(0)  # Q12, as is the next.
_TO_MEAN = const(1)
_UNUSUAL = const(2)  # Q6.
_SPREAD = const(3)  # Q14.
_MISSED = const(4)  # Q8.
# and the wearing's centre (Q12) and variances (Q14).
_CENTRE = const(5)
_VARIANCES = const(25)
LEVEL = const(45)  # The CUSUM.
# Running means of the beats lost for each usable one: a quick one in Q8, and a slow one in Q14.
_LOST = const(46)
_RESTLESS = const(47)
_PAUSED = const(48)
_BEATS = const(49)

# The evidence is this sum of base-2 logarithms, on the scale of the limits in `decision`.
_FOR_MEMORY = const(15)
_FOR_MEAN = const(-17)
_FOR_UNUSUAL = const(31)
_FOR_SPREAD = const(9)
_FOR_COHORT = const(-36)
_FOR_OFFSET = const(-40)
_FOR_MISSED = const(-7)
_FOR_YOUTH = const(-68)
_BIAS = const(-50)
_SCALES = const(
    12 * (_FOR_MEMORY + _FOR_MEAN) + 6 * _FOR_UNUSUAL + 14 * _FOR_SPREAD + 8 * _FOR_MISSED
)
_MOST_FOR = const(250)
_MOST_AGAINST = const(80)
# Variances are at least this, in Q14, and more while there are few means to judge by.
_FLOOR = const(492)
_YOUNG_FLOOR = const(4915)
# Rest is losing under a tenth of a beat for each usable one, in Q14.
_AT_REST = const(1638)
_SUSPECT = const(300)
_LONGEST_PAUSE = const(64)


@micropython.viper
def _compare(
    index: int, value: int, s: ptr32, beat: ptr16, mean: ptr16, last: ptr16, means: int, missed: int
) -> int:
    """The beat's distance to the `last` mean, which this replaces, and the mean's to the centre.

    The second is in units of the wearing's own spread. Differences are held within 11 bits.
    """
    spread = 1 << 14
    index = _DIMENSIONS
    while index:
        index -= 1
        spread += s[_VARIANCES + index]
    s[_SPREAD] = spread
    # No direction is trusted to stay much steadier than the others have.
    floor = _FLOOR + _YOUNG_FLOOR // (means * means) + ((spread - (1 << 14)) >> 6)
    to_mean = 1
    unusual = 1
    index = _DIMENSIONS
    while index:
        index -= 1
        value = beat[index] - last[index]
        value *= value
        to_mean += value if value < 0x3FFFFF else 0x3FFFFF
        last[index] = mean[index]
        value = mean[index] - (s[_CENTRE + index] >> 6)
        value *= value
        unusual += ((value if value < 0x3FFFFF else 0x3FFFFF) << 8) // (
            s[_VARIANCES + index] + floor
        )
    s[_TO_MEAN] = to_mean
    s[_UNUSUAL] = unusual
    lost = s[_LOST]
    lost += (((missed if missed < 8 else 8) << 8) - lost) // 12
    s[_LOST] = lost
    s[_MISSED] = lost + 32
    s[_RESTLESS] += ((lost << 6) - s[_RESTLESS]) >> 6
    return 0


@micropython.viper
def _accumulate(
    s: ptr32, step: int, cohort: int, offset: int, means: int, elapsed: int, faint: int
) -> int:
    """Add the beat's evidence; returns whether the mean is due to join the queue.

    Logarithms, and the cohort's and the template's parts of a score, are within 2**17 in Q11.
    """
    step = _FOR_COHORT * cohort + _FOR_OFFSET * offset + _FOR_MEMORY * s[_TO_MEMORY]
    step += _FOR_MEAN * s[_TO_MEAN] + _FOR_UNUSUAL * s[_UNUSUAL] + _FOR_SPREAD * s[_SPREAD]
    step = ((step + _FOR_MISSED * s[_MISSED]) >> 11) + (_BIAS - _SCALES) + _FOR_YOUTH // means
    step = _MOST_FOR if step > _MOST_FOR else step if step > -_MOST_AGAINST else -_MOST_AGAINST
    # Close beats are nearly one observation, so a beat counts by the time since the last. Faint
    # ones are averages, so each brings less that is new.
    elapsed >>= faint
    # At rest a pulse has no reason to change, so a change counts for more,
    at_rest = s[_RESTLESS] < _AT_REST and faint == 0
    if at_rest:
        step += step >> 1
    step = (
        s[LEVEL] + (step * (40 if elapsed < 40 else elapsed if elapsed < 400 else 400) + 40) // 81
    )
    if step <= 0:
        step = s[_PAUSED] = 0
    s[LEVEL] = step
    # and a suspect pulse is not learned for a while.
    if at_rest and step > _SUSPECT and s[_PAUSED] < _LONGEST_PAUSE:
        s[_PAUSED] += 1
        return 0
    s[_BEATS] = (s[_BEATS] + 1) & (_BEATS_A_MEAN - 1)
    return 0 if s[_BEATS] else 1


@micropython.viper
def _learn(index: int, value: int, s: ptr32, rows: ptr16, at: int, means: int) -> int:
    """Move the centre and the variances towards the row `at`, as the last of so many means."""
    rows = ptr16(uint(rows) + 2 * _DIMENSIONS * at)
    index = _DIMENSIONS
    while index:
        index -= 1
        value = (rows[index] << 6) - s[_CENTRE + index]
        s[_CENTRE + index] += value // means
        if means > 1:
            value >>= 6
            value *= value
            value = (value if value < 0x3FFFFF else 0x3FFFFF) << 2
            s[_VARIANCES + index] += (value - s[_VARIANCES + index]) // (means - 1)
    return 0


@micropython.viper
def _copy_row(source: ptr16, index: int, start: int, rows: ptr16, at: int) -> int:
    index = _DIMENSIONS
    while index:
        index -= 1
        rows[at * _DIMENSIONS + index] = source[start * _DIMENSIONS + index]
    return 0


class Follower:
    def __init__(self) -> None:
        self.state = words(_BEATS + 1)
        self._memory = halves((_OLD + _RECENT) * _DIMENSIONS)
        self._queue = halves(_QUEUED * _DIMENSIONS)
        self._last = halves(_DIMENSIONS)
        self._learned = self._waiting = 0

    def forget(self) -> None:
        clear(self.state)
        self._learned = 0

    def vouch(self, mean: "Any") -> None:
        """This mean is the wearer's. Those that wait may be somebody else's, and are dropped."""
        self.state[LEVEL] = self._waiting = 0
        _copy_row(mean, 0, 0, self._last, 0)
        _copy_row(mean, 0, 0, self._queue, self._learned % _QUEUED)
        self._learn(_VOUCHED_MEANS)

    def compare(self, beat: "Any", mean: "Any", missed: int) -> None:
        """Take a usable beat that came after so many lost ones, and the mean that includes it."""
        state = self.state
        means = min(self._learned, _SPREAD_MEANS)
        # The search leaves its distances in the first words, the least of them in _TO_MEMORY.
        nearest(beat, 0, beat, self._memory, min(means, _OLD + _RECENT), state)
        _compare(0, 0, state, beat, mean, self._last, means, missed)
        logs(state, 0, LOG_TABLE, 0, _CENTRE)

    def weigh(self, cohort: int, offset: int, elapsed: int, faint: int) -> int:
        """Add what was just compared to the CUSUM, `elapsed` samples after the last; gives that."""
        means = min(self._learned, _SPREAD_MEANS)
        if _accumulate(self.state, 0, cohort, offset, means, elapsed, faint):
            _copy_row(self._last, 0, 0, self._queue, (self._learned + self._waiting) % _QUEUED)
            # Early on the queue is shorter, or there would be next to no memory.
            if self._waiting < min(_QUEUED - 1, 3 * self._learned + 1):
                self._waiting += 1
            else:
                self._learn(_SPREAD_MEANS)
        return self.state[LEVEL]

    def _learn(self, among: int) -> None:
        """Take the mean that has waited longest, as one among so many."""
        number = self._learned
        self._learned = number + 1
        place = number
        if number >= _OLD + _RECENT:
            old = number // _OLD_STRIDE
            place = _OLD + (number - old) % _RECENT if number % _OLD_STRIDE else old % _OLD
        _learn(0, 0, self.state, self._queue, number % _QUEUED, min(number + 1, among))
        _copy_row(self._queue, 0, number % _QUEUED, self._memory, place)
