"""Fits the handicaps and the thresholds, on people whom the model has not seen."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from pulselock.enrolment import MIN_BEATS, gaussians
from pulselock.enrolment.handicaps import (
    CROWD_SIZE,
    RISKS,
    USUAL_SECONDS,
    Handicaps,
    doublings,
    risks,
)
from pulselock.errors import NotEnoughSignalError
from pulselock.lab.training.corpus import Example
from pulselock.lab.training.fitting import fit
from pulselock.lab.training.model import Model
from pulselock.signal_path.fixed_point import Floats
from pulselock_models.attempts import DEFAULT_PERMILLE, FEWEST_BEATS, MOST_BEATS
from pulselock_models.population import MAX_PERMILLE
from pulselock_models.scales import DIMENSIONS

_FOLDS = 3
_ATTEMPTS_A_SESSION = 12
_QUANTILE = 1 - DEFAULT_PERMILLE / 1000
_SOFTNESS = 0.05
_ENROLLED_SHARE = 0.8
_RESAMPLINGS = 200
# More than this would cost the owners far more attempts than it costs the strangers.
_CONFIDENCE = 0.85
# A template stores its handicap. So that those of release 0.2.0 still mean what they did, the
# default threshold stays where that had it, and the handicaps' base takes up the difference.
_DEFAULT_THRESHOLD = 517 / 256


@dataclass(frozen=True)
class BlindModel:
    """A model that was fitted without some people, and their sessions as recorded."""

    model: Model
    left_out: list[Example]


@dataclass(frozen=True)
class _Target:
    """A template, and the best score within each stranger's attempt on it."""

    data_set: str
    person: str
    strangers: NDArray[np.str_]
    fitted: gaussians.Gaussian
    times: list[Floats]
    attempts: Floats


def blind_models(examples: Sequence[Example]) -> list[BlindModel]:
    """Each third of the people is left out in turn."""
    people = sorted({example.who for example in examples})
    thirds = [set(people[i::_FOLDS]) for i in range(_FOLDS if len(people) > _FOLDS else 0)]
    return [
        BlindModel(
            fit([example for example in examples if example.who not in third]),
            [example for example in examples if example.who in third and not example.variation],
        )
        for third in thirds
    ]


def calibrated(model: Model, examples: Sequence[Example], blind: Sequence[BlindModel]) -> Model:
    """The model with its handicaps, and a threshold for each rate up to `MAX_PERMILLE`.

    Those who were left out try one another's templates. Only people of one data set meet, as
    strangers on one band share its sensor. The threshold is the one that holds on every set.
    """
    by_fold = [list(_targets(fold)) for fold in blind]
    targets = [target for own in by_fold for target in own]
    names = sorted({target.data_set for target in targets})
    if not names:
        raise NotEnoughSignalError(
            f"calibration needs at least {2 * _FOLDS} people with a usable first minute; add more"
        )
    scores = np.concatenate([target.attempts for target in targets])
    tries = [len(target.attempts) for target in targets]
    sets = np.repeat([names.index(target.data_set) for target in targets], tries)
    crowded = names[
        np.argmax([np.quantile(scores[sets == i], _QUANTILE) for i in range(len(names))])
    ]
    members = [e for e in examples if e.data_set == crowded and not e.variation]

    found = []
    for fold, own in zip(blind, by_fold, strict=True):
        known = [e for e in members if e.who not in {each.who for each in fold.left_out}]
        crowd = _crowd(fold.model, known if any(map(_attempts_in, known)) else members)
        found += [risks(target.fitted, crowd, target.times) for target in own]
    handicaps = fit_handicaps(_crowd(model, members), np.repeat(found, tries, axis=0), scores, sets)
    scores = scores - handicaps.weigh(np.repeat(found, tries, axis=0))
    owners = np.repeat([target.person for target in targets], tries)
    strangers = np.concatenate([target.strangers for target in targets])
    by_set = [
        _cautious_quantiles(scores[own], owners[own], strangers[own])
        for own in (sets == number for number in range(len(names)))
    ]
    thresholds = np.max(by_set, axis=0)
    base = thresholds[DEFAULT_PERMILLE - 1] - _DEFAULT_THRESHOLD
    handicaps = replace(handicaps, base=base, length_weight=_length_weight(blind))
    return replace(model, thresholds=thresholds - base, handicaps=handicaps)


