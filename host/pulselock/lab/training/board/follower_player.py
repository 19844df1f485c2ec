"""Plays beats through the firmware's follower, under MicroPython or CPython.

After the model and its length come rows of 16-bit words: a step, the kind of break before the
beat, whether it is faint, and its point. The answer has 32-bit words for each beat that is weighed:
the beats in the running mean, the row of weights, and the terms.
"""

import struct
import sys

from pulselock_band.pulse.buffers import halves, part, words
from pulselock_band.pulse.follower import Follower
from pulselock_band.pulse.matcher import Matcher
from pulselock_models import records
from pulselock_models.scales import DIMENSIONS, FEATURE_COUNT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# The steps: a beat before the wearer is verified, the one that verifies them, and those after.
_VERIFYING = 1
_WEIGHED = 3


def play(job: "Any", answer: "Any") -> None:
    model = job.read(struct.unpack("<I", job.read(4))[0])
    follower = Follower(model, Matcher(model, halves(records.SCORES + 1), 1, words(FEATURE_COUNT)))
    beat = halves(3 + DIMENSIONS)
    point = part(beat, 3)
    while job.readinto(beat):
        if beat[1]:
            follower.interrupt(beat[1])
        follower.take(point, beat[2])
        if beat[0] == _WEIGHED:
            follower.weigh(point, 0)
            answer.write(struct.pack("<2i", follower.mean.count, follower.row))
            answer.write(follower.terms)
        if beat[0] == _VERIFYING:
            follower.forget()
            follower.accept_wearer()
        elif beat[0]:
            follower.move_on()


if __name__ == "__main__":
    with open(sys.argv[1], "rb") as source, open(sys.argv[2], "wb") as sink:
        play(source, sink)
