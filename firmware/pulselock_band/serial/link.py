"""The console as a link. It only ever answers, so a band that nobody reads is never held up."""

import select
import sys
import time

import micropython
from micropython import const

from pulselock_band.serial.session import Session
from pulselock_models import frames, messages

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from pulselock_band.application import Application
    from pulselock_band.timing import Ticks

_CTRL_C = const(3)
_SPACE = const(32)
_BYTES_PER_PASS = const(260)
_TALKING_MS = const(2000)
_STALL_MS = const(150)


class SerialLink:
    """Answers at most one request a pass, so the sensor is read between any two writes."""

    def __init__(self, app: "Application") -> None:
        self._app = app
        self._session = Session(app)
        self._lines = frames.LineFinder(frames.MAX_REQUEST)
        self._input = sys.stdin.buffer
        self._poller = select.poll()
        self._poller.register(sys.stdin, select.POLLIN)
        app.poller.register(sys.stdin, select.POLLIN)
        self._byte = bytearray(1)
        self._previous = 0
        self._heard_at: Ticks | None = None
        # A request that waits for the sensor's next read, and when the last was.
        self._held: tuple[int, int, int, bytes] | None = None
        self._held_since = app.sampler.polled_at
        self._reviewed_s = 0

    def poll(self, now_ms: "Ticks") -> None:
        if self._reviewed_s != self._app.timing.uptime_s:
            self._review(now_ms)
        if self._held and self._held_since != self._app.sampler.polled_at:
            self._release()
        for _ in self._poller.ipoll(0):
            self._app.hear_laptop()
            self._read(now_ms)
        if self._held:
            self._app.wake_in(self._app.sampler.due_ms())

    def close(self) -> None:
        self._heard_at = None
        micropython.kbd_intr(_CTRL_C)

    def _review(self, now: "Ticks") -> None:
        self._reviewed_s = self._app.timing.uptime_s
        self._session.expire(now)
        if self._heard_at is not None and time.ticks_diff(now, self._heard_at) > _TALKING_MS:
            self.close()

    def _read(self, now: "Ticks") -> None:
        # One byte at a time, since a longer read would wait until it is filled.
        for _ in range(_BYTES_PER_PASS):
            self._input.readinto(self._byte)
            byte = self._byte[0]
            # In the middle of a line it is noise; a person or a tool sends it between lines.
            if byte == _CTRL_C and self._previous < _SPACE:
                raise KeyboardInterrupt
            self._previous = byte
            line = self._lines.push(byte)
            if line is not None:
                self._answer(line, now)
                return
            for _ in self._poller.ipoll(0):
                break
            else:
                return

    def _answer(self, line: bytes, now: "Ticks") -> None:
        self._release()
        frame = frames.decode(line)
        if frame is None:
            self._session.damaged += 1
            if self._heard_at is not None:
                self._write(frames.encode(messages.DAMAGED, 0))
            return
        if self._heard_at is None:
            # While the laptop talks, noise that makes a 0x03 must not stop the band.
            micropython.kbd_intr(-1)
        self._heard_at = now
        self._held = frame
        self._held_since = self._app.sampler.polled_at
        if not self._session.can_wait(frame[1], frame[3]):
            self._release()

    def _release(self) -> None:
        frame = self._held
        if frame:
            self._held = None
            self._write(self._session.answer(frame[0], frame[1], frame[2], frame[3]))

    def _write(self, line: bytes) -> None:
        # USB can hold a write for 200 ms, so it starts with the sensor's FIFO all but empty.
        began = time.ticks_ms()
        self._app.sampler.poll(began, True)
        sys.stdout.buffer.write(line)
        if time.ticks_diff(time.ticks_ms(), began) > _STALL_MS:
            self._session.stalls += 1
