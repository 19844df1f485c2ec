"""Telling pulselock's files from others, since PULSELOCK_HOME may name a folder that holds both."""

import contextlib
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import platformdirs

from pulselock.common.home import DRAFT, data_location

BACKUP_MAGIC = b"PULSELOCK-BACKUP\n"

_HEAD_BYTES = 4096
_FOLDERS = (
    *("templates", "earlier-1", "installed-1", "taken-off-1", "displaced-1", "boards"),
    *("band-settings-1", "earlier-keys-1", "models", "locks", "sim", "hil"),
    *("pulselock-guard.app", "pulselock-guard-sim.app"),
)
# A path, and what the start of the file must hold where the path alone could be anyone's.
_OWN = {
    rf"(.*/)?{re.escape(DRAFT)}\w+": rb"",
    r"(sim/)?([^/]+/)?[^/]+\.(json|key|new)": rb'\A\{"format": "pulselock-',
    r"templates/[^/]+\.tpl": rb"\APULSELOCK-TEMPLATE\n",
    r"templates/[^/]+\.html": rb"<title>Enrolment of ",
    r"boards/[^/]+\.toml": rb"sda_pin",
    r"models/[0-9a-f]{8}(-replaced)?\.bin": rb"\APLPM",
    r"models/flashed\.json": rb'\A\{"format": \d+, "latest": ',
    r"earlier-1/[^/]+/\d+\.(tpl|json)": rb"",
    r"installed-1/[0-9a-f]{64}": rb"\A\Z",
    r"taken-off-1/[^/]+": rb"\A\Z",
    r"displaced-1/\d+/.+": rb"",
    r"hil/home-[0-9a-f]+/.+": rb"",
    r"(sim/)?guard\.asked": rb"\A\Z",
    r"sim/(starts|control)": rb"(?s)\A.{0,4}\Z",
    r"pulselock-guard(-sim)?\.(xml|app/.+)": rb"",
}


@dataclass
class Survey:
    """What is in the data folder. Each of `others` is a file or a whole folder."""

    own: list[Path] = field(default_factory=list)
    others: list[Path] = field(default_factory=list)


def survey() -> Survey:
    found, folders = Survey(), own_folders()
    for entry in _entries(data_location()):
        for path in files_below(entry) if entry in folders else [entry]:
            (found.own if _is_own_file(path) else found.others).append(path)
    return found


def own_folders() -> list[Path]:
    return [folder for name in _FOLDERS if (folder := data_location() / name).is_dir()]


def is_own(name: str, content: bytes) -> bool:
    """Whether pulselock would keep this content at this path in the data folder."""
    folder, slash, _ = name.partition("/")
    marks = [mark for pattern, mark in _OWN.items() if re.fullmatch(pattern, name)]
    known = any(re.search(mark, content[:_HEAD_BYTES]) for mark in marks)
    return known and (folder in _FOLDERS or not slash)


def is_backup(path: Path) -> bool:
    return head(path).startswith(BACKUP_MAGIC)


def is_usual_folder() -> bool:
    """Whether the data folder is the one that the system sets aside for pulselock alone."""
    return os.path.abspath(data_location()) == platformdirs.user_data_dir("pulselock")


def is_inside(path: Path) -> bool:
    """False where a link on the way leads out of the data folder."""
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(data_location()))


def relative(path: Path) -> str:
    return path.relative_to(data_location()).as_posix()


def files_below(folder: Path) -> Iterator[Path]:
    """All but folders. A link to a folder is given, and not followed."""
    for entry in _entries(folder):
        if entry.is_dir() and not entry.is_symlink():
            yield from files_below(entry)
        else:
            yield entry


def head(path: Path) -> bytes:
    """How a file starts. Anything but a readable file is empty."""
    if path.is_file():
        with contextlib.suppress(OSError), path.open("rb") as file:
            return file.read(_HEAD_BYTES)
    return b""


def _entries(folder: Path) -> list[Path]:
    return sorted(folder.iterdir()) if folder.is_dir() else []


def _is_own_file(path: Path) -> bool:
    if relative(path) == "sim/flash.img":
        return path.with_name("starts").is_file()
    return is_own(relative(path), head(path))
