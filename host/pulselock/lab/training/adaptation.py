"""Makes a model for a few people's sensor out of one that was trained on many.

Ten people are too few for the follower and the handicaps' weights, so those stay as they are.
"""

import itertools
import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from pulselock.lab.training import calibration, fitting
from pulselock.lab.training.calibration import BlindModel
from pulselock.lab.training.corpus import Example, Who, fingerprints_of
from pulselock.lab.training.model import Model
from pulselock.signal_path.fixed_point import Floats, rounded_weights
from pulselock.signal_path.model_file import ADAPT
from pulselock_models.scales import DIMENSIONS

# The earlier model's idea of how a pulse varies weighs as much as so many people's.
_PRIOR_PEOPLE = 15
_MOST_NEW_MEMBERS = 16
_PARTS_A_SESSION = 3
_MARKED_FEATURES = 4
_BLOCKS = 6
# Above this, the people within each third are enough pairs.
_MOST_IN_BLOCKS = 24


def derive(start: Model, method: str, examples: Sequence[Example]) -> Model:
    """`start` with thresholds for these people, and if the method is `ADAPT`, adapted to them."""
    sessions = [session for example in examples if (session := example.from_first_enrolment())]
    model, blind = start, [BlindModel(start, sessions)]
    if method == ADAPT:
        model = _adapted(start, sessions)
        blind = [
            BlindModel(
                _adapted(start, [each for each in sessions if each.who not in group]),
                [each for each in sessions if each.who in group],
            )
            for group in held_out_groups(sessions)
        ]
    # Models that were adapted to fewer people score strangers higher, which is caution enough.
    model = calibration.shifted(model, blind, cautious=method != ADAPT)
    known = start.learned_from
    learned = None if known is None else known | fingerprints_of(examples)
    return _with_own_id(replace(model, method=method, learned_from=learned))


def held_out_groups(examples: Sequence[Example]) -> list[set[Who]]:
    """Groups of about a third of the people. If those are few, every two share a group."""
    people = sorted({example.who for example in examples})
    if len(people) > _MOST_IN_BLOCKS:
        return [set(people[i::3]) for i in range(3)]
    blocks = [people[i::_BLOCKS] for i in range(min(_BLOCKS, len(people)))]
    return [{*a, *b} for a, b in itertools.combinations(blocks, 2)]


def _with_own_id(model: Model) -> Model:
    """A band is known by its model's id, which covers the scaling but not the thresholds.

    So a checksum goes into the centres of the features that matter least. In the shipped model
    those have no weight at all, and no score changes.
    """
    influence = np.abs(model.projection).max(axis=0) * model.gains
    checksum = zlib.crc32(model.pack())
    centres = model.centres.copy()
    for feature in np.argsort(influence, kind="stable")[:_MARKED_FEATURES]:
        checksum, bits = divmod(checksum, 16 if influence[feature] else 256)
        centres[feature] = int(centres[feature]) ^ bits
    return replace(model, centres=centres)


def _adapted(start: Model, sessions: Sequence[Example]) -> Model:
    steady = [session for session in sessions if fitting.is_steady(session)]
    if not steady:
        return start
    whitening = _whitening(start, steady)
    model = replace(start, projection=rounded_weights(whitening @ start.projection))
    model = replace(model, cohort=_cohort(start.cohort @ whitening.T, model, steady))
    # A crowd of the new people would handicap each of them for being like themselves.
    crowd = start.handicaps.crowd[:, :DIMENSIONS] @ whitening.T
    crowd = np.column_stack([crowd, model.log_cohort_distance(crowd)])
    return replace(model, handicaps=replace(start.handicaps, crowd=crowd))


def _whitening(start: Model, sessions: Sequence[Example]) -> Floats:
    """Shrinks the directions in which one person's points vary most on this sensor.

    It keeps the variation's total, since the follower's weights were fitted to that.
    """
    by_person: dict[Who, list[Floats]] = {}
    for session in sessions:
        points = start.project(session.features)
        scatter = fitting.variation(points - points.mean(axis=0))
        by_person.setdefault(session.who, []).append(scatter * DIMENSIONS / np.trace(scatter))
    within = np.mean([np.mean(own, axis=0) for own in by_person.values()], axis=0)
    share = len(by_person) / (len(by_person) + _PRIOR_PEOPLE)
    variances, directions = linalg.eigh(share * within + (1 - share) * np.eye(DIMENSIONS))
    whitening: Floats = directions / np.sqrt(variances) @ directions.T
    whitening *= np.sqrt(DIMENSIONS / np.trace(whitening @ within @ whitening.T))
    return whitening


def _cohort(members: Floats, model: Model, sessions: Sequence[Example]) -> Floats:
    """Centres of the new people's points, in place of the members that lie furthest from them."""
    parts = [np.array_split(model.project(s.features), _PARTS_A_SESSION) for s in sessions]
    points = np.array([part.mean(axis=0) for own in parts for part in own])
    new = fitting.centres(points, min(_MOST_NEW_MEMBERS, len(sessions), len(members)))
    distances = ((members[:, None] - points) ** 2).sum(axis=2).min(axis=1)
    return np.vstack([members[np.argsort(distances)[: len(members) - len(new)]], new])
