"""Lines in a maker's fixed form, which name none of their fields."""

import re
from collections.abc import Sequence

from pulselock.recordings.text.layout import Cells

# Each group is a column. A `value` may be a list. Hexadecimal fields are in decimal by now.
_FORMS = {
    "EmotiBit packets": (
        r"(?P<time_ms>\d+),\d+,\d+,(?P<channel>P[IRG]),\d+,\d+,(?P<value>\d[\d.,]*)"
    ),
    "$PPGV0 sentences": (
        r"(?:[\d.]+ )?\$PPGV0 (?P<sensor>\d+) (?P<red>\d+) (?P<ir>\d+) (?P<time_us>\d+)"
        r"(?: -?\d+)* \*\w+"
    ),
}
_RAREST = 0.02  # Of the lines; the others may be other sensors'.


class Sentences:
    separator = ","

    def __init__(self, form: str, lines: Sequence[str]) -> None:
        self.form = form
        self._pattern = re.compile(rf"\s*{_FORMS[form]}\s*")
        self.names = list(self._pattern.groupindex)
        self.rows = sum(self._pattern.fullmatch(line) is not None for line in lines)
        self.witnesses: list[int] = []

    @classmethod
    def of(cls, lines: Sequence[str]) -> "Sentences | None":
        found = (cls(form, lines) for form in _FORMS)
        return next((each for each in found if each.rows > _RAREST * len(lines)), None)

    def cells(self, lines: Sequence[str], columns: Sequence[int]) -> Cells:
        rows: list[int] = []
        cells: list[list[str]] = [[] for _ in columns]
        for at, match in enumerate(map(self._pattern.fullmatch, lines)):
            if match:
                fields = [field.rstrip(",").split(",") for field in match.groups()]
                count = max(map(len, fields))
                rows += [at] * count
                for column, gathered in zip(columns, cells, strict=True):
                    gathered += fields[column] * (count // len(fields[column]))
        return rows, cells
