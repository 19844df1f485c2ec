"""Stands in for `select` and for the standard streams, which on a board are the serial port."""

import clock
import link
from protocol import FOREVER, SERIAL_WRITE, SET_INTERRUPT_CHAR, WAIT_FOR_INPUT

POLLIN = 1
POLLOUT = 4
POLLERR = 8
POLLHUP = 16

_BYTE_TYPES = (bytes, bytearray, memoryview)


def _unread() -> int:
    return link.reply[4] - link.consumed


def _take() -> int:
    while not _unread():
        link.wait(WAIT_FOR_INPUT, FOREVER)
    link.consumed += 1
    return link.serial_input[link.consumed - 1]


def kbd_intr(character: int) -> None:
    link.call(SET_INTERRUPT_CHAR, character)


class BinaryStream:
    """Reads block until they have all that was asked for, as on the board."""

    def readinto(self, buffer: bytearray, size: int = -1) -> int:
        size = len(buffer) if size < 0 else min(size, len(buffer))
        for index in range(size):
            buffer[index] = _take()
        return size

    def read(self, size: int) -> bytes:
        buffer = bytearray(size)
        self.readinto(buffer)
        return bytes(buffer)

    def write(self, data: bytes, start: int = -1, size: int = -1) -> int:
        """Like every MicroPython stream: write(data), write(data, size) or with a start too."""
        if isinstance(data, str):
            data = data.encode()
        elif type(data) not in _BYTE_TYPES or getattr(data, "itemsize", 1) != 1:
            data = bytes(data)
        if size < 0:
            start, size = 0, len(data) if start < 0 else start
        return link.call(SERIAL_WRITE, start, size, 0, data)

    def flush(self) -> None:
        pass


class TextStream:
    def __init__(self) -> None:
        self.buffer = BinaryStream()

    def read(self, size: int) -> str:
        return self.buffer.read(size).replace(b"\r", b"\n").decode()

    def readline(self) -> str:
        line = b""
        while not line.endswith(b"\n"):
            line += self.buffer.read(1).replace(b"\r", b"\n")
        return line.decode()

    def write(self, text: str) -> int:
        data = text.encode() if isinstance(text, str) else bytes(text)
        self.buffer.write(data.replace(b"\n", b"\r\n"))
        return len(data)

    def flush(self) -> None:
        pass


stdin = TextStream()
stdout = TextStream()


class poll:
    """Polls the serial port or a RingIO. As on the board, `ipoll` allocates nothing."""

    def __init__(self) -> None:
        self._watched: list = []
        self._ready: list = []

    def register(self, stream: object, events: int = POLLIN | POLLOUT) -> None:
        if not isinstance(stream, (TextStream, BinaryStream)) and not hasattr(stream, "any"):
            raise OSError("the simulated band can only poll its serial port")
        self.unregister(stream)
        self._watched.append((events, [stream, 0]))

    modify = register

    def unregister(self, stream: object) -> None:
        self._watched = [entry for entry in self._watched if entry[1][0] is not stream]

    def ipoll(self, timeout_ms: int = -1, flags: int = 0) -> list:
        left = FOREVER if timeout_ms is None or timeout_ms < 0 else timeout_ms * 1000
        link.free_read()
        if left and not self._find_ready():
            left = link.until_tick(left) if left > 0 else left
            link.wakeups += 1
            for task in clock.before_sleep:
                task()
        while not self._find_ready() and left:
            remaining = link.wait(WAIT_FOR_INPUT, left)
            left = FOREVER if left == FOREVER else remaining
        return self._ready

    def poll(self, timeout_ms: int = -1) -> list:
        return [tuple(ready) for ready in self.ipoll(timeout_ms)]

    def _find_ready(self) -> list:
        while self._ready:  # `clear` would reallocate.
            self._ready.pop()
        for events, result in self._watched:
            serial = result[0] is stdin or result[0] is stdin.buffer
            waiting = _unread() if serial else result[0].any()
            result[1] = events & (POLLOUT | (POLLIN if waiting else 0))
            if result[1]:
                self._ready.append(result)
        return self._ready
