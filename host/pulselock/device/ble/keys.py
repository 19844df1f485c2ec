"""The file that holds the key shared with the band."""

import json
import os
import stat
import sys
from dataclasses import dataclass, field
from pathlib import Path

from pulselock.common.home import data_folder
from pulselock.errors import PulselockError
from pulselock_models.messages import KEY_SIZE

_FORMAT = "pulselock-key"
_VERSION = 1
_LARGEST = 4096


class NotAKeyError(PulselockError):
    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} is not a pulselock key; name another file, or delete it and pair")


@dataclass(frozen=True)
class Pairing:
    key: bytes = field(repr=False)
    band_id: str

    def to_bytes(self) -> bytes:
        stored = {"format": _FORMAT, "version": _VERSION, "band": self.band_id}
        return (json.dumps(stored | {"key": self.key.hex()}) + "\n").encode()


def default_path(simulated: bool) -> Path:
    """The simulated band has a key of its own, so trying it never unpairs the real one."""
    return (data_folder("sim") if simulated else data_folder()) / "band.key"


def load(path: Path) -> Pairing:
    """The pairing, provided that no other user could have read or changed it."""
    pairing = read(path)
    if sys.platform != "win32":
        status = path.stat()
        if status.st_mode & (stat.S_IRWXG | stat.S_IRWXO):
            raise PulselockError(f"other users can get at the key {path}; run 'chmod 600' on it")
        if status.st_uid not in (0, os.getuid(), os.geteuid()):
            raise PulselockError(f"the key {path} belongs to another user; use a copy of your own")
    return pairing


def read(path: Path) -> Pairing:
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise NotAKeyError(path)
        with path.open("rb") as file:
            content = file.read(_LARGEST)
    except FileNotFoundError:
        raise PulselockError(
            f"there is no key at {path}; plug the band in and run 'pulselock pair'"
        ) from None
    except OSError as error:
        raise PulselockError(
            f"cannot read the key {path}: {error.strerror}; name one of your own with --key"
        ) from error
    return from_bytes(path, content)


def from_bytes(path: Path, content: bytes) -> Pairing:
    try:
        return _parse(path, content)
    except (ValueError, LookupError, TypeError, RecursionError):
        raise NotAKeyError(path) from None


def _parse(path: Path, content: bytes) -> Pairing:
    stored = json.loads(content)
    if stored["format"] != _FORMAT:
        raise NotAKeyError(path)
    if stored["version"] > _VERSION:
        raise PulselockError(
            f"{path} is a version {stored['version']} key, and this release reads version "
            f"{_VERSION}; upgrade pulselock"
        )
    key = bytes.fromhex(stored["key"])
    if len(key) != KEY_SIZE:
        raise NotAKeyError(path)
    return Pairing(key, str(stored["band"]))
