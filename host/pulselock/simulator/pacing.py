"""How far simulated time may run ahead, given the wall clock."""

import math
import time

PAUSED = 0.0
FASTEST = math.inf

_STRIDE_US = 1_000_000
_MOST_CATCHING_UP_S = 0.25


class Pacer:
    def __init__(self, speed: float) -> None:
        self.speed = speed
        self._limit_us = 0.0
        self._wall = time.monotonic()

    def limit_us(self, now_us: int, speed: float) -> int:
        """The latest simulated time allowed now, had the clock run at `speed` since last asked."""
        wall = time.monotonic()
        elapsed, self._wall = wall - self._wall, wall
        if speed == FASTEST:
            return now_us + _STRIDE_US
        ahead_us = _MOST_CATCHING_UP_S * speed * 1e6
        self._limit_us = min(self._limit_us + elapsed * speed * 1e6, now_us + ahead_us)
        return int(self._limit_us)

    def skip_to(self, now_us: int) -> None:
        """Time that was passed out of turn is not waited for afterwards."""
        self._limit_us = max(self._limit_us, now_us)

    def seconds_until(self, at_us: int, speed: float) -> float:
        return (at_us - self._limit_us) / 1e6 / speed if speed else math.inf
