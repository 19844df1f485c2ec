"""Fits the projection, by linear discriminant analysis, and the cohort."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg
from scipy.cluster.vq import kmeans2

from pulselock.errors import NotEnoughSignalError
from pulselock.lab.training.corpus import Example
from pulselock.lab.training.model import Model
from pulselock.signal_path.feature_layout import FEATURES
from pulselock.signal_path.fixed_point import Floats, rounded_weights
from pulselock_models import population, scales

COHORT_SIZE = 64
FEWEST_BEATS = 60
# Where usable beats are rarer than this, many of them are really movement.
_MOST_SECONDS_A_BEAT = 1.6
# What lasts longer than a decision does not average out, so slow variation counts extra.
_DRIFT_WEIGHT = 6.0
_DRIFT_BEATS = 50
# Yang's features are curved functions of the shape. Left free, they fit the training people.
RIDGES = {
    "cycle": 0.03,
    "upstroke": 0.01,
    "interval": 0.01,
    "time": 20,
    "frequency": 20,
    "wavelet": 20,
}
_LEAST_RIDGE = 0.005
_SMALL_WEIGHT = 0.1
_SHRINK = 16


def fit(examples: Sequence[Example], ridges: dict[str, float] = RIDGES) -> Model:
    """A model without thresholds. A feature family that `ridges` leaves out gets no weight.

    Each session and each variation is a class of its own, weighted so that people with many
    sessions do not take over.
    """
    examples = [example for example in examples if is_steady(example)]
    if len(examples) < population.NEAREST:
        raise NotEnoughSignalError(
            f"too few recordings have {FEWEST_BEATS} usable beats; train on more or longer ones"
        )
    model = _scaling(examples)
    sessions = Counter(example.who for example in examples)
    weights = np.array([sessions[example.who] ** -0.5 for example in examples])
    means, within = [], np.zeros((scales.FEATURE_COUNT,) * 2)
    for example, weight in zip(examples, weights / weights.sum(), strict=True):
        standard = model.standardise(example.features)
        means.append(standard.mean(axis=0))
        within += weight * variation(standard - means[-1])
    between = np.cov(np.transpose(means), aweights=weights)

    used = np.flatnonzero([feature.family in ridges for feature in FEATURES])
    ridge = np.diag([max(ridges[FEATURES[i].family], _LEAST_RIDGE) for i in used])
    block = np.ix_(used, used)
    directions = linalg.eigh(between[block], within[block] + ridge)[1].T[::-1][: scales.DIMENSIONS]
    # An eigenvector's sign is arbitrary; fixing it makes the model the same on every machine.
    directions *= np.sign([row[np.abs(row).argmax()] for row in directions])[:, None]
    projection = np.zeros((scales.DIMENSIONS, scales.FEATURE_COUNT))
    projection[: len(directions), used] = directions
    # A weight is one byte, so a feature with small ones is shrunk, to let them grow.
    shrink = np.where(np.abs(projection).max(axis=0) < _SMALL_WEIGHT, _SHRINK, 1)
    gains = np.rint(model.gains / shrink).clip(1)
    projection = rounded_weights(projection * model.gains / gains)
    points = np.array(means) * gains / model.gains @ projection.T
    return replace(model, gains=gains, projection=projection, cohort=_cohort(points))


def is_steady(example: Example) -> bool:
    beats = len(example.times)
    return bool(beats >= FEWEST_BEATS and np.ptp(example.times) < _MOST_SECONDS_A_BEAT * beats)


def _scaling(examples: Sequence[Example]) -> Model:
    sample = np.vstack([example.features[::8] for example in examples]).astype(np.float64)
    gains = 2 ** (scales.STANDARD_Q + scales.GAIN_Q) / np.maximum(sample.std(axis=0), 1)
    unset = np.empty((0, 0))
    return Model(np.rint(np.median(sample, axis=0)), np.rint(gains).clip(1, 0x7FFF), unset, unset)


def variation(residuals: Floats) -> Floats:
    """The scatter of one session's beats about their mean, with its slow part stressed."""
    whole = len(residuals) // _DRIFT_BEATS * _DRIFT_BEATS
    drift = residuals[:whole].reshape(-1, _DRIFT_BEATS, residuals.shape[1]).mean(axis=1)
    scatter: Floats = residuals.T @ residuals / len(residuals)
    scatter += _DRIFT_WEIGHT * drift.T @ drift / len(drift)
    return scatter


def _cohort(points: Floats) -> Floats:
    return centres(points, max(population.NEAREST, min(COHORT_SIZE, len(points) // 3)))


def centres(points: Floats, size: int) -> Floats:
    """Cluster centres, so that few members of a cohort cover many pulses."""
    # A fixed order makes the clustering independent of the order of the files.
    points = points[np.argsort(points[:, 0])]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # An empty cluster keeps its starting point, which is fine.
        found: Floats = kmeans2(points, size, iter=30, minit="++", seed=0)[0]
    return found
