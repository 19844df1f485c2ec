"""Has the band stayed on? Hints that it may not have, which are too slight to count as removal."""

from micropython import const

from pulselock_band.pulse.segmenter import Segmenter

# A sensor's glitch is shorter than this.
_DARK_SAMPLES = const(5)
_FAINT_BEATS = const(8)


class Contact:
    def __init__(self, segmenter: Segmenter) -> None:
        self._segmenter = segmenter
        self.forget()

    def forget(self) -> None:
        self._level = self._height = self._faint = 0

    def relight(self) -> None:
        """The LED's current may have changed, and the level with it."""
        self._level = 0

    def is_disturbed(self) -> bool:
        """Whether it went dark, or the level moved by a sixth, since the pulse was last seen."""
        level = self._segmenter.level()
        dark = self._segmenter.take_dark() >= _DARK_SAMPLES
        if self._level and (dark or abs(level - self._level) * 6 > self._level):
            self._level = level
            return True
        self._level = self._level or level
        return False

    def is_new_pulse(self, deviation: int, faint: int) -> bool:
        """Take a usable beat or a sight of the pulse. Is it a clear one, where a faint one was?

        Their shapes cannot be compared: the faint one's is mostly noise and averaging.
        """
        self._level = level = self._segmenter.level()
        height = deviation // ((level >> 10) + 1)
        if self._faint and not faint and height > 3 * self._height:
            self._faint = self._height = 0
            return True
        usual = self._height or height
        self._height = usual + ((min(height, 2 * usual) - usual) >> 3)
        self._faint = _FAINT_BEATS if faint else max(self._faint - 1, 0)
        return False
