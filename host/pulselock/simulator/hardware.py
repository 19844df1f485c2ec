"""The band around its processor: the clock, resets, the watchdog and timers."""

import random
from collections import deque
from dataclasses import dataclass

from pulselock.device.boards import Board
from pulselock.simulator.board import protocol
from pulselock.simulator.chips import Chip
from pulselock.simulator.faults import Faults
from pulselock.simulator.flash_chip import FlashChip
from pulselock.simulator.i2c_bus import I2CBus
from pulselock.simulator.max30102 import Max30102
from pulselock.simulator.meter import Meter
from pulselock.simulator.pins import Pins
from pulselock.simulator.processor import Processor
from pulselock.simulator.prompt import Repl
from pulselock.simulator.side_channel import SideChannel
from pulselock.simulator.uart import CTRL_C, NEVER, Uart
from pulselock.simulator.waiting import Reason, Wait

_WAKEFUL = (Reason.SLEEP, Reason.INPUT, Reason.PROMPT)
_MOST_BUSY_AHEAD_US = 5_000_000
_MOST_QUIET_US = 25_000
# While the clock is paused, this much time is allowed for booting and for code from the REPL.
_BOOT_US = 500_000
_JOB_US = 2_000_000
_POWER_BUTTON_US = 2_000_000
_LOOP_BOOTS, _LOOP_US = 6, 2_500_000
_WATCHDOG_TEXT = b"E task_wdt: Task watchdog got triggered.\r\nE task_wdt: Aborting.\r\n"
_BROWN_OUT_TEXT = b"Brownout detector was triggered\r\n"
_CRASH_TEXT = b"Guru Meditation Error: the interpreter crashed\r\nRebooting...\r\n"


@dataclass(frozen=True)
class Build:
    """What is fixed when a band is put together."""

    chip: Chip
    version: tuple[int, ...]
    heap_bytes: int
    ticks_start_ms: int
    sensor_pins: tuple[int, int] | None
    seed: int
    board: Board | None = None


