"""What to measure. The command line imports this, so it imports nothing heavy."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pulselock_models.attempts import DEFAULT_PERMILLE, DEFAULT_VIGILANCE

USUAL_MEASURES = (
    "verification",
    "identification",
    "wearer-change",
    "decision",
    "heart-rate",
    "beats",
)
# These two take as long again, so they wait to be asked for.
MEASURES = (*USUAL_MEASURES, "working-day", "faint-pulse")
BAND = "band"
FLOAT = "float"
YANG = "yang"
BASELINES = ("mahalanobis", "gmm-ubm", "i-vector", YANG)
MATCHERS = (BAND, FLOAT, *BASELINES)
DEFAULT_PAIRS = 500
# A session enrols on its first minute, and is tested after a pause.
ENROLMENT_SECONDS = 60
PROBE_START = 70


@dataclass(frozen=True)
class Options:
    """`pairs` bounds the long trials of one person against another, for each set and measure."""

    measures: tuple[str, ...] = USUAL_MEASURES
    matchers: tuple[str, ...] = (BAND,)
    ablation: bool = False
    train: tuple[Path, ...] = ()
    sessions: str = "*"
    permille: int = DEFAULT_PERMILLE
    vigilances: tuple[str, ...] = (DEFAULT_VIGILANCE,)
    pairs: int = DEFAULT_PAIRS
    reading: Mapping[str, Any] = field(default_factory=dict)
