"""Small files that a power cut leaves old or new, never mixed.

A file is `PL`, a version byte, the content, and a CRC-32 of all that. It is written under another
name and then renamed, which littlefs does in one step.
"""

import binascii
import errno
import os

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    Buffer = bytes | bytearray | memoryview

_FOLDER = const("/pulselock_data")
_HEADER = const(b"PL\x01")
_OVERHEAD = const(7)
_LARGEST = const(4096)


class Files:
    """A flash erase stops the processor, so `pause` is called between the steps of a write."""

    def __init__(self, pause: "Callable[[], None]") -> None:
        self._pause = pause

    def read(self, name: str, lead: "bytearray | None" = None) -> "bytes | None":
        """The content, or None if there is no such file. Raises ValueError if it is unusable.

        The first bytes go into `lead` instead, if given, which saves copying the rest.
        """
        lead = lead or bytearray()
        path = _FOLDER + "/" + name
        try:
            size = min(max(os.stat(path)[6] - _OVERHEAD - len(lead), 0), _LARGEST)
            with open(path, "rb") as file:
                header = file.read(3)
                file.readinto(lead)
                content, checksum = file.read(size), file.read(5)
        except OSError as error:
            if error.errno == errno.ENOENT:
                return None
            raise ValueError("unreadable in flash")
        if header[:2] == _HEADER[:2] and header > _HEADER:
            raise ValueError("stored in format " + str(header[2]) + " by newer firmware")
        if header != _HEADER or checksum != _checksum(lead, content):
            raise ValueError("damaged in flash")
        return content

    def write(self, name: str, content: "Buffer", lead: bytes = b"") -> None:
        path = _FOLDER + "/" + name
        self._pause()
        try:
            os.stat(_FOLDER)
        except OSError:
            os.mkdir(_FOLDER)
            self._pause()
        with open(path + ".new", "wb") as file:
            for part in (_HEADER + lead, content, _checksum(lead, content)):
                self._pause()
                file.write(part)
            self._pause()
        self._pause()
        # Only what reads back whole may take the old file's place.
        if self.read(name + ".new", bytearray(len(lead))) != content:
            raise OSError(errno.EIO)
        os.rename(path + ".new", path)
        self._pause()

    def remove(self, name: str) -> None:
        """Remove the file, and any draft of it that a power cut left."""
        for path in (name + ".new", name):
            self._pause()
            try:
                os.remove(_FOLDER + "/" + path)
            except OSError as error:
                if error.errno != errno.ENOENT:
                    raise


def _checksum(lead: "Buffer", content: "Buffer") -> bytes:
    return binascii.crc32(content, binascii.crc32(_HEADER + bytes(lead))).to_bytes(4, "little")
