"""Messages between a stand-in, such as the radio's, and its other half in a host process."""

import contextlib
import socket
from collections import deque

from pulselock.errors import PulselockError

MESSAGE = b"M"
RESET = b"R"
DISTANCE = b"D"
DESK_M = 0.5
_NEAREST_M = 0.1
_FARTHEST_M = 1000
_LARGEST = 4096


class SideChannel:
    """Every host end gets every message. One that does not keep up loses some."""

    def __init__(self) -> None:
        self.ends: dict[int, socket.socket] = {}
        self.mail: deque[bytes] = deque()
        self.distance_m = DESK_M

    def connect(self) -> socket.socket:
        near, far = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        near.setblocking(False)
        self.ends[near.fileno()] = near
        if self.distance_m != DESK_M:
            self.set_distance(self.distance_m)
        return far

    def set_distance(self, metres: float) -> None:
        """How far the band is from every host end."""
        if not _NEAREST_M <= metres <= _FARTHEST_M:
            raise PulselockError(
                f"the distance cannot be {metres:g}; give {_NEAREST_M} to {_FARTHEST_M} metres"
            )
        self.distance_m = metres
        self._broadcast(DISTANCE + str(metres).encode())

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
