"""What the lines above the samples say about them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

from pulselock.errors import RecordingError
from pulselock.recordings import limits
from pulselock.recordings.recording import Polarity
from pulselock.recordings.text.clocks import is_clock
from pulselock.recordings.text.numbers import is_number, parse_one

_LINES_SEARCHED = 50
OURS = "# pulselock recording:"
_OUR_FIELDS = re.compile(r"rate=(\d+) polarity=(up|down) scale=(\d+)")
_NUMBERED_HEADER = re.compile(r",0|,?0,1(,2(,3)?)?")  # What pandas writes for unnamed columns.
_RATE = re.compile(
    r"\b(?:fs|sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?))(?:[ _]?[(\[]?hz[)\]]?)?"
    r"[\"\s:=,;]{1,8}(\d{1,6}(?:[.,]\d{1,12})?)\s?(k?)(?:hz|sps|[\s\",;]|$)",
    re.I,
)


@dataclass(frozen=True)
class Preamble:
    lines: int = 0  # How many to pass over, because they would be mistaken for samples.
    form: str = ""
    rate: float | None = None
    polarity: Polarity | None = None
    scale: float | None = None


def read_preamble(lines: Sequence[str]) -> Preamble:
    if lines and lines[0].lstrip('"').startswith(OURS):
        return _ours(lines[0])
    if lines and _NUMBERED_HEADER.fullmatch(lines[0]):
        return Preamble(1)
    filled = [at for at, line in enumerate(lines[:_LINES_SEARCHED]) if line.strip(" \t,;")]
    cells = [lines[at].strip(' \t,;"').replace(",", ".") for at in filled]
    for at in range(len(cells) - 2):
        if _is_empatica(*cells[at : at + 3]):
            return Preamble(filled[at + 1] + 1, "Empatica export", float(cells[at + 1]))
        if is_number(cells[at]):
            break
    for line in lines[:_LINES_SEARCHED]:
        if match := _RATE.search(line):
            return Preamble(rate=float(match[1].replace(",", ".")) * (1000 if match[2] else 1))
    return Preamble()


def _ours(line: str) -> Preamble:
    if version := re.search(r"version=(\d{1,9})", line):
        limits.check_version(int(version[1]))
    fields = _OUR_FIELDS.search(line)
    if not version or not fields:
        raise RecordingError("its first line is damaged; delete that line")
    polarity = cast(Polarity, fields[2])
    return Preamble(1, "pulselock recording", float(fields[1]), polarity, float(fields[3]))


def _is_empatica(start: str, rate: str, sample: str) -> bool:
    """The start as a date or in Unix time, then the rate, then the samples."""
    value = parse_one(start, ".")
    # A spreadsheet's day number could be a sample, so it needs the E4's own rate after it.
    as_days = 4e4 < value < 6e4 and not value.is_integer() and parse_one(rate, ".") == 64
    dated = is_clock(start) or 1e9 < value < 5e9 or as_days
    plain = re.fullmatch(r"[0-9]{1,4}(\.0*)?", rate)
    return bool(dated and plain and abs(parse_one(sample, ".")) < 1e8)
