"""Is it the same person? Compares the usable beats with the templates, and with this wearing."""

import micropython
from micropython import const

from pulselock_band.pulse.buffers import halves, words
from pulselock_band.pulse.follower import Follower
from pulselock_band.pulse.matcher import Matcher
from pulselock_models.scales import SCORE_ZERO

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_DIMENSIONS = const(20)
_RUNNING_BEATS = const(8)
# Fewer beats than this are too little to know a pulse again by.
_FEWEST_TO_FOLLOW = const(4)
# A template's offset is held to +-16 here, which keeps the follower's sums small.
_LARGEST_OFFSET = const(4096)


@micropython.viper
def _average(index: int, value: int, point: ptr16, fine: ptr32, mean: ptr16, beats: int) -> int:
    """Move a mean, which `fine` holds in Q12, by the point's share among so many beats."""
    index = _DIMENSIONS
    while index:
        index -= 1
        value = fine[index]
        value += ((point[index] << 6) - value) // beats
        fine[index] = value
        mean[index] = (value + 32) >> 6
    return 0


class Mean:
    """The mean of the points so far; of about the last `most`, once there are more."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._fine = words(_DIMENSIONS)
        self.point = halves(_DIMENSIONS)
        self.beats = 0

    def add(self, point: "Any") -> None:
        self.beats = min(self.beats + 1, self._most)
        _average(0, 0, point, self._fine, self.point, self.beats)


class Wearer:
    """The pulse of whoever wears the band now. It is `followed` once there is a memory of it.

    `remembered` is the slot whose person, and whose axes, the memory is of.
    """

    def __init__(self, matcher: Matcher) -> None:
        self._matcher = matcher
        self.follower = Follower()
        self._running = Mean(_RUNNING_BEATS)
        self._beat = halves(_DIMENSIONS)
        self._mean = halves(_DIMENSIONS)
        self.remembered = -1
        self.forget()

    def forget(self) -> None:
        self._running.beats = 0
        self.followed = False

    def remember(self) -> None:
        """Take the beat that was just matched."""
        self._running.add(self._matcher.point)

    def can_follow(self) -> bool:
        return self._running.beats >= _FEWEST_TO_FOLLOW

    def follow(self, slot: int) -> None:
        """Take the latest beats, if there are enough, for this slot's person.

        The memory outlasts a lock, so that a shape which was vouched for does not lock again.
        """
        self.followed = self.can_follow()
        if self.followed:
            self._matcher.turn(slot, self._running.point, self._mean)
            if slot != self.remembered:
                self.remembered = slot
                self.follower.forget()
            self.follower.vouch(self._mean)

    def change(self, slot: int, elapsed: int, missed: int, faint: int) -> int:
        """The evidence, with the beat that was just matched, that the wearer has changed."""
        matcher = self._matcher
        matcher.turn(slot, matcher.point, self._beat)
        matcher.turn(slot, self._running.point, self._mean)
        self.follower.compare(self._beat, self._mean, missed)
        offset = min(max(matcher.offset(slot) - SCORE_ZERO, -_LARGEST_OFFSET), _LARGEST_OFFSET)
        cohort = matcher.cohort_part(self._running.point)
        return self.follower.weigh(cohort, offset << 3, elapsed, faint)
