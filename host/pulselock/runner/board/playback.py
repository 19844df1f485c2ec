"""Plays a job through the engine. The same file runs under MicroPython and CPython.

A job is a series of commands: a letter, a 32-bit number, and for some that many bytes. The answer
is the engine's records, each after its length in words.
"""

import struct
import sys

from pulselock_band.pulse.engine import Engine
from pulselock_models.attempts import VIGILANCES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def play(job: "Any", answer: "Any") -> None:
    def emit(record: "Any") -> None:
        answer.write(struct.pack("<H", len(record)))
        answer.write(record)

    model_size, slots, permille, require_confirm, hold_s, vigilance = struct.unpack(
        "<6I", job.read(24)
    )
    engine = Engine(job.read(model_size), emit, slots)
    engine.configure(permille, bool(require_confirm), hold_s, VIGILANCES[vigilance])
    slot = 0
    confirming = False
    while header := job.read(5):
        command, number = struct.unpack("<BI", header)
        if command == ord("T"):
            engine.set_template(slot, job.read(number))
            slot += 1
        elif command == ord("C"):
            confirming = True
        elif command == ord("G"):
            engine.gap(number)
        elif command == ord("F"):
            engine.flush()
        else:
            samples = job.read(number)
            at = 0
            while confirming and at < number:
                engine.feed(samples, 1, 3, at)
                at += 3
                confirming = not engine.confirm(0)
            engine.feed(samples, (number - at) // 3, 3, at)


if __name__ == "__main__":
    with open(sys.argv[1], "rb") as source, open(sys.argv[2], "wb") as sink:
        play(source, sink)
