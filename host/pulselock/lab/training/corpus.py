"""The features that the firmware finds in the training recordings and in their variations."""

import struct
import tempfile
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pulselock.common.parallel import in_parallel
from pulselock.lab.training.augmentation import make_faint, vary
from pulselock.lab.training.model import blank_model
from pulselock.recordings import Recording
from pulselock.signal_path import runner
from pulselock.signal_path.conditioning import LOST, Counts, to_counts
from pulselock_models import records
from pulselock_models.scales import SAMPLE_RATE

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

    @property
    def who(self) -> tuple[str, str]:
        return self.data_set, self.person


def gather(sources: Iterable[Source]) -> list[Example]:
    return [example for found in in_parallel(_examples, sources) for example in found]


def _examples(source: Source) -> list[Example]:
    counts = to_counts(source.read())[: _WORN_SECONDS * SAMPLE_RATE]
    # Seeded by the signal, so that the model does not depend on how the files are named.
    seed = zlib.crc32((counts[:1000] >> 6).astype("<i4").tobytes())
    chance = np.random.default_rng(seed)
    start = counts[: _VARIED_SECONDS * SAMPLE_RATE]
    faint = [make_faint(start)] if np.sum(start != LOST) > 2 * SAMPLE_RATE else []
    found = _usable([*(vary(start, chance) for _ in range(VARIATIONS)), counts, *faint])
    varied, worn = found[:VARIATIONS], found[VARIATIONS:]
    whole = worn[0]
    who = source.data_set, source.person
    wearings = tuple(
        Wearing(*who, source.session, bool(faint), seed + faint, *_beats(rows), *rows[:, -3:-1].T)
        for faint, rows in enumerate(worn)
    )
    return [
        Example(*who, 0, *_beats(whole[whole[:, -1] <= _REAL_SECONDS]), wearings),
        *(Example(*who, number, *_beats(rows)) for number, rows in enumerate(varied, 1)),
    ]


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
