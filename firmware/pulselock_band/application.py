"""The band's main loop: sensor into engine, with storage and links served in between."""

import gc
import select
import time

from micropython import const

from pulselock_band.lead_up import LeadUp
from pulselock_band.marks import Marks
from pulselock_band.power import Power
from pulselock_band.pulse.engine import Engine
from pulselock_band.sensor.sampler import Sampler
from pulselock_band.serial.outbox import Outbox
from pulselock_band.storage.files import Files
from pulselock_band.storage.saved import Saved
from pulselock_band.storage.templates import Templates
from pulselock_band.timing import Timing
from pulselock_band.wiring import Wiring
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
            """Do a little work, without waiting.

            Called each second, after a beat or a change of state, when something in
            `Application.poller` is ready, and as `Application.wake_in` asks.
            """

        def close(self) -> None:
            """Called before the REPL or a reset."""


_LONGEST_WAIT_MS = const(1000)
_TIDY_S = const(2)
_GARBAGE_BYTES = const(4096)
_COUNTER_MASK = const(0xFFFFFFF)
_SENSOR_SETTINGS = ("sda_pin", "scl_pin", "i2c_khz", "swap_leds", "led", "led_ma")
_TALKING_S = const(3)
_STARTED_S = const(10)
_CRASHES_FOR_SAFE_MODE = const(2)
_SAFE_MODE_S = const(60)


