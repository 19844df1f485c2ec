"""Buffers for the kernels. `Any`, because viper turns them into pointers at the call."""

from array import array

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any


def words(count: int) -> "Any":
    return array("i", bytearray(4 * count))


def halves(count: int) -> "Any":
    return array("H", bytearray(2 * count))


def part(buffer: "Any", start: int, end: "int | None" = None) -> "Any":
    """A view, made once, because slicing allocates."""
    return memoryview(buffer)[start:end]


def clear(buffer: "Any") -> None:
    for index in range(len(buffer)):
        buffer[index] = 0
