"""Chooses the LED current: low off the wrist, and on skin what the level and the pulse call for.

Currents are in the chip's steps of 0.2 mA. Each change costs a beat, so changes are rare.
"""

from micropython import const

from pulselock_models import records
from pulselock_models.scales import (
    BRIGHT_LEVEL,
    CONTACT_LEVEL,
    DIM_LEVEL,
    MOST_LED_MA,
    SMALL_HEIGHT,
)

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from pulselock_models.settings import Settings

_IDLE = const(10)
_USUAL = const(35)
# The MAX30105's datasheet gives green three times the current for the same count.
_GREEN_FACTOR = const(3)
# Reflected light scales with the LED. What gets past the chip's ambient-light cancelling does not.
_STRAY_LIGHT = const(1000)
_TARGET = const(130_000)
# In samples. The idle current waits until the engine has seen the removal at the working one.
_BEFORE_IDLING = const(150)
_BEFORE_BRIGHTENING = const(100)
_BEFORE_OTHER_CHANGES = const(20)

# Beats' heights in counts, and the levels to go to. A strong pulse halved is far from small.
_STRONG = const(1200)
_LEVEL_FOR_SMALL = const(200_000)
_LEVEL_FOR_STRONG = const(65_000)
# How far such beats must outnumber the others. Every change in a wearing doubles both.
_SMALL_BEATS = const(6)
_STRONG_BEATS = const(150)
_MOST_DOUBLINGS = const(8)

_FINE = const(0)
_BARE = const(1)
_TOUCHED = const(2)
_DIM = const(3)
_BRIGHT = const(4)


class LedControl:
    """While the level is from `content_from` to `content_to`, `wanted` need not be asked."""

    def __init__(self, settings: "Settings") -> None:
        self._fixed = 5 * (settings["led_ma"] or 0)
        factor = _GREEN_FACTOR if settings["led"] == "green" else 1
        self._idle_current = _IDLE * factor
        self._usual = _USUAL * factor
        self._idle = True
        self._seen = _FINE
        self._seen_for = self._doublings = 0
        self.use(self._idle_current)

    def use(self, current: int) -> None:
        """Note the current that the chip now has."""
        self.current = current
        self._small = self._strong = 0
        self._ask_again()
        self.contact_level = max(CONTACT_LEVEL * current // self._usual, _STRAY_LIGHT)

    def note_beat(self, height: int, quality: int) -> None:
        """A small beat counts even if it is unusable. A high one may be motion, so must be good."""
        if height:
            self._small = max(0, self._small + (1 if height < SMALL_HEIGHT else -1))
            strong = height > _STRONG and quality == records.GOOD
            self._strong = max(0, self._strong + (1 if strong else -1))
            if self._small >= _SMALL_BEATS or self._strong >= _STRONG_BEATS:
                self._ask_again()

    def wanted(self, level: int, count: int) -> int:
        """The current to use, after `count` more samples that ended at `level`."""
        self._ask_again()
        seen = self._judge(level)
        if seen != self._seen:
            self._seen = seen
            self._seen_for = 0
        elif seen != _FINE:
            self._seen_for += count
            return self._for_level(level)
        elif self._small >> self._doublings >= _SMALL_BEATS:
            return self._for_pulse(level, max(level, _LEVEL_FOR_SMALL))
        elif self._strong >> self._doublings >= _STRONG_BEATS:
            return self._for_pulse(level, min(level, max(level >> 1, _LEVEL_FOR_STRONG)))
        elif self._idle:
            self.content_from, self.content_to = 0, self.contact_level - 1
        else:
            self.content_from, self.content_to = max(self.contact_level, DIM_LEVEL), BRIGHT_LEVEL
        return self.current

    def _ask_again(self) -> None:
        self.content_from = 1
        self.content_to = 0

    def _for_level(self, level: int) -> int:
        seen = self._seen
        patience = _BEFORE_OTHER_CHANGES
        if seen == _BARE:
            patience = _BEFORE_IDLING
        elif seen == _DIM:
            patience = _BEFORE_BRIGHTENING
        if self._seen_for < patience:
            return self.current
        self._seen_for = 0
        self._idle = seen == _BARE
        if self._idle:
            self._doublings = 0
            return self._idle_current
        if self._fixed:
            return self._fixed
        if seen == _TOUCHED and DIM_LEVEL <= level * self._usual // self.current <= BRIGHT_LEVEL:
            return self._usual
        return self._reaching(level, _TARGET)

    def _for_pulse(self, level: int, target: int) -> int:
        """A change of less than a quarter is not worth its beat."""
        self._small = self._strong = 0
        current = self._reaching(level, target)
        if self._fixed or self._idle or abs(current - self.current) * 4 < self.current:
            return self.current
        self._doublings = min(self._doublings + 1, _MOST_DOUBLINGS)
        return current

    def _reaching(self, level: int, target: int) -> int:
        return max(1, min(5 * MOST_LED_MA, self.current * target // max(1, level)))

    def _judge(self, level: int) -> int:
        if level < self.contact_level:
            return _FINE if self._idle else _BARE
        if self._idle:
            return _TOUCHED
        if level > BRIGHT_LEVEL:
            return _BRIGHT
        return _DIM if level < DIM_LEVEL else _FINE
