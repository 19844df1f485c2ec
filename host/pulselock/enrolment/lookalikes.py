"""Finds the enrolled people whom the band would take a new person for.

A person is too like another if a third of their runs of eight beats would be accepted as them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pulselock.enrolment.wearing import CheckedWearing
from pulselock.signal_path.runner.population_model import model_in_use
from pulselock.signal_path.runner.scores import scores_of, threshold_of
from pulselock_models import attempts, template

_TRIED_BEATS = 6 * attempts.FEWEST_BEATS
_TOO_ALIKE = 1 / 3


@dataclass(frozen=True)
class Lookalike:
    """`share` of the new person's tries reached the threshold with `name`'s template."""

    name: str
    share: float


def find_lookalikes(
    checked: CheckedWearing, blobs: Sequence[bytes], permille: int = attempts.DEFAULT_PERMILLE
) -> list[Lookalike]:
    """Scores the wearing's densest stretch of usable beats against these templates."""
    if not checked.testable or not blobs:
        return []
    span = min(_TRIED_BEATS, len(checked.times)) - 1
    first = int(np.argmin(checked.times[span:] - checked.times[:-span]))
    points = checked.points[first : first + span + 1]
    tries = np.lib.stride_tricks.sliding_window_view(points, attempts.FEWEST_BEATS, axis=0)
    model = model_in_use()
    thresholds = [threshold_of(blob, model, permille) for blob in blobs]
    shares = (scores_of(tries.mean(axis=2), blobs, model) >= thresholds).mean(axis=0)
    found = [Lookalike(template.name_of(b), float(s)) for b, s in zip(blobs, shares, strict=True)]
    return sorted((each for each in found if each.share >= _TOO_ALIKE), key=lambda e: -e.share)
