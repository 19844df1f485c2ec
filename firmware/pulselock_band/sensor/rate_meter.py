"""Measures the sensor's sample rate against the ESP32's crystal."""

import time

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from pulselock_band.timing import Ticks

_NOMINAL = const(100_000)
_WINDOW_MS = const(2000)
# The chip's clock is within 1.5 %. A rate further out than this comes from another cause.
_TOLERANCE = const(8000)
_SMOOTHING = const(16)


class RateMeter:
    """Windows follow on from each other, so their rounding errors cancel in the average."""

    def __init__(self) -> None:
        self.millihertz = _NOMINAL
        self.plausible = True
        self.latest = 0
        self._windows = 0
        self._began_at = time.ticks_ms()
        self.interrupt()

    def interrupt(self) -> None:
        """Give up this window, because an unknown number of samples is missing from it."""
        self._count = -1

    def count(self, samples: int, now: "Ticks") -> bool:
        """Count samples; True when that completes a measurement."""
        if self._count < 0:
            self._count = 0
            self._began_at = now
            return False
        self._count += samples
        elapsed = time.ticks_diff(now, self._began_at)
        if elapsed < _WINDOW_MS:
            return False
        self.latest = self._count * 100_000 // elapsed * 10
        self._count = 0
        self._began_at = now
        self.plausible = abs(self.latest - _NOMINAL) <= _TOLERANCE
        if self.plausible:
            self._windows = min(self._windows + 1, _SMOOTHING)
            self.millihertz += (self.latest - self.millihertz) // self._windows
        return True
