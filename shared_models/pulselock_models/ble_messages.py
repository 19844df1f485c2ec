"""What Bluetooth messages say, and how they are sealed; see docs/ble-protocol.md."""

from hashlib import sha256

from pulselock_models.hmac import Hmac, equal, xor

VERSION = 1
# 1 is the service; 2, 3 and 4 are its challenge, request and answer characteristics.
UUID = "b7e5000%d-6c1d-4f0a-9a53-70756c73656c"

PACKET_SIZE = 20
ANSWER_PACKETS = 5
NONCE_SIZE = 12

# Directions, which are part of every label.
REQUEST = b"Q"
ANSWER = b"A"

# Added to an operation by a client that knows the charge, the pulse's age and a waiting
# confirmation. Without it those fields are zeros, which older clients take for padding.
DETAILED = 0x10

# State, reason, slot, verified by, live, outcome, seconds under the charge, wearing, name, age.
FIELDS = "<6BI4s48sH"
CHARGE_SHIFT = 24

# A status may ask for a page of the lead-up, which then stands in the name's place: a mark that no
# UTF-8 text holds, the lead-up's stamp (2), and so many of its bytes.
PAGE_MARK = b"\xff"
PAGE_SIZE = 45


def seal(mac: Hmac, direction: bytes, fresh: bytes, body: bytes) -> bytes:
    """Encrypt, then authenticate. `fresh` is the band's challenge and the client's nonce."""
    body = _mask(mac, direction, fresh, body)
    return body + _tag(mac, direction, fresh, body)


def unseal(mac: Hmac, direction: bytes, fresh: bytes, message: bytes) -> "bytes | None":
    body = message[:-16]
    if not equal(message[-16:], _tag(mac, direction, fresh, body)):
        return None
    return _mask(mac, direction, fresh, body)


def digest(name: bytes) -> bytes:
    """Stands for a name in a request. It only has to tell a band's eight names apart."""
    return sha256(name).digest()[:5]


def hint(mac: Hmac) -> bytes:
    """Advertised, so that a laptop need not try every band in range. It proves nothing."""
    return mac(b"pulselock1HH")[:2]


def _tag(mac: Hmac, direction: bytes, fresh: bytes, body: bytes) -> bytes:
    return mac(b"pulselock1" + direction + b"T" + fresh + body)[:16]


def _mask(mac: Hmac, direction: bytes, fresh: bytes, body: bytes) -> bytes:
    label = b"pulselock1" + direction + b"E" + fresh
    return xor(body, mac(label + b"\x00") + mac(label + b"\x01"))