class Application:
    """Owns the engine, and lends it to a replay on request. Links act through it.

    After starts that crashed it is `safe`: for a while it only answers, and touches no hardware.
    """

    def __init__(self, chip: str) -> None:
        """Everything but the engine, so that the radio can take its memory before `load`."""
        self.chip = chip
        self.links: list[Link] = []
        self.poller = select.poll()
        self.live = self.reset_wanted = False
        self.stirred = True  # The next pass is to poll the links.
        # Counters, for links to notice a new beat, a new wearing, and a change of key, settings
        # or power.
        self.beats = self.wearing = self.revision = 0
        self._revision = -1
        self._wait_ms = self._tidy_s = 0
        self._heard_s = -_TALKING_S
        self._watchdog: WDT | None = None
        self.outbox = Outbox()
        self.timing = Timing()
        self.marks = Marks()
        self.safe = self.marks.starts >= _CRASHES_FOR_SAFE_MODE
        self._on_trial_s = _SAFE_MODE_S
        self.files = Files(self._between_writes)
        self.saved = Saved(self.files, chip)
        self.settings = self.saved.settings
        self.key = self.saved.key
        self.wiring = Wiring()
        self.sampler = Sampler(self, self.settings)
        self.power = Power(self.timing, self.wiring, self.sampler, self._revise)
        if self.safe:
            self.saved.problems["start"] = "the band kept crashing as it started"
        else:
            self._use_hardware()

    def load(self, model: bytes) -> None:
        self.model_id = population.model_id(model)
        self.engine = Engine(model, self._on_record, messages.SLOTS)
        self.templates = Templates(self.files, self.engine, self.model_id)
        self.lead_up = LeadUp(self.engine, self.sampler, self.timing)
        self.go_live()

    def run(self, watchdog: "WDT") -> None:
        """Loop until a reset is asked for."""
        self._watchdog = watchdog
        while not self.reset_wanted:
            watchdog.feed()
            self.step()
            if self.power.resting:
                self.power.sleep(self.chip != "esp32")
                self.stirred = True
            elif not self.reset_wanted:
                self.wait()

    def step(self) -> None:
        """One pass, which allocates nothing unless a link has work. Most only read the sensor."""
        began_us = time.ticks_us()
        now = time.ticks_ms()
        if time.ticks_diff(now, self.timing.next_second_at) >= 0:
            self._each_second(now)
        self.sampler.poll(now)
        if self.stirred or self.wiring.clasp_opened:
            self._serve(now)
        if self.wiring.led:
            self._show(now)
        self.timing.count_pass(began_us)

    def settle(self) -> None:
        """Do what must come between new samples and any report of their verdict."""
        if self.live:
            if self.wiring.clasp_opened:
                self.engine.take_off(states.REMOVED)
                self.wiring.clasp_opened = False
            if not self.power.flat:  # Stored first, a failed attempt outlasts a power cut.
                self.saved.keep_failures(self.engine.failures)

    def wait(self) -> None:
        """Unlike `sleep_ms`, which spins through its last 10 ms, this leaves the processor idle."""
        milliseconds = min(self._wait_ms, self.sampler.due_ms())
        self._wait_ms = _LONGEST_WAIT_MS
        for _ in self.poller.ipoll(milliseconds):
            self.stirred = True

    def wake_in(self, milliseconds: int) -> None:
        """Have the links polled again no later than this."""
        self.stirred = True
        self._wait_ms = min(self._wait_ms, milliseconds)

    def hear_laptop(self) -> None:
        self._heard_s = self.timing.uptime_s
        if self.power.resting:
            self.power.wake()
        self.power.stay_awake()

    def is_talking(self) -> bool:
        return self.timing.uptime_s - self._heard_s < _TALKING_S

    def keep_heap_tidy(self) -> None:
        """Collect often for a while, so that what is about to be kept does not splinter the heap.

        Not always: the interpreter borrows heap for large call frames, and that counts too.
        """
        self._tidy_s = _TIDY_S
        gc.threshold(_GARBAGE_BYTES)

    def confirm(self, slot: int) -> bool:
        """Vouch for the present wearer. A replay has no wearer."""
        return self.live and 0 <= slot < messages.SLOTS and self.engine.confirm(slot)

    def change_settings(self, chosen: "Settings") -> None:
        """Apply and store the settings that differ from the defaults.

        Pins are tried first, so that one which the board refuses, or crashes on, is never stored.
        """
        before = self.settings
        after = self.saved.complete(chosen)
        try:
            self.wiring.connect(after, before)
            self.saved.keep_settings(chosen)
        except (OSError, ValueError):
            self._connect(before, after)
            raise
        self.settings = after
        self.saved.problems.pop("pins", None)
        self._revise()
        self.power.check_battery()
        if self.safe:  # This may have been the cure.
            self._on_trial_s = 0
        if any(before[name] != after[name] for name in _SENSOR_SETTINGS):
            self.sampler.restart(after)
        if before["swap_leds"] != after["swap_leds"] or before["led"] != after["led"]:
            self.templates.load_all(after)
        self._configure(after)

    def change_key(self, key: "bytes | None") -> None:
        self.saved.keep_key(key)
        self.key = key
        self._revise()

    def clear_failures(self) -> None:
        self.engine.restore_failures(0)
        self._configure(self.settings)  # Makes a locked engine look again at why it is waiting.

    def go_live(self) -> None:
        """Start the engine afresh on the sensor, with what is stored."""
        self.keep_heap_tidy()
        self._restart_engine(self.settings)
        self.templates.load_all(self.settings)
        self.engine.restore_failures(self.saved.failures)
        self.lead_up.restart()
        self.live = True
        self._hold_sensor()
        self.calibrate()

    def go_replaying(self, chosen: "Settings") -> None:
        """Take the engine off the sensor, and leave it as new and without templates."""
        self.live = False
        self._restart_engine(chosen)
        self.engine.set_contact_level(scales.CONTACT_LEVEL)

    def note_crash(self, report: str) -> None:
        self.live = False  # What is left of the engine gets no more samples.
        self.saved.keep_crash(report)

    def switch_off(self) -> None:
        self.wiring.show(states.OFF_WRIST, 0)  # A band that has stopped never looks verified.
        self.sampler.switch_off()

    # The sampler calls the next four. It is drained during a replay too, into nothing.

    def feed(self, fifo: bytearray, count: int, stride: int, offset: int) -> None:
        if self.wiring.clasp and self.wiring.is_open():
            self.wiring.clasp_opened = True
            self.gap(count)
        elif self.live:
            if self.outbox.wanted:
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

    def _serve(self, now: "Ticks") -> None:
        self.stirred = False
        if self._revision != self.revision:
            self._hold_sensor()
        self.settle()
        for link in self.links:
            link.poll(now)
        if self._revision != self.revision:
            self.wake_in(0)

    def _each_second(self, now: "Ticks") -> None:
        self.timing.count_seconds(now)
        self.stirred = True
        if self.live:
            self.lead_up.count_second()
        if self._tidy_s:
            self._tidy_s -= 1
            if not self._tidy_s:
                gc.threshold(-1)
        if self.marks.starts and self.timing.uptime_s >= self._on_trial_s:
            if not self.safe:
                self.marks.note(0, self.marks.radio_starts)
            elif not self.is_talking():
                self._use_hardware()
        self.power.review(self.engine, self.safe or not self.live, self.settings["sleep"])
        if self.power.leaking:
            self.reset_wanted = True

    def _revise(self) -> None:
        self.revision += 1

    def _use_hardware(self) -> None:
        """From here on, a crash before the start has proved itself is counted."""
        self.marks.note(self.marks.starts + 1, self.marks.radio_starts)
        self._on_trial_s = self.timing.uptime_s + _STARTED_S
        self.safe = False
        self.saved.problems.pop("start", None)
        self._revise()
        self._connect(self.settings, {})
        self.power.check_battery()

    def _connect(self, chosen: "Settings", before: "Settings") -> None:
        try:
            self.wiring.connect(chosen, before)
        except ValueError as error:
            self.saved.problems["pins"] = str(error)

    def _hold_sensor(self) -> None:
        self._revision = self.revision
        power = self.power
        if power.flat and self.live:
            self.engine.take_off(states.BATTERY_FLAT)
        problem = "safe_mode" if self.safe else "battery_flat" if power.flat else None
        self.sampler.hold(bool(problem) or power.resting, problem)

    def _show(self, now: "Ticks") -> None:
        state = self.engine.state if self.live else states.OFF_WRIST
        self._wait_ms = min(self._wait_ms, self.wiring.show(state, time.ticks_diff(now, 0)))

    def _restart_engine(self, chosen: "Settings") -> None:
        self.outbox.open(0)
        self.engine.reset()
        for slot in range(messages.SLOTS):
            self.engine.clear_template(slot)
        self._configure(chosen)
        self.wearing = (self.wearing + 1) & _COUNTER_MASK

    def _configure(self, chosen: "Settings") -> None:
        self.engine.configure(
            chosen["false_accept_permille"],
            chosen["require_confirm"],
            chosen["hold_s"],
            chosen["vigilance"],
        )

    def _on_record(self, record: "array[int]") -> None:
        self.stirred = True
        self.outbox.add_record(record)
        if record[records.KIND] == records.BEAT:
            self.beats = (self.beats + 1) & _COUNTER_MASK
            if self.live:
                self.sampler.led.note_beat(record[records.HEIGHT], record[records.QUALITY])
                self.lead_up.count_beat(record[records.QUALITY])
            return
        if self.engine.state == states.OFF_WRIST:
            self.wearing = (self.wearing + 1) & _COUNTER_MASK
        if self.live:
            self.lead_up.note_change(self.settings, self.wiring.clasp_opened)

    def _between_writes(self) -> None:
        if self._watchdog:
            self._watchdog.feed()
            self.sampler.poll(time.ticks_ms(), True)
