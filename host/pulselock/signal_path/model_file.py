"""The part of a population model that stays on the laptop. It follows the band's part.

    "PLLP", version (u16), method (u16), length of the handicaps (u32)
    the handicaps; see `pulselock.enrolment.handicaps`
    the fingerprints of the recordings that it learned from; see `pulselock.recordings.fingerprints`
    CRC-32 of this part

Version 1 had only the handicaps and the CRC, and lacked the weight for a long enrolment.
"""

import struct
import zlib
from dataclasses import dataclass

from pulselock_models import population
from pulselock_models.population import ModelFormatError

# How a model was made: from its recordings alone, or from the shipped model and its recordings.
SCRATCH, ADAPT, RECALIBRATE = METHODS = ("scratch", "adapt", "recalibrate")

_MAGIC, _VERSION = b"PLLP", 2
_HEADER = struct.Struct("<4sHHI")
_CRC = struct.Struct("<I")
_LENGTH_WEIGHT_AT = 12


@dataclass(frozen=True)
class LaptopPart:
    """`fingerprints` is empty if the model does not say whom it learned from."""

    handicaps: bytes
    method: str = SCRATCH
    fingerprints: bytes = b""

    def pack(self) -> bytes:
        header = _HEADER.pack(_MAGIC, _VERSION, METHODS.index(self.method), len(self.handicaps))
        content = header + self.handicaps + self.fingerprints
        return content + _CRC.pack(zlib.crc32(content))


def laptop_part(model: bytes) -> LaptopPart:
    """Raises `ModelFormatError`."""
    content = model[population.band_size(model) : -_CRC.size]
    if len(content) < _HEADER.size or model[-_CRC.size :] != _CRC.pack(zlib.crc32(content)):
        raise ModelFormatError("damaged population model: its end is missing or altered")
    if not content.startswith(_MAGIC):  # No weight of version 1 could be as high as "PL".
        return LaptopPart(content[:_LENGTH_WEIGHT_AT] + bytes(2) + content[_LENGTH_WEIGHT_AT:])
    _, version, method, length = _HEADER.unpack_from(content)
    if version != _VERSION or method >= len(METHODS):
        raise ModelFormatError("population model from a newer release")
    rest = content[_HEADER.size :]
    return LaptopPart(rest[:length], METHODS[method], rest[length:])
