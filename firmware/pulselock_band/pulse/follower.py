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
_ROW = const(22)
_BEATS_A_MEAN = const(4)
# Rows of the memory: every eighth mean of the wearing, the latest means, and those that wait.
_OLD = const(12)
_RECENT = const(12)
_QUEUED = const(8)
_OLD_STRIDE = const(8)
_SPREAD_MEANS = const(64)

# The words that become logarithms,
_TO_MEMORY = const(0)  # Q12, as is the next.
_TO_MEAN = const(1)
_UNUSUAL = const(2)  # Q6.
_SPREAD = const(3)  # Q14.
_MISSED = const(4)  # Q8.
# and the wearing's centre (Q12) and variances (Q14).
_CENTRE = const(5)
_VARIANCES = const(25)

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
_SUSPECT = const(200)
_LONGEST_PAUSE = const(64)


@micropython.viper
def _compare(
    index: int, value: int, s: ptr32, beat: ptr16, mean: ptr16, last: ptr16, floor: int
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
    floor += (spread - (1 << 14)) >> 6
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
    return 0


@micropython.viper
def _learn(index: int, value: int, s: ptr32, rows: ptr16, at: int, means: int) -> int:
    """Move the centre and the variances towards the row `at`, as the last of so many means."""
    rows = ptr16(uint(rows) + 2 * _ROW * at)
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
        rows[at * _ROW + index] = source[start * _ROW + index]
    return 0


class Follower:
    """`level` is the CUSUM."""

    def __init__(self) -> None:
        self._state = words(_VARIANCES + _DIMENSIONS)
        self._memory = halves((_OLD + _RECENT) * _ROW)
        self._queue = halves(_QUEUED * _ROW)
        self._last = halves(_ROW)
        self._found = words(4)
        self.level = self._beats = self._learned = self._waiting = 0
        self._missed = self._restless = self._paused = 0

    def start(self, mean: "Any") -> None:
        """Begin a memory with this mean."""
        clear(self._state)
        _copy_row(mean, 0, 0, self._last, 0)
        _copy_row(mean, 0, 0, self._queue, 0)
        self.level = self._beats = self._learned = self._waiting = 0
        self._missed = self._restless = self._paused = 0
        self._learn()

    def accept(self) -> None:
        """The wearer has been vouched for, so whatever waits is theirs."""
        self.level = 0
        while self._waiting:
            self._waiting -= 1
            self._learn()

    def weigh(self, beat: "Any", mean: "Any", background: int, elapsed: int, missed: int) -> None:
        """Take a usable beat and the running mean, which includes it.

        `background` is the cohort's and the template's part of the evidence. `elapsed` counts the
        samples since the last usable beat, and `missed` the beats that were lost in them.
        """
        self._missed += ((min(missed, 8) << 8) - self._missed) // 12
        self._restless += ((self._missed << 6) - self._restless) >> 6
        step = min(max(self._evidence(beat, mean, background), -_MOST_AGAINST), _MOST_FOR)
        # Close beats are nearly one observation, so a beat counts by the time since the last.
        self.level = max(self.level + (step * min(max(elapsed, 40), 400) + 40) // 81, 0)

    def keep(self, mean: "Any", faint: bool) -> None:
        """After each beat that was weighed. Every fourth mean joins the queue."""
        if not self.level:
            self._paused = 0
        # At rest a pulse has no reason to change, so a suspect one is not learned for a while.
        at_rest = self._restless < _AT_REST and not faint
        if at_rest and self.level > _SUSPECT and self._paused < _LONGEST_PAUSE:
            self._paused += 1
            return
        self._beats = (self._beats + 1) % _BEATS_A_MEAN
        if not self._beats:
            _copy_row(mean, 0, 0, self._queue, (self._learned + self._waiting) % _QUEUED)
            # Early on the queue is shorter, or there would be next to no memory.
            if self._waiting < min(_QUEUED - 1, 3 * self._learned + 1):
                self._waiting += 1
            else:
                self._learn()

    def _evidence(self, beat: "Any", mean: "Any", background: int) -> int:
        state = self._state
        means = min(self._learned, _SPREAD_MEANS)
        _compare(0, 0, state, beat, mean, self._last, _FLOOR + _YOUNG_FLOOR // (means * means))
        rows = min(means, _OLD + _RECENT)
        state[_TO_MEMORY] = nearest(beat, 0, beat, self._memory, rows, self._found)
        state[_MISSED] = self._missed + 32
        logs(state, 0, LOG_TABLE, 0, _CENTRE)
        evidence = background + _FOR_MEMORY * state[_TO_MEMORY] + _FOR_MEAN * state[_TO_MEAN]
        evidence += _FOR_UNUSUAL * state[_UNUSUAL] + _FOR_SPREAD * state[_SPREAD]
        evidence += _FOR_MISSED * state[_MISSED]
        return (evidence >> 11) + _BIAS - _SCALES + _FOR_YOUTH // means

    def _learn(self) -> None:
        """Take the mean that has waited longest."""
        number = self._learned
        self._learned = number + 1
        place = number
        if number >= _OLD + _RECENT:
            old = number // _OLD_STRIDE
            place = _OLD + (number - old) % _RECENT if number % _OLD_STRIDE else old % _OLD
        _learn(0, 0, self._state, self._queue, number % _QUEUED, min(number + 1, _SPREAD_MEANS))
        _copy_row(self._queue, 0, number % _QUEUED, self._memory, place)


def background(cohort_part: int, offset: int) -> int:
    """From the mean's cohort part of a score and the template's offset, both in Q11."""
    return _FOR_COHORT * cohort_part + _FOR_OFFSET * offset
