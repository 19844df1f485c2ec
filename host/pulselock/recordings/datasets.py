"""Finding the people and sessions of a data set.

A download of BIDMC gives the patient named in each header, so several records may be one person,
and `HR` of the numerics record as the reference. CapnoBase has one person a file, with the ECG's
rate and its authors' labelled peaks and artefacts.
"""

import os
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pulselock.errors import RecordingError
from pulselock.recordings import wfdb_record
from pulselock.recordings.provenance import Provenance, read_provenance
from pulselock.recordings.quoting import quoted
from pulselock.recordings.reader import errors_naming, read_recording, read_reference
from pulselock.recordings.recording import Recording, Reference

_SUFFIXES = (".npz", ".npy", ".mat", ".hea", ".csv", ".tsv", ".txt", ".log", ".dat", ".jsonl")
# These are often notes beside the recordings, so they count only in a folder with no others.
_OTHER_SUFFIXES = (".json", ".edf", ".bdf", ".xlsx", ".xls", ".ods")
_PAPERWORK = re.compile(r"(readme|licen[cs]e|notes|manifest|sha\d+sums)\b", re.IGNORECASE)
_CAPNOBASE = re.compile(r"(\d{4})_8min\.mat")
_DOWNLOAD_DEPTH = 4  # wget leaves BIDMC in physionet.org/files/bidmc/1.0.0.


@dataclass(frozen=True)
class Session:
    """One recording of one person."""

    person: str
    name: str
    path: Path

    def read(self, **overrides: Any) -> Recording:
        """With the keywords of `read_recording`."""
        return read_recording(self.path, **overrides)

    def reference(self) -> Reference:
        return read_reference(self.path)

    def provenance(self) -> Provenance:
        return read_provenance(self.path)


def find_sessions(folder: str | os.PathLike[str]) -> list[Session]:
    """The sessions below `folder`, in order of person and name, with day2 before day10.

    The folder holds PERSON/SESSION files in any readable form, or BIDMC or CapnoBase as downloaded.
    """
    root = Path(folder)
    with errors_naming(folder):
        sessions = list(_downloaded(root)) or list(_by_person(root))
        if not sessions:
            raise RecordingError(
                "holds no recordings; lay them out as PERSON/SESSION.csv (or another readable "
                "form), or name the folder that BIDMC or CapnoBase was unpacked in"
            )
        # Two copies of one session would put the enrolment's own beats among the tests.
        (person, name), copies = Counter((s.person, s.name) for s in sessions).most_common(1)[0]
        if copies > 1:
            raise RecordingError(
                f"holds session {quoted(name)} of {quoted(person)} {copies} times; "
                "keep one, or rename them if they differ"
            )
    return sorted(sessions, key=lambda session: (_natural(session.person), _natural(session.name)))


def _natural(name: str) -> list[str | int]:
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", name))]


def _entries(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "__")))


def _by_person(root: Path) -> Iterator[Session]:
    for person in filter(Path.is_dir, _entries(root)):
        for suffixes in (_SUFFIXES, _OTHER_SUFFIXES):
            named = [(_session_name(path, suffixes), path) for path in _entries(person)]
            if found := [Session(person.name, name, path) for name, path in named if name]:
                yield from found
                break


def _session_name(path: Path, suffixes: tuple[str, ...]) -> str | None:
    unpacked = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    if unpacked.suffix.lower() not in suffixes or _PAPERWORK.match(path.name) or path.is_dir():
        return None
    header = wfdb_record.header_of(path)
    if header and (header != path or wfdb_record.is_numerics(header)):
        return None
    return unpacked.stem


def _downloaded(folder: Path, depth: int = 0) -> Iterator[Session]:
    entries = _entries(folder)
    found = [Session(person, path.stem, path) for path in entries if (person := _subject(path))]
    # One person's records directly below the root are a PERSON folder, named by the user.
    if depth != 1 or len({session.person for session in found}) > 1:
        yield from found
    if not found and depth < _DOWNLOAD_DEPTH:
        for child in filter(Path.is_dir, entries):
            yield from _downloaded(child, depth + 1)


def _subject(path: Path) -> str | None:
    if match := _CAPNOBASE.fullmatch(path.name):
        return match[1]
    if path.suffix == ".hea" and path.is_file() and not wfdb_record.is_numerics(path):
        return wfdb_record.patient_of(path)
    return None
