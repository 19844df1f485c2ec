"""Keeps samples coming: drains the FIFO, accounts for every missing one, and mends faults."""

import time

from micropython import const

from pulselock_band.sensor import max30102
from pulselock_band.sensor.led_control import LedControl
from pulselock_band.sensor.rate_meter import RateMeter

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Protocol

    from pulselock_band.timing import Ticks
    from pulselock_models.settings import Settings

    class Sink(Protocol):
        def feed(self, fifo: bytearray, count: int, stride: int, offset: int) -> None: ...
        def gap(self, lost: int) -> None: ...
        def fault(self) -> None: ...
        def calibrate(self) -> None: ...


_SAMPLE_MS = const(10)
# A read costs much the same whatever its size. This leaves 260 ms of the FIFO in reserve.
_POLL_MS = const(58)
_SAMPLE_PAIR_MS = const(20)
_SILENCE_MS = const(500)
_RETRY_MS = const(1000)
_REWIND_MS = const(250)
_PAUSE = const(10)
_LED_CHECK_MS = const(60_000)
_LED_CHECK_CURRENT = const(50)
# The sample being averaged when the LED changes, and a margin.
_SETTLING = const(3)
_COUNTER_MASK = const(0xFFFFFFF)


class Sampler:
    """`problem` names what is wrong, or is None. While it is not, the sink gets only gaps."""

    def __init__(self, sink: "Sink", settings: "Settings") -> None:
        self._sink = sink
        self._settings = settings
        self.chip = max30102.Max30102()
        self.led = LedControl(settings["led_ma"])
        self.rate = RateMeter()
        self.problem: str | None = None
        self.level = self.deepest = self.samples = self.lost = self.discarded = 0
        self.overflows = self.bus_errors = self.brown_outs = self.ambient = self.restarts = 0
        self._running = self._torn = False
        self._settling = self._offset = 0
        # `_heard_at` is the time up to which the sink has had samples or gaps.
        self._heard_at = self._retry_at = time.ticks_ms()
        self._polled_at = time.ticks_add(self._heard_at, -_POLL_MS)

    def poll(self, now: "Ticks", early: bool = False) -> None:
        """Call this often, and with `early` before anything that may hold the processor up."""
        if time.ticks_diff(now, self._polled_at) < (_SAMPLE_PAIR_MS if early else _POLL_MS):
            return
        self._polled_at = now
        if not self._running:
            self._pass_time(now)
            if time.ticks_diff(now, self._retry_at) >= 0:
                self._start(now)
            return
        silent_for = "stalled"
        try:
            self._drain(now)
        except OSError:
            self.bus_errors += 1
            silent_for = "bus"
        if self._running and time.ticks_diff(now, self._heard_at) > _SILENCE_MS:
            self._stop(silent_for, _RETRY_MS)

    def restart(self, settings: "Settings") -> None:
        self._settings = settings
        self.switch_off()
        self._stop(None, 0)

    def light(self, red: bool) -> None:
        """Stop sampling for a minute, and light only the LED taken to be red, or the other."""
        if not self._running:
            self._start(time.ticks_ms())
        if not self._running:
            raise ValueError("the sensor is not working")
        self._stop("led_check", _LED_CHECK_MS)
        first = 0 if self._settings["swap_leds"] == red else _LED_CHECK_CURRENT
        self.chip.set_currents(first, _LED_CHECK_CURRENT - first)

    def switch_off(self) -> None:
        if self._running or self.problem == "led_check":
            try:
                self.chip.shut_down()
            except OSError:
                self.bus_errors += 1

    def _start(self, now: "Ticks") -> None:
        settings = self._settings
        self.led = LedControl(settings["led_ma"])
        try:
            bus = max30102.open_bus(settings["sda_pin"], settings["scl_pin"], settings["i2c_khz"])
            self.chip.start(bus, self.led.current)
        except max30102.SensorError as error:
            self._stop(error.args[0], _RETRY_MS)
        except (OSError, ValueError):
            self._stop("absent" if self.chip.part_id is None else "bus", _RETRY_MS)
        else:
            self._running = True
            self._torn = False
            self._offset = 0 if settings["swap_leds"] else 3
            self._settling = _SETTLING
            self._pass_time(time.ticks_ms())
            self.rate.interrupt()
            self._sink.calibrate()

    def _stop(self, problem: "str | None", retry_ms: int) -> None:
        if self._running:
            self.restarts += 1
        self._running = False
        self._retry_at = time.ticks_add(time.ticks_ms(), retry_ms)
        self._fail(problem)

    def _fail(self, problem: "str | None") -> None:
        if self.problem is None:
            self._sink.fault()
        self.problem = problem

    def _pass_time(self, now: "Ticks") -> int:
        """Give the sink a gap for the time since its last sample, so that its clock runs on."""
        missing = time.ticks_diff(now, self._heard_at) // _SAMPLE_MS
        if missing <= 0:
            return 0
        self._heard_at = time.ticks_add(self._heard_at, missing * _SAMPLE_MS)
        self._sink.gap(missing)
        return missing

    def _drain(self, now: "Ticks") -> None:
        chip = self.chip
        if self._torn:
            self._mend_torn_read(now)
        count = chip.waiting()
        if chip.status & max30102.POWERED_UP:
            self.brown_outs += 1
            self._stop("brown_out", 0)
            return
        if count == 0:
            return
        self._torn = True
        chip.read(count)
        self._torn = False

        lost = chip.overflow
        unexplained = time.ticks_diff(now, self._heard_at) // _SAMPLE_MS - count
        if lost == max30102.MAX_OVERFLOW:  # The counter has stuck, so only the clock knows.
            lost = max(lost, unexplained)
            self.rate.interrupt()
        elif unexplained - lost > _PAUSE:  # The chip made nothing for a while.
            self._sink.gap(unexplained - lost)
        self._heard_at = now
        self.samples = (self.samples + count) & _COUNTER_MASK
        self.deepest = max(self.deepest, count)
        self._deliver(count)
        if lost:  # A full FIFO keeps its old samples, so the gap comes after them.
            self.overflows += 1
            self.lost += lost
            self._sink.gap(lost)
        self._adjust_led(count)
        if self.rate.count(count + lost, now):
            self._review()

    def _mend_torn_read(self, now: "Ticks") -> None:
        if time.ticks_diff(now, self._heard_at) < _REWIND_MS:
            self.chip.rewind()
        else:  # New samples may have taken the place of those that were read.
            self.chip.clear()
            self.lost += self._pass_time(now)
            self.rate.interrupt()
        self._torn = False

    def _deliver(self, count: int) -> None:
        fifo = self.chip.fifo
        last = self._offset + (count - 1) * max30102.SAMPLE_BYTES
        self.level = (fifo[last] & 3) << 16 | fifo[last + 1] << 8 | fifo[last + 2]
        spoiled = min(count, self._settling)
        self._settling -= spoiled
        if self.chip.status & max30102.AMBIENT_LIGHT:
            self.ambient = (self.ambient + count) & _COUNTER_MASK
            spoiled = count
        if self.rate.plausible:
            self.problem = None
        else:
            self._fail("rate")
            spoiled = count
        if spoiled:
            self.discarded = (self.discarded + spoiled) & _COUNTER_MASK
            self._sink.gap(spoiled)
        if spoiled < count:
            offset = self._offset + spoiled * max30102.SAMPLE_BYTES
            self._sink.feed(fifo, count - spoiled, max30102.SAMPLE_BYTES, offset)

    def _adjust_led(self, count: int) -> None:
        if self._settling or self.chip.status & max30102.AMBIENT_LIGHT:
            return
        current = self.led.wanted(self.level, count)
        if current == self.led.current:
            return
        try:
            self.chip.set_currents(current, current)
        except OSError:  # Which current the chip has is now unknown.
            self.bus_errors += 1
            self._stop("bus", 0)
            return
        self.led.use(current)
        # What arrived while the engine worked was still lit by the old current.
        self._settling = _SETTLING + time.ticks_diff(time.ticks_ms(), self._heard_at) // _SAMPLE_MS
        self._sink.calibrate()

    def _review(self) -> None:
        self._sink.calibrate()
        if self._running and not self.chip.holds_settings(self.led.current):
            self._stop("settings", 0)
