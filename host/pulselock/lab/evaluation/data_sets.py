"""Tells a data set from a folder of data sets."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from pulselock.errors import RecordingError
from pulselock.recordings.datasets import Session, find_sessions
from pulselock.recordings.reader import errors_naming


@dataclass(frozen=True)
class DataSet:
    path: Path
    sessions: tuple[Session, ...]

    @property
    def name(self) -> str:
        return self.path.name


def find_data_sets(folders: Iterable[Path]) -> list[DataSet]:
    """Each folder's own set, or the sets directly inside it; none of them twice."""
    found = {each.path: each for folder in folders for each in _within(folder)}
    return list(found.values())


def _within(folder: Path) -> list[DataSet]:
    with errors_naming(folder):
        children = sorted(c for c in folder.iterdir() if c.is_dir() and c.name[0] != ".")
    inner = [found for child in children if (found := _as_set(child))]
    # People may keep folders of their own, so the sets must be most of what is here.
    filled = sum(any(child.iterdir()) for child in children)
    return inner if 2 * len(inner) > filled else [_read(folder)]


def _as_set(folder: Path) -> DataSet | None:
    try:
        find_sessions(folder)
    except RecordingError as error:
        if "holds no recordings" in str(error):
            return None
        raise
    found = _read(folder)
    # A downloaded set has its files side by side, but they are all of one kind.
    loose = {s.path.suffix for s in found.sessions if s.path.parent == found.path}
    several_people = len({session.person for session in found.sessions}) > 1
    return found if several_people and len(loose) < 2 else None


def _read(folder: Path) -> DataSet:
    path = folder.resolve()
    return DataSet(path, tuple(find_sessions(path)))
