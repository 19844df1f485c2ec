"""Finds the enrolled people whom the band would take a new person for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pulselock import runner
from pulselock.enrolment.signal_quality import beats_among
from pulselock.enrolment.wearing import CheckedWearing
from pulselock.firmware_files import shipped_model
from pulselock_models import attempts, population, template
from pulselock_models.scales import SAMPLE_RATE, SCORE_Q, SCORE_ZERO

_TRIED_BEATS = 6 * attempts.FEWEST_BEATS
_LEAD_IN_S = 5
_TOO_ALIKE = 1 / 3
_AT_ONCE = 32


@dataclass(frozen=True)
class Lookalike:
    """`share` of the new person's tries reached the threshold with `name`'s template."""

    name: str
    share: float


def find_lookalikes(
    checked: CheckedWearing, blobs: Sequence[bytes], permille: int = attempts.DEFAULT_PERMILLE
) -> list[Lookalike]:
    """Scores the wearing's densest stretch of usable beats against these templates."""
    if not checked.testable:
        return []
    span = min(_TRIED_BEATS, len(checked.times)) - 1
    first = int(np.argmin(checked.times[span:] - checked.times[:-span]))
    start, end = max(checked.times[first] - _LEAD_IN_S, 0), checked.times[first + span] + 2
    counts = checked.wearing.counts[round(start * SAMPLE_RATE) : round(end * SAMPLE_RATE)]
    threshold = (population.threshold(shipped_model(), permille) - SCORE_ZERO) / 2**SCORE_Q
    found = []
    for at in range(0, len(blobs), _AT_ONCE):
        some = blobs[at : at + _AT_ONCE]
        beats = beats_among(runner.stream(counts, some))
        scores = np.array([beat.scores for beat in beats if beat.usable], dtype=float)
        if len(scores) < attempts.FEWEST_BEATS:
            break
        tries = np.lib.stride_tricks.sliding_window_view(scores, attempts.FEWEST_BEATS, axis=0)
        shares = (tries.mean(axis=2) >= threshold).mean(axis=0)
        found += [
            Lookalike(template.name_of(b), float(s)) for b, s in zip(some, shares, strict=True)
        ]
    return sorted((each for each in found if each.share >= _TOO_ALIKE), key=lambda e: -e.share)
