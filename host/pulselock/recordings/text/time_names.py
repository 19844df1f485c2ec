"""What a column's name says about time."""

from pulselock.recordings.channels import vocabulary, words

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


def unit_of(name: str) -> str | None:
    found = words(name)
    return next((unit for unit, spellings in _UNITS.items() if spellings.intersection(found)), None)


def is_time(name: str) -> bool:
    found = words(name)
    return not _TIME.isdisjoint(found) or (len(found) == 1 and unit_of(name) not in (None, "min"))


def is_counter(name: str) -> bool:
    return not is_time(name) and (name == "#" or not _COUNTER.isdisjoint(words(name)))