class Hardware:
    """Either the processor is running, and `wait` is None, or simulated time may pass."""

    def __init__(self, build: Build, flash: FlashChip) -> None:
        self.build = build
        self.flash = flash
        self.faults = Faults()
        generator = random.Random(build.seed)
        self.sensor = Max30102(self.faults, generator)
        self.bus = I2CBus(self.sensor, self.faults, generator, build.sensor_pins)
        self.uart = Uart(self.faults, random.Random(build.seed))
        self.side_channel = SideChannel()
        self.repl = Repl(f"MicroPython; Simulated band with {build.chip.name}", self.send)
        self.processor: Processor | None = None
        self.wait: Wait | None = Wait(Reason.DOWN)
        self.powered = False
        self.now_us = 0
        self.wanted_until_us = 0
        self.answer_due_us = 0
        self.frozen_until_us = 0
        self.signals = 0
        self.heap_free: int | None = None
        self.timers: dict[int, tuple[int, int]] = {}  # When next due, and the period if it repeats.
        self.watchdog_timeout_us = 0
        self.watchdog_due_us = NEVER
        self.pins = Pins()
        self.meter = Meter()
        self.rtc_memory = b""
        self.boots = self.soft_resets = self.watchdog_resets = self.flash_writes = 0
        self.brown_outs = self.leaked_bytes = 0
        self._button_until_us = 0
        self._boot_times_us: deque[int] = deque(maxlen=_LOOP_BOOTS)
        self._ticks_offset_us = 0
        self._quiet_until_us = 0

    def send(self, data: bytes) -> int:
        if not data:
            return 0
        self.answer_due_us = 0
        return self.uart.send(self.now_us, data)

    def receive(self, data: bytes) -> int:
        """Bytes from the host, which keep out of a quiet time. Returns when they will be in."""
        start_us = self.now_us if self.wait else max(self.now_us, self._quiet_until_us)
        return self.uart.receive(start_us, data)

    def want_time(self, microseconds: int) -> None:
        """Ask that this much time may pass even if the clock is paused."""
        self.wanted_until_us = max(self.wanted_until_us, self.now_us + microseconds)

    def power_on(self) -> None:
        if not self.powered:
            self.meter.run_to(self.now_us)
            self.powered = self.meter.powered = True
            self.sensor.run_to(self.now_us)
            self.sensor.power_up()
            self._button_until_us = 0 if self.uart.cable else self.now_us + _POWER_BUTTON_US
            self.hard_reset(protocol.PWRON_RESET)

    def follow_supplies(self) -> None:
        """Switch off what a board's pins no longer keep on: its sensor, or on its cell, itself."""
        board = self.build.board
        if not (board and self.powered):
            return
        asleep = self.meter.asleep
        if board.sensor_supply is not None:
            on = self.pins.drives_high(board.sensor_supply, asleep=asleep)
            if on != self.bus.sensor_powered:
                self.sensor.run_to(self.now_us)
                self.sensor.power_up()
            self.bus.sensor_powered = on
        if board.power_hold is not None and not self.uart.cable:
            pressed = self.now_us < self._button_until_us
            if not (pressed or self.pins.drives_high(board.power_hold, asleep=asleep)):
                self.power_off()

    def power_off(self) -> None:
        self._halt(hard=True)
        self._lose_what_resets_keep()
        self.sensor.run_to(self.now_us)
        self.sensor.power_up()
        self.powered = self.meter.powered = False

    def hard_reset(self, cause: int) -> None:
        if not self.powered:
            return
        self._halt(hard=True)
        self.boots += 1
        self._boot_times_us.append(self.now_us)
        self.send(self.build.chip.boot_text(cause, download=self.faults.bootloader))
        if not self.faults.bootloader:
            delay_us = round(self.faults.boot_delay_s * 1e6)
            self.wait = Wait(Reason.DOWN, self.now_us + delay_us, then=lambda: self._start(cause))
            self._want_time_to_boot(delay_us)
        self.follow_supplies()

    def soft_reset(self) -> None:
        """The watchdog, the ticks and unread input all outlast this."""
        self._halt(hard=False)
        self.soft_resets += 1
        self._start(protocol.SOFT_RESET)
        self.send(b"MPY: soft reboot\r\n")

    def crash(self) -> None:
        self.send(_CRASH_TEXT)
        self.hard_reset(protocol.HARD_RESET)

    @property
    def supply_is_weak(self) -> bool:
        return self.pins.cell_is_weak and not self.uart.cable

    def brown_out(self) -> None:
        """The port reports this as power-on, but the RTC's memory is kept."""
        self.brown_outs += 1
        self.send(_BROWN_OUT_TEXT)
        self.hard_reset(protocol.PWRON_RESET)

    def press_reset(self) -> None:
        """The button, like RTS, switches the whole chip off."""
        self._lose_what_resets_keep()
        self.hard_reset(protocol.PWRON_RESET)

    def _lose_what_resets_keep(self) -> None:
        self.rtc_memory = b""
        self.pins.held.clear()
        self.uart.dead = False

    def set_clasp(self, *, closed: bool) -> None:
        if not closed and not self.pins.clasp_open and self.pins.watched and not self.meter.asleep:
            self.signals |= protocol.PIN_ROSE
        self.pins.clasp_open = not closed

    def _halt(self, *, hard: bool) -> None:
        if self.processor:
            self.processor.stop()
            self.processor = None
            self.side_channel.announce_reset()
        self.wait = Wait(Reason.DOWN)
        self.timers.clear()
        self.pins.watched.clear()
        self.meter.run_to(self.now_us)
        self.meter.stop_radio()
        self.signals = 0
        self.uart.interrupt_char = -1
        self.uart.interrupted = False
        if hard:
            self.watchdog_timeout_us = 0
            self.watchdog_due_us = NEVER
            self.frozen_until_us = self.leaked_bytes = 0
            self.pins.reset()
            self.meter.reset()

    def _start(self, cause: int) -> None:
        build = self.build
        if cause != protocol.SOFT_RESET:
            wrap_ms = round(self.faults.ticks_wrap_s * 1000)
            start_ms = protocol.TICKS_PERIOD - wrap_ms if wrap_ms else build.ticks_start_ms
            self._ticks_offset_us = start_ms * 1000 - self.now_us
        self.repl.boot(soft=cause == protocol.SOFT_RESET)
        self.side_channel.mail.clear()
        self.processor = Processor(
            self.flash.descriptor, build.chip.name, build.version, cause, build.heap_bytes
        )
        self.wait = None
        self._want_time_to_boot(_BOOT_US)

    def _want_time_to_boot(self, microseconds: int) -> None:
        """A band that keeps restarting gets none, or a paused clock would never stop."""
        times = self._boot_times_us
        if len(times) < _LOOP_BOOTS or times[-1] - times[0] > _LOOP_US:
            self.want_time(microseconds)

    def pass_time(self, limit_us: int) -> None:
        """Let time pass until the processor runs again, or no further than `limit_us`.

        A driver call and typing at the prompt may overrun the limit, so that a paused band stops
        in a sleep and a flash does not take as long as the real one.
        """
        while (wait := self.wait) and not self._resume(wait, limit_us):
            bound_us = limit_us
            if wait.reason is Reason.BUSY and self.now_us < limit_us + _MOST_BUSY_AHEAD_US:
                bound_us = max(limit_us, wait.until_us)
            elif wait.reason is Reason.PROMPT and self.uart.next_arrival_us != NEVER:
                bound_us = max(limit_us, self.uart.next_arrival_us)
            if self.now_us >= bound_us:
                return
            self.now_us = min(self.next_event_us(wait), bound_us)
            self.uart.deliver(self.now_us)
            if wait.reason in (Reason.DOWN, Reason.LIGHT_SLEEP):
                self.uart.unread.clear()
                self.uart.interrupted = False
            if self.now_us >= self.watchdog_due_us:
                self.watchdog_resets += 1
                self.send(_WATCHDOG_TEXT)
                self.hard_reset(protocol.WDT_RESET)

    def next_event_us(self, wait: Wait) -> int:
        own_us = wait.until_us
        if self.timers and wait.reason in _WAKEFUL:
            own_us = min(own_us, *(due_us for due_us, _ in self.timers.values()))
        if self.now_us < self.frozen_until_us:
            own_us = self.frozen_until_us
        return max(self.now_us, min(own_us, self.uart.next_arrival_us, self.watchdog_due_us))

    def _resume(self, wait: Wait, limit_us: int) -> bool:
        """Set the processor going again if its wait is over."""
        if self.now_us < self.frozen_until_us:
            return False
        if wait.reason is Reason.SPINNING and self.uart.interrupted and self.processor:
            self.uart.interrupted = False
            self.processor.interrupt()
            self.wait = None
            return True
        over = self.now_us >= wait.until_us
        if wait.reason in _WAKEFUL:
            self._raise_signals()
            over = over or bool(self.signals) or self.uart.interrupted
        if wait.reason is Reason.PROMPT:
            self.repl.feed(self.uart.unread)
            if self.repl.wants_soft_reset:
                self.soft_reset()
                return True
            if self.repl.jobs and not self.signals:
                over, wait.result = True, self.repl.jobs[0].kind
                self.uart.interrupt_char = CTRL_C
                self.want_time(0 if wait.result == protocol.RUN_FILE else _JOB_US)
        elif wait.reason in _WAKEFUL:
            over = over or (wait.reason is Reason.INPUT and bool(self.uart.unread))
            wait.result = max(0, wait.until_us - self.now_us)
        if over and wait.then:
            wait.then()
        elif over:
            self._answer(wait, limit_us)
        return over

    def _raise_signals(self) -> None:
        if self.side_channel.mail:
            self.signals |= protocol.MAIL
        for index, (due_us, period_us) in list(self.timers.items()):
            if due_us <= self.now_us:
                self.signals |= protocol.FIRST_TIMER << index
                if period_us:
                    next_us = self.now_us + period_us - (self.now_us - due_us) % period_us
                    self.timers[index] = (next_us, period_us)
                else:
                    del self.timers[index]

    def _answer(self, wait: Wait, limit_us: int) -> None:
        assert self.processor
        signals = self.signals | (protocol.INTERRUPT if self.uart.interrupted else 0)
        self.signals = 0
        self.uart.interrupted = False
        self.wait = None
        if wait.reason is Reason.LIGHT_SLEEP:
            self.meter.run_to(self.now_us)
            self.meter.asleep = False
        ticks_us = self.now_us + self._ticks_offset_us
        self._quiet_until_us = min(
            self.now_us + (0 if self.timers or self.side_channel.mail else _MOST_QUIET_US),
            limit_us,
            self.uart.next_arrival_us,
            self.watchdog_due_us,
        )
        quiet_us = self._quiet_until_us - self.now_us
        unread = bytes(self.uart.unread)
        self.processor.reply(wait.result, ticks_us, signals, unread, wait.data, quiet_us)
