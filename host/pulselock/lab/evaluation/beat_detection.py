"""The band's beats against a data set's labelled peaks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pulselock.lab.evaluation.played_sessions import PlayedSession
from pulselock.signal_path.fixed_point import Floats

TOLERANCE = 0.15
_LAGS = np.linspace(-0.3, 0.3, 61)


@dataclass(frozen=True)
class BeatDetection:
    """F1 of whole records, artefacts included, each at its best constant lag."""

    records: int
    median_f1: float
    mean_f1: float
    lowest_f1: float


def measure(sessions: Sequence[PlayedSession]) -> BeatDetection | None:
    scores = [
        best_f1(session.beats()["t"], np.sort(peaks) / session.rate)
        for session in sessions
        if (peaks := session.source.reference().peaks) is not None and len(peaks)
    ]
    if not scores:
        return None
    return BeatDetection(len(scores), float(np.median(scores)), float(np.mean(scores)), min(scores))


def best_f1(found: Floats, labelled: Floats) -> float:
    hits = max(_hits(found - lag, labelled) for lag in _LAGS)
    return 2 * hits / (len(found) + len(labelled))


def _hits(found: Floats, labelled: Floats) -> int:
    """Labels with a beat near them. A beat serves only its nearest label."""
    nearest = np.rint(np.interp(found, labelled, np.arange(len(labelled)))).astype(int)
    return len(np.unique(nearest[np.abs(labelled[nearest] - found) <= TOLERANCE]))
