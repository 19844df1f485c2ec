"""The user's data folder, and writing files so that a crash loses nothing."""

import logging
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

import platformdirs

from pulselock.errors import PulselockError

_log = logging.getLogger(__name__)

# What a file is called while it is being written.
DRAFT = ".pulselock-"


def data_location() -> Path:
    """`PULSELOCK_HOME`, or else the user's data folder. It may not exist yet."""
    return Path(os.environ.get("PULSELOCK_HOME") or platformdirs.user_data_dir("pulselock"))


def data_folder(*parts: str) -> Path:
    """The data folder or one below it, made for the owner alone."""
    folder = data_location()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for part in parts:
            folder /= part
            folder.mkdir(mode=0o700, exist_ok=True)
    except OSError as error:
        raise PulselockError(
            f"cannot use {folder}: {error.strerror}; set PULSELOCK_HOME to a folder you can write"
        ) from error
    return folder


def write_private(path: Path, content: bytes) -> None:
    """Replace `path` in one step with a file that only its owner can read."""
    _log.debug("writing %d bytes to %s", len(content), path)
    try:
        if path.exists() and not path.is_file() and not path.is_dir():
            path.write_bytes(content)  # A device or pipe must be written to, not replaced.
            return
        target = path.resolve()
        descriptor, draft = tempfile.mkstemp(dir=target.parent, prefix=DRAFT)
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, target)
        finally:
            Path(draft).unlink(missing_ok=True)
    except OSError as error:
        raise PulselockError(
            f"cannot write {path}: {error.strerror}; choose a path that you can write to"
        ) from error


def need_writable(path: Path, recordings: Sequence[Path] = ()) -> None:
    """Refuse a bad destination before anyone has sat still for a minute."""
    if path.is_dir() or not os.access(path if path.exists() else path.absolute().parent, os.W_OK):
        raise PulselockError(f"cannot write {path}; choose a file in a folder you can write to")
    if path.exists() and any(each.exists() and each.samefile(path) for each in recordings):
        raise PulselockError(f"{path} is the recording; give --out another name")
