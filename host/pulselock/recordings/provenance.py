"""When and with what `record` made a recording.

An .npz holds each fact as an array of text, and a .csv as NAME=VALUE on its first line. Readers of
the samples pass over them, so the format's version is the same with them and without.
"""

import dataclasses
import re
import urllib.parse
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from pulselock.recordings import numpy_file
from pulselock.recordings.reader import errors_naming
from pulselock.recordings.text.preamble import OURS

_LONGEST_FACT_BYTES = 1024


@dataclass(frozen=True)
class Provenance:
    """Each is empty if it is not known. `started` is the local time, in ISO 8601.

    `led_ma` is the LED's current at the end, since the band adjusts it to the skin.
    """

    started: str = ""
    board: str = ""
    led: str = ""
    led_ma: str = ""
    firmware: str = ""

    @property
    def day(self) -> date | None:
        try:
            return datetime.fromisoformat(self.started).date()
        except ValueError:
            return None

    def facts(self) -> dict[str, str]:
        return {name: value for name, value in dataclasses.asdict(self).items() if value}

    def as_words(self) -> str:
        """For the first line of a .csv, each after a space."""
        quoted = {name: urllib.parse.quote(value, ":+") for name, value in self.facts().items()}
        return "".join(f" {name}={value}" for name, value in quoted.items())


def read_provenance(path: Path) -> Provenance:
    """Empty for any file that does not state it."""
    names = [field.name for field in dataclasses.fields(Provenance)]
    with errors_naming(path):
        with path.open("rb") as file:
            start = file.readline(_LONGEST_FACT_BYTES)
        if start.startswith(b"PK") and path.suffix.lower() == ".npz":
            facts = _in_arrays(path, names)
        else:
            facts = _in_line(start)
    return Provenance(**{name: facts[name] for name in names if name in facts})


def _in_arrays(path: Path, names: list[str]) -> dict[str, str]:
    with numpy_file.opened(path) as arrays:
        return {
            name: str(stored.load().item())
            for name, stored in arrays.items()
            if name in names and stored.size == 1 and stored.dtype.kind == "U"
            if stored.dtype.itemsize <= _LONGEST_FACT_BYTES
        }


def _in_line(start: bytes) -> dict[str, str]:
    """A spreadsheet may have quoted the line, added cells to it, or saved it as UTF-16."""
    line = start.replace(b"\0", b"").decode("ascii", "ignore").lstrip('"')
    pairs = re.findall(r'(\w+)=([^\s",;]+)', line) if line.startswith(OURS) else []
    return {name: urllib.parse.unquote(value) for name, value in pairs}
