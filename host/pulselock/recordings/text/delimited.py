"""Tables: finding the separator, and cutting lines into cells."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from pulselock.errors import RecordingError
from pulselock.recordings import limits
from pulselock.recordings.text.clocks import is_clock
from pulselock.recordings.text.header import find_names
from pulselock.recordings.text.layout import Cells, Layout
from pulselock.recordings.text.numbers import is_missing, is_number

_SINGLE = "\n"  # Occurs in no line.
# In order of preference, since a comma or a space may also stand inside a cell.
_FORMS = {
    "\t": "tab-separated text",
    ";": "semicolon-separated text",
    "|": "bar-separated text",
    ",": "comma-separated text",
    " ": "space-separated text",
    _SINGLE: "one value a line",
}
_PAIR = re.compile(r"\s*(-?[0-9]{1,20}),([0-9]{1,20})(?:[eE][-+]?[0-9]+)?\s*")
_FILLER = " \t,;|-"  # A line of these alone is an empty row or a rule.
_ROWS_JUDGED = 120
TITLE_LINES = 8


def split(line: str, separator: str) -> list[str]:
    if '"' in line:
        delimiter = "\0" if separator == _SINGLE else separator
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return []
    return line.split(None if separator == " " else separator)


class Delimited(Layout):
    def __init__(self, lines: Sequence[str]) -> None:
        filled = [line for line in lines if line.strip(_FILLER)]
        # In runs, since a stride could fall in step with messages printed between the samples.
        stride = max(1, len(filled) // _ROWS_JUDGED)
        judged = [line for at, line in enumerate(filled) if at // 6 % stride == 0]
        fits = {separator: _fit(judged, separator) for separator in _FORMS}
        self.separator = max(fits, key=lambda separator: fits[separator][0])
        if self.separator == " " and _is_headed_by_tabs(filled, fits["\t"][1], fits[" "][1]):
            self.separator = "\t"
        self._width = fits[self.separator][1]
        if self._width > limits.MAX_COLUMNS:
            raise RecordingError(
                f"has over {limits.MAX_COLUMNS} columns; put each sample on a line of its own"
            )
        if self.separator in (",", _SINGLE) and fits[","][1] == 2:
            one = _has_decimal_commas(filled) or fits[","][0] < 0.9 * fits[_SINGLE][0]
            self.separator, self._width = (_SINGLE, 1) if one else (",", 2)
        table = [split(line, self.separator) for line in filled]
        full = [split(line, self.separator) for line in judged]
        full = [row for row in full if len(row) == self._width and any(map(is_number, row))]
        shares = [_numeric_share(column) for column in zip(*full, strict=True)]
        # Where sensors take turns, no column may be filled in most rows.
        numeric = [share > 0.5 or share == max(shares) > 0.3 for share in shares]
        self.witnesses = [numeric.index(True)] if any(numeric) else []
        is_data = [self._is_data(row) for row in table]
        self.rows = sum(is_data)
        self.form = _FORMS[self.separator]
        self.names = find_names(filled, table, is_data, self._width) if self.rows else []
        # Empty cells at the end of a row may be left out, and named ones may be filled.
        self._least = max((at + 1 for at, has in enumerate(numeric) if has), default=1)
        self._most = len(self.names)
        # The rows of a second sensor may be shorter or longer than the usual ones.
        lengths = Counter(len(row) for row in table if row and is_number(row[-1]))
        usual = [length for length, count in lengths.items() if count > len(table) / 25]
        self._least = min(
            [self._least, *(n for n in usual if n <= len(shares) and not shares[n - 1])]
        )
        del self.names[max([self._width, *(n for n in usual if n <= self._most)]) :]

    def cells(self, lines: Sequence[str], columns: Sequence[int]) -> Cells:
        separator, width = self.separator, self._width
        text = separator.join(lines)
        plain = separator != " " and '"' not in text and max(columns) < width
        if plain and self._all_full(lines):
            flat = text.split(separator)
            return range(len(lines)), [flat[column::width] for column in columns]
        table = [split(line, separator) for line in lines]
        rows = [
            at
            for at, row in enumerate(table)
            if (len(row) == width or self._fits(row)) and lines[at].strip(_FILLER)
        ]
        return rows, [
            [table[at][column] if column < len(table[at]) else "" for at in rows]
            for column in columns
        ]

    def _all_full(self, lines: Sequence[str]) -> bool:
        separator = self.separator
        if {line.count(separator) for line in lines} != {self._width - 1}:
            return False
        return all(line.strip(_FILLER) for line in lines)

    def _fits(self, row: list[str]) -> bool:
        """More numbers than columns are two lines run together; a word more is a remark."""
        return len(row) >= self._least and not any(map(is_number, row[self._most :]))

    def _is_data(self, row: list[str]) -> bool:
        if len(row) < self._width or not self.witnesses:
            return False
        return _is_value(row[self.witnesses[0]]) and any(map(is_number, row))


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_clock(cell) or is_missing(cell)


def _numeric_share(column: Sequence[str]) -> float:
    return sum(_is_value(cell) for cell in column if cell.strip()) / len(column)


def _fit(lines: Sequence[str], separator: str) -> tuple[float, int]:
    """How well `separator` cuts the lines into values, and into how many."""
    scores: Counter[int] = Counter()
    for line in lines:
        row = split(line, separator)
        filled = [cell.strip() for cell in row[: limits.MAX_COLUMNS] if cell.strip()]
        if (len(row) > 1) == (separator != _SINGLE) and any(map(is_number, filled)):
            # A number with a space inside may well be two.
            merit = sum(2 * _is_value(cell) - (" " in cell and is_number(cell)) for cell in filled)
            scores[len(row)] += 500 * merit // len(filled)
    width, score = max(scores.items(), key=lambda item: item[::-1], default=(0, 0))
    return score, width


def _is_headed_by_tabs(lines: Sequence[str], by_tabs: int, by_spaces: int) -> bool:
    """Whether the titles show that `90 917` between tabs is one number rather than two."""
    return by_tabs < by_spaces and any(
        len(line.split("\t")) == by_tabs
        and len(line.split()) != by_spaces
        and not any(map(is_number, line.split()))
        for line in lines[:TITLE_LINES]
    )


def _has_decimal_commas(lines: Sequence[str]) -> bool:
    """Whether lines such as `12,5` hold one number each rather than two."""
    pairs = [match.groups() for line in lines if (match := _PAIR.fullmatch(line))]
    headed = any(line.count(",") == 1 and not re.search(r",\s*-?\d", line) for line in lines[:5])
    if len(pairs) < len(lines) / 2 or headed:
        return False
    wholes, fractions = zip(*pairs, strict=True)
    # Shares rather than single cases, so that one cut line cannot decide.
    rising = sum(int(a) < int(b) for a, b in pairwise(wholes)) > 0.9 * len(pairs)
    if rising or _padded(wholes) > 0.5:
        return False
    return (
        wholes.count("-0") > 1
        or _padded(fractions) > 0.025
        or (len(set(fractions)) > 1 and all(len(whole.lstrip("-")) == 1 for whole in wholes))
        or (len(set(wholes)) < 10 and all(len(fraction) == 3 for fraction in fractions))
        or {"5"} <= set(fractions) <= {"0", "5", "25", "75"}
        or (len(set(fractions)) > 5 and all(len(fraction) == 1 for fraction in fractions))
    )


def _padded(digits: Sequence[str]) -> float:
    """The share that have a leading zero, which whole numbers seldom have."""
    return (sum(len(text) > 1 and text[0] == "0" for text in digits) - 1) / len(digits)
