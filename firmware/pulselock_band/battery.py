"""The cell's charge, from half its voltage on an ADC pin."""

import machine
from micropython import const

# A rough curve for one lithium-polymer cell: (millivolts - 3300) / 10 at 0, 10, ... 100 %.
_CURVE = b"\x00\x26\x2b\x2f\x32\x36\x39\x41\x48\x51\x5a"
# No board runs on less, so the pin is not wired or USB gives the power.
_NO_CELL_MV = const(2500)
# A 3.3 V regulator needs some room above that, for the radio's peaks and for flash writes.
_FLAT_MV = const(3450)
# A cell recovers a little once it is at rest, which must not start the band again.
_CHARGED_MV = const(3600)


class Battery:
    """`percent` is None without a cell."""

    def __init__(self, pin: int) -> None:
        self._adc = machine.ADC(machine.Pin(pin), atten=machine.ADC.ATTN_11DB)
        self.percent: int | None = None
        self.flat = False
        self._before_mv = 0
        self.read()

    def read(self) -> None:
        """Go by the higher of two readings in a row, since the radio pulls one down at times."""
        latest = self._adc.read_uv() // 500
        millivolts = max(latest, self._before_mv)
        self._before_mv = latest
        self.percent = _percent(millivolts) if millivolts >= _NO_CELL_MV else None
        self.flat = _NO_CELL_MV <= millivolts < (_CHARGED_MV if self.flat else _FLAT_MV)


def _percent(millivolts: int) -> int:
    level = max(0, millivolts - 3300)
    for step in range(10):
        low = _CURVE[step] * 10
        high = _CURVE[step + 1] * 10
        if level < high:
            return step * 10 + (level - low) * 10 // (high - low)
    return 100
