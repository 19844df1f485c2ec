"""Finds the threshold for each false-accept rate, on people whom the model has not seen."""

from collections.abc import Iterator, Sequence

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

    A band's sensor is one that the model has never seen, and strangers who share such a sensor
    look alike. So each data set is left out in turn, and the strictest set's threshold is taken.
    """
    found = []
    for left_out in _left_out(examples):
        model = fit([example for example in examples if example.who not in left_out])
        unseen = [e for e in examples if e.who in left_out and not e.variation]
        scores = stranger_attempts(model, unseen)
        if len(scores):
            found.append(conformal_quantiles(scores))
    if not found:
        raise NotEnoughSignalError(
            f"calibration needs at least {2 * _FOLDS} people with a usable first minute; add more"
        )
    strictest: Floats = np.max(found, axis=0)
    return strictest


def conformal_quantiles(scores: Floats) -> Floats:
    """For each rate, the score that one more exchangeable attempt exceeds at most that often."""
    ranks = np.ceil((len(scores) + 1) * (1 - np.arange(1, MAX_PERMILLE + 1) / 1000)).astype(int)
    return np.sort(scores)[np.minimum(ranks, len(scores)) - 1]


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


def _left_out(examples: Sequence[Example]) -> Iterator[set[tuple[str, str]]]:
    people = sorted({example.who for example in examples})
    data_sets = sorted({data_set for data_set, _ in people})
    if len(data_sets) > 1:
        yield from ({who for who in people if who[0] == data_set} for data_set in data_sets)
    elif len(people) >= 2 * _FOLDS:
        yield from (set(people[fold::_FOLDS]) for fold in range(_FOLDS))
