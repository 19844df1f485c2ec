"""Finds the usable beats of several signals, under MicroPython or CPython.

Starting MicroPython costs as much as four minutes of signal, so one run takes them all. After the
model and its length come commands of a letter and a 32-bit number: N starts a new engine, S is
followed by so many bytes of samples, and G is a gap. The answer has a row of 16-bit words for each
usable beat: its record, the strongest break since the last, whether it is faint, the second by
which it was complete, and the number of its signal.
"""

import struct
import sys

from pulselock_band.pulse.engine import Engine
from pulselock_models import records
from pulselock_models.scales import SAMPLE_RATE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def _start(model: bytes, signal: int, answer: "Any") -> Engine:
    strongest = 0

    def note_break(kind: int) -> None:
        nonlocal strongest
        strongest = max(strongest, kind)

    def emit(record: "Any") -> None:
        nonlocal strongest
        if record[records.KIND] == records.BEAT and record[records.QUALITY] == records.GOOD:
            second = (engine.clock + SAMPLE_RATE - 1) // SAMPLE_RATE
            answer.write(record)
            answer.write(struct.pack("<4H", strongest, engine.stretch.faint, second, signal))
            strongest = 0

    engine = Engine(model, emit, 1)
    engine.configure()
    engine.decision.interrupt = note_break  # type: ignore[method-assign]
    return engine


def play(job: "Any", answer: "Any") -> None:
    model = job.read(struct.unpack("<I", job.read(4))[0])
    while header := job.read(5):
        command, number = struct.unpack("<BI", header)
        if command == ord("N"):
            engine = _start(model, number, answer)
        elif command == ord("G"):
            engine.gap(number)
        else:
            engine.feed(job.read(number), number // 3, 3, 0)


if __name__ == "__main__":
    with open(sys.argv[1], "rb") as source, open(sys.argv[2], "wb") as sink:
        play(source, sink)
