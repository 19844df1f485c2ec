"""The templates that were replaced or removed, kept until someone erases them.

    earlier-1/PERSON/NUMBER.tpl     the file as it was, or the band's copy with no signal
    earlier-1/PERSON/NUMBER.json    {"name", "kept_at" (Unix time), "out", "enrolled_over"}

Restoring a copy leaves it here, so that no step ever holds the only one in memory.
"""

import contextlib
import dataclasses
import json
import re
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pulselock.common.home import data_folder, data_location, write_private
from pulselock.common.names import checked_name, file_stem
from pulselock.enrolment.template_file import (
    Template,
    Wearing,
    from_bytes,
    load_as_stored,
    stored_path,
)
from pulselock.errors import PulselockError, TemplateError

_FOLDER = "earlier-1"
_TICK_S = 0.001
_UNREADABLE = (
    OSError,
    ValueError,
    TypeError,
    KeyError,
    OverflowError,
    RecursionError,
    PulselockError,
)


@dataclass(frozen=True)
class KeptCopy:
    """`out` is the file that it came from, if that was not in the data folder.

    `enrolled_over` marks a band's copy that gave way to an enrolment on this laptop.
    """

    name: str
    path: Path
    kept_at: float
    out: Path | None = None
    enrolled_over: bool = False

    @property
    def number(self) -> int:
        return int(self.path.stem)

    @property
    def destination(self) -> Path:
        """Where it goes back to."""
        return self.out if self.out and self.out.parent.is_dir() else stored_path(self.name)

    def template(self) -> Template | None:
        return readable(self.path)

    def is_same_as(self, path: Path) -> bool:
        return path.is_file() and path.read_bytes() == self.path.read_bytes()


def readable(path: Path) -> Template | None:
    """The template in this file as it was stored, if there is one."""
    with contextlib.suppress(TemplateError):
        return load_as_stored(path) if path.is_file() else None
    return None


def has_signal(template: Template) -> bool:
    """False for what was read from a band, which cannot be added to or rebuilt."""
    return any(len(wearing.counts) for wearing in template.wearings)


def holds_something(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def kept_copies(name: str | None = None) -> list[KeptCopy]:
    """This person's copies or everyone's, the latest first."""
    paths = data_folder(_FOLDER).glob(f"{'*' if name is None else file_stem(name)}/*.tpl")
    copies = [_read_note(path, name) for path in paths if path.stem.isdecimal()]
    return sorted(copies, key=lambda copy: (copy.kept_at, copy.number), reverse=True)


def keep_file(name: str, path: Path) -> KeptCopy | None:
    """Keep what `path` holds, under the name in it. What cannot be read is kept under `name`."""
    if not holds_something(path):
        return None
    template = readable(path)
    name = template.name if template else name
    out = None if path.resolve() == stored_path(name).resolve() else path.resolve()
    return _keep(name, path.read_bytes(), out, enrolled_over=False)


def keep_blob(name: str, blob: bytes, led: str | None, enrolled_over: bool) -> KeptCopy:
    """Keep a band's copy of an enrolment that this laptop does not have."""
    template = Template(name, blob, (Wearing(np.empty(0, np.int32), "the band's copy", led),))
    return _keep(name, template.to_bytes(), None, enrolled_over)


def make_latest(copy: KeptCopy) -> KeptCopy:
    """Put it first in line to be restored, even if the clock has gone back."""
    times = [other.kept_at + _TICK_S for other in kept_copies(copy.name)]
    return _write_note(dataclasses.replace(copy, kept_at=max([time.time(), *times])))


def is_in_folder(path: str) -> bool:
    """Whether this path in a data folder is among the kept copies."""
    return path.lower().partition("/")[0] == _FOLDER


def places_for(files: Mapping[str, bytes]) -> list[Path]:
    """A file in each folder that `take_in` may write to."""
    names = {copy.name for copy, _ in _copies_in(files)}
    return [data_location() / _FOLDER / file_stem(name) / "0.tpl" for name in names]


def take_in(files: Mapping[str, bytes]) -> None:
    """Add the kept copies among another data folder's files to these, under new numbers."""
    for copy, content in sorted(_copies_in(files), key=lambda each: each[0].kept_at):
        here = kept_copies(copy.name)
        if all(each.path.read_bytes() != content for each in here):
            path = _next_path(copy.name, here)
            write_private(path, content)
            _write_note(dataclasses.replace(copy, path=path))


def delete(copy: KeptCopy) -> None:
    copy.path.unlink()
    copy.path.with_suffix(".json").unlink(missing_ok=True)
    if not any(copy.path.parent.glob("*.tpl")):
        # A power cut may have left a draft, which would hold a pulse too.
        for draft in copy.path.parent.iterdir():
            draft.unlink()
        copy.path.parent.rmdir()


def _keep(name: str, content: bytes, out: Path | None, enrolled_over: bool) -> KeptCopy:
    copies = kept_copies(name)
    same = [copy.path for copy in copies if copy.out == out and copy.path.read_bytes() == content]
    path = same[0] if same else _next_path(name, copies)
    write_private(path, content)
    return make_latest(KeptCopy(name, path, 0.0, out, enrolled_over))


def _next_path(name: str, copies: list[KeptCopy]) -> Path:
    number = max((copy.number for copy in copies), default=0) + 1
    return data_folder(_FOLDER, file_stem(name)) / f"{number}.tpl"


def _copies_in(files: Mapping[str, bytes]) -> Iterator[tuple[KeptCopy, bytes]]:
    """`out` is dropped, or a file from elsewhere could choose where a restored copy is written."""
    for name, content in files.items():
        if not re.fullmatch(rf"{_FOLDER}/[^/]+/\d+\.tpl", name):
            continue
        path = Path(name)
        try:
            copy = _parse_note(path, files[name.removesuffix("tpl") + "json"])
        except _UNREADABLE:
            copy = KeptCopy(path.parent.name[:48], path, time.time())
        with contextlib.suppress(TemplateError):  # Or `erase` would look under the wrong name.
            copy = dataclasses.replace(copy, name=from_bytes(content).name)
        yield dataclasses.replace(copy, out=None), content


def _write_note(copy: KeptCopy) -> KeptCopy:
    note = {
        "name": copy.name,
        "kept_at": copy.kept_at,
        "out": copy.out and str(copy.out),
        "enrolled_over": copy.enrolled_over,
    }
    write_private(copy.path.with_suffix(".json"), json.dumps(note).encode())
    return copy


def _parse_note(path: Path, content: bytes) -> KeptCopy:
    note = json.loads(content)
    time.localtime(note["kept_at"])
    out = Path(note["out"]) if note["out"] else None
    name = checked_name(note["name"])
    return KeptCopy(name, path, float(note["kept_at"]), out, note["enrolled_over"])


def _read_note(path: Path, name: str | None) -> KeptCopy:
    try:
        return _parse_note(path, path.with_suffix(".json").read_bytes())
    except _UNREADABLE:
        # A lost note must not hide the copy.
        template = readable(path)
        name = name or (template.name if template else path.parent.name[:48])
        return KeptCopy(name, path, path.stat().st_mtime)
