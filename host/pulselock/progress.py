"""Parallel work that says on stderr how far it is."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

from pulselock.parallel import in_parallel
from pulselock.recordings.wording import printable

Item = TypeVar("Item")
Result = TypeVar("Result")


def say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def counting(label: str, items: Iterable[Item], total: int) -> Iterator[Item]:
    """A terminal gets a counter that leaves no trace, and a log gets one line."""
    if not sys.stderr.isatty():
        if total:
            say(label)
        yield from items
        return
    line = ""
    try:
        for done, item in enumerate(items, 1):
            line = f"{printable(label)[-66:]} {done}/{total}"
            print(f"\r{line}", end="", file=sys.stderr, flush=True)
            yield item
    finally:
        print("\r" + " " * len(line) + "\r", end="", file=sys.stderr, flush=True)


def each(label: str, work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    return counting(label, in_parallel(work, items), len(items))
