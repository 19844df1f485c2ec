"""Finding a table's column names among titles, banners and rows of units."""

import re
from collections.abc import Sequence

from pulselock.recordings import channels
from pulselock.recordings.text import time_names
from pulselock.recordings.text.numbers import is_number

_LINES_ABOVE = 8
_LONGEST_HEADER = 20_000
_SEPARATORS = (r"\t", ";", r"\|", ",", r"\s{2,}", r"\s+(?![(\[])")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[mun\u03bc]?s|sec|seconds|m?v|counts?|a\.?u\.?|nu|hh:mm\S*|-|", re.I
)


def find_names(
    lines: Sequence[str], table: Sequence[list[str]], is_data: Sequence[bool], width: int
) -> list[str]:
    """At least `width` names. `table` is `lines` cut into cells."""
    first = is_data.index(True)
    nearest_first = range(first - 1, max(first - _LINES_ABOVE, 0) - 1, -1)
    candidates = [(at, _as_names(lines[at], table[at], width)) for at in nearest_first]
    # A capture may begin in mid-stream, and get its header when the board restarts.
    later = [at for at in range(first, len(lines)) if not is_data[at]][:_LINES_ABOVE]
    repeats = [(at, _as_names(lines[at], table[at], width)) for at in later]
    candidates += [(at, names) for at, names in repeats if width > 1 and _known(names) > 1]
    candidates = [(at, names) for at, names in candidates if names]
    if not candidates:
        names = _tags(table, is_data, width)
    else:
        at, names = max(candidates, key=lambda item: (_known(item[1]), not _are_units(item[1])))
        if at + 1 < first and _are_units(table[at + 1]) and len(table[at + 1]) >= width:
            units = [unit.strip(" ()[]'") for unit in table[at + 1]] + [""] * len(names)
            names = [
                f"{name} ({unit})" if time_names.unit_of(f"t {unit}") else name
                for name, unit in zip(names, units, strict=False)
            ]
    return [name or f"column {at + 1}" for at, name in enumerate(names)]


def _as_names(line: str, cells: list[str], width: int) -> list[str]:
    """The line as a header, even if it has another separator than the data; [] if it is none."""
    if len(line) > _LONGEST_HEADER or line.lower().startswith(("sep=", "```")):
        return []
    bare = line.strip().lstrip("#%/ ")
    if width == 1:
        short = len(bare.split()) <= 2 and bare[-1:] not in ".!:" and not is_number(bare)
        return [bare.strip("\"'")] if short and _known([bare]) else []
    spaced = line.split() == cells
    cuts = [re.split(separator, bare) for separator in _SEPARATORS]
    options = [cut for cut in cuts if len(cut) == width and (spaced or _known(cut) > 1)]
    # A header without the data's trailing separator is a cell short.
    if not spaced and len(cells) >= max(2, width - 1):
        options.insert(0, [cells[0].lstrip("#% "), *cells[1:], *[""] * (width - len(cells))])
    # Stamps at the start of each line are taken off the data, but not their name off the header.
    options += [cut[-width:] for cut in cuts if len(cut) > width and time_names.is_time(cut[0])]
    for option in options:
        names = [name.strip(" \t\"'") for name in option]
        if any(names) and not any(map(is_number, names)):
            return names
    return []


def _known(names: Sequence[str]) -> int:
    tests = (channels.is_pulse, channels.is_other, time_names.is_time, time_names.is_counter)
    return sum(any(test(name) for test in tests) for name in names)


def _are_units(cells: Sequence[str]) -> bool:
    return all(_UNIT.fullmatch(cell.strip(" '")) for cell in cells)


def _tags(table: Sequence[list[str]], is_data: Sequence[bool], width: int) -> list[str]:
    """Names from rows that carry their own, such as `RED,1,IR,2`."""
    rows = [row for row, data in zip(table, is_data, strict=True) if data]
    row = rows[len(rows) // 2]
    before = ["", *(cell.strip() for cell in row[: width - 1])]
    return [tag if tag.isalpha() and _known([tag]) else "" for tag in before]
