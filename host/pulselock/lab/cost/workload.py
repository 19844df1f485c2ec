"""Drives the engine as the band does, and yields the kernel calls of each step."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pulselock import enrolment
from pulselock.enrolment import gaussians
from pulselock.lab.cost.calls import Call, RecordingFirmware
from pulselock.signal_path import runner, synthetic
from pulselock.signal_path.conditioning import LOST, Counts, to_counts
from pulselock.signal_path.runner.population_model import shipped_model
from pulselock_models import messages, population, records, states
from pulselock_models.scales import SAMPLE_RATE

# The band reads its sensor every 200 ms.
USUAL_BATCH = 20
FULL_FIFO = 32
_SAMPLE_BYTES = 3
_ENROLMENT_S = 60


@dataclass(frozen=True)
class Step:
    """What one read of the FIFO leads to."""

    samples: int
    beats: int
    usable_beats: int
    calls: list[Call]
    bytecode_calls: int


def template_for(counts: Counts) -> bytes:
    """A template of the first minute; of a synthetic wearer, if that holds too little pulse."""
    points = _points(counts[: _ENROLMENT_S * SAMPLE_RATE])
    if len(points) < enrolment.MIN_BEATS:
        points = _points(to_counts(synthetic.synthesize(synthetic.OWNER, _ENROLMENT_S)))
    fitted = gaussians.fit([np.array(points)])
    return gaussians.pack(fitted, "bench", population.model_id(shipped_model()))


def usual_steps(counts: Counts, batch: int = USUAL_BATCH) -> Iterator[Step]:
    """One template, and a confirmation whenever the wearer is not verified."""
    return steps(counts, [template_for(counts)], batch)


def hardest_steps(counts: Counts) -> Iterator[Step]:
    """Every slot in use, a full FIFO, and a new verification after every usable beat."""
    blobs = [template_for(counts)] * messages.SLOTS
    return steps(counts, blobs, FULL_FIFO, verify_again=True)


def steps(
    counts: Counts, blobs: Sequence[bytes], batch: int, *, verify_again: bool = False
) -> Iterator[Step]:
    firmware = RecordingFirmware()
    qualities = []

    def note(record: Sequence[int]) -> None:
        if record[records.KIND] == records.BEAT:
            qualities.append(record[records.QUALITY])

    build = firmware.module("pulselock_band.pulse.engine").Engine
    engine = build(shipped_model(), note, messages.SLOTS)
    for slot, blob in enumerate(blobs):
        engine.set_template(slot, blob)
    for start in range(0, len(counts), batch):
        samples = counts[start : start + batch]
        firmware.bytecode_calls = 0
        qualities.clear()
        for run in np.split(samples, np.flatnonzero(np.diff(samples == LOST)) + 1):
            if run[0] == LOST:
                engine.gap(len(run))
            else:
                engine.feed(runner.fifo_bytes(run), len(run), _SAMPLE_BYTES, 0)
        bytecode_calls = firmware.bytecode_calls
        usable = qualities.count(records.GOOD)
        if engine.state != states.VERIFIED or (verify_again and usable):
            engine.confirm(0)
        yield Step(len(samples), len(qualities), usable, firmware.take_calls(), bytecode_calls)


def _points(counts: Counts) -> list[object]:
    return [beat.point for beat in enrolment.beats_among(runner.stream(counts)) if beat.usable]
