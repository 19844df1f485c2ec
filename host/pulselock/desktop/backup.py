"""Carrying the data folder to another laptop, or to a later day.

A backup takes the whole folder but for what `_STAYS` names, so new kinds of file come along by
themselves. When it is restored it is input from outside, and is checked whole before any change.
"""

import contextlib
import itertools
import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from pulselock.common import own_files
from pulselock.common.home import data_folder, data_location, write_private
from pulselock.desktop import backup_file
from pulselock.desktop.backup_file import Files
from pulselock.device import remembered_settings
from pulselock.device.ble import keys
from pulselock.enrolment import kept, template_file
from pulselock.errors import PulselockError

_log = logging.getLogger(__name__)

_DISPLACED = "displaced-1"
_STAYS = re.compile(
    r"""(?ix)
      (.*/)?\..*                        # drafts, and others' hidden files
    | .*\.new                           # a key that the band has not taken yet
    | (sim/)?guard[^/]*\.(json|asked)   # what the guards of this laptop are doing
    | (sim/)?locks/.*                   # and what they have done
    | templates/[^/]*\.html             # 'templates show' makes these again
    | sim/(flash\.img|starts|control)   # the simulated band itself, whose flash holds code
    | (hil|displaced-1)(/.*)?           # ways back to an earlier state of this laptop
    | pulselock-guard.*                 # the guard's service, which holds commands
    | .*\.(py[cw]?|pth|sh|command|desktop|service|plist|so|dylib|exe|dll|bat|cmd|ps1|vbs|js|lnk)
    """
)
_TEMPLATE = re.compile(r"(?i)templates/[^/]*\.tpl")
_KEY = re.compile(r"(?i)(sim/)?band\.key")
_CONTENTS = {
    r"earlier-1/.*": "kept copies",
    r"band-settings-1/.*": "the band's settings",
    r"models/(flashed\.json|.*\.bin)": "your population models",
    _KEY.pattern: "the key",
    r"(sim/)?desk\.json": "the calibration",
}
# Beyond these, unknown files are taken for somebody else's, in a folder that pulselock shares.
_MOST_UNKNOWN_FILES = 200
_MOST_UNKNOWN_BYTES = 32 << 20


@dataclass
class Gathered:
    """`remarks` says what was left out, or taken along, that the user would not expect."""

    files: Files = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)


def gather() -> Gathered:
    survey, gathered = own_files.survey(), Gathered()
    others = _files_in(filter(_moves, survey.others))
    movable = (path for path in others if not path.is_symlink() and _is_worth_saving(path))
    unknown = list(itertools.islice(movable, _MOST_UNKNOWN_FILES + 1))
    size = sum(path.stat().st_size for path in unknown)
    if len(unknown) > _MOST_UNKNOWN_FILES or size > _MOST_UNKNOWN_BYTES:
        gathered.remarks.append("left out the unknown files, which are too many or too large")
        unknown = []
    for path in filter(_is_worth_saving, survey.own + unknown):
        name, content = own_files.relative(path), path.read_bytes()
        if problem := _problem(name, content):
            gathered.remarks.append(f"left out {path}: {problem}")
            continue
        gathered.files[name] = content
        if path in unknown:
            gathered.remarks.append(f"also took {path}, which this release does not know")
    return gathered


def people_in(files: Files) -> list[str]:
    templates = (content for name, content in files.items() if _TEMPLATE.fullmatch(name))
    return sorted({template_file.from_bytes(content).name for content in templates})


def summary(files: Files) -> str:
    parts = [f"the template of {name}" for name in people_in(files)]
    for pattern, words in _CONTENTS.items():
        parts += [words] * any(re.fullmatch(pattern, name) for name in files)
    return ", ".join(parts) or f"{len(files)} files"


