"""A backup's format: the files of a data folder, in one.

"PULSELOCK-BACKUP\\n", version (u16), length of the index (u32)
the index, in JSON: {"release", "files": {PATH: length}}, with / between a path's parts
each file, in that order
SHA-256 of all before it
"""

import hashlib
import io
import json
import re
import struct
from pathlib import Path

from pulselock.common.own_files import BACKUP_MAGIC
from pulselock.errors import PulselockError
from pulselock_models import VERSION as RELEASE

Files = dict[str, bytes]

_VERSION = 1
_HEADER = struct.Struct("<HI")
_DIGEST_BYTES = 32
# No system reads such a name as hidden, as another name, as a device or as a way out of a folder.
_PLAIN_PART = re.compile(
    r"(?i)(?!(con|prn|aux|nul|com\d|lpt\d) *(\.|$))[\w+-]([\w+ .()-]{0,200}[\w+()-])?", re.ASCII
)
_MOST_PARTS = 6


def is_plain(path: str) -> bool:
    """Whether this path stays inside the data folder, and means the same on every system."""
    parts = path.split("/")
    return len(parts) <= _MOST_PARTS and all(map(_PLAIN_PART.fullmatch, parts))


def pack(files: Files) -> bytes:
    lengths = {path: len(content) for path, content in files.items()}
    index = json.dumps({"release": RELEASE, "files": lengths}).encode()
    body = b"".join([BACKUP_MAGIC, _HEADER.pack(_VERSION, len(index)), index, *files.values()])
    return body + hashlib.sha256(body).digest()


def read(path: Path) -> Files:
    """Every path that it gives is plain, and none is in another's way."""
    try:
        with path.open("rb") as file:
            if file.read(len(BACKUP_MAGIC)) != BACKUP_MAGIC:
                raise PulselockError(
                    f"{path} is not a pulselock backup; name a file that 'pulselock backup' made"
                )
            content = BACKUP_MAGIC + file.read()
    except OSError as error:
        raise PulselockError(f"cannot read {path}: {error.strerror}; check the path") from error
    try:
        return _unpack(path, content)
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
        raise damaged(path, "its parts do not add up") from None


def damaged(path: Path, how: str) -> PulselockError:
    return PulselockError(f"{path} is damaged ({how}), so nothing was changed; use another copy")


def _unpack(path: Path, content: bytes) -> Files:
    body, digest = content[:-_DIGEST_BYTES], content[-_DIGEST_BYTES:]
    if len(body) < len(BACKUP_MAGIC) + _HEADER.size or hashlib.sha256(body).digest() != digest:
        raise damaged(path, "wrong checksum")
    parts = io.BytesIO(body[len(BACKUP_MAGIC) :])
    version, index_bytes = _HEADER.unpack(parts.read(_HEADER.size))
    if version > _VERSION:
        raise PulselockError(
            f"{path} is a backup of version {version}, from a newer release, so nothing was "
            "changed; upgrade pulselock"
        )
    lengths = json.loads(parts.read(index_bytes))["files"]
    files = {name: parts.read(length) for name, length in lengths.items()}
    if parts.read(1) or any(len(files[name]) != lengths[name] for name in files):
        raise ValueError("the index is wrong")
    folded = {name.lower() for name in files}
    for name in files:
        folders = (name.lower()[: slash.start()] for slash in re.finditer("/", name))
        if not is_plain(name) or folded.intersection(folders):
            raise damaged(path, f"it holds the path {name[:80]!a}")
    if len(folded) < len(files):
        raise damaged(path, "it holds a file twice")
    return files
