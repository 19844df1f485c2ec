"""Stands in for `time`: simulated, with ticks that wrap where the board's do."""

from time import gmtime, localtime, mktime  # noqa: F401

import link
from protocol import SLEEP, TICK_US, TICKS_PERIOD

_MASK = TICKS_PERIOD - 1
_HALF = TICKS_PERIOD // 2

before_sleep: list = []  # What other stand-ins do in the background.


def ticks_ms() -> int:
    link.free_read()
    return link.reply[1] & _MASK


def ticks_us() -> int:
    link.free_read()
    return link.reply[2] & _MASK


ticks_cpu = ticks_us


def ticks_add(ticks: int, delta: int) -> int:
    if not -_HALF < delta < _HALF:
        raise OverflowError("ticks interval overflow")
    return (ticks + delta) & _MASK


def ticks_diff(later: int, earlier: int) -> int:
    return ((later - earlier + _HALF) & _MASK) - _HALF


def sleep_us(microseconds: int) -> None:
    _sleep(microseconds, microseconds)


def sleep_ms(milliseconds: int) -> None:
    """The ESP32 port waits for whole ticks while more than one is left, and spins for the rest."""
    microseconds = milliseconds * 1000
    waited = link.until_tick(microseconds - TICK_US) if microseconds > TICK_US else 0
    _sleep(microseconds, microseconds - waited)
    link.wakeups += 1


def _sleep(microseconds: int, spinning_us: int) -> None:
    for task in before_sleep:
        task()
    left = link.wait(SLEEP, max(microseconds, 1))
    while left:
        left = link.wait(SLEEP, left)
    link.busy_us += spinning_us


def sleep(seconds: float) -> None:
    sleep_us(int(seconds * 1_000_000))


def time() -> int:
    return link.reply[1] // 1000


def time_ns() -> int:
    return link.reply[2] * 1000
