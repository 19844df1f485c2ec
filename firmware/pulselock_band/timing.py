"""How long the band has run, and how much of that it spent working."""

import time

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from _mpy_shed.time_mp import _TicksMs as Ticks
    from _mpy_shed.time_mp import _TicksUs

_WINDOW_MS = const(10_000)


class Timing:
    """Every figure stays a small integer, so keeping it allocates nothing."""

    def __init__(self) -> None:
        self.uptime_s = 0
        self.next_second_at = time.ticks_add(time.ticks_ms(), 1000)
        self._timed = True
        self.clear()

    def clear(self) -> None:
        self.longest_pass_us = 0
        self._busy_us = 0
        self._window_at = time.ticks_ms()

    def busy_permille(self) -> int:
        """The share of the last 5 to 10 seconds not spent asleep."""
        return min(1000, self._busy_us // max(1, time.ticks_diff(time.ticks_ms(), self._window_at)))

    def skip_pass(self) -> None:
        """Leave this pass out of the longest, since it only carries a report such as this one."""
        self._timed = False

    def count_pass(self, began_us: "_TicksUs") -> None:
        spent = time.ticks_diff(time.ticks_us(), began_us)
        self._busy_us += spent
        if not self._timed:
            self._timed = True
        elif spent > self.longest_pass_us:
            self.longest_pass_us = spent

    def count_seconds(self, now: "Ticks") -> None:
        """Call this once `next_second_at` has come."""
        seconds = 1 + time.ticks_diff(now, self.next_second_at) // 1000
        self.next_second_at = time.ticks_add(self.next_second_at, 1000 * seconds)
        self.uptime_s += seconds
        if time.ticks_diff(now, self._window_at) >= _WINDOW_MS:
            self._window_at = time.ticks_add(self._window_at, _WINDOW_MS // 2)
            self._busy_us >>= 1
