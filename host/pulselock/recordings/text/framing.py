"""What terminals and scripts put around a line: a time stamp, a tag, quotes or brackets."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pulselock.recordings.text.clocks import STAMP

_PREFIXES = (
    re.compile(rf"\s*+\[({STAMP}|\s*+\d++\.\d++)\]:?\s*+"),
    re.compile(rf"\s*+({STAMP})(?:\s*+(?:->|>)\s*+|(?::| -)? ++(?![,;|\t]))"),
    re.compile(r"[IWEDV] \((\d++)\) [^:]{1,32}: "),  # ESP-IDF's log, in milliseconds.
)
_WRAPPERS = (
    re.compile(r"b'(.*?)(?:\\r)?(?:\\n)?'"),  # print(port.readline())
    re.compile(r"\(([^()]*+)\)"),
    re.compile(r"\[([^][]*+)\],?"),
    re.compile(r'"([^";\t,]*+[;\t,][^"]*+)"'),  # A whole row pasted into one spreadsheet cell.
    re.compile(r"[A-Za-z]\w*+ ?[:=] ?([-\d.]++(?:[,; \t]++[-\d.]++)++)"),  # DATA: 1,2,3
    re.compile(r"S(\d++)"),  # PulseSensor's sketches.
)


@dataclass(frozen=True)
class Framing:
    prefix: re.Pattern[str] | None
    wrapper: re.Pattern[str] | None

    @classmethod
    def of(cls, lines: Sequence[str]) -> "Framing":
        prefix = _commonest(_PREFIXES, lines, whole=False)
        _, bodies = cls(prefix, None).strip(lines)
        return cls(prefix, _commonest(_WRAPPERS, bodies, whole=True))

    def strip(self, lines: Sequence[str]) -> tuple[list[str], Sequence[str]]:
        """Each line's stamp ("" if it has none; no list if the file has none), and its content."""
        stamps: list[str] = []
        if self.prefix:
            found = list(map(self.prefix.match, lines))
            stamps = [match[1] if match else "" for match in found]
            lines = [
                line[match.end() :] if match else line
                for line, match in zip(lines, found, strict=True)
            ]
        if self.wrapper:
            unwrap = self.wrapper.fullmatch
            lines = [match[1] if (match := unwrap(line.strip())) else line for line in lines]
        return stamps, lines


def _commonest(
    patterns: Sequence[re.Pattern[str]], lines: Sequence[str], *, whole: bool
) -> re.Pattern[str] | None:
    filled = [line.strip() for line in lines if line.strip()]
    for pattern in patterns:
        test = pattern.fullmatch if whole else pattern.match
        if sum(test(line) is not None for line in filled) > len(filled) / 2:
            return pattern
    return None
