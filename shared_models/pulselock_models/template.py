"""A template as the band stores it: one person's Gaussians, in axes of their own.

    0  "PLTB", version (u16), length (u16)
    8  model id (u32), modes (u8), name length (u8), score offset (u16), name (48 bytes)
   64  DIMENSIONS rows that rotate and scale a point: weights, then a bias in two 15-bit halves
       one row for each mode: its mean, then the mean's squared length in two halves
       since version 2, the handicap (i16): how far its threshold lies above the population's
       CRC-32 of all before it

All of it is little-endian.
"""

import binascii
import struct

from pulselock_models.scales import DIMENSIONS, POINT_ZERO, WEIGHT_ZERO

MAGIC = b"PLTB"
VERSION = 2
MAX_SIZE = 2048
MAX_MODES = 4
MAX_NAME_BYTES = 48
HEADER = "<4sHHIBBH48s"
ROW_BYTES = 2 * (DIMENSIONS + 2)
AXES_AT = 64
MODES_AT = AXES_AT + DIMENSIONS * ROW_BYTES
_ROW = "<" + str(DIMENSIONS + 2) + "H"


class TemplateFormatError(ValueError):
    """The bytes are not a template that this release can use."""


def check(blob: bytes, model_id: "int | None" = None) -> None:
    """Raise `TemplateFormatError` unless `blob` is whole and, if one is given, for this model."""
    if len(blob) < AXES_AT or bytes(blob[:4]) != MAGIC:
        raise TemplateFormatError("not a template")
    _, version, length, made_for, modes, name_length, _, _ = struct.unpack_from(HEADER, blob)
    if length != len(blob):
        raise TemplateFormatError("damaged template: wrong length")
    if binascii.crc32(memoryview(blob)[:-4]) != struct.unpack_from("<I", blob, length - 4)[0]:
        raise TemplateFormatError("damaged template: wrong checksum")
    if not 1 <= version <= VERSION:
        raise TemplateFormatError("template of format " + str(version) + ", from a newer release")
    if not 1 <= modes <= MAX_MODES or length != _rows_end(blob) + 2 * version + 2:
        raise TemplateFormatError("damaged template: wrong number of modes")
    if not 1 <= name_length <= MAX_NAME_BYTES:
        raise TemplateFormatError("damaged template: wrong name length")
    name_of(blob)
    _check_rows(blob)
    if model_id is not None and made_for != model_id:
        raise TemplateFormatError("template made for another population model")


def name_of(blob: bytes) -> str:
    try:
        return str(bytes(blob[16 : 16 + blob[13]]), "utf-8")
    except UnicodeError:
        raise TemplateFormatError("damaged template: the name is not text")


def model_of(blob: bytes) -> int:
    return int(struct.unpack_from("<I", blob, 8)[0])


def modes_of(blob: bytes) -> int:
    return blob[12]


def score_offset_of(blob: bytes) -> int:
    return blob[14] | blob[15] << 8


def handicap_of(blob: bytes) -> int:
    return int(struct.unpack_from("<h", blob, _rows_end(blob))[0]) if blob[4] > 1 else 0


def _rows_end(blob: bytes) -> int:
    return MODES_AT + modes_of(blob) * ROW_BYTES


def _check_rows(blob: bytes) -> None:
    """The kernels' freedom from overflow rests on these ranges."""
    for at in range(AXES_AT, _rows_end(blob), ROW_BYTES):
        row = struct.unpack_from(_ROW, blob, at)
        values = row[:DIMENSIONS]
        tail = (row[-2] << 15) + row[-1]
        if at < MODES_AT:
            sound = max(values) < 2 * WEIGHT_ZERO and tail >> 30 == 0
        else:
            sound = max(values) < 2 * POINT_ZERO and tail == sum(v * v for v in values)
        if not sound:
            raise TemplateFormatError("damaged template: a number is out of range")
