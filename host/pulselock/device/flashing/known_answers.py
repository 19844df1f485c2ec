"""Known-answer vectors: the board's signal path must give the host's records, bit for bit.

Viper's integers and emitter differ between chips, so a pass on the host proves nothing for them.
"""

import base64
import functools
import zlib
from dataclasses import dataclass

import numpy as np

from pulselock.device.flashing.build import MODEL
from pulselock.device.flashing.repl import CodeFailedError, Repl
from pulselock.enrolment import build_template
from pulselock.enrolment.template_file import Wearing
from pulselock.errors import (
    DeviceError,
    EnrolmentRefusedError,
    NotEnoughSignalError,
    PulselockError,
)
from pulselock.signal_path import events, firmware_files, runner, synthetic
from pulselock.signal_path.conditioning import LOST, Counts, to_counts
from pulselock.signal_path.runner.population_model import model_in_use
from pulselock_models.scales import FULL_SCALE

_PIECE = 200
_ENROLMENT_S = 60
_SET_UP = f"""
from binascii import a2b_base64, crc32
from pulselock_band.pulse.engine import Engine
with open({MODEL!r}, "rb") as file:
    engine = Engine(file.read(), lambda record: print(crc32(record)), 1)
engine.reset()
def feed(text):
    fifo = a2b_base64(text)
    engine.feed(fifo, len(fifo) // 3, 3, 0)
"""


class WrongAnswerError(DeviceError):
    def __init__(self, what: str) -> None:
        super().__init__(
            f"the firmware fails its known-answer test on this board ({what}), so it is left "
            "switched off; install the newest MicroPython with `pulselock flash --image FILE`"
        )


@dataclass(frozen=True, eq=False)
class Vectors:
    counts: Counts
    template: bytes
    answers: list[events.Beat | events.StateChange]


def vectors() -> Vectors:
    """A synthetic owner, lost samples, a stranger, and the largest values that a sensor gives."""
    return _vectors(firmware_files.source(), model_in_use())


@functools.cache
def _vectors(source: firmware_files.FirmwareSource, model: bytes) -> Vectors:
    def person(number: int, seconds: float, seed: int) -> Counts:
        return to_counts(synthetic.synthesize(number, seconds, seed=seed))

    wearing = Wearing(person(synthetic.OWNER, _ENROLMENT_S, 0))
    try:
        template = build_template("known answers", [wearing], model=model).blob
    except (EnrolmentRefusedError, NotEnoughSignalError) as error:
        raise PulselockError(
            f"the firmware from {source} cannot enrol a clean synthetic pulse; mend its signal path"
        ) from error
    parts = [
        person(synthetic.OWNER, 20, 1),
        np.full(30, LOST),
        person(synthetic.STRANGER, 12, 1),
        np.tile(np.repeat([FULL_SCALE - 4096, 24_000], 40), 5),
        np.tile(np.repeat([FULL_SCALE, 0], 20), 5),
    ]
    counts = np.concatenate(parts).astype(np.int32)
    return Vectors(counts, template, runner.run(counts, [template], model=model, slots=1))


def check_known_answers(repl: Repl) -> int:
    """Run the vectors through the files on the board, and return how many records matched."""
    known = vectors()
    try:
        found = _run(repl, known)
    except CodeFailedError as error:
        raise WrongAnswerError(error.exception) from error
    for answer, checksum in zip(known.answers, found, strict=False):
        if checksum != str(zlib.crc32(answer.record)):
            kind = "beat" if isinstance(answer, events.Beat) else "state change"
            raise WrongAnswerError(f"the {kind} at {answer.t:.2f} s differs")
    if len(found) != len(known.answers):
        raise WrongAnswerError(f"{len(found)} records instead of {len(known.answers)}")
    return len(found)


def _run(repl: Repl, known: Vectors) -> list[str]:
    printed = repl.run(_SET_UP)
    printed += repl.run(f"engine.set_template(0, a2b_base64({base64.b64encode(known.template)!r}))")
    for run in np.split(known.counts, np.flatnonzero(np.diff(known.counts == LOST)) + 1):
        if run[0] == LOST:
            printed += repl.run(f"engine.gap({len(run)})")
            continue
        for start in range(0, len(run), _PIECE):
            fifo = runner.fifo_bytes(run[start : start + _PIECE])
            printed += repl.run(f"feed({base64.b64encode(fifo)!r})")
    return printed.split()
