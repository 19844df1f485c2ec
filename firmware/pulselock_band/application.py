"""The band's main loop: sensor into engine, with storage and links served in between."""

import gc
import time

from micropython import const

from pulselock_band.pulse.engine import Engine
from pulselock_band.sensor.sampler import Sampler
from pulselock_band.serial.outbox import Outbox
from pulselock_band.status_led import StatusLed
from pulselock_band.storage.files import Files
from pulselock_band.storage.saved import Saved
from pulselock_band.storage.templates import Templates
from pulselock_band.timing import Timing
from pulselock_models import messages, population, records, scales, states

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from array import array
    from typing import Protocol

    from machine import WDT

    from pulselock_band.timing import Ticks
    from pulselock_models.settings import Settings

    class Link(Protocol):
        def poll(self, now_ms: "Ticks") -> None:
            """Do a little work, without waiting. Called on every pass."""

        def close(self) -> None:
            """Called before the REPL or a reset."""


_IDLE_SLEEP_MS = const(20)
_HURRY_MS = const(50)
_TIDY_MS = const(500)
_GARBAGE_BYTES = const(4096)
_COUNTER_MASK = const(0xFFFFFFF)
_SENSOR_SETTINGS = ("sda_pin", "scl_pin", "i2c_khz", "swap_leds", "led_ma")


class Application:
    """Owns the engine, and lends it to a replay on request. Links act through it."""

    def __init__(self, model: bytes, chip: str) -> None:
        self.chip = chip
        self.model_id = population.model_id(model)
        self.links: list[Link] = []
        self.live = True
        self.reset_wanted = False
        self.battery_percent: int | None = None
        # Counters, for links to notice a new beat, a new wearing, and a new key or settings.
        self.beats = 0
        self.wearing = 0
        self.revision = 0
        self._hurried_at: Ticks | None = None
        self._tidy_at: Ticks | None = None
        self.outbox = Outbox()
        self.timing = Timing()
        self.engine = Engine(model, self._on_record, messages.SLOTS)
        self.files = Files(self._between_writes)
        self.saved = Saved(self.files, chip)
        self.settings = self.saved.settings
        self.key = self.saved.key
        self.templates = Templates(self.files, self.engine, self.model_id)
        self.sampler = Sampler(self, self.settings)
        self._status_led = StatusLed(self.settings["status_led_pin"])
        self._watchdog: WDT | None = None
        self.go_live()

    def run(self, watchdog: "WDT") -> None:
        """Loop until a reset is asked for."""
        self._watchdog = watchdog
        while not self.reset_wanted:
            watchdog.feed()
            time.sleep_ms(self.step())

    def step(self) -> int:
        """One pass, which allocates nothing unless a link has work. Gives the ms to sleep."""
        self.timing.begin_pass()
        now = time.ticks_ms()
        self.sampler.poll(now)
        if self.live:
            # Before any link can report the attempt, so that a power cut cannot undo it.
            self.saved.keep_failures(self.engine.failures, now)
        for link in self.links:
            link.poll(now)
            self.sampler.poll(time.ticks_ms())
        shown = self.engine.state if self.live else states.OFF_WRIST
        self._status_led.show(shown, time.ticks_diff(now, 0))
        self.timing.end_pass(now)
        if self._tidy_at is not None and time.ticks_diff(now, self._tidy_at) > _TIDY_MS:
            self._tidy_at = None
            gc.threshold(-1)
        if self._hurried_at is not None:
            if time.ticks_diff(now, self._hurried_at) < _HURRY_MS:
                return 1
            self._hurried_at = None
        return _IDLE_SLEEP_MS

    def hurry(self) -> None:
        """Sleep little for a while, because a link expects more input."""
        self._hurried_at = time.ticks_ms()

    def keep_heap_tidy(self) -> None:
        """Collect often for a while, so that what is about to be kept does not splinter the heap.

        Not always: the interpreter borrows heap for large call frames, and that counts too.
        """
        self._tidy_at = time.ticks_ms()
        gc.threshold(_GARBAGE_BYTES)

    def confirm(self, slot: int) -> bool:
        """Vouch for the present wearer. A replay has no wearer."""
        return self.live and 0 <= slot < messages.SLOTS and self.engine.confirm(slot)

    def change_settings(self, chosen: "Settings") -> None:
        """Store and apply the settings that differ from the defaults."""
        before = self.settings
        self.saved.keep_settings(chosen)
        after = self.settings = self.saved.settings
        self.revision += 1
        self._status_led.release()
        self._status_led = StatusLed(after["status_led_pin"])
        if any(before[name] != after[name] for name in _SENSOR_SETTINGS):
            self.sampler.restart(after)
        if before["swap_leds"] != after["swap_leds"]:
            self.templates.load_all(after["swap_leds"])
        self._configure(after)

    def change_key(self, key: "bytes | None") -> None:
        self.saved.keep_key(key)
        self.key = key
        self.revision += 1

    def clear_failures(self) -> None:
        self.engine.restore_failures(0)
        self._configure(self.settings)  # Makes a locked engine look again at why it is waiting.

    def go_live(self) -> None:
        """Start the engine afresh on the sensor, with what is stored."""
        self.keep_heap_tidy()
        self._restart_engine(self.settings)
        self.templates.load_all(self.settings["swap_leds"])
        self.engine.restore_failures(self.saved.failures)
        self.live = True
        self.calibrate()

    def go_replaying(self, settings: "Settings") -> None:
        """Take the engine off the sensor, and leave it as new and without templates."""
        self.live = False
        self._restart_engine(settings)
        self.engine.set_contact_level(scales.CONTACT_LEVEL)

    def note_crash(self, report: str) -> None:
        self.live = False  # What is left of the engine gets no more samples.
        self.saved.keep_crash(report)

    def switch_off(self) -> None:
        self._status_led.release()
        self.sampler.switch_off()

    # The sampler calls the next four. It is drained during a replay too, into nothing.

    def feed(self, fifo: bytearray, count: int, stride: int, offset: int) -> None:
        if self.live:
            self.outbox.add_samples(fifo, count, stride, offset)
            self.engine.feed(fifo, count, stride, offset)

    def gap(self, lost: int) -> None:
        if self.live:
            self.outbox.add_gap(lost)
            self.engine.gap(lost)

    def fault(self) -> None:
        if self.live:
            self.engine.take_off(states.SENSOR_FAULT)

    def calibrate(self) -> None:
        if self.live:
            self.engine.set_contact_level(self.sampler.led.contact_level)
            self.engine.set_rate(self.sampler.rate.millihertz)

    def _restart_engine(self, settings: "Settings") -> None:
        self.outbox.open(0)
        self.engine.reset()
        for slot in range(messages.SLOTS):
            self.engine.clear_template(slot)
        self._configure(settings)
        self.wearing = (self.wearing + 1) & _COUNTER_MASK

    def _configure(self, settings: "Settings") -> None:
        self.engine.configure(
            settings["false_accept_permille"],
            settings["require_confirm"],
            settings["hold_s"],
            settings["vigilance"],
        )

    def _on_record(self, record: "array[int]") -> None:
        self.outbox.add_record(record)
        if record[records.KIND] == records.BEAT:
            self.beats = (self.beats + 1) & _COUNTER_MASK
        elif self.engine.state == states.OFF_WRIST:
            self.wearing = (self.wearing + 1) & _COUNTER_MASK

    def _between_writes(self) -> None:
        if self._watchdog:
            self._watchdog.feed()
            self.sampler.poll(time.ticks_ms(), True)
