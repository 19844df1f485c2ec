"""Times of day, with or without a date, as seconds."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

import numpy as np

from pulselock.recordings.stamps import Floats
from pulselock.recordings.text.numbers import JUNK, LONGEST_CELL, is_missing

_DATE = (
    r"(?:\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{8}"
    r"|\d{1,2}\.?[- ][^\W\d]{3,9}\.?[- ]\d{2,4}|[^\W\d]{3,9}\.? \d{1,2},? \d{4})"
)
_AFTER = r"(?: ?[AaPp][Mm])?(?: ?(?:Z|UTC|GMT))?(?: ?[-+]\d\d:?\d\d)?"
STAMP = rf"(?>(?:{_DATE},?[T _]+)?\d{{1,2}}:\d\d:\d\d(?:[.:]\d+|,\d{{3}}(?=[] ]))?{_AFTER})"
# The hours are optional because Excel saves a time with fractions as 39:36.0.
_PARTS = re.compile(
    rf"[\s'\[]*((?:{_DATE},?[T _]+)?(?:\d{{1,2}}:)?\d{{1,2}}):(\d\d)(?:([.,:])(\d+))?({_AFTER})"
    r"[\s'\]]*"
)
_SECONDS = re.compile(r"\d\d(?:\.\d{1,20})?")
_MINUTE = re.compile(r"(.*?)[,T _]*(?:(\d{1,2}):)?(\d{1,2})")
_ZONE = re.compile(r"([-+])(\d\d):?(\d\d)")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def is_clock(cell: str) -> bool:
    return len(cell) <= LONGEST_CELL and _PARTS.fullmatch(cell) is not None


class ClockParser:
    """Gives seconds since the first day began. Cells must come in the file's order."""

    def __init__(self) -> None:
        self._date = ""
        self._day = 0

    def __call__(self, cells: Sequence[str]) -> Floats:
        seconds = []
        minute, suffix, start = "", "", 0
        lead = ""
        for cell in cells:
            # Most stamps differ from the one before only in their seconds.
            if lead and cell.startswith(lead) and _SECONDS.fullmatch(rest := cell[len(lead) :]):
                seconds.append(start + float(rest))
                continue
            match = _PARTS.fullmatch(cell) if len(cell) <= LONGEST_CELL else None
            if match is None:
                seconds.append(math.nan if is_missing(cell) else JUNK)
                continue
            before, whole, mark, fraction, after = match.groups()
            if before != minute or after != suffix:
                minute, suffix, start = before, after, self._start_of(before, after)
                lead = "" if after else before + ":"
            if mark == ":":  # Milliseconds as a fourth field are often not padded.
                fraction = fraction.zfill(3)
            seconds.append(start + float(f"{whole}.{fraction or 0}"))
        return np.array(seconds, dtype=np.float64)

    def _start_of(self, minute: str, suffix: str) -> int:
        match = _MINUTE.fullmatch(minute)
        assert match is not None
        if match[1] and match[1] != self._date:
            self._day += _days_between(self._date, match[1]) if self._date else 0
            self._date = match[1]
        hours, half = int(match[2] or 0), suffix.strip()[:2].lower()
        if half in ("am", "pm"):
            hours = hours % 12 + 12 * (half == "pm")
        minutes = (self._day * 24 + hours) * 60 + int(match[3])
        if zone := _ZONE.search(suffix):
            minutes -= int(zone[1] + "1") * (int(zone[2]) * 60 + int(zone[3]))
        return minutes * 60


def _days_between(earlier: str, later: str) -> int:
    """The shortest step that any order of day and month gives: 01/02 to 02/02 is one day."""
    before, after = _readings(earlier), _readings(later)
    steps = [after[order] - before[order] for order in before if order in after]
    return min(steps, key=abs, default=1)


def _readings(text: str) -> dict[str, int]:
    """The day number under each order of day, month and year that makes `text` a date."""
    fields = re.findall(r"\d+|[^\W\d]+", text.lower())
    if len(fields) == 1:
        fields = [text[:4], text[4:6], text[6:]]
    values = [str(_MONTHS.index(part[:3]) + 1) if part[:3] in _MONTHS else part for part in fields]
    readings = {}
    for order in ("ymd", "dmy", "mdy"):
        with suppress(ValueError):
            year, month, day = (int(values[order.index(letter)]) for letter in "ymd")
            readings[order] = date(year + 2000 * (year < 100), month, day).toordinal()
    return readings
