"""Remembers the shapes of this wearing, with a CUSUM that notices a pulse unlike them all.

A wrist keeps returning to shapes that it has had before, and a newcomer's is new. The running mean
of a stretch's beats is learned only after it has waited in a queue, so that a newcomer cannot teach
it before being noticed. No template takes part, and none is written to.

A beat's evidence is a weighted sum of the terms that `following` names. The weights are in the
model, with a row for each way in which the stretch began.
"""

import micropython
from micropython import const

from pulselock_band.pulse.arithmetic import logs
from pulselock_band.pulse.buffers import halves, part, words
from pulselock_band.pulse.matcher import Matcher
from pulselock_band.pulse.matrices import nearest
from pulselock_band.pulse.mean import Mean
from pulselock_band.pulse.tables import LOG_TABLE
from pulselock_models import breaks, following, population

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_DIMENSIONS = const(20)
_RUNNING_BEATS = const(8)
_BEATS_A_MEAN = const(4)
# Rows of the memory: every eighth mean of the wearing, the latest means, and those that wait.
_OLD = const(12)
_RECENT = const(12)
_QUEUED = const(8)
_OLD_STRIDE = const(8)
_SPREAD_MEANS = const(64)
_FIRST_MEANS = const(4)
_YOUNG_MEANS = const(16)
# A break is compared for as many beats as it takes the first of them to leave the queue.
_COMPARED_BEATS = const(_QUEUED * _BEATS_A_MEAN)
# A jolt is lone after so many beats without one. Noise within it may pass for a few beats.
_CALM_BEATS = const(256)
_STRAY_BEATS = const(4)
# Squared distances are in Q12. Rounding makes up most of one that is under a hundredth.
_ONE = const(1 << 12)
_LEAST = const(41)
_FURTHEST = const(1 << 28)
# The logarithm, in Q11, of a squared distance of 45. Nine in ten of the training people lie nearer
# to the cohort. Further out a pulse is from another sensor, which is no reason to trust it.
_FURTHEST_FROM_COHORT = const(35 << 10)


@micropython.viper
def _evidence(index: int, total: int, terms: ptr32, weights: ptr16, row: int) -> int:
    """The weighted sum, in Q8. Terms are within 2**13 in Q8, and weights within 2**14 in Q12."""
    index = int(following.TERMS)
    weights = ptr16(uint(weights) + 2 * row * index)
    total = 0
    while index:
        index -= 1
        total += (weights[index] - int(following.WEIGHT_ZERO)) * (terms[index] >> 3)
    return total >> int(following.WEIGHT_Q)


@micropython.viper
def _cusum(level: int, evidence: int, samples: int) -> int:
    """Close beats are nearly one observation, so a beat counts by the time since the last."""
    most = int(following.MOST_EVIDENCE)
    evidence = most if evidence > most else evidence if evidence + most > 0 else 0 - most
    samples = samples if samples > int(following.LEAST_SAMPLES) else int(following.LEAST_SAMPLES)
    samples = samples if samples < int(following.MOST_SAMPLES) else int(following.MOST_SAMPLES)
    level += (evidence * samples + 128) >> 8
    return level if level > 0 else 0


@micropython.viper
def _copy_row(source: ptr16, index: int, start: int, rows: ptr16, at: int) -> int:
    index = _DIMENSIONS
    while index:
        index -= 1
        rows[at * _DIMENSIONS + index] = source[start * _DIMENSIONS + index]
    return 0


