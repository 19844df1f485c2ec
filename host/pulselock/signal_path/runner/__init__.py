"""Runs the firmware's signal path on the laptop.

Under real MicroPython with viper where the `sim` extra provides it, and otherwise under CPython,
more slowly and with identical results.
"""

import struct
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from pulselock.errors import TemplateError
from pulselock.recordings.resampling import runs
from pulselock.signal_path.conditioning import LOST, Counts
from pulselock.signal_path.events import Event, Gauges, decode, decode_gauges
from pulselock.signal_path.runner.playing import micropython_environment, play, uses_viper
from pulselock.signal_path.runner.population_model import model_in_use
from pulselock.signal_path.runner.viper import Firmware
from pulselock_models import attempts, population, template
from pulselock_models.states import NO_SLOT

__all__ = ["fifo_bytes", "micropython_environment", "play", "run", "stream", "uses_viper"]

PLAYBACK = Path(__file__).parent / "board" / "playback.py"
_CHUNK_SAMPLES = 4096
_SHORTEST_BEAT_SAMPLES = 25


def run(counts: Counts, blobs: Sequence[bytes] = (), **options: Any) -> list[Event]:
    """All that `stream` yields."""
    return list(stream(counts, blobs, **options))


def stream(counts: Counts, blobs: Sequence[bytes] = (), **options: Any) -> Iterator[Event]:
    """The events of a freshly started engine with these templates, in the order emitted."""
    return (decode(record, len(blobs)) for record in _records(counts, blobs, **options))


def gauges(counts: Counts, blobs: Sequence[bytes], **options: Any) -> list[Gauges]:
    """What the gauges of the same engine show after each beat and change of state."""
    readings = _records(counts, blobs, mode="R", chunk=_SHORTEST_BEAT_SAMPLES, **options)
    return [decode_gauges(record) for record in readings]


def _records(
    counts: Counts,
    blobs: Sequence[bytes],
    *,
    mode: str = "",
    confirmed: bool = False,
    flush: bool = False,
    model: bytes | None = None,
    slots: int | None = None,
    false_accept_permille: int = attempts.DEFAULT_PERMILLE,
    require_confirm: bool = False,
    hold_s: int = attempts.DEFAULT_HOLD_S,
    vigilance: str = attempts.DEFAULT_VIGILANCE,
    firmware: Firmware | None = None,
    chunk: int = _CHUNK_SAMPLES,
) -> Iterator[bytes]:
    """Plays the counts through the engine.

    `confirmed` confirms the first template at first contact. `flush` also reports the beats that
    the end cuts short. `slots` sets the length of the records, to match a band's. `firmware`
    forces a run under CPython with those stand-ins.
    """
    model = model or model_in_use()
    _check_templates(blobs, model)
    with tempfile.TemporaryDirectory(prefix="pulselock-") as folder:
        job_path, answer_path = Path(folder, "job"), Path(folder, "answer")
        with job_path.open("wb") as job:
            settings = (
                false_accept_permille,
                require_confirm,
                hold_s,
                attempts.VIGILANCES.index(vigilance),
            )
            job.write(struct.pack("<6I", len(model), slots or len(blobs) or 1, *settings) + model)
            job.write(command(mode) if mode else b"")
            for blob in blobs:
                job.write(command("T", len(blob)) + blob)
            job.write(command("C") if confirmed else b"")
            write_samples(job, counts, chunk)
            job.write(command("F") if flush else b"")
        play(PLAYBACK, job_path, answer_path, firmware)
        with answer_path.open("rb") as answer:
            while length := answer.read(2):
                yield answer.read(2 * int.from_bytes(length, "little"))


def fifo_bytes(counts: Counts) -> bytes:
    """Samples as the sensor gives them: three bytes each, the highest first."""
    return counts.astype(">u4").view(np.uint8).reshape(-1, 4)[:, 1:].tobytes()


def _check_templates(blobs: Sequence[bytes], model: bytes) -> None:
    if len(blobs) > NO_SLOT:
        raise TemplateError(f"{len(blobs)} templates are too many; give at most {NO_SLOT}")
    for number, blob in enumerate(blobs, 1):
        try:
            template.check(blob, population.model_id(model))
        except template.TemplateFormatError as error:
            raise TemplateError(f"template {number}: {error}; enrol again") from error


def command(letter: str, number: int = 0) -> bytes:
    """How each step of a job starts."""
    return struct.pack("<BI", ord(letter), number)


def write_samples(job: BinaryIO, counts: Counts, chunk: int = _CHUNK_SAMPLES) -> None:
    """Add a signal to a job, as the commands S for samples and G for a gap."""
    start = 0
    for gap_start, gap_end in [*runs(counts == LOST), (len(counts), len(counts))]:
        for at in range(start, gap_start, chunk):
            samples = fifo_bytes(counts[at : min(at + chunk, gap_start)])
            job.write(command("S", len(samples)) + samples)
        job.write(command("G", gap_end - gap_start))
        start = gap_end
