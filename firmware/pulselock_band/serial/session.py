"""Answers requests, carrying out each just once however often it is sent."""

import gc
import time

from micropython import const

from pulselock_band.serial.commands import Commands
from pulselock_band.serial.reports import info
from pulselock_models import VERSION, frames, messages

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from pulselock_band.application import Application
    from pulselock_band.timing import Ticks

_ABANDONED_MS = const(30_000)


class Session:
    def __init__(self, app: "Application") -> None:
        self._app = app
        self._commands = Commands(app)
        self.damaged = self.stalls = 0
        self._greeted = False
        self._sequence = -1
        self._reply = self._result = b""
        self._pieces: list[bytes] = []
        self._heard_at: Ticks | None = None

    def answer(self, version: int, kind: int, sequence: int, payload: bytes) -> bytes:
        """The line to send back."""
        if kind >= messages.OK:  # Our own reply, echoed by a terminal.
            return b""
        if version != frames.VERSION:
            return frames.encode(messages.WRONG_VERSION, sequence)
        if kind != messages.HELLO and not self._greeted:
            return frames.encode(messages.NOT_GREETED, sequence)
        self._heard_at = time.ticks_ms()
        if kind != messages.HELLO and sequence == self._sequence:
            return self._reply
        if kind == messages.PROBE:
            return frames.encode(messages.AGAIN, sequence)
        outcome = messages.REFUSED
        try:
            answer = self._carry_out(kind, payload)
            outcome = messages.OK
        except ValueError as error:
            answer = str(error).encode()
        except OSError as error:
            answer = ("its flash or bus failed with error " + str(error.errno)).encode()
        except MemoryError:
            gc.collect()
            answer = b"it is out of memory"
        except (IndexError, KeyError, TypeError, AttributeError):
            answer = b"the request is malformed"
        self._sequence = sequence
        self._reply = frames.encode(outcome, sequence, answer[: frames.MAX_REPLY])
        return self._reply

    def can_wait(self, kind: int, payload: bytes) -> bool:
        """Whether this is a POLL that would rather have a fuller answer than a prompt one."""
        patient = kind == messages.POLL and payload[1:] == b"\x01"
        return patient and self._app.outbox.used < payload[0]

    def expire(self, now: "Ticks") -> None:
        """Go back to the wearer if the laptop left in the middle of a replay."""
        self._commands.expire(now)
        if self._heard_at is not None and time.ticks_diff(now, self._heard_at) > _ABANDONED_MS:
            self._heard_at = None
            if not self._app.live:
                self._commands.abandon()

    def _carry_out(self, kind: int, payload: bytes) -> bytes:
        app = self._app
        if kind == messages.POLL:
            clock = app.engine.clock.to_bytes(4, "little")
            return clock + app.outbox.take(min(payload[0], frames.MAX_REPLY - 4))
        if kind == messages.FEED or kind == messages.SKIP:
            self._commands.need_replay()
            if kind == messages.SKIP:
                app.engine.gap(_word(payload))
            else:
                app.engine.feed(payload, len(payload) // 3, 3, 0)
            return app.outbox.used.to_bytes(2, "little")
        if kind == messages.PUT or kind == messages.CALL:
            app.keep_heap_tidy()
        if kind == messages.PUT or kind == messages.GET:
            app.timing.skip_pass()
        if kind == messages.PUT:
            self._result = b""
            self._put(_word(payload), payload[2:])
            return b""
        if kind == messages.CALL:
            return self._call(payload[2], _word(payload))
        if kind == messages.GET:
            start = _word(payload)
            return self._result[start : start + payload[2]]
        if kind == messages.HELLO:
            self._greeted = True
            self._commands.abandon()
            return VERSION.encode()
        raise ValueError("it does not know request " + str(kind))

    def _put(self, offset: int, piece: bytes) -> None:
        if offset == 0:
            self._pieces = []
        if offset != sum(map(len, self._pieces)) or offset + len(piece) > messages.MAX_ARGUMENT:
            raise ValueError("the argument is too long or out of order")
        self._pieces.append(piece)

    def _call(self, command: int, length: int) -> bytes:
        argument = b"".join(self._pieces) if length else b""
        self._pieces = []
        self._result = b""
        if len(argument) != length:
            raise ValueError("the argument is incomplete")
        self._app.sampler.poll(time.ticks_ms(), True)
        self._app.settle()
        if command == messages.INFO:
            self._app.timing.skip_pass()
            self._result = info(self._app, self.damaged, self.stalls, argument == b"\x01")
        else:
            self._result = self._commands.run(command, argument)
        return len(self._result).to_bytes(2, "little")


def _word(payload: bytes) -> int:
    return payload[0] | payload[1] << 8
