"""Why the processor is not running, and until when."""

import enum
from collections.abc import Callable
from dataclasses import dataclass

from pulselock.simulator.uart import NEVER


class Reason(enum.Enum):
    BUSY = enum.auto()  # In a driver; nothing ends it early.
    SLEEP = enum.auto()  # Ctrl-C, a timer or a message ends it early.
    INPUT = enum.auto()  # So does serial input.
    LIGHT_SLEEP = enum.auto()  # Nothing ends it early, and serial input is lost.
    PROMPT = enum.auto()  # At the REPL.
    STUCK = enum.auto()  # Will not ask again; only the watchdog or a reset helps.
    SPINNING = enum.auto()  # Computing for so long that it counts as time.
    DOWN = enum.auto()  # MicroPython is not running: no power, or the ROM has control.


@dataclass(slots=True)
class Wait:
    reason: Reason
    until_us: int = NEVER
    result: int = 0
    data: bytes = b""
    then: Callable[[], None] | None = None
