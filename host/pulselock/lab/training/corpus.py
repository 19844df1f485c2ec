"""The features that the firmware finds in the training recordings and in their variations."""

import struct
import tempfile
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pulselock.common import progress
from pulselock.enrolment import MIN_BEATS
from pulselock.enrolment.handicaps import USUAL_SECONDS
from pulselock.lab.training.augmentation import make_faint, vary
from pulselock.lab.training.model import blank_model
from pulselock.recordings import Recording
from pulselock.recordings.fingerprints import Fingerprint, fingerprint
from pulselock.signal_path import runner
from pulselock.signal_path.conditioning import LOST, Counts, to_counts
from pulselock_models import records
from pulselock_models.scales import SAMPLE_RATE

# A data set, and a person in it.
Who = tuple[str, str]

VARIATIONS = 6
# Longer recordings would only add beats like those already seen.
_REAL_SECONDS = 600
_VARIED_SECONDS = 240
# The follower is fitted on whole wearings, up to this long, and on faint copies of their start.
_WORN_SECONDS = 2400
_PLAYER = Path(__file__).parent / "board" / "beat_player.py"
# A record with one template's score, and the player's four words.
_ROW_WORDS = records.SCORES + 1 + 4


@dataclass(frozen=True)
class Source:
    """One session of one person of one data set."""

    data_set: str
    person: str
    session: str
    read: Callable[[], Recording]
    day: date | None = None


@dataclass(frozen=True, eq=False)
class Wearing:
    """A session's usable beats, each with the strongest break before it and whether it is faint."""

    data_set: str
    person: str
    session: str
    made_faint: bool
    seed: int
    times: NDArray[np.float64]
    features: NDArray[np.uint16]
    breaks: NDArray[np.uint16]
    faint: NDArray[np.uint16]

    @property
    def group(self) -> tuple[str, bool]:
        """Those of one group could have shared a band."""
        return self.data_set, self.made_faint


@dataclass(frozen=True)
class Example:
    """The usable beats of a session: as recorded (`variation` 0, with `wearings`), or varied."""

    data_set: str
    person: str
    variation: int
    times: NDArray[np.float64]
    features: NDArray[np.uint16]
    wearings: tuple[Wearing, ...] = ()
    fingerprint: Fingerprint = frozenset()
    day: date | None = None

    @property
    def who(self) -> Who:
        return self.data_set, self.person

    def between(self, start: float, end: float = np.inf) -> "Example":
        """Its beats between these seconds, timed from `start`."""
        chosen = (self.times >= start) & (self.times < end)
        return replace(self, times=self.times[chosen] - start, features=self.features[chosen])

    def from_first_enrolment(self) -> "Example | None":
        """A recorded session from its first minute that can enrol, if as many beats follow that."""
        if self.variation:
            return None
        beats = np.bincount((self.times // USUAL_SECONDS).astype(int))
        for minute in np.flatnonzero(beats >= MIN_BEATS)[:1]:
            if beats[minute + 1 :].sum() >= MIN_BEATS:
                return self.between(minute * USUAL_SECONDS)
        return None


def fingerprints_of(examples: Iterable[Example]) -> Fingerprint:
    return frozenset[int]().union(*(example.fingerprint for example in examples))


def gather(label: str, sources: Sequence[Source], for_scratch: bool = True) -> list[Example]:
    """Only training from scratch needs the variations and the wearings, which take the longest."""
    work = _with_variations if for_scratch else _as_recorded
    return [example for found in progress.each(label, work, sources) for example in found]


def _as_recorded(source: Source) -> list[Example]:
    recording = source.read()
    (rows,) = _usable([to_counts(recording)[: _REAL_SECONDS * SAMPLE_RATE]])
    return [_example(source, recording, rows)]


def _with_variations(source: Source) -> list[Example]:
    recording = source.read()
    counts = to_counts(recording)[: _WORN_SECONDS * SAMPLE_RATE]
    # Seeded by the signal, so that the model does not depend on how the files are named.
    seed = zlib.crc32((counts[:1000] >> 6).astype("<i4").tobytes())
    chance = np.random.default_rng(seed)
    start = counts[: _VARIED_SECONDS * SAMPLE_RATE]
    faint = [make_faint(start)] if np.sum(start != LOST) > 2 * SAMPLE_RATE else []
    found = _usable([*(vary(start, chance) for _ in range(VARIATIONS)), counts, *faint])
    varied, worn = found[:VARIATIONS], found[VARIATIONS:]
    who = source.data_set, source.person
    wearings = tuple(
        Wearing(*who, source.session, bool(faint), seed + faint, *_beats(rows), *rows[:, -3:-1].T)
        for faint, rows in enumerate(worn)
    )
    return [
        replace(_example(source, recording, worn[0]), wearings=wearings),
        *(Example(*who, number, *_beats(rows)) for number, rows in enumerate(varied, 1)),
    ]


def _example(source: Source, recording: Recording, rows: NDArray[np.uint16]) -> Example:
    beats = _beats(rows[rows[:, -1] <= _REAL_SECONDS])
    content = fingerprint(recording.samples)
    return Example(source.data_set, source.person, 0, *beats, (), content, source.day)


def _usable(signals: Sequence[Counts]) -> list[NDArray[np.uint16]]:
    """For each, the rows that `board/beat_player.py` describes, without their last word."""
    model = blank_model()  # Nothing that is taken from the rows depends on it.
    with tempfile.TemporaryDirectory(prefix="pulselock-") as folder:
        job, answer = Path(folder, "job"), Path(folder, "answer")
        with job.open("wb") as file:
            file.write(struct.pack("<I", len(model)) + model)
            for number, counts in enumerate(signals):
                file.write(runner.command("N", number))
                runner.write_samples(file, counts)
        runner.play(_PLAYER, job, answer)
        rows = np.fromfile(answer, "<u2").reshape(-1, _ROW_WORDS)
    return [rows[rows[:, -1] == number, :-1] for number in range(len(signals))]


def _beats(rows: NDArray[np.uint16]) -> tuple[NDArray[np.float64], NDArray[np.uint16]]:
    """The time and the stored features of each."""
    clock = rows[:, records.TIME_HIGH].astype(np.int64) << 14 | rows[:, records.TIME_LOW]
    return clock / SAMPLE_RATE, rows[:, records.FEATURES : records.POINT]
