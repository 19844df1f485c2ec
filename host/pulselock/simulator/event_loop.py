"""The thread that runs a band's hardware. Everything else reaches the hardware through `call`."""

import math
import os
import select
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from pulselock.errors import DeviceError
from pulselock.simulator import operations
from pulselock.simulator.hardware import Hardware
from pulselock.simulator.pacing import FASTEST, PAUSED, Pacer
from pulselock.simulator.uart import NEVER
from pulselock.simulator.waiting import Reason, Wait

_T = TypeVar("_T")
_TICK_S = 0.01  # A pty does not announce that it was opened, so it is looked at this often.
_HELD_TICK_S = 0.002
_SPINNING_CPU_S = 1.0
# Firmware time-outs assume a host that lives in the same time. So while one is talking, an
# accelerated clock gets only this far past its last byte, and then drops to real time.
_AHEAD_OF_HOST_US = 500_000
_CONVERSATION_S = 2.0
# The band may hold an answer until it next reads its sensor, and a paused clock waits for that.
_LATEST_ANSWER_US = 300_000


class EventLoop:
    def __init__(self, hardware: Hardware, speed: float) -> None:
        self.pacer = Pacer(speed)
        self.mail_moves_time = True
        self._hardware = hardware
        self._calls: deque[tuple[Callable[[], Any], Future[Any]]] = deque()
        self._goals: list[tuple[int, Future[None]]] = []
        self._lock = threading.Lock()
        self._ended: BaseException | None = None
        self._stopping = False
        self._wake = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)
        self._port_open = False
        self._port_checked = 0.0
        self._limit_us = 0
        self._heard_us = 0
        self._heard_wall = -math.inf
        self._cpu_when_silent: float | None = None
        self._thread = threading.Thread(target=self._run, name="simulated band", daemon=True)
        self._thread.start()

    def call(self, function: Callable[[], _T]) -> _T:
        future: Future[_T] = Future()
        with self._lock:
            if self._ended:
                raise self._ended
            self._calls.append((function, future))
            os.eventfd_write(self._wake, 1)
        return future.result()

    def advance(self, microseconds: int) -> None:
        """Pass time as fast as possible, and return with the processor waiting."""
        reached: Future[None] = Future()
        self.call(lambda: self._goals.append((self._hardware.now_us + microseconds, reached)))
        reached.result()

    def stop(self) -> None:
        with self._lock:
            self._stopping = True
            if not self._ended:
                os.eventfd_write(self._wake, 1)
        self._thread.join()

    def _run(self) -> None:
        ended: BaseException = DeviceError("the simulated band has stopped; start it again")
        try:
            while not self._stopping:
                self._turn()
        except BaseException as error:
            ended = error
        with self._lock:
            self._ended = ended
            os.close(self._wake)
        for _, future in (*self._calls, *self._goals):
            future.set_exception(ended)
        hardware = self._hardware
        hardware.power_off()
        hardware.side_channel.close()
        hardware.flash.close()
        if hardware.uart.cable:
            hardware.uart.cable.close()

    def _turn(self) -> None:
        hardware = self._hardware
        timeout_s = self._pass_time()
        # A paused band is only touched once it has come to rest, which makes tests repeatable.
        at_rest = hardware.wait is not None and timeout_s > 0
        if self._calls and (at_rest or self.pacer.speed != PAUSED or self._goals):
            if not self._look_at_port() or self.pacer.speed != PAUSED:
                self._serve_calls()
            return
        if not self._poll(timeout_s):
            self._notice_spinning()
        if time.monotonic() - self._port_checked > _TICK_S:
            self._look_at_port()

    def _pass_time(self) -> float:
        """Returns for how long there is nothing to do but wait for the outside."""
        hardware, speed = self._hardware, self.pacer.speed
        wait, cable = hardware.wait, hardware.uart.cable
        if wait is None:
            return _TICK_S
        if wait.reason is Reason.BUSY:  # Most waits are, and the last limit will do for them.
            hardware.pass_time(self._limit_us)
            if hardware.wait is None:
                return _TICK_S
        # Nothing is gained by hurrying an idle prompt, and a watchdog would bite unfairly soon.
        if wait.reason is Reason.PROMPT or (wait.reason is Reason.DOWN and wait.until_us == NEVER):
            speed = min(speed, 1.0)
            self.pacer.skip_to(hardware.now_us)
        if self._host_is_talking() and hardware.now_us >= self._heard_us + _AHEAD_OF_HOST_US:
            speed = min(speed, 1.0)
        held = speed > 1 and cable is not None and cable.reader_is_behind()
        limit_us = self.pacer.limit_us(hardware.now_us, PAUSED if held else speed)
        if self._goals:
            limit_us = min(goal_us for goal_us, _ in self._goals)
        elif held or speed == PAUSED:
            limit_us = max(hardware.wanted_until_us, hardware.answer_due_us)
        elif speed > 1 and self._host_is_talking():
            limit_us = min(limit_us, self._heard_us + _AHEAD_OF_HOST_US)
        self._limit_us = limit_us
        hardware.pass_time(limit_us)
        if self._goals or speed in (PAUSED, FASTEST):
            self.pacer.skip_to(hardware.now_us)
        if hardware.wait is None:
            return _TICK_S
        if self._goals:
            for goal in [goal for goal in self._goals if goal[0] <= hardware.now_us]:
                self._goals.remove(goal)
                goal[1].set_result(None)
            return 0
        if hardware.wait is not wait:
            return 0
        if held:
            return _HELD_TICK_S
        if speed == FASTEST:
            return 0
        return min(_TICK_S, max(0, self.pacer.seconds_until(hardware.next_event_us(wait), speed)))

    def _host_is_talking(self) -> bool:
        connected = self._port_open or bool(self._hardware.side_channel.ends)
        return connected and time.monotonic() - self._heard_wall < _CONVERSATION_S

    def _serve_calls(self) -> None:
        hardware = self._hardware
        self._take_mail()  # What was sent before a call must arrive before it.
        hardware.sensor.run_to(hardware.now_us)
        self._limit_us = min(self._limit_us, hardware.now_us)
        function, future = self._calls.popleft()
        try:
            future.set_result(function())
        except Exception as error:
            future.set_exception(error)

    def _poll(self, timeout_s: float) -> bool:
        hardware = self._hardware
        processor, cable = hardware.processor, hardware.uart.cable
        poller = select.poll()
        for descriptor in (self._wake, *hardware.side_channel.ends):
            poller.register(descriptor, select.POLLIN)
        if processor:
            poller.register(processor.printed, select.POLLIN)
            poller.register(processor.requests, select.POLLIN)
        if cable and self._port_open:
            poller.register(cable.descriptor, select.POLLIN | bool(cable.backlog) * select.POLLOUT)
        ready = dict(poller.poll(timeout_s * 1000))
        if self._wake in ready:
            os.eventfd_read(self._wake)
        if ready.keys() & hardware.side_channel.ends.keys():
            self._take_mail()
        port_stirred = cable and cable.descriptor in ready
        if processor and processor.printed in ready:
            hardware.send(processor.read_printed().replace(b"\n", b"\r\n"))
        if processor and processor.requests in ready:
            self._cpu_when_silent = None
            if request := processor.read_request():
                operations.serve(hardware, request)
            else:
                hardware.crash()
        if port_stirred:
            self._look_at_port()
        return bool(processor and processor.requests in ready)

    def _take_mail(self) -> None:
        hardware = self._hardware
        if hardware.side_channel.receive():
            self._heard_us, self._heard_wall = hardware.now_us, time.monotonic()
            if self.mail_moves_time:
                hardware.want_time(operations.REPLY_TIME_US)

    def _look_at_port(self) -> bool:
        """Returns whether the host has done anything."""
        hardware, cable = self._hardware, self._hardware.uart.cable
        self._port_checked = time.monotonic()
        if not cable:
            self._port_open = False
            return False
        was_open, self._port_open = self._port_open, cable.is_open()
        faults = hardware.faults
        resets = faults.reset_on_open if self._port_open else faults.reset_on_close
        if was_open != self._port_open and resets:
            hardware.press_reset()
        cable.flush()
        if data := cable.receive():
            arrived_us = hardware.receive(data)
            self._heard_us, self._heard_wall = arrived_us, time.monotonic()
            hardware.want_time(arrived_us - hardware.now_us + operations.REPLY_TIME_US)
            if self.mail_moves_time:
                hardware.answer_due_us = arrived_us + _LATEST_ANSWER_US
        return bool(data) or was_open != self._port_open

    def _notice_spinning(self) -> None:
        """Go by the processor's own CPU time: silence alone may be a busy host."""
        hardware = self._hardware
        if hardware.wait is not None or not hardware.processor:
            return
        used_s = hardware.processor.cpu_seconds()
        if self._cpu_when_silent is None:
            self._cpu_when_silent = used_s
        elif used_s - self._cpu_when_silent > _SPINNING_CPU_S:
            self._cpu_when_silent = None
            hardware.wait = Wait(Reason.SPINNING)