class Restoration:
    """Making one checks the backup and changes nothing.

    `changes` are the files that will be written, and `displaced` those of them that exist.
    `skipped` are unknown files, which in a folder that is shared could be read by anything.
    """

    def __init__(self, path: Path) -> None:
        self.files = backup_file.read(path)
        for name, content in self.files.items():
            if problem := "it must not move" if _STAYS.fullmatch(name) else _problem(name, content):
                raise backup_file.damaged(path, f"{name}: {problem}")
        self._home = data_location()
        loose = [name for name in self.files if not kept.is_in_folder(name)]
        self.changes = [name for name in loose if not self._is_in_place(name)]
        self.skipped = []
        if self._is_shared():
            self.skipped = [name for name in self.changes if not self._is_harmless(name)]
        self.changes = [name for name in self.changes if name not in self.skipped]
        self.displaced = [name for name in self.changes if (self._home / name).exists()]
        for name in self.changes:
            self._need_room(self._home / name)
        for place in kept.places_for(self.files):
            self._need_room(place)

    def carry_out(self) -> Path | None:
        """Gives the folder of what was displaced, if there is more of that than templates.

        All that gives way is kept before anything is replaced, so this can be run again if it is
        cut short.
        """
        kept.take_in(self.files)
        folder = None
        for name in self.displaced:
            path = self._home / name
            if _TEMPLATE.fullmatch(name):
                kept.keep_file(template_file.from_bytes(self.files[name]).name, path)
            else:
                folder = folder or _new_displaced_folder()
                _write(own_files.relative(folder / name), path.read_bytes())
        for name in self.changes:
            _write(name, self.files[name])
        remembered_settings.pass_on([self._home / name for name in self.files])
        _log.debug("restored %d files over %d", len(self.changes), len(self.displaced))
        return folder

    def _is_in_place(self, name: str) -> bool:
        path = self._home / name
        return path.is_file() and path.read_bytes() == self.files[name]

    def _is_shared(self) -> bool:
        def is_foreign(path: Path) -> bool:
            name = own_files.relative(path)
            if name in self.files and self._is_in_place(name):
                return False
            return path.name != ".DS_Store" and not own_files.is_backup(path)

        others = _files_in(own_files.survey().others)
        return not own_files.is_usual_folder() and any(map(is_foreign, others))

    def _is_harmless(self, name: str) -> bool:
        """Whether it can be taken for nothing else, as a package.json could whatever it holds."""
        if not own_files.is_own(name, self.files[name]):
            return False
        if _TEMPLATE.fullmatch(name) or any(re.fullmatch(each, name) for each in _CONTENTS):
            return True
        return not (name.endswith(".json") or (self._home / name).exists())

    def _need_room(self, path: Path) -> None:
        folders = [each for each in path.parents if each.is_relative_to(self._home)]
        if not own_files.is_inside(path):
            problem = "a link leads from there out of the data folder"
        elif (path.exists() and not path.is_file()) or any(each.is_file() for each in folders):
            problem = "something else is in the way"
        else:
            return
        raise PulselockError(f"cannot restore {path}, since {problem}; move that, and try again")


def _moves(path: Path) -> bool:
    return not _STAYS.fullmatch(own_files.relative(path))


def _is_worth_saving(path: Path) -> bool:
    return _moves(path) and path.is_file() and not own_files.is_backup(path)


def _files_in(paths: Iterable[Path]) -> Iterator[Path]:
    """Each file, or those below a folder. One that cannot be read is not pulselock's."""
    for path in paths:
        with contextlib.suppress(PermissionError):
            is_folder = path.is_dir() and not path.is_symlink()
            yield from own_files.files_below(path) if is_folder else [path]


def _problem(name: str, content: bytes) -> str | None:
    """Why a backup cannot hold this. A damaged file must never displace a sound one."""
    if not backup_file.is_plain(name):
        return "its name is not the same on every system"
    try:
        if _TEMPLATE.fullmatch(name):
            template_file.from_bytes(content)
        elif _KEY.fullmatch(name):
            keys.from_bytes(Path(name), content)
    except PulselockError as error:
        return str(error).partition(";")[0]
    return None


def _new_displaced_folder() -> Path:
    numbers = [int(p.name) for p in data_folder(_DISPLACED).iterdir() if p.name.isdecimal()]
    return data_folder(_DISPLACED, str(max(numbers, default=0) + 1))


def _write(name: str, content: bytes) -> None:
    *folders, file = name.split("/")
    write_private(data_folder(*folders) / file, content)
