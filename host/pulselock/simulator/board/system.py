"""Stands in for `esp32`: the system's own heap, from which Bluetooth and Python's heap grow."""

import link
from protocol import SYSTEM_HEAP

HEAP_DATA = 4


def free_bytes() -> int:
    return link.ask(SYSTEM_HEAP, 0)


def idf_heap_info(capabilities: int) -> list:
    """Size, free bytes, largest block and least free, for each region."""
    free = free_bytes()
    return [(free, free, free, free)]
