"""Finds the threshold for each false-accept rate, on people whom the model has not seen."""

from collections.abc import Sequence

import numpy as np

from pulselock import gaussians
from pulselock.enrolment import MIN_BEATS
from pulselock.errors import NotEnoughSignalError
from pulselock.fixed_point import Floats
from pulselock.training.corpus import Example
from pulselock.training.fitting import fit
from pulselock.training.model import Model
from pulselock_models.attempts import FEWEST_BEATS, MOST_BEATS
from pulselock_models.population import MAX_PERMILLE

_ENROLMENT_SECONDS = 60
_FOLDS = 3
_ATTEMPTS_A_SESSION = 12


def thresholds(examples: Sequence[Example]) -> Floats:
    """The threshold for each rate from 1 to `MAX_PERMILLE` in a thousand.

    Each third of the people is left out in turn, and those left out try one another's templates.
    Only people of one data set meet, as strangers on one band share its sensor, and each set
    counts equally, however many recordings it has.
    """
    people = sorted({example.who for example in examples})
    found: dict[str, list[Floats]] = {data_set: [] for data_set, _ in people}
    for fold in range(_FOLDS if len(people) > _FOLDS else 0):
        left_out = set(people[fold::_FOLDS])
        model = fit([example for example in examples if example.who not in left_out])
        unseen = [e for e in examples if e.who in left_out and not e.variation]
        for data_set in {example.data_set for example in unseen}:
            together = [example for example in unseen if example.data_set == data_set]
            found[data_set].append(stranger_attempts(model, together))
    by_set = [np.concatenate(scores) for scores in found.values() if any(map(len, scores))]
    if not by_set:
        raise NotEnoughSignalError(
            f"calibration needs at least {2 * _FOLDS} people with a usable first minute; add more"
        )
    levels = np.linspace(0, 1, min(map(len, by_set)))
    return conformal_quantiles(np.concatenate([np.quantile(scores, levels) for scores in by_set]))


def conformal_quantiles(scores: Floats) -> Floats:
    """For each rate, the score that one more exchangeable attempt exceeds at most that often."""
    ranks = np.ceil((len(scores) + 1) * (1 - np.arange(1, MAX_PERMILLE + 1) / 1000)).astype(int)
    quantiles: Floats = np.sort(scores)[np.minimum(ranks, len(scores)) - 1]
    return quantiles


def stranger_attempts(model: Model, examples: Sequence[Example]) -> Floats:
    """The best mean score within each attempt, for each person against everyone else's template."""
    attempts, whose = [], []
    for example in examples:
        count = min(len(example.times) // MOST_BEATS, _ATTEMPTS_A_SESSION)
        attempts.append(model.project(example.features[: count * MOST_BEATS]))
        whose += [example.person] * count
    points = np.vstack(attempts)
    strangeness = model.log_strangeness(points)
    best = [np.empty(0)]
    for example in examples:
        enrolled = example.features[example.times < _ENROLMENT_SECONDS]
        if len(enrolled) >= MIN_BEATS:
            scores = gaussians.fit([model.project(enrolled)]).log_likeness(points) + strangeness
            means = scores.reshape(-1, MOST_BEATS).cumsum(axis=1) / np.arange(1, MOST_BEATS + 1)
            best.append(means[np.array(whose) != example.person, FEWEST_BEATS - 1 :].max(axis=1))
    return np.concatenate(best)
