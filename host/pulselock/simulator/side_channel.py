"""Messages between a stand-in, such as the radio's, and its other half in a host process."""

import contextlib
import socket
from collections import deque

MESSAGE = b"M"
RESET = b"R"
_LARGEST = 4096


class SideChannel:
    """Every host end gets every message. One that does not keep up loses some."""

    def __init__(self) -> None:
        self.ends: dict[int, socket.socket] = {}
        self.mail: deque[bytes] = deque()

    def connect(self) -> socket.socket:
        near, far = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        near.setblocking(False)
        self.ends[near.fileno()] = near
        return far

    def receive(self) -> bool:
        """Take any messages for the board. An end that has closed shows as an empty one."""
        before = len(self.mail)
        for descriptor, end in list(self.ends.items()):
            while descriptor in self.ends:
                try:
                    message = end.recv(_LARGEST)
                except BlockingIOError:
                    break
                except OSError:
                    message = b""
                if not message:
                    self.ends.pop(descriptor).close()
                self.mail.append(message)
        return len(self.mail) > before

    def post(self, payload: bytes) -> None:
        self._broadcast(MESSAGE + payload)

    def announce_reset(self) -> None:
        self.mail.clear()
        self._broadcast(RESET)

    def _broadcast(self, packet: bytes) -> None:
        for end in self.ends.values():
            with contextlib.suppress(OSError):
                end.send(packet, socket.MSG_NOSIGNAL)

    def close(self) -> None:
        while self.ends:
            self.ends.popitem()[1].close()