class Follower:
    """`mean` is of this stretch's latest beats, and `level` is the CUSUM's.

    `terms`, in Q11, and `row` are what the last beat was weighed by.
    """

    def __init__(self, model: bytes, matcher: Matcher) -> None:
        self._matcher = matcher
        self._weights = part(model, population.FOLLOWING_AT, population.LIMITS_AT)
        self._memory = halves((_OLD + _RECENT) * _DIMENSIONS)
        self._queue = halves(_QUEUED * _DIMENSIONS)
        self._leaving = halves(_DIMENSIONS)
        self._found = words(population.NEAREST)
        self._centre = Mean(_SPREAD_MEANS)
        self.mean = Mean(_RUNNING_BEATS)
        self.terms = words(following.TERMS)
        self.terms[following.CONSTANT] = following.CONSTANT_VALUE << 11
        self._faint = self._compared = 0
        self.forget()

    def forget(self) -> None:
        """Whoever comes next is somebody else."""
        self._centre.restart()
        self._learned = self._waiting = self._unqueued = self._spread = self.level = 0
        self._calm_for = _CALM_BEATS
        self._begin(following.UNBROKEN, 0)

    def vouch(self) -> None:
        """The mean is the wearer's. Those that wait may be somebody else's, and are dropped."""
        self._waiting = self._unqueued = self.level = 0
        self._begin(following.UNBROKEN, 0)
        self._enqueue()
        self._learn()

    def interrupt(self, kind: int) -> None:
        """A break of this kind has ended the stretch."""
        self.mean.restart()
        # A stretch that passed its comparison, and is not suspect, had one wearer to its end.
        while self.row == following.UNBROKEN and self._waiting and not self.level:
            self._learn()
        # With next to nothing remembered, even a slight break gets the hardest look.
        weighty = kind >= breaks.JOLT or (self._learned < _FIRST_MEANS and not self._faint)
        lone = kind == breaks.LIFT or (weighty and self._calm_for == _CALM_BEATS)
        wary = self.row == following.AFTER_LONE_BREAK
        # A slight break must not end that comparison, and nor must the rest of the same movement.
        if wary and (self._compared < _STRAY_BEATS or kind < breaks.JOLT):
            self._stepped |= kind >= breaks.STEP
        elif lone:
            self._begin(following.AFTER_LONE_BREAK, kind >= breaks.STEP)
        else:
            self._begin(following.AFTER_BREAK, 0)
        if kind >= breaks.JOLT:
            self._calm_for = 0

    def take(self, point: "Any", faint: int) -> None:
        """Take a usable beat, whether or not it is to be weighed."""
        self._faint = faint
        self.terms[following.BEAT_TO_MEAN] = self._distance(point, self.mean.point, 1)
        self.mean.add(point)

    def weigh(self, point: "Any", samples: int) -> None:
        """Add the evidence of the beat that was just taken, so many samples after the last."""
        # A stretch's first beat has no neighbour to show how noisy it is.
        if self.mean.count > 1:
            self._measure(point)
            evidence = _evidence(0, 0, self.terms, self._weights, self.row)
            self.level = _cusum(self.level, evidence, samples)

    def move_on(self) -> None:
        """The beat that was just weighed brought no lock."""
        self._calm_for = min(self._calm_for + 1, _CALM_BEATS)
        self._compared = min(self._compared + 1, _COMPARED_BEATS)
        if self._compared == _COMPARED_BEATS:
            self._begin(following.UNBROKEN, 0)
        # A young memory gives weak evidence, so a still wearer's suspect beats wait until it tells.
        if self.level and self._learned < _YOUNG_MEANS and self._calm_for == _CALM_BEATS:
            return
        self._unqueued += 1
        if self._unqueued == _BEATS_A_MEAN:
            self._unqueued = 0
            self._enqueue()
            # A wearing's first stretch is learned sooner, or there would be next to no memory.
            early = self.row == following.UNBROKEN and self._waiting > 3 * self._learned
            if early or self._waiting == _QUEUED:
                self._learn()

    def _begin(self, row: int, stepped: int) -> None:
        self.row = row
        self._stepped = stepped
        self._compared = 0

    def _measure(self, point: "Any") -> None:
        terms = self.terms
        mean = self.mean.point
        rows = min(self._learned, _OLD + _RECENT)
        terms[following.BEAT_TO_MEMORY] = self._distance(point, self._memory, rows)
        terms[following.MEAN_TO_MEMORY] = self._distance(mean, self._memory, rows)
        terms[following.SPREAD] = self._spread + _ONE
        terms[following.MEANS_LEARNED] = self._centre.count
        terms[following.BEATS_IN_MEAN] = self.mean.count
        logs(terms, 0, LOG_TABLE, 0, following.MEAN_TO_COHORT)
        terms[following.MEAN_TO_COHORT] = min(
            self._matcher.log_cohort_distance(mean), _FURTHEST_FROM_COHORT
        )
        terms[following.STEPPED] = self._stepped << 11
        terms[following.FAINT] = self._faint << 11

    def _distance(self, point: "Any", rows: "Any", count: int) -> int:
        return min(nearest(point, 0, point, rows, count, self._found), _FURTHEST) + _LEAST

    def _enqueue(self) -> None:
        _copy_row(self.mean.point, 0, 0, self._queue, (self._learned + self._waiting) % _QUEUED)
        self._waiting += 1

    def _learn(self) -> None:
        """Take the mean that has waited longest."""
        number = place = self._learned
        self._learned += 1
        self._waiting -= 1
        if number >= _OLD + _RECENT:
            old = number // _OLD_STRIDE
            place = _OLD + (number - old) % _RECENT if number % _OLD_STRIDE else old % _OLD
        _copy_row(self._queue, 0, number % _QUEUED, self._leaving, 0)
        _copy_row(self._leaving, 0, 0, self._memory, place)
        centre = self._centre
        if centre.count:
            apart = self._distance(self._leaving, centre.point, 1)
            self._spread += (apart - self._spread) // centre.count
        centre.add(self._leaving)
