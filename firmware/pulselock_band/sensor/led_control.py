"""Chooses the LED current: low off the wrist, and on skin whatever gives a mid-scale signal.

Currents are in the chip's steps of 0.2 mA. Each change costs a beat, so changes are rare.
"""

from micropython import const

from pulselock_models.scales import CONTACT_LEVEL

_IDLE = const(10)
_USUAL = const(35)
_MOST = const(255)
_TOO_DIM = const(50_000)
_TARGET = const(130_000)
_TOO_BRIGHT = const(240_000)
# In samples. The idle current waits until the engine has seen the removal at the working one.
_BEFORE_IDLING = const(150)
_BEFORE_BRIGHTENING = const(100)
_BEFORE_OTHER_CHANGES = const(20)

_FINE = const(0)
_BARE = const(1)
_TOUCHED = const(2)
_DIM = const(3)
_BRIGHT = const(4)


class LedControl:
    def __init__(self, fixed_ma: "int | None") -> None:
        self._fixed = 5 * (fixed_ma or 0)
        self._idle = True
        self._seen = _FINE
        self._seen_for = 0
        self.use(_IDLE)

    def use(self, current: int) -> None:
        """Note the current that the chip now has."""
        self.current = current
        # Reflected light scales with the LED; stray light does not, hence the floor.
        self.contact_level = max(CONTACT_LEVEL * current // _USUAL, CONTACT_LEVEL // 4)

    def wanted(self, level: int, count: int) -> int:
        """The current to use, after `count` more samples that ended at `level`."""
        seen = self._judge(level)
        if seen != self._seen or seen == _FINE:
            self._seen = seen
            self._seen_for = 0
            return self.current
        self._seen_for += count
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
            return _IDLE
        if self._fixed:
            return self._fixed
        if seen == _TOUCHED and _TOO_DIM <= level * _USUAL // self.current <= _TOO_BRIGHT:
            return _USUAL
        return max(1, min(_MOST, self.current * _TARGET // level))

    def _judge(self, level: int) -> int:
        if level < self.contact_level:
            return _FINE if self._idle else _BARE
        if self._idle:
            return _TOUCHED
        if level > _TOO_BRIGHT:
            return _BRIGHT
        return _DIM if level < _TOO_DIM else _FINE
