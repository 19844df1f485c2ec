"""What a start leaves behind to show that it began, so that the next can tell if it crashed.

The marks are in the RTC's memory, which outlasts a crash, the watchdog and a brown-out. Writing it
wears nothing, and is safe on a failing supply. Losing them with the power costs one more crash.
"""

import machine
from micropython import const

_HEADER = const(b"PL\x01")
_MOST = const(100)


class Marks:
    """`starts` and `radio_starts` count those in a row that began and did not finish."""

    def __init__(self) -> None:
        found = machine.RTC().memory()
        known = len(found) == 5 and found[:3] == _HEADER
        # The memory may outlast the reset button, which looks like power-on and is no crash.
        pressed = machine.reset_cause() == machine.PWRON_RESET
        self.starts = found[3] if known and not pressed else 0
        self.radio_starts = found[4] if known else 0

    def note(self, starts: int, radio_starts: int) -> None:
        self.starts = min(starts, _MOST)
        self.radio_starts = min(radio_starts, _MOST)
        machine.RTC().memory(_HEADER + bytes((self.starts, self.radio_starts)))
