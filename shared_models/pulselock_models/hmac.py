"""HMAC-SHA256 (RFC 2104), which MicroPython lacks."""

from hashlib import sha256


class Hmac:
    """Called with a message, gives its 32-byte tag."""

    def __init__(self, key: bytes) -> None:
        if len(key) > 64:
            key = sha256(key).digest()
        key += bytes(64 - len(key))
        self._inner = xor(key, b"\x36" * 64)
        self._outer = xor(key, b"\x5c" * 64)

    def __call__(self, message: bytes) -> bytes:
        return sha256(self._outer + sha256(self._inner + message).digest()).digest()


def xor(data: bytes, mask: bytes) -> bytes:
    result = bytearray(data)
    for index in range(len(data)):
        result[index] ^= mask[index]
    return bytes(result)


def equal(left: bytes, right: bytes) -> bool:
    """Takes the same steps wherever the two differ. Their lengths are no secret."""
    return len(left) == len(right) and sum(xor(left, right)) == 0
