"""Serial frames: `#`, then base64 of version, kind, sequence, payload and CRC-32, then a newline.

Being plain text, a frame never holds Ctrl-C or a REPL command key and survives newline cooking.
Every protocol version keeps this envelope, so that either side can name the other's version.
"""

import binascii
import struct

VERSION = 1
# A request line is then 126 bytes at most, under half of the ESP32's 260-byte input buffer.
MAX_REQUEST = 85
MAX_REPLY = 240

_START = 0x23
_END = 0x0A
_RETURN = 0x0D
_OVERHEAD = 8


def encode(kind: int, sequence: int, payload: bytes = b"", version: int = VERSION) -> bytes:
    """The line for one frame."""
    body = struct.pack("<BBH", version, kind, sequence) + payload
    return b"#" + binascii.b2a_base64(body + struct.pack("<I", binascii.crc32(body)))


def decode(text: bytes) -> "tuple[int, int, int, bytes] | None":
    """Version, kind, sequence and payload from a line's base64, or None if it is damaged."""
    try:
        body = binascii.a2b_base64(text)
    except ValueError:
        return None
    if len(body) < _OVERHEAD or binascii.crc32(body[:-4]) != struct.unpack("<I", body[-4:])[0]:
        return None
    return body[0], body[1], body[2] | body[3] << 8, body[4:-4]


class LineFinder:
    """Picks frames' lines out of a stream that also carries boot text and noise."""

    def __init__(self, max_payload: int) -> None:
        self._text = bytearray((max_payload + _OVERHEAD + 2) // 3 * 4)
        self._length = -1

    def push(self, byte: int) -> "bytes | None":
        """Take one byte; give the text between `#` and the newline once it is complete."""
        length = self._length
        if byte == _START:
            self._length = 0
        elif length < 0 or byte == _RETURN:
            pass
        elif byte == _END:
            self._length = -1
            return bytes(self._text[:length])
        elif length < len(self._text):  # The checksum refuses a line that was cut short here.
            self._text[length] = byte
            self._length = length + 1
        return None
