"""Random scenes of wearers, breaks and requests, and the rule that the band must keep in them."""

import functools
import struct
import tempfile
from pathlib import Path

import numpy as np
from scipy import signal

from pulselock.signal_path import runner
from pulselock.signal_path.conditioning import LOST
from pulselock.signal_path.runner.population_model import model_in_use
from pulselock_models import states
from support.people import OWNER, changes, dark, play, pulse, template_of

LEVEL = 119_500
# A stranger who follows a break is given this long to be noticed.
GRACE_S = 60
_PLAYER = Path(__file__).with_name("scene_player.py")


def table(seconds, noise=4, level=LEVEL):
    return np.random.default_rng(0).normal(level, noise, round(seconds * 100))


def movement(seconds, cutoff=2.0, order=2, size=500, seed=1):
    white = np.random.default_rng(seed).normal(size=round(seconds * 100))
    slow = signal.lfilter(*signal.butter(order, cutoff, fs=100), white)
    return table(seconds) + size * slow / slow.std()


def jolt(seed):
    return movement(2, size=2000, seed=seed)


BREAKS = {
    "jolt": jolt,
    "step": lambda _: table(0.6, level=LEVEL * 1.2),
    "dark spell": lambda _: dark(0.15),
    "gap": lambda _: np.full(60, LOST),
    "no pulse": lambda _: table(8),
}


class Theatre:
    """Plays each seed's scene once. A stranger is never confirmed, and always follows a break."""

    def __init__(self):
        self.strangers = [
            person
            for person in range(2, 9)
            if not any(state == "verified" for state, _ in changes(play(pulse(person, 120))))
        ]
        self.hand_overs_while_verified = 0
        self.wrong_answers = functools.cache(self._wrong_answers)

    def _wrong_answers(self, seed):
        steps = list(self._scene(np.random.default_rng(seed)))
        wrong = []
        state = states.OFF_WRIST
        for number, ((what, _), (verifications, after)) in enumerate(
            zip(steps, _play([command for _, command in steps]), strict=True)
        ):
            story = [name for name, _ in steps[max(number - 5, 0) : number + 1]]
            if what.startswith("stranger"):
                self.hand_overs_while_verified += state == states.VERIFIED
                if verifications or after == states.VERIFIED:
                    wrong.append(story)
            if what in ("restored", "reboot") and after == states.VERIFIED:
                wrong.append(story)
            state = after
        return wrong

    def _scene(self, chance):
        own = template_of(OWNER).blob
        yield "installed", _command("T", own)
        for _ in range(6):
            seed = int(chance.integers(1000))
            seconds = chance.choice([3, 5, 6.5, 7.5, 12, 30])
            yield f"owner for {seconds} s", _signal(pulse(OWNER, seconds, seed))
            request = chance.choice(["confirm", "restored", "reboot", ""], p=[0.3, 0.1, 0.1, 0.5])
            if request == "confirm":
                yield request, _command("C")
                yield (
                    "owner for 5 s",
                    _signal(pulse(OWNER, seconds + 5, seed)[round(100 * seconds) :]),
                )
            elif request:
                yield request, _command("T", own) if request == "restored" else _command("R")
            for name in chance.choice(list(BREAKS), chance.integers(1, 3)):
                yield name, _signal(BREAKS[name](seed))
            if chance.random() < 0.3:
                yield "nobody", _signal(movement(chance.uniform(5, 60), seed=seed))
            stranger = chance.choice(self.strangers)
            yield f"stranger {stranger}", _signal(pulse(stranger, GRACE_S, seed))
            if chance.random() < 0.3:
                theirs = template_of(stranger).blob
                yield "their template, under the owner's name", _command("T", theirs)
                yield (
                    "the same wearer",
                    _signal(pulse(stranger, GRACE_S + 15, seed)[100 * GRACE_S :]),
                )
                yield "restored", _command("T", own)
            yield "taken off", _signal(dark(1) if chance.random() < 0.5 else jolt(seed))
            yield "attempts cleared", _command("F")


def _command(letter, content=b""):
    return struct.pack("<BI", ord(letter), len(content)) + content


def _signal(counts):
    if counts[0] == LOST:
        return _command("G", bytes(len(counts)))
    return _command("S", runner.fifo_bytes(np.asarray(counts).astype(np.int32)))


def _play(commands):
    """For each command, how often the band became verified, and its state afterwards."""
    with tempfile.TemporaryDirectory() as folder:
        job, answer = Path(folder, "job"), Path(folder, "answer")
        job.write_bytes(_command("M", model_in_use()) + b"".join(commands))
        runner.play(_PLAYER, job, answer)
        return list(struct.iter_unpack("BB", answer.read_bytes()))
