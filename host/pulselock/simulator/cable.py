"""The USB cable: a pty whose far end any serial program can open."""

import os
import select
import struct

_READ_SIZE = 4096
_MOST_UNREAD = 2048
_MOST_BACKLOG = 16 << 20


class Cable:
    """What is sent while nobody has the port open is lost, as with a real adapter."""

    def __init__(self) -> None:
        import tty

        self.descriptor, far_end = os.openpty()
        tty.setraw(far_end)
        self.path = os.ttyname(far_end)
        # With the far end closed here, a hang-up shows whether anybody else has it open.
        os.close(far_end)
        os.set_blocking(self.descriptor, False)
        self._poller = select.poll()
        self._poller.register(self.descriptor, select.POLLIN)
        self.backlog = bytearray()
        self._perhaps_unread = 0

    def is_open(self) -> bool:
        return not any(events & select.POLLHUP for _, events in self._poller.poll(0))

    def receive(self) -> bytes:
        try:
            return os.read(self.descriptor, _READ_SIZE)
        except OSError:
            return b""

    def send(self, data: bytes) -> None:
        if len(self.backlog) < _MOST_BACKLOG:
            self.backlog += data
        self.flush()

    def flush(self) -> None:
        if not self.is_open():
            self.backlog.clear()
            self._perhaps_unread = 0
        if self.backlog:
            try:
                sent = os.write(self.descriptor, self.backlog)
            except OSError:
                return
            self._perhaps_unread += sent
            del self.backlog[:sent]

    def reader_is_behind(self) -> bool:
        if self._perhaps_unread > _MOST_UNREAD:
            self._perhaps_unread = self._unread()
        return bool(self.backlog) or self._perhaps_unread > _MOST_UNREAD

    def _unread(self) -> int:
        import fcntl
        import termios

        if not self.is_open():
            return 0
        try:
            far_end = os.open(self.path, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError:
            return 0
        try:
            return int(struct.unpack("i", fcntl.ioctl(far_end, termios.FIONREAD, bytes(4)))[0])
        finally:
            os.close(far_end)

    def close(self) -> None:
        os.close(self.descriptor)
