"""Fields in hexadecimal, which would otherwise pass for words, or `1e395` for a huge number."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

_FIELD = re.compile(r"([\w.+-]+)")
_HEX = re.compile(r"(?:0x)?[0-9a-f]{1,12}", re.I)
_LINES_JUDGED = 400


@dataclass(frozen=True)
class Hexadecimal:
    width: int
    places: tuple[int, ...]  # In a line split at its fields.

    @classmethod
    def of(cls, lines: Sequence[str]) -> "Hexadecimal | None":
        table = [_FIELD.split(line) for line in lines[-_LINES_JUDGED:] if len(line) < 20_000]
        if not table:
            return None
        width = Counter(map(len, table)).most_common(1)[0][0]
        full = [row for row in table if len(row) == width]
        places = tuple(at for at in range(1, width, 2) if _is_hex([row[at] for row in full]))
        return cls(width, places) if places else None

    def to_decimal(self, line: str) -> str:
        """A line of another form would be misread, so nothing is left of it but a header."""
        parts = _FIELD.split(line)
        fields = [parts[at] for at in self.places if at < len(parts)]
        if len(parts) < self.width or not all(map(_HEX.fullmatch, fields)):
            return "" if any(map(str.isdecimal, parts)) else line
        for at in self.places:
            parts[at] = str(int(parts[at], 16))
        return "".join(parts)


def _is_hex(cells: Sequence[str]) -> bool:
    if sum(cell[:2] in ("0x", "0X") for cell in cells) > 0.9 * len(cells):
        return True
    # A name or an address may be made of the same letters, but it does not vary.
    lettered = {cell for cell in cells if _HEX.fullmatch(cell) and re.search("[a-df]", cell, re.I)}
    return len(lettered) > 8 and sum(map(bool, map(_HEX.fullmatch, cells))) > 0.9 * len(cells)
