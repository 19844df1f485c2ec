"""A template as the laptop keeps it: the band's copy, and the signal that it was made from.

    "PULSELOCK-TEMPLATE\\n", version (u16), length of the index (u32)
    the index, in JSON: the name, and the length of each part
    the band's copy
    for each wearing, the differences between its counts as 32-bit integers, through zlib
    SHA-256 of all before it

The signal lets a later release, with another model or other features, rebuild the band's copy.
"""

import hashlib
import io
import json
import os
import struct
import zlib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pulselock.common.home import data_folder, write_private
from pulselock.common.names import checked_name, file_stem
from pulselock.errors import PulselockError, TemplateError
from pulselock.signal_path.conditioning import LOST, Counts
from pulselock_models.scales import FULL_SCALE, SAMPLE_RATE

MAGIC = b"PULSELOCK-TEMPLATE\n"
VERSION = 1
MAX_SAMPLES = 7 * 24 * 3600 * SAMPLE_RATE
_HEADER = struct.Struct("<HI")
_DIGEST_BYTES = 32
_MALFORMED = (
    ValueError,
    TypeError,
    KeyError,
    OverflowError,
    RecursionError,
    zlib.error,
    PulselockError,
)
_REMEDY = "restore it from a copy, or enrol again"


@dataclass(frozen=True, eq=False)
class Wearing:
    """The signal of one enrolment: sensor counts at 100 Hz, and a word on where they came from.

    `led` is the band's `led` setting at the time. A recording does not say.
    """

    counts: Counts = field(repr=False)
    label: str = ""
    led: str | None = None


@dataclass(frozen=True, eq=False)
class Template:
    """One person's enrolment. `blob` is the part that the band stores."""

    name: str
    blob: bytes = field(repr=False)
    wearings: tuple[Wearing, ...]

    @property
    def leds(self) -> set[str]:
        """The LEDs that its wearings are known to have been seen with."""
        return {wearing.led for wearing in self.wearings if wearing.led}

    def to_bytes(self) -> bytes:
        signals = [
            zlib.compress(np.diff(wearing.counts, prepend=0).astype("<i4").tobytes())
            for wearing in self.wearings
        ]
        wearings = [
            {"label": wearing.label, "samples": len(wearing.counts), "bytes": len(signal)}
            | ({"led": wearing.led} if wearing.led else {})
            for wearing, signal in zip(self.wearings, signals, strict=True)
        ]
        index = json.dumps({"name": self.name, "blob": len(self.blob), "wearings": wearings})
        content = b"".join(
            [MAGIC, _HEADER.pack(VERSION, len(index)), index.encode(), self.blob, *signals]
        )
        return content + hashlib.sha256(content).digest()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the template, readable by its owner alone."""
        write_private(Path(path), self.to_bytes())


def stored_path(name: str) -> Path:
    """Where this person's template is kept in the data folder."""
    return data_folder("templates") / f"{file_stem(name)}.tpl"


def load_as_stored(path: str | os.PathLike[str]) -> Template:
    """Read a template whose `blob` may be of no use to today's band."""
    try:
        with open(path, "rb") as file:
            start = file.read(len(MAGIC))  # The wrong file may be a large one.
            return from_bytes(start + file.read() if start == MAGIC else start)
    except OSError as error:
        raise TemplateError(
            f"cannot read the template {path}: {error.strerror}; check the path"
        ) from error
    except TemplateError as error:
        raise TemplateError(f"{path}: {error}") from error


def from_bytes(content: bytes) -> Template:
    if not content.startswith(MAGIC):
        raise TemplateError("not a pulselock template; make one with 'pulselock enroll'")
    body, digest = content[:-_DIGEST_BYTES], content[-_DIGEST_BYTES:]
    if len(body) < len(MAGIC) + _HEADER.size or hashlib.sha256(body).digest() != digest:
        raise TemplateError(f"damaged template: wrong checksum; {_REMEDY}")
    parts = io.BytesIO(body[len(MAGIC) :])
    version, index_bytes = _HEADER.unpack(parts.read(_HEADER.size))
    if version != VERSION:
        raise TemplateError(f"template of format {version}, from a newer release; update pulselock")
    try:
        index = json.loads(parts.read(index_bytes))
        blob = parts.read(index["blob"])
        if sum(entry["samples"] for entry in index["wearings"]) > MAX_SAMPLES:
            raise ValueError("too much signal")
        wearings = tuple(
            Wearing(
                _counts(parts.read(entry["bytes"]), entry["samples"]),
                str(entry["label"]),
                str(entry["led"]) if "led" in entry else None,
            )
            for entry in index["wearings"]
        )
        return Template(checked_name(index["name"]), blob, wearings)
    except _MALFORMED as error:
        raise TemplateError(f"damaged template: its parts do not add up; {_REMEDY}") from error


def _counts(packed: bytes, samples: int) -> Counts:
    if samples < 0:
        raise ValueError("a negative length")
    steps = np.frombuffer(zlib.decompressobj().decompress(packed, 4 * samples + 4), "<i4")
    counts = np.cumsum(steps, dtype=np.int32)
    if len(counts) != samples or ((counts < LOST) | (counts > FULL_SCALE)).any():
        raise ValueError("not sensor counts")
    return counts