def shifted(model: Model, blind: Sequence[BlindModel], cautious: bool) -> Model:
    """The model with all its thresholds moved by as much as makes the default one hold here.

    A few people show where that one lies, but not the rarer rates. `cautious` allows for their
    being few, as `calibrated` does.
    """
    by_set: dict[str, list[tuple[_Target, Floats]]] = {}
    for fold in blind:
        for target in _targets(fold):
            scores = target.attempts - fold.model.handicaps.of(target.fitted, target.times)
            by_set.setdefault(target.data_set, []).append((target, scores))
    if not by_set:
        raise NotEnoughSignalError("no data set has two people with a usable minute; add more")

    def quantiles(tried: Sequence[tuple[_Target, Floats]]) -> Floats:
        scores = np.concatenate([each for _, each in tried])
        if not cautious:
            return conformal_quantiles(scores)
        owners = np.concatenate([[target.person] * len(each) for target, each in tried])
        return _cautious_quantiles(scores, owners, np.concatenate([t.strangers for t, _ in tried]))

    needed = max(quantiles(tried)[DEFAULT_PERMILLE - 1] for tried in by_set.values())
    shift = needed - model.thresholds[DEFAULT_PERMILLE - 1]
    return replace(model, thresholds=model.thresholds + shift)


def _length_weight(blind: Sequence[BlindModel]) -> float:
    """How far the threshold rises for each doubling of an enrolment's length.

    A longer enrolment raises the owner's scores a lot, and the best strangers' a little. The
    threshold rises by the mean of the two, so that both errors become rarer. Following only the
    strangers would hand all the gain to the owner, and keep nothing for an unfamiliar sensor.
    """
    rises = [rise for fold in blind for rise in _rises(fold)]
    if not rises:
        return 0.0
    doubled, owners, strangers = np.sum(rises, axis=0)
    return max(float((owners + strangers) / 2 / doubled), 0.0)


def _rises(fold: BlindModel) -> Iterator[tuple[float, float, float]]:
    """For each long session: its doublings, and what they add to the owner's and strangers' scores.

    A template of its first minute is compared with one of its first four fifths.
    """
    model = fold.model
    means = [attempt_means(model, [session])[:, 0] for session in fold.left_out]
    for session in (each for each in fold.left_out if len(each.times)):
        end = _ENROLLED_SHARE * session.times[-1]
        short, long = session.between(0, USUAL_SECONDS), session.between(0, end)
        rest = session.between(end)
        others = [
            points
            for other, points in zip(fold.left_out, means, strict=True)
            if other.data_set == session.data_set and other.person != session.person and len(points)
        ]
        doubled = doublings([long.times])
        if len(short.times) < MIN_BEATS or len(rest.times) < MOST_BEATS or not (doubled and others):
            continue
        own, strangers = attempt_means(model, [rest])[:, 0], np.vstack(others)
        cohort_term = model.log_cohort_distance(strangers)
        scores = [
            (
                fitted.log_likeness(own).mean(),
                np.quantile(fitted.log_likeness(strangers) + cohort_term, _QUANTILE),
            )
            for fitted in (gaussians.fit([model.project(part.features)]) for part in (short, long))
        ]
        yield doubled, scores[1][0] - scores[0][0], scores[1][1] - scores[0][1]


def fit_handicaps(
    crowd: Floats, found: Floats, scores: Floats, sets: NDArray[np.intp]
) -> Handicaps:
    """A quantile regression of the attempts' scores on the templates' risks. Sets weigh alike."""
    shares = 1 / np.bincount(sets)[sets] / len(np.unique(sets))

    def loss(numbers: Floats) -> tuple[float, Floats]:
        *weights, floor, base = numbers
        over = scores - Handicaps(crowd, np.array(weights), floor, base).weigh(found)
        cost = _SOFTNESS * np.logaddexp(0, over / _SOFTNESS) - (1 - _QUANTILE) * over
        pulls = shares * (1 - _QUANTILE - special.expit(over / _SOFTNESS))
        held = np.maximum(found, np.r_[floor, np.zeros(len(RISKS) - 1)])
        slope = np.r_[pulls @ held, weights[0] * pulls @ (found[:, 0] < floor), pulls.sum()]
        return 100 * float(shares @ cost), 100 * slope

    start = np.r_[
        np.zeros(len(RISKS)), np.quantile(found[:, 0], 0.25), np.quantile(scores, _QUANTILE)
    ]
    bounds = [*[(0, 2)] * len(RISKS), (-7, 7), (None, None)]
    *weights, floor, _ = optimize.minimize(loss, start, jac=True, bounds=bounds).x
    return Handicaps(crowd, np.array(weights), floor)


