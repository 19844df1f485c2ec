"""Each template's own threshold: some pulses are far easier to be mistaken for than others.

The laptop's part of the population model holds these in 16-bit numbers. First come the weights, the
floor, the base and the weight for length, in Q12. Then comes the crowd: the mean beats of
strangers' attempts, from the training set whose people are most alike. It has a row for each, the
point in Q6 and the cohort's part of its score in Q8.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pulselock.enrolment.gaussians import Gaussian
from pulselock.signal_path.fixed_point import Floats
from pulselock.signal_path.model_file import laptop_part
from pulselock_models.scales import DIMENSIONS, POINT_Q, SCORE_Q

CROWD_SIZE = 256
# What makes a template easier to pass for. All are base-2 logarithms.
RISKS = ("the crowd's scores", "lost beats", "wearings", "breadth")
_WEIGHT_ONE = 2**12
_CROWD_ONES = np.array([*[2**POINT_Q] * DIMENSIONS, 2**SCORE_Q])
_CROWD_QUANTILE = 0.97
_LEAST_SHARE = 0.25
USUAL_SECONDS = 60
# Training sees no enrolment longer than eight minutes.
_MOST_DOUBLINGS = 3


@dataclass(frozen=True)
class Handicaps:
    """`weights` has one for each of `RISKS`. Scores of the crowd under `floor` all count alike.

    `length_weight` is added for each of an enrolment's `doublings`.
    """

    crowd: Floats
    weights: Floats
    floor: float = 0
    base: float = 0
    length_weight: float = 0

    def of(self, fitted: Gaussian, times: Sequence[Floats]) -> float:
        """How far the template's threshold lies above the population's."""
        usual = float(self.weigh(risks(fitted, self.crowd, times)))
        return usual + self.length_weight * doublings(times)

    def weigh(self, found: Floats) -> Floats:
        least = np.r_[self.floor, np.zeros(len(RISKS) - 1)]
        handicaps: Floats = np.maximum(found, least) @ self.weights + self.base
        return handicaps

    def pack(self) -> bytes:
        numbers = np.r_[
            np.r_[self.weights, self.floor, self.base, self.length_weight] * _WEIGHT_ONE,
            (self.crowd * _CROWD_ONES).ravel(),
        ]
        return bytes(np.rint(numbers).clip(-0x8000, 0x7FFF).astype("<i2").tobytes())


def risks(fitted: Gaussian, crowd: Floats, times: Sequence[Floats]) -> Floats:
    """A number for each of `RISKS`. `times` are those of each wearing's usable beats."""
    scores = fitted.log_likeness(crowd[:, :DIMENSIONS]) + crowd[:, DIMENSIONS]
    lost = -np.mean([np.log2(_usable_share(each)) for each in times])
    return np.array(
        [np.quantile(scores, _CROWD_QUANTILE), lost, np.log2(len(times)), -fitted.offset]
    )


def doublings(times: Sequence[Floats]) -> float:
    """How often the usable pulse of the average wearing doubles a minute; 0 for one or less."""
    # A beat counts for its usual interval, so that the gaps between usable beats do not.
    pulses = [np.minimum(np.diff(t), np.median(np.diff(t))).sum() for t in times if len(t) > 1]
    seconds = sum(pulses) / len(times)
    return min(float(np.log2(max(seconds / USUAL_SECONDS, 1))), _MOST_DOUBLINGS)


def handicaps_of(model: bytes) -> Handicaps:
    stored = np.frombuffer(laptop_part(model).handicaps, "<i2")
    numbers, crowd = np.split(stored, [len(RISKS) + 3])
    *weights, floor, base, length_weight = numbers / _WEIGHT_ONE
    points = crowd.reshape(-1, DIMENSIONS + 1) / _CROWD_ONES
    return Handicaps(points, np.array(weights), floor, base, length_weight)


def _usable_share(times: Floats) -> float:
    if len(times) < 2:
        return _LEAST_SHARE
    steps = np.diff(times)
    return float(np.clip(np.median(steps) / steps.mean(), _LEAST_SHARE, 1))
