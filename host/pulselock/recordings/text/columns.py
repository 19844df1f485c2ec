"""Telling from the first lines which column is the pulse, and which the time."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from pulselock.errors import RecordingError
from pulselock.recordings import channels
from pulselock.recordings.stamps import Floats
from pulselock.recordings.text import numbers, time_names
from pulselock.recordings.text.clocks import ClockParser, is_clock
from pulselock.recordings.text.layout import Layout
from pulselock.recordings.wording import listed, quoted

PREFIX = -1  # The index of the stamps in front of the lines.
Role = Literal["signal", "time", "counter", "constant", "empty", "text"]
_POLAR = {"channel 0", "channel 1", "channel 2", "ambient"}
_EPOCH = 1e9


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    role: Role
    clock: bool
    mark: str
    guessed: str  # A cell such as 1,234 whose mark could as well group thousands.
    unit: str | None
    evenness: float  # The share of steps that are near the usual one.
    backwards: bool

    def parser(self) -> Callable[[Sequence[str]], Floats]:
        return ClockParser() if self.clock else partial(numbers.parse, mark=self.mark)


def survey(layout: Layout, lines: Sequence[str], stamps: Sequence[str]) -> list[Column]:
    """The layout's columns in order, then the stamps in front of the lines if there are any."""
    cells = {at: layout.cells(lines, [at])[1][0] for at in range(len(layout.names))}
    names = dict(enumerate(layout.names))
    if stamps:
        cells[PREFIX], names[PREFIX] = [stamp for stamp in stamps if stamp], "the lines' stamps"
    marks = {at: numbers.decimal_mark(column) for at, column in cells.items()}
    proven = Counter(mark for at, mark in marks.items() if mark and at != PREFIX)
    usual = proven.most_common(1)[0][0] if proven else None
    if usual is None and layout.separator == ",":
        usual = "."  # Where the decimal mark is a comma, spreadsheets separate with semicolons.
    doubtful = ",." if layout.separator == ";" else ","
    alone = len(layout.names) == 1
    if alone and sum("," in cell for cell in cells[0]) < len(cells[0]) / 30:
        marks[0] = "."  # A rare `72,97` among whole numbers is a message.
    return [_column(at, names[at], cells[at], marks[at] or usual, doubtful, alone) for at in cells]


def pick_signal(columns: Sequence[Column], wanted: str | None) -> tuple[Column, list[str]]:
    columns = [column for column in columns if column.index != PREFIX]
    signals = [column for column in columns if column.role == "signal"]
    if wanted is not None:
        chosen = columns[channels.find([column.name for column in columns], wanted)]
        named_time = chosen.role == "time" and time_names.is_time(chosen.name)
        if chosen.clock or chosen.role == "text" or named_time:
            others = listed([column.name for column in signals])
            raise RecordingError(
                f"{quoted(chosen.name)} holds no samples; give --channel one of {others}"
            )
        return chosen, []
    by_name = {column.name.lower(): column for column in columns}
    if by_name.keys() >= _POLAR:
        return by_name["channel 0"], [
            "took the first of Polar's three channels (--channel chooses)"
        ]
    named = [column for column in columns if channels.is_pulse(column.name)]
    # A sensor may give one value, or none, until a finger arrives.
    signals += [column for column in named if column.role == "constant"]
    signals = (
        signals
        or [column for column in named if column.role == "empty"]
        or [column for column in columns if column.role == "constant"]
    )
    if not signals:
        raise RecordingError(
            f"none of its columns ({listed([column.name for column in columns])}) holds a "
            "signal; if one does, choose it with --channel"
        )
    index, notes = channels.choose([column.name for column in signals])
    empty = [c.name for c in named if c.role == "empty" and c is not signals[index]]
    return signals[index], notes + ([f"found no values in {listed(empty)}"] if empty else [])


def pick_timing(columns: Sequence[Column], signal: Column) -> Column | None:
    """The steadiest time, the device's own before that of arrival; failing that, a counter."""
    others = [column for column in columns if column is not signal]
    times = [column for column in others if column.role == "time"]
    if times:
        return max(times, key=_trust)
    return next((column for column in others if column.role == "counter"), None)


def _trust(time: Column) -> tuple[bool, float, bool]:
    declared = time.clock or time.index == PREFIX or time_names.is_time(time.name)
    return declared or time.name.startswith("column "), round(time.evenness, 1), not time.clock


def _column(
    index: int, name: str, cells: Sequence[str], mark: str | None, doubtful: str, alone: bool
) -> Column:
    some = [cell for cell in cells[:: len(cells) // 50 + 1] if not numbers.is_missing(cell)]
    clock = sum(map(is_clock, some)) > len(some) / 2
    marked = [cell for cell in some if set(cell) & set(doubtful) and numbers.is_number(cell)]
    guessed = marked[0] if marked and not mark else ""
    mark = mark or ("," if "," in guessed else ".")
    values = ClockParser()(cells) if clock else numbers.parse(cells, mark)
    known = values[np.abs(values) < 1e30]
    typed = numbers.unit_in(some[-1]) if some else ""
    unit = "s" if clock else time_names.unit_of(name) or time_names.unit_of(typed)
    steps = np.diff(known)
    backwards = bool(np.count_nonzero(steps < 0) > 10 * np.count_nonzero(steps > 0))
    steps = -steps if backwards else steps
    usual = float(np.median(steps)) if len(steps) else 0.0
    evenness = float(np.mean(np.abs(steps - usual) < usual / 4)) if usual > 0 else 0.0
    role: Role
    if np.count_nonzero(values == numbers.JUNK) > len(values) / 2:
        role = "text"
    elif not len(known):
        role = "empty"
    elif clock or index == PREFIX:
        role = "time"
    elif not steps.any():
        role = "text" if time_names.is_time(name) else "constant"
    elif alone and not time_names.is_time(name):
        role = "signal"
    else:
        role = _role(name, known, steps, unit)
    backwards = bool(backwards and role == "time" and np.count_nonzero(steps) > 3)
    return Column(index, name, role, clock, mark, guessed, unit, evenness, backwards)


def _role(name: str, values: Floats, steps: Floats, unit: str | None) -> Role:
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    by_ones = np.mean(steps == 1) > 0.8
    if name.lower() == "t" and (rises <= 2 * falls or rises <= len(steps) / 200):
        return "text"  # A temperature.
    if time_names.is_time(name):
        return "counter" if by_ones and unit is None else "time"
    if channels.is_pulse(name) and not time_names.is_counter(name):
        return "signal"
    if by_ones and falls <= 1 + len(steps) / 8:
        return "counter"
    if falls > 1 + rises / 50 or values[-1] == values[0] or rises < min(8, len(steps)):
        return "signal"
    if time_names.is_counter(name):
        return "counter"
    # Numbers of packets or beats rise too, but by ones.
    numbering = np.median(steps[steps > 0]) == 1 and values[0] < _EPOCH
    return "text" if numbering or channels.is_other(name) else "time"