def _cautious_quantiles(
    scores: Floats, owners: NDArray[np.str_], strangers: NDArray[np.str_]
) -> Floats:
    """The quantiles' upper bounds under resampling of the people, who are few, and not yours."""
    people, numbers = np.unique(np.r_[owners, strangers], return_inverse=True)
    chance = np.random.default_rng(0)
    found = [conformal_quantiles(scores)]
    for drawn in chance.multinomial(
        len(people), np.full(len(people), 1 / len(people)), _RESAMPLINGS
    ):
        if (again := np.repeat(scores, drawn[numbers].reshape(2, -1).prod(axis=0))).size:
            found.append(conformal_quantiles(again))
    bounds: Floats = np.quantile(found, _CONFIDENCE, axis=0)
    return bounds


def conformal_quantiles(scores: Floats) -> Floats:
    """For each rate, the score that one more exchangeable attempt exceeds at most that often."""
    ranks = np.ceil((len(scores) + 1) * (1 - np.arange(1, MAX_PERMILLE + 1) / 1000)).astype(int)
    quantiles: Floats = np.sort(scores)[np.minimum(ranks, len(scores)) - 1]
    return quantiles


def _attempts_in(example: Example) -> int:
    return min(len(example.times) // MOST_BEATS, _ATTEMPTS_A_SESSION)


def attempt_means(model: Model, examples: Sequence[Example]) -> Floats:
    """By attempt, each mean that the band would score in it."""
    points = [model.project(e.features[: _attempts_in(e) * MOST_BEATS]) for e in examples]
    sums = np.vstack(points).reshape(-1, MOST_BEATS, DIMENSIONS).cumsum(axis=1)
    means: Floats = (sums / np.arange(1, MOST_BEATS + 1)[:, None])[:, FEWEST_BEATS - 1 :]
    return means


def _crowd(model: Model, examples: Sequence[Example]) -> Floats:
    points = attempt_means(model, examples)[:, -1]
    # A fixed order makes the choice independent of the order of the files.
    points = points[np.argsort(points[:, 0])]
    size = min(CROWD_SIZE, len(points))
    points = points[np.linspace(0, len(points) - 1, size).astype(int)]
    return np.column_stack([points, model.log_cohort_distance(points)])


def _targets(fold: BlindModel) -> Iterator[_Target]:
    """The templates of those left out, each tried by everyone else of them in its data set."""
    model = fold.model
    for name in sorted({example.data_set for example in fold.left_out}):
        examples = [example for example in fold.left_out if example.data_set == name]
        means = attempt_means(model, examples)
        whose = np.repeat([e.person for e in examples], [_attempts_in(e) for e in examples])
        points = means.reshape(-1, DIMENSIONS)
        cohort_term = model.log_cohort_distance(points)
        for person in dict.fromkeys(example.person for example in examples):
            own = [example for example in examples if example.person == person]
            for minutes in _enrolments(own) if (whose != person).any() else ():
                fitted = gaussians.fit([model.project(each.features) for each in minutes])
                scores = (fitted.log_likeness(points) + cohort_term).reshape(means.shape[:2])
                times = [each.times for each in minutes]
                others = whose != person
                yield _Target(
                    name, person, whose[others], fitted, times, scores.max(axis=1)[others]
                )


def _enrolments(sessions: Sequence[Example]) -> list[list[Example]]:
    """Each session's first minute alone, and the first two, three and so on of them together."""
    firsts = (session.between(0, USUAL_SECONDS) for session in sessions)
    minutes = [first for first in firsts if len(first.times) >= MIN_BEATS]
    return [[each] for each in minutes] + [minutes[:n] for n in range(2, len(minutes) + 1)]
