"""A session after one pass through the firmware. Signal and beats wait on disk, not in memory."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulselock.recordings.datasets import Session
from pulselock.recordings.fingerprints import Fingerprint, fingerprint
from pulselock.recordings.plausibility import rate_warning
from pulselock.recordings.provenance import Provenance
from pulselock.signal_path import runner
from pulselock.signal_path.conditioning import Counts, to_counts
from pulselock.signal_path.events import Beat
from pulselock_models.scales import FEATURE_COUNT, SAMPLE_RATE

BEAT_ROW = np.dtype(
    [
        ("t", "f8"),
        ("usable", "?"),
        ("heart_rate", "f4"),
        ("rate_reliable", "?"),
        ("features", "u2", FEATURE_COUNT),
    ]
)


@dataclass(frozen=True, eq=False)
class PlayedSession:
    source: Session
    seconds: float
    rate: float
    qualities: Mapping[str, int]
    fingerprint: Fingerprint
    stem: Path
    warnings: tuple[str, ...] = ()
    provenance: Provenance = field(default_factory=Provenance)

    @property
    def person(self) -> str:
        return self.source.person

    @property
    def day(self) -> date | None:
        return self.provenance.day

    def counts(self, start: float = 0, end: float | None = None) -> Counts:
        first = round(start * SAMPLE_RATE)
        count = round(min(self.seconds, np.inf if end is None else end) * SAMPLE_RATE) - first
        path = self.stem.with_suffix(".counts")
        return np.fromfile(path, dtype=np.int32, count=max(count, 0), offset=4 * first)

    def beats(self) -> NDArray[np.void]:
        """Rows of `BEAT_ROW`, none of which depends on the population model."""
        return np.fromfile(self.stem.with_suffix(".beats"), dtype=BEAT_ROW)

    def usable(self, start: float = 0, end: float = np.inf) -> NDArray[np.void]:
        beats = self.beats()
        chosen: NDArray[np.bool] = beats["usable"] & (beats["t"] >= start) & (beats["t"] < end)
        return beats[chosen]


@dataclass(frozen=True)
class Span:
    """Part of a session, in seconds."""

    session: PlayedSession
    start: float
    end: float

    @property
    def seconds(self) -> float:
        return self.end - self.start

    def counts(self) -> Counts:
        return self.session.counts(self.start, self.end)

    def features(self) -> NDArray[np.uint16]:
        features: NDArray[np.uint16] = self.session.usable(self.start, self.end)["features"]
        return features


def survey(source: Session, stem: Path, reading: Mapping[str, Any]) -> PlayedSession:
    recording = source.read(**reading)
    counts = to_counts(recording)
    qualities = played(counts, stem)
    seconds = len(counts) / SAMPLE_RATE
    content = fingerprint(recording.samples)
    warnings = tuple(filter(None, (*recording.warnings, rate_warning(recording))))
    return PlayedSession(
        source, seconds, recording.rate, qualities, content, stem, warnings, source.provenance()
    )


def played(counts: Counts, stem: Path) -> Mapping[str, int]:
    """Put a signal and its beats on disk, and count the beats by quality."""
    counts.astype(np.int32).tofile(stem.with_suffix(".counts"))
    qualities = Counter[str]()
    with stem.with_suffix(".beats").open("wb") as file:
        for beat in runner.stream(counts, flush=True):
            if isinstance(beat, Beat):
                qualities[beat.quality] += 1
                features = beat.stored_features if beat.usable else 0
                row = (beat.t, beat.usable, beat.heart_rate or np.nan, beat.rate_reliable, features)
                file.write(np.array(row, dtype=BEAT_ROW).tobytes())
    return qualities
