"""What an evaluation found. The JSON is these objects as they stand; rates are from 0 to 1."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from pulselock.lab.evaluation.beat_detection import BeatDetection
from pulselock.lab.evaluation.bootstrap import Estimate
from pulselock.lab.evaluation.decision import Decision
from pulselock.lab.evaluation.faint_pulse import FaintPulse
from pulselock.lab.evaluation.heart_rate import HeartRate
from pulselock.lab.evaluation.verification import Verification
from pulselock.lab.evaluation.wearer_change import WearerChange
from pulselock.lab.evaluation.working_day import WorkingDay

FORMAT = 1


@dataclass(frozen=True)
class YangResult:
    """Recognition rates of single windows; the Euclidean figures are among ten people."""

    split: str
    normalised_by: str
    people: int
    naive_bayes: Estimate | None
    linear_discriminant: Estimate | None
    euclidean: float
    euclidean_eer: float


@dataclass
class SetResult:
    """`model` says what scored the set, and `warnings` are about single recordings.

    `beats` counts them by quality. `verification` and `decision` are by protocol. `held_out` is
    false if the model does not say whom it learned from. `days` counts the recordings' dates.
    """

    name: str
    people: int
    sessions: int
    hours: float
    beats: dict[str, int]
    usable_share: Estimate | None
    model: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    verification: dict[str, Verification] = field(default_factory=dict)
    identification: Verification | None = None
    yang: list[YangResult] = field(default_factory=list)
    wearer_change: WearerChange | None = None
    decision: dict[str, Decision] = field(default_factory=dict)
    heart_rate: HeartRate | None = None
    beat_detection: BeatDetection | None = None
    working_day: list[WorkingDay] = field(default_factory=list)
    faint_pulse: FaintPulse | None = None
    held_out: bool = True
    days: int | None = None


@dataclass(frozen=True)
class Results:
    version: str
    false_accept: float
    data_sets: list[SetResult]

    def to_json(self) -> dict[str, Any]:
        return {"format": FORMAT, **dataclasses.asdict(self)}
