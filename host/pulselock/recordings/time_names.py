"""What a column's name says about time."""

import re
from collections.abc import Sequence

from pulselock.recordings.channels import is_light, vocabulary, words

_UNITS = {
    "s": vocabulary("s sec secs second seconds"),
    "ms": vocabulary("ms msec millis millisecond milliseconds"),
    "us": vocabulary("us usec micros microsecond microseconds"),
    "ns": vocabulary("ns nsec nanos nanosecond nanoseconds"),
    "min": vocabulary("min minutes"),
}
_TIME = vocabulary(
    "t ts time times timer timestamp timestamps stamp datetime date clock elapsed epoch tick ticks "
    "uptime zeit temps tiempo tempo tijd"
)
_COUNTER = vocabulary(
    "n i no nr num number idx index sample samples seq sequence count counter row frame id"
)
_DEVICE = re.compile(r"(.{1,64}?[_ ./-])(?:system_)?time", re.I)


def unit_of(name: str) -> str | None:
    """The last unit in the name, since one from a row of units is put at its end."""
    found = (unit for word in words(name)[::-1] for unit in _UNITS if word in _UNITS[unit])
    return next(found, None)


def without_device(names: Sequence[str]) -> list[str]:
    """The names without the device's, which shows as what stands before `Timestamp`."""
    for name in names:
        if match := _DEVICE.match(name):
            bare = [other.removeprefix(match[1]) for other in names]
            changed = [short for short in bare if short not in names]
            if len(changed) > 1 and (re.search(r"\d", match[1]) or any(map(is_light, changed))):
                return bare
    return list(names)


def is_time(name: str) -> bool:
    found = words(name)
    bare_unit = len(found) == 1 and unit_of(name) not in (None, "min")
    return not _TIME.isdisjoint(found) or (bare_unit and not re.fullmatch(r"[sS]_?\d+", name))


def is_counter(name: str) -> bool:
    return not is_time(name) and (name == "#" or not _COUNTER.isdisjoint(words(name)))
