"""Plays a job through the engine. The same file runs under MicroPython and CPython.

A job is a series of commands: a letter, a 32-bit number, and for some that many bytes. The answer
is the engine's records, each after its length in words. After the command R it is readings of the
gauges instead: one at each change of state, and one after each piece of samples that ended a beat.
"""

import struct
import sys

from pulselock_band.gauges import read_gauges
from pulselock_band.pulse.engine import Engine
from pulselock_models import records
from pulselock_models.attempts import VIGILANCES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def play(job: "Any", answer: "Any") -> None:
    reading = stale = False

    def write(record: "Any") -> None:
        answer.write(struct.pack("<H", len(record)))
        answer.write(record)

    def emit(record: "Any") -> None:
        nonlocal stale
        # A beat is reported before it is weighed, so its reading has to wait.
        stale = reading and record[records.KIND] == records.BEAT
        if not stale:
            write(read_gauges(engine) if reading else record)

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
        elif command == ord("R"):
            reading = True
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
        if stale:
            stale = False
            write(read_gauges(engine))


if __name__ == "__main__":
    with open(sys.argv[1], "rb") as source, open(sys.argv[2], "wb") as sink:
        play(source, sink)
