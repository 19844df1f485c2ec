"""Keeps samples coming: drains the FIFO, accounts for every missing one, and mends faults."""

import time

import machine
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
# A read costs much the same whatever its size. The scheduler's tick rounds this up to 200 ms, which
# leaves 120 ms of the FIFO in reserve.
_POLL_MS = const(195)
_SAMPLE_PAIR_MS = const(20)
_SILENCE_MS = const(500)
_RETRY_MS = const(1000)
_REWIND_MS = const(290)
_PAUSE = const(10)
_LED_CHECK_MS = const(60_000)
_LED_CHECK_CURRENT = const(50)
_LOOK_MS = const(35)
# The sample being averaged when the LED changes, and a margin.
_SETTLING = const(3)
_COUNTER_MASK = const(0xFFFFFFF)


class Sampler:
    """`problem` names what is wrong, or is None. While it is not, the sink gets only gaps."""

    def __init__(self, sink: "Sink", settings: "Settings") -> None:
        self._sink = sink
        self._settings = settings
        self.chip = max30102.Max30102()
        self.led = LedControl(settings)
        self.rate = RateMeter()
        self.problem: str | None = None
        self.level = self.deepest = self.samples = self.lost = self.discarded = 0
        self.overflows = self.bus_errors = self.brown_outs = self.ambient = self.restarts = 0
        self._running = self._torn = self._held = False
        self._settling = 0
        # `_heard_at` is the time up to which the sink has had samples or gaps.
        self._heard_at = self._retry_at = time.ticks_ms()
        self.polled_at = self._heard_at
        self._period_ms = 0

    def poll(self, now: "Ticks", early: bool = False) -> None:
        """Call this when it is due, and `early` before anything that may hold the processor up."""
        since = time.ticks_diff(now, self.polled_at)
        if since < self._period_ms and not (early and since >= _SAMPLE_PAIR_MS):
            return
        self.polled_at = now
        self._period_ms = _POLL_MS
        if self._running:
            self._keep_up(now)
        else:
            self._pass_time(now)
            if not self._held and time.ticks_diff(now, self._retry_at) >= 0:
                self._start()

    def due_ms(self) -> int:
        return max(0, self._period_ms - time.ticks_diff(time.ticks_ms(), self.polled_at))

    def restart(self, settings: "Settings") -> None:
        self._settings = settings
        self.switch_off()
        self._stop(self.problem if self._held else None, 0)

    def hold(self, held: bool, problem: "str | None") -> None:
        """Keep the sensor off, which is no fault of its own, or let it start again."""
        if held:
            self.switch_off()
            self._running = False
            self.problem = problem
        elif self._held:
            self._retry_at = time.ticks_ms()
            self._period_ms = 0
        self._held = held

    def look(self) -> int:
        """While held: the level, at the idle current, if it may be skin's, or else 0."""
        chip = self.chip
        self.led = LedControl(self._settings)
        try:
            self._set_up(self._pulse_led(), self.led.current)
            machine.lightsleep(_LOOK_MS)
            count = chip.waiting()
            level = chip.read(count) if count and not chip.status & max30102.AMBIENT_LIGHT else 0
            chip.shut_down()
        except (OSError, ValueError, max30102.SensorError):
            return 0
        return level if level >= self.led.contact_level else 0

    def light(self, led: int) -> bool:
        """Stop sampling for a minute, and light one LED. False if the chip has no such LED."""
        if self._held:
            raise ValueError("the sensor is switched off")
        self._stop("led_check", _LED_CHECK_MS)
        try:
            self._set_up(self._number_of(led), _LED_CHECK_CURRENT)
            time.sleep_ms(_LOOK_MS)
            return self.chip.waiting() > 0
        except (OSError, max30102.SensorError):
            self._stop("bus", 0)
            raise ValueError("the sensor is not working")

    def switch_off(self) -> None:
        if self._running or self.problem in ("led_check", "stalled"):
            try:
                self.chip.shut_down()
            except OSError:
                self.bus_errors += 1

    def _number_of(self, led: int) -> int:
        swapped = self._settings["swap_leds"] and led != max30102.GREEN
        return max30102.RED + max30102.INFRARED - led if swapped else led

    def _pulse_led(self) -> int:
        green = self._settings["led"] == "green"
        return self._number_of(max30102.GREEN if green else max30102.INFRARED)

    def _set_up(self, led: int, current: int) -> None:
        settings = self._settings
        self.chip.connect(settings["sda_pin"], settings["scl_pin"], settings["i2c_khz"])
        self.chip.start(led, current)

    def _start(self) -> None:
        self.led = LedControl(self._settings)
        try:
            self._set_up(self._pulse_led(), self.led.current)
        except max30102.SensorError as error:
            self._stop(error.args[0], _RETRY_MS)
        except (OSError, ValueError):
            self._stop("absent" if self.chip.part_id is None else "bus", _RETRY_MS)
        else:
            self._running = True
            self._torn = False
            self._settling = _SETTLING
            self._pass_time(time.ticks_ms())
            self.rate.interrupt()
            self._sink.calibrate()

    def _keep_up(self, now: "Ticks") -> None:
        try:
            self._drain(now)
        except OSError:
            self.bus_errors += 1
            self._period_ms = _SAMPLE_PAIR_MS  # The FIFO would not last another period.
        if self._heard_at != now and time.ticks_diff(now, self._heard_at) > _SILENCE_MS:
            self._stop("stalled" if self._period_ms == _POLL_MS else "bus", _RETRY_MS)

    def _stop(self, problem: "str | None", retry_ms: int) -> None:
        if self._running:
            self.restarts += 1
        self._running = False
        self._retry_at = time.ticks_add(time.ticks_ms(), retry_ms)
        self._period_ms = min(self._period_ms, retry_ms)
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
        if chip.unusual and chip.status & max30102.POWERED_UP:
            self.brown_outs += 1
            self._stop("brown_out", 0)
            return
        if count == 0:
            return
        self._torn = True
        self.level = chip.read(count)
        self._torn = False

        self.samples = (self.samples + count) & _COUNTER_MASK
        if count > self.deepest:
            self.deepest = count
        unexplained = time.ticks_diff(now, self._heard_at) // _SAMPLE_MS - count
        self._heard_at = now
        # The usual case comes first and is short, since it is most of what the band ever does.
        if chip.unusual or self._settling or self.problem or unexplained > _PAUSE:
            count += self._deliver_with_gaps(count, unexplained)
        else:
            self._sink.feed(chip.fifo, count, max30102.SAMPLE_BYTES, 0)
        if not self.led.content_from <= self.level <= self.led.content_to:
            self._adjust_led(count)
        if self.rate.count(count, now):
            self._review()

    def _deliver_with_gaps(self, count: int, unexplained: int) -> int:
        """Gives how many samples the FIFO had no room for."""
        lost = self.chip.overflow
        if lost == max30102.MAX_OVERFLOW:  # The counter has stuck, so only the clock knows.
            lost = max(lost, unexplained)
            self.rate.interrupt()
        elif unexplained - lost > _PAUSE:  # The chip made nothing for a while.
            self._sink.gap(unexplained - lost)
        self._deliver(count)
        if lost:  # A full FIFO keeps its old samples, so the gap comes after them.
            self.overflows += 1
            self.lost += lost
            self._sink.gap(lost)
        return lost

    def _mend_torn_read(self, now: "Ticks") -> None:
        if time.ticks_diff(now, self._heard_at) < _REWIND_MS:
            self.chip.rewind()
        else:  # New samples may have taken the place of those that were read.
            self.chip.clear()
            self.lost += self._pass_time(now)
            self.rate.interrupt()
        self._torn = False

    def _deliver(self, count: int) -> None:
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
            offset = spoiled * max30102.SAMPLE_BYTES
            self._sink.feed(self.chip.fifo, count - spoiled, max30102.SAMPLE_BYTES, offset)

    def _adjust_led(self, count: int) -> None:
        if self._settling or self.chip.status & max30102.AMBIENT_LIGHT:
            return
        current = self.led.wanted(self.level, count)
        if current == self.led.current:
            return
        try:
            self.chip.set_current(current)
        except OSError:  # Which current the chip has is now unknown.
            self.bus_errors += 1
            self._stop("bus", 0)
            return
        self.led.use(current)
        # What arrived while the engine worked was still lit by the old current.
        self._settling = _SETTLING + time.ticks_diff(time.ticks_ms(), self._heard_at) // _SAMPLE_MS
        self._sink.calibrate()

    def _review(self) -> None:
        if not self.rate.plausible:
            self._fail("rate")
        self._sink.calibrate()
        if self._running and not self.chip.holds_settings(self.led.current):
            self._stop("settings", 0)
