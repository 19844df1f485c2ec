"""Small files that a power cut leaves old or new, never mixed.

A file is `PL`, a version byte, the content, and a CRC-32 of all that. It is written under another
name and then renamed, which littlefs does in one step.
"""

import binascii
import errno
import os
import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

FOLDER = "/pulselock_data"
_HEADER = b"PL\x01"
_LARGEST = 4096


def wrap(content: bytes) -> bytes:
    body = _HEADER + content
    return body + struct.pack("<I", binascii.crc32(body))


def unwrap(stored: bytes) -> bytes:
    """A file's content. Raises ValueError, saying why it cannot be used."""
    if len(stored) >= 7 and stored[:2] == _HEADER[:2]:
        if stored[2] > _HEADER[2]:
            raise ValueError("stored in format " + str(stored[2]) + " by newer firmware")
        if binascii.crc32(stored[:-4]) == struct.unpack("<I", stored[-4:])[0]:
            return stored[3:-4]
    raise ValueError("damaged in flash")


class Files:
    """A flash erase stops the processor, so `pause` is called between the steps of a write."""

    def __init__(self, pause: "Callable[[], None]") -> None:
        self._pause = pause

    def read(self, name: str) -> "bytes | None":
        """The content, or None if there is no such file. Raises ValueError if it is unusable."""
        path = FOLDER + "/" + name
        try:
            size = os.stat(path)[6]
            with open(path, "rb") as file:
                return unwrap(file.read(min(size, _LARGEST)))
        except OSError as error:
            if error.errno == errno.ENOENT:
                return None
            raise ValueError("unreadable in flash")

    def write(self, name: str, content: bytes) -> None:
        path = FOLDER + "/" + name
        self._pause()
        try:
            os.stat(FOLDER)
        except OSError:
            os.mkdir(FOLDER)
            self._pause()
        with open(path + ".new", "wb") as file:
            self._pause()
            file.write(wrap(content))
            self._pause()
        self._pause()
        # Only what reads back whole may take the old file's place.
        if self.read(name + ".new") != content:
            raise OSError(errno.EIO)
        os.rename(path + ".new", path)
        self._pause()

    def remove(self, name: str) -> None:
        """Remove the file, and any draft of it that a power cut left."""
        for path in (name + ".new", name):
            self._pause()
            try:
                os.remove(FOLDER + "/" + path)
            except OSError as error:
                if error.errno != errno.ENOENT:
                    raise
