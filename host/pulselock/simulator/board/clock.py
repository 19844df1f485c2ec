"""Stands in for `time`: simulated, with ticks that wrap where the board's do."""

from time import gmtime, localtime, mktime  # noqa: F401

import link
from protocol import SLEEP, TICKS_PERIOD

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
    for task in before_sleep:
        task()
    left = link.wait(SLEEP, max(microseconds, 1))
    while left:
        left = link.wait(SLEEP, left)


def sleep_ms(milliseconds: int) -> None:
    sleep_us(milliseconds * 1000)


def sleep(seconds: float) -> None:
    sleep_us(int(seconds * 1_000_000))


def time() -> int:
    return link.reply[1] // 1000


def time_ns() -> int:
    return link.reply[2] * 1000
