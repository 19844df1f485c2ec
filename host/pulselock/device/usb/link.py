"""Requests and replies over a line that may lose or change bytes.

One request is outstanding at a time. It is sent again only when the band asks for it; after a
silence a short probe goes instead, so a busy band's 260-byte input buffer never fills.
"""

import logging
import secrets
import struct
import time
from dataclasses import dataclass
from typing import Protocol

from pulselock.common.terminal import one_line
from pulselock.device.usb import frame_log
from pulselock.errors import DeviceError
from pulselock_models import frames, messages

_log = logging.getLogger(__name__)

SILENCE_S = 8.0
_FIRST_PROBE_S = 0.06
_LONGEST_PROBE_S = 1.0
_MOST_TRIES = 300
_SMALLEST_PIECE = 24
_KEPT_TEXT = 4096


class BandRestartedError(DeviceError):
    """The band rebooted, or was stopped, in the middle of a conversation."""


class PortLostError(DeviceError):
    """The port went away."""


class BandSilentError(DeviceError):
    """The port is there, but nothing usable comes back."""


class RefusedError(DeviceError):
    """The band understood, and said no."""


class Wire(Protocol):
    """The part of a pyserial port that a link needs. `read` waits only briefly."""

    @property
    def in_waiting(self) -> int: ...
    def read(self, size: int, /) -> bytes: ...
    def write(self, data: bytes, /) -> int | None: ...


@dataclass(frozen=True)
class Frame:
    version: int
    kind: int
    sequence: int
    payload: bytes


class Link:
    """`text` is the latest of what the band sent, frames or not. `retries` counts repeats.

    `was_reset` is set from a reset through RTS until the band answers.
    """

    def __init__(self, wire: Wire) -> None:
        self.wire = wire
        self.text = b""
        self.retries = 0
        self.closed = self.was_reset = False
        self._lines = frames.LineFinder(frames.MAX_REPLY)
        # A random start, so that a reply meant for the port's last user is not taken for ours.
        self._sequence = secrets.randbelow(1 << 16)
        self._piece = frames.MAX_REPLY

    def piece(self, most: int) -> int:
        """How many bytes to move in one frame: fewer on a noisy line, where long ones fail."""
        return min(most, self._piece)

    def next_sequence(self) -> int:
        self._sequence = (self._sequence + 1) & 0xFFFF
        return self._sequence

    def send(self, data: bytes) -> None:
        if self.closed:
            raise DeviceError("this connection to the band is closed; connect again")
        if _is_logging() and data.startswith(b"#") and (sent := frames.decode(data[1:].strip())):
            _log.debug("> %s", frame_log.frame(*sent[1:]))
        try:
            self.wire.write(data)
        except OSError as error:
            raise _lost() from error

    def receive(self) -> list[Frame | None]:
        """The frames that arrive within a moment, with None for each damaged one."""
        try:
            data = self.wire.read(max(1, self.wire.in_waiting))
        except OSError as error:
            raise _lost() from error
        self.text = (self.text + data)[-_KEPT_TEXT:]
        lines = [line for byte in data if (line := self._lines.push(byte)) is not None]
        decoded = [frames.decode(line) for line in lines]
        if _is_logging():
            for fields in decoded:
                _log.debug("< %s", frame_log.frame(*fields[1:]) if fields else "a damaged frame")
        return [fields and Frame(*fields) for fields in decoded]

    def request(self, kind: int, payload: bytes = b"", takes_s: float = 0) -> bytes:
        """Have the band carry out one request, just once, and give its answer."""
        sequence = self.next_sequence()
        line = frames.encode(kind, sequence, payload)
        self.text = b""
        self.send(line)
        for tries in range(_MOST_TRIES):
            try:
                reply = self._await_reply(sequence, takes_s)
            except DeviceError:
                self.log_console()
                raise
            if reply is not None:
                self._piece = min(self._piece + (tries == 0), frames.MAX_REPLY)
                if reply.kind != messages.OK:
                    raise RefusedError(f"the band refused: {one_line(reply.payload)}")
                return reply.payload
            self.retries += 1
            self._piece = max(self._piece * 3 // 4, _SMALLEST_PIECE)
            self.send(line)
        raise BandSilentError("the line to the band is too noisy; try another cable or USB port")

    def call(self, command: int, argument: bytes = b"") -> bytes:
        """Run a command whose argument and result may each take several frames."""
        if len(argument) > messages.MAX_ARGUMENT:
            raise DeviceError(f"the band takes {messages.MAX_ARGUMENT} bytes at most")
        if _is_logging():
            _log.debug("%s", frame_log.call(command, argument))
        sent = 0
        while sent < len(argument):
            piece = argument[sent : sent + self.piece(frames.MAX_REQUEST - 2)]
            self.request(messages.PUT, struct.pack("<H", sent) + piece)
            sent += len(piece)
        answer = self.request(messages.CALL, struct.pack("<HB", len(argument), command))
        length = int.from_bytes(answer, "little")
        result = b""
        while len(result) < length:
            wanted = struct.pack("<HB", len(result), self.piece(frames.MAX_REPLY))
            if not (piece := self.request(messages.GET, wanted)):
                raise DeviceError("the band's answer ended early; run 'pulselock flash'")
            result += piece
        if _is_logging():
            _log.debug("%s", frame_log.result(command, result))
        return result

    def log_console(self) -> None:
        """Log what the board has lately said outside frames."""
        if _is_logging():
            for line in frame_log.console_lines(self.text):
                _log.debug("the board said: %s", line)

    def _await_reply(self, sequence: int, takes_s: float) -> Frame | None:
        """The reply, or None if the request must be sent again."""
        began = time.monotonic()
        wait = _FIRST_PROBE_S
        probe_at = began + takes_s + wait
        while True:
            again = False
            for frame in self.receive():
                if frame is None or frame.kind == messages.DAMAGED:
                    again = True
                elif frame.sequence != sequence:
                    continue
                elif frame.kind in (messages.OK, messages.REFUSED):
                    return frame
                elif frame.kind == messages.AGAIN:
                    again = True
                else:  # It has not been greeted, or this is the REPL's echo of our own request.
                    raise _restarted()
            if again:
                return None
            if b"\n>>> " in self.text:
                raise _restarted()
            now = time.monotonic()
            if now - began > SILENCE_S:
                raise BandSilentError("the band stopped answering; reset it and try again")
            if now >= probe_at:
                self.send(frames.encode(messages.PROBE, sequence))
                wait = min(2 * wait, _LONGEST_PROBE_S)
                probe_at = now + wait


def _is_logging() -> bool:
    return _log.isEnabledFor(logging.DEBUG)


def _lost() -> PortLostError:
    return PortLostError("the connection to the band was lost; check the cable and try again")


def _restarted() -> BandRestartedError:
    return BandRestartedError(
        "the band restarted; try again, and run 'pulselock doctor' if it keeps happening"
    )
