"""What to measure. The command line imports this, so it imports nothing heavy."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pulselock_models.attempts import DEFAULT_PERMILLE

MEASURES = ("verification", "identification", "wearer-change", "decision", "heart-rate", "beats")
BAND = "band"
FLOAT = "float"
YANG = "yang"
BASELINES = ("mahalanobis", "gmm-ubm", "i-vector", YANG)
MATCHERS = (BAND, FLOAT, *BASELINES)
DEFAULT_PAIRS = 500


@dataclass(frozen=True)
class Options:
    """`pairs` bounds the long trials of one person against another, for each set and measure."""

    measures: tuple[str, ...] = MEASURES
    matchers: tuple[str, ...] = (BAND,)
    ablation: bool = False
    train: tuple[Path, ...] = ()
    sessions: str = "*"
    permille: int = DEFAULT_PERMILLE
    pairs: int = DEFAULT_PAIRS
    reading: Mapping[str, Any] = field(default_factory=dict)
