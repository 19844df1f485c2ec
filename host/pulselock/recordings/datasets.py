"""Finding the people and sessions of a data set."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pulselock.errors import RecordingError
from pulselock.recordings.reader import read_recording
from pulselock.recordings.recording import Polarity, Recording
from pulselock.recordings.reference import Reference


@dataclass(frozen=True)
class Session:
    """One recording of one person."""

    person: str
    name: str
    path: Path

    def read(
        self,
        *,
        rate: float | None = None,
        channel: str | None = None,
        polarity: Polarity | None = None,
        scale: float | None = None,
    ) -> Recording:
        return read_recording(self.path, rate=rate, channel=channel, polarity=polarity, scale=scale)

    def reference(self) -> Reference:
        with np.load(self.path, allow_pickle=False) as arrays:
            return Reference(*(arrays.get(key) for key in ("hr", "hr_t", "peaks", "artifacts")))


def find_sessions(folder: str | os.PathLike[str]) -> list[Session]:
    """The sessions below `folder`, in order of person and name."""
    paths = sorted(Path(folder).glob("*/*.npz"))
    if not paths:
        raise RecordingError(f"no recordings in {folder}; lay them out as PERSON/SESSION.npz")
    return [Session(path.parent.name, path.stem, path) for path in paths]
