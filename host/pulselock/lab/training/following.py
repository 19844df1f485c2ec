"""Fits the follower: the weights of a beat's evidence, and the CUSUM's limit for each vigilance.

The weights are a logistic regression on each scene's highest CUSUM, which should pass a nominal
limit where the wearer changes and stay under it where they do not. The real limits then follow from
how often the owners' CUSUMs rise high.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from pulselock.lab.training import scenes as kinds
from pulselock.lab.training.scenes import Scene
from pulselock.signal_path.fixed_point import Floats
from pulselock_models import following

# The strongest evidence reaches this in eight seconds, which is the soonest that the band locks.
_NOMINAL_LIMIT = 1200
_SOFTNESS = _NOMINAL_LIMIT / 6
_MOST_EVIDENCE = following.MOST_EVIDENCE / 256
# What it costs to get all scenes of a kind wrong; for the owner alone, to lock once an hour.
_COSTS = {
    kinds.OWNER: 1.0,
    kinds.CONTROL: 1.5,
    kinds.HAND_OVER: 1.0,
    kinds.LOOKALIKE: 1.0,
    kinds.EARLY: 0.3,
    kinds.SEAMLESS: 0.3,
}
_UNCHANGED = (kinds.OWNER, kinds.CONTROL)
_RIDGE = 0.003
_TIE = 0.5
_ITERATIONS = 100
_PIECE_BEATS = 256
# At normal vigilance, for a restless wrist. Strict is so many times more, and relaxed fewer.
_FALSE_LOCKS_A_DAY = 2
_BETWEEN_VIGILANCES = 3
DAY_HOURS = 8
_TAIL_PEAKS = 20

# A cost, and its slope along each weight.
_Cost = tuple[float, Floats]


def fit_following(scenes: Sequence[Scene]) -> tuple[Floats, Floats]:
    """The rows of weights, and the limits from relaxed to strict."""
    weights = _fit_weights(scenes)
    return weights, _limits([s for s in scenes if s.kind == kinds.OWNER], weights)


def _fit_weights(scenes: Sequence[Scene]) -> Floats:
    pieces = _Pieces(scenes)
    free = np.ones((following.ROWS, following.TERMS))
    # How far a pulse lies from the cohort depends on the sensor. A restless wrist cannot do without
    # that term, but a still one can, and then fares alike on every sensor.
    free[following.AFTER_LONE_BREAK, following.MEAN_TO_COHORT] = 0
    # No recording shows how often a moving wrist's level steps, so there a step counts for nothing.
    free[: following.AFTER_LONE_BREAK, following.STEPPED] = 0
    shrunk = np.arange(following.TERMS) != following.CONSTANT

    def loss(flat: Floats) -> _Cost:
        weights = flat.reshape(free.shape) * shrunk
        cost, slope = pieces.cost(flat)
        # Few scenes change the wearer without a break, so that row leans on the next.
        apart = weights[following.UNBROKEN] - weights[following.AFTER_BREAK]
        cost += _RIDGE * np.sum(weights**2) + _TIE * apart @ apart
        penalties = 2 * _RIDGE * weights + 2 * _TIE * np.outer([1, -1, 0], apart)
        return cost, (slope + penalties.ravel()) * free.ravel()

    # The cost has poor local minima, so it starts from the plainest rule: a beat speaks for a
    # change if it lies further from the memory than from its neighbours.
    start = np.zeros(free.shape)
    start[:, [following.BEAT_TO_MEMORY, following.BEAT_TO_MEAN, following.CONSTANT]] = (
        0.3,
        -0.3,
        -0.3,
    )
    options = {"maxiter": _ITERATIONS}
    found = optimize.minimize(loss, start.ravel(), jac=True, method="L-BFGS-B", options=options)
    weights: Floats = found.x.reshape(free.shape)
    weights[:, following.CONSTANT] -= weights @ pieces.centre
    weights[:, following.CONSTANT] /= following.CONSTANT_VALUE
    rounded: Floats = np.rint(weights * 2**following.WEIGHT_Q) / 2**following.WEIGHT_Q
    return rounded


class _Pieces:
    """The scenes end to end, in pieces of a few minutes that each cost on their own.

    The terms are taken about a `centre`, which conditions the fit.
    """

    def __init__(self, scenes: Sequence[Scene]) -> None:
        amounts: dict[tuple[str, str], float] = defaultdict(float)
        for scene in scenes:
            amounts[scene.kind, scene.setting] += scene.hours if scene.kind == kinds.OWNER else 1
        cuts = [(s, at) for s in scenes for at in range(0, len(s.rows), _PIECE_BEATS)]
        self._costs = np.array([_COSTS[s.kind] / amounts[s.kind, s.setting] for s, _ in cuts])
        self._signs = np.array([-1 if s.kind in _UNCHANGED else 1 for s, _ in cuts])
        self._lengths = np.array([min(len(s.rows) - at, _PIECE_BEATS) for s, at in cuts])
        self._starts = np.cumsum(self._lengths) - self._lengths
        self._samples = np.concatenate([scene.samples for scene in scenes])
        terms = np.vstack([scene.terms for scene in scenes])
        self.centre = terms.mean(axis=0) * (np.arange(following.TERMS) < following.STEPPED)
        terms -= self.centre
        terms[:, following.CONSTANT] = 1
        rows = np.concatenate([scene.rows for scene in scenes])
        self._terms = np.hstack([terms * (rows == row)[:, None] for row in range(following.ROWS)])

    def cost(self, weights: Floats) -> _Cost:
        """A peak is the greatest sum of successive beats' evidence within a piece."""
        evidence = self._terms @ weights
        steps = evidence.clip(-_MOST_EVIDENCE, _MOST_EVIDENCE) * self._samples
        # A fall that no piece can make up for keeps each sum from reaching into the piece before.
        fall = 2 * _PIECE_BEATS * _MOST_EVIDENCE * following.MOST_SAMPLES
        before = np.cumsum(steps) - steps - fall * self._each_beat(np.arange(len(self._starts)))
        lowest = np.minimum.accumulate(before)
        sums = before - lowest + steps
        peaks = np.maximum.reduceat(sums, self._starts)
        beats = np.arange(len(steps))
        ends = np.maximum.reduceat(beats * (sums == self._each_beat(peaks)), self._starts)
        firsts = np.maximum.accumulate(beats * (before == lowest))[ends]
        counted = (beats >= self._each_beat(firsts)) & (beats <= self._each_beat(ends))
        counted &= np.abs(evidence) < _MOST_EVIDENCE
        margins = self._signs * (peaks - _NOMINAL_LIMIT) / _SOFTNESS
        pulls = -self._costs * special.expit(-margins) * self._signs / _SOFTNESS
        slope = (self._each_beat(pulls) * counted * self._samples) @ self._terms
        return float(self._costs @ np.logaddexp(0, -margins)), slope

    def _each_beat(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.repeat(values, self._lengths)


def _limits(owners: Sequence[Scene], weights: Floats) -> Floats:
    """False locks are too rare to count, so the limits extend the exponential tail of the peaks."""
    restless = [scene for scene in owners if scene.setting == kinds.RESTLESS]
    peaks = np.sort([peak for scene in restless for peak in _peaks(scene, weights)])[::-1]
    normal, decay = float(_NOMINAL_LIMIT), _SOFTNESS
    if len(peaks) > _TAIL_PEAKS:
        decay = max(decay, float(np.mean(peaks[:_TAIL_PEAKS] - peaks[_TAIL_PEAKS])))
        allowed = _FALSE_LOCKS_A_DAY * sum(scene.hours for scene in restless) / DAY_HOURS
        normal = max(normal, peaks[_TAIL_PEAKS] + decay * np.log(_TAIL_PEAKS / allowed))
    ratio = 1 + decay * np.log(_BETWEEN_VIGILANCES) / normal
    limits: Floats = np.rint(normal * ratio ** np.array([1, 0, -1]))
    return limits


def _peaks(scene: Scene, weights: Floats) -> Floats:
    """The top of each of the CUSUM's rises from zero."""
    evidence = np.sum(scene.terms * weights[scene.rows], axis=1)
    sums = np.cumsum(np.r_[0, evidence.clip(-_MOST_EVIDENCE, _MOST_EVIDENCE) * scene.samples])
    levels = sums - np.minimum.accumulate(sums)
    peaks: Floats = np.maximum.reduceat(levels, np.flatnonzero(levels == 0))
    return peaks[peaks > 0]
