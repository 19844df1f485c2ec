"""When the band rests: off the wrist without a cable, and on a flat cell.

Light sleep breaks Bluetooth and drops USB, so the band first stays awake for long enough to report
what happened, and for a laptop to reach it after a reset.
"""

import machine
from micropython import const

from pulselock_band import memory
from pulselock_models import states

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from pulselock_band.pulse.engine import Engine
    from pulselock_band.sensor.sampler import Sampler
    from pulselock_band.timing import Timing
    from pulselock_band.wiring import Wiring

_AWAKE_S = const(30)
_REPORT_FLAT_S = const(10)
_BATTERY_EVERY_S = const(2)
_BETWEEN_LOOKS_MS = const(900)
# A table or the strap can pass for skin. Without any pulse for so long, it is taken for one.
_PULSELESS_S = const(600)
_RECENT_PULSE_SAMPLES = const(1000)
_MOST_LEAKED_BYTES = const(4096)
_POWERED_DOWN_MS = const(100)


class Power:
    """`flat` stops the sensor and any start of the radio. `silent` stops a running radio too.

    `changed` is called when either changes. `leaking` asks for a restart.
    """

    def __init__(
        self, timing: "Timing", wiring: "Wiring", sampler: "Sampler", changed: "Callable[[], None]"
    ) -> None:
        self._timing = timing
        self._wiring = wiring
        self._sampler = sampler
        self._changed = changed
        self.battery_percent: int | None = None
        self.flat = self.silent = self.resting = self.leaking = False
        self._active_s = self._pulse_s = self._flat_s = self._read_s = 0
        self._surface = self._most_free = 0

    def stay_awake(self) -> None:
        self._active_s = self._timing.uptime_s

    def check_battery(self) -> None:
        battery = self._wiring.battery
        now_s = self._timing.uptime_s
        if battery and now_s - self._read_s >= _BATTERY_EVERY_S:
            self._read_s = now_s
            battery.read()
        self.battery_percent = battery.percent if battery else None
        flat = bool(battery and battery.flat) and not self._has_cable()
        if flat != self.flat:
            self.flat = flat
            self._flat_s = self._active_s = now_s
            self.resting = False
            self._changed()

    def review(self, engine: "Engine", busy: bool, sleep: str) -> None:
        """Call this each second. A `busy` band stays awake, and `sleep` is the setting."""
        self.check_battery()
        now_s = self._timing.uptime_s
        if busy or self._is_needed(engine, sleep):
            self._active_s = now_s
        if not self.resting and now_s - self._active_s >= _AWAKE_S:
            self.resting = True
            self._surface = -1 if engine.contact else 0
            self._look_for_leak()
        self._follow(now_s)

    def sleep(self, has_own_usb: bool) -> None:
        """Sleep for about a second, and then wake the band if it has been put on or plugged in."""
        machine.lightsleep(_BETWEEN_LOOKS_MS)
        if self._has_cable():
            # A chip's own USB port may stay dead after light sleep, until its power has been off.
            if has_own_usb:
                machine.deepsleep(_POWERED_DOWN_MS)
            self.wake()
        elif not self.flat and self._finds_skin():
            self.wake()

    def wake(self) -> None:
        self.resting = False
        self._active_s = self._pulse_s = self._timing.uptime_s
        self._follow(self._active_s)

    def _look_for_leak(self) -> None:
        """Each stop of the radio loses memory. With nobody verified, a restart is harmless."""
        free = memory.system_free()
        self._most_free = max(self._most_free, free)
        self.leaking = self._most_free - free > _MOST_LEAKED_BYTES and not self.flat

    def _follow(self, now_s: int) -> None:
        silent = self.resting or (self.flat and now_s - self._flat_s >= _REPORT_FLAT_S)
        if silent != self.silent:
            self.silent = silent
            self._changed()

    def _is_needed(self, engine: "Engine", sleep: str) -> bool:
        if self._sampler.problem == "led_check" or self._has_cable():
            return True
        if self.flat:
            return False
        if sleep == "off" or (sleep == "auto" and not self._wiring.usb):
            return True
        state = engine.state
        has_pulse = 0 <= engine.pulse_age_samples() < _RECENT_PULSE_SAMPLES
        if state == states.OFF_WRIST or state == states.VERIFIED or has_pulse:
            self._pulse_s = self._timing.uptime_s
        return state != states.OFF_WRIST and self._timing.uptime_s - self._pulse_s < _PULSELESS_S

    def _has_cable(self) -> bool:
        usb = self._wiring.usb
        return bool(usb and usb.value())

    def _finds_skin(self) -> bool:
        """What the band was left lying on does not count, for as long as its light is the same."""
        level = 0 if self._wiring.is_open() else self._sampler.look()
        if self._surface < 0 or not level:
            self._surface = level
        return abs(level - self._surface) > self._surface >> 3
