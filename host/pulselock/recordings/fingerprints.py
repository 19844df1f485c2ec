"""Recognises a recording by its content, so that no model is tested on what it learned from.

A fingerprint is a few hashes of the spacing of the signal's turning points. It survives another
file format, name, scale or polarity, and cutting down to about a minute, but not filtering or
resampling. The signal cannot be had back from it.
"""

import hashlib
import struct

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import minimum_filter1d

from pulselock.errors import PulselockError

Fingerprint = frozenset[int]

_MAGIC, _VERSION, _HEADER = b"PLFP", 1, "<4sI"
_HASH_BYTES = 6
_TURNS = 40
# One hash is kept from every run of so many, so two copies that overlap by that much share one.
_RUN = 128
# Noise and test tones have few different spacings, and would match each other.
_FEWEST_SPACINGS = 6
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def fingerprint(samples: NDArray[np.float64]) -> Fingerprint:
    """A signal that is too smooth or too short for such hashes is known only by an exact copy."""
    if hashes := _of_turns(samples):
        return hashes
    digest = hashlib.sha256(np.nan_to_num(samples).astype("<f8").tobytes()).digest()
    return frozenset([int.from_bytes(digest[:_HASH_BYTES], "little")])


def _of_turns(samples: NDArray[np.float64]) -> Fingerprint:
    spacings = _turn_spacings(samples)
    count = len(spacings) - _TURNS + 1
    if count < 1:
        return frozenset()
    hashes = np.zeros(count, dtype=np.uint64)
    for offset in range(_TURNS):
        hashes = (hashes + spacings[offset : offset + count]) * _MULTIPLIER
    hashes >>= np.uint64(64 - 8 * _HASH_BYTES)
    kept = np.flatnonzero(hashes == minimum_filter1d(hashes, _RUN))
    return frozenset(
        int(hashes[at]) for at in kept if len(set(spacings[at : at + _TURNS])) >= _FEWEST_SPACINGS
    )


def pack(hashes: Fingerprint) -> bytes:
    body = b"".join(value.to_bytes(_HASH_BYTES, "little") for value in sorted(hashes))
    return struct.pack(_HEADER, _MAGIC, _VERSION) + body


def unpack(content: bytes) -> Fingerprint:
    header = struct.pack(_HEADER, _MAGIC, _VERSION)
    if not content.startswith(header) or (len(content) - len(header)) % _HASH_BYTES:
        raise PulselockError(
            "the list of the model's training recordings is damaged or from another release; "
            "train the model again"
        )
    starts = range(len(header), len(content), _HASH_BYTES)
    return frozenset(int.from_bytes(content[at : at + _HASH_BYTES], "little") for at in starts)


def _turn_spacings(samples: NDArray[np.float64]) -> NDArray[np.uint64]:
    with np.errstate(invalid="ignore", over="ignore"):
        slopes = np.diff(samples)
    moving = np.flatnonzero((slopes > 0) | (slopes < 0))
    rising = slopes[moving] > 0
    turns: NDArray[np.intp] = moving[1:][rising[1:] != rising[:-1]]
    return np.diff(turns).astype(np.uint64)
