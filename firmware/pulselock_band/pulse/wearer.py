"""Starts the follower on the beats that led to a verification, so that it has no blind spell."""

import micropython
from micropython import const

from pulselock_band.pulse.buffers import words
from pulselock_band.pulse.follower import Follower
from pulselock_band.pulse.matcher import Matcher
from pulselock_models.scales import SCORE_ZERO

_POINT_WORDS = const(10)
_KEPT = const(12)
_USUAL_INTERVAL = const(80)
# A template's offset is held to +-16 here, which keeps the follower's arithmetic in range.
_LARGEST_OFFSET = const(4096)


@micropython.viper
def _copy_point(source: ptr32, index: int, start: int, target: ptr32, at: int) -> int:
    """Two 13-bit values at a time, from word `start` on to word `at` on."""
    source = ptr32(uint(source) + 4 * start)
    target = ptr32(uint(target) + 4 * at)
    index = _POINT_WORDS
    while index:
        index -= 1
        target[index] = source[index]
    return 0


class Wearer:
    """The pulse of whoever wears the band now."""

    def __init__(self, matcher: Matcher) -> None:
        self._matcher = matcher
        self._follower = Follower()
        self._points = words(_KEPT * _POINT_WORDS)
        self._cohort_parts = [0] * _KEPT
        self._offset = 0
        self.forget()

    def forget(self) -> None:
        self._count = self._next = 0

    def remember(self) -> None:
        """Keep the beat that was just matched."""
        _copy_point(self._matcher.point, 0, 0, self._points, self._next * _POINT_WORDS)
        self._cohort_parts[self._next] = self._matcher.cohort_part
        self._next = (self._next + 1) % _KEPT
        self._count = min(self._count + 1, _KEPT)

    def follow(self, slot: int) -> None:
        matcher = self._matcher
        offset = matcher.offset(slot) - SCORE_ZERO
        self._offset = min(max(offset, -_LARGEST_OFFSET), _LARGEST_OFFSET) << 3
        self._follower.start()
        for age in range(self._count):
            at = (self._next - self._count + age) % _KEPT
            _copy_point(self._points, 0, at * _POINT_WORDS, matcher.point, 0)
            matcher.turn(slot)
            background = self._cohort_parts[at] + self._offset
            self._follower.changed(matcher.turned(slot), background, _USUAL_INTERVAL)

    def changed(self, slot: int, elapsed: int) -> bool:
        """Whether, with the beat that was just matched, this has become another person's pulse."""
        background = self._matcher.cohort_part + self._offset
        return self._follower.changed(self._matcher.turned(slot), background, elapsed)
