"""An optional LED: dark off the wrist, slow while verifying, lit when verified, fast if locked."""

from machine import Pin

# For each state, one bit for each 128 ms of a cycle that divides the ticks period.
_PATTERNS = b"\x00\x0f\xff\x55"


class StatusLed:
    def __init__(self, pin: "int | None") -> None:
        self._pin = None if pin is None else Pin(pin, Pin.OUT, value=0)
        self._lit = 0

    def show(self, state: int, milliseconds: int) -> None:
        lit = _PATTERNS[state] >> (milliseconds >> 7 & 7) & 1
        if self._pin is not None and lit != self._lit:
            self._lit = lit
            self._pin.value(lit)

    def release(self) -> None:
        """Go dark, so that a band which has stopped never looks verified."""
        self.show(0, 0)
