"""Scores a beat against each template: projection, Gaussian naive Bayes and the cohort.

A template turns the projected point into axes of its own, in which its features are independent
and have unit variance, so the Gaussian's exponent is a plain squared distance. The score takes
that distance's logarithm, which gives the Gaussian heavy tails, and weighs it against the
distances to the nearest strangers in the cohort.
"""

import micropython
from micropython import const

from pulselock_band.pulse.arithmetic import logs
from pulselock_band.pulse.buffers import halves, part, words
from pulselock_band.pulse.matrices import affine, nearest, standardise
from pulselock_band.pulse.tables import LOG_TABLE
from pulselock_models import population, records, template

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_DIMENSIONS = const(20)
_NEAREST = const(4)
_FEATURES = const(96)
_PROJECTION_SHIFT = const(8)
_AXIS_SHIFT = const(5)
# The logarithm, in Q11, of a squared distance of one in Q12.
_LOG_ONE = const(12 << 11)


@micropython.viper
def _score(log_distances: ptr32, offsets: ptr16, scores: ptr16, slots: int, weight: int) -> int:
    """Scores in Q8. The cohort's four logarithms sum below 2**18."""
    cohort = log_distances[0] + log_distances[1] + log_distances[2] + log_distances[3]
    cohort = ((cohort - _NEAREST * _LOG_ONE) * (weight & 511)) >> 10
    slot = 0
    while slot < slots:
        score = offsets[slot]
        if score:
            score += (cohort + _LOG_ONE - log_distances[_NEAREST + slot]) >> 3
            score = 1 if score < 1 else score if score < 0xFFFF else 0xFFFF
        scores[slot] = score
        slot += 1
    return 0


class Matcher:
    """Fills in a beat record's point and scores from its features."""

    def __init__(self, model: bytes, record: "Any", slots: int, scratch: "Any") -> None:
        population.check(model)
        self._model_id = population.model_id(model)
        self._scaling = part(model, population.SCALING_AT, population.PROJECTION_AT)
        self._projection = part(model, population.PROJECTION_AT, population.THRESHOLDS_AT)
        self._cohort = part(model, population.COHORT_AT, population.band_size(model) - 4)
        self._cohort_size = population.cohort_size(model)
        self._cohort_weight = population.cohort_weight(model)
        self._features = part(record, records.FEATURES, records.POINT)
        self.point = part(record, records.POINT, records.SCORES)
        self.scores = part(record, records.SCORES)
        self._standard = scratch
        self._nearest = words(_NEAREST + slots)
        self._offsets = halves(slots)
        self._in_own_axes = halves(_DIMENSIONS)
        # For each template: its axes, its mean and its handicap.
        self._enrolled: list[Any] = [None] * slots
        self.templates = 0

    def set_template(self, slot: int, blob: "bytes | None") -> None:
        if not 0 <= slot < len(self._enrolled):
            raise ValueError("no such slot")
        if blob is None:
            self._enrolled[slot] = None
            self._offsets[slot] = 0
        else:
            # Viper needs it aligned and unchanging.
            blob = blob if isinstance(blob, bytes) else bytes(blob)
            template.check(blob, self._model_id)
            axes = part(blob, template.AXES_AT, template.MEAN_AT)
            self._enrolled[slot] = (axes, part(blob, template.MEAN_AT), template.handicap_of(blob))
            self._offsets[slot] = max(1, template.score_offset_of(blob))
        self.templates = len(self._enrolled) - self._enrolled.count(None)

    def holds(self, slot: int) -> bool:
        return 0 <= slot < len(self._enrolled) and self._enrolled[slot] is not None

    def handicap(self, slot: int) -> int:
        """How far this template's threshold lies above the population's."""
        return self._enrolled[slot][2] if self._enrolled[slot] else 0

    def log_cohort_distance(self, point: "Any") -> int:
        """The mean logarithm, in Q11, of the squared distances in Q12 to the nearest strangers."""
        found = self._nearest
        self._search_cohort(point, 0)
        return (found[0] + found[1] + found[2] + found[3]) >> 2

    def match(self) -> None:
        """Project and score the beat."""
        standardise(0, 0, self._features, self._scaling, self._standard)
        affine(self._projection, 0, self._standard, _FEATURES, _PROJECTION_SHIFT, self.point)
        self.score(self.point, self.scores)

    def score(self, point: "Any", scores: "Any") -> None:
        """Score any point, such as the mean of several beats', against every template."""
        slots = len(self._enrolled)
        for slot in range(slots):
            # An empty slot's word is only ever a logarithm of itself, and is not scored.
            if self._enrolled[slot]:
                self._nearest[_NEAREST + slot] = self._distance(point, self._enrolled[slot])
        # After the templates, because each search leaves its distances in the first four words.
        self._search_cohort(point, slots)
        _score(self._nearest, self._offsets, scores, slots, self._cohort_weight)

    def _distance(self, point: "Any", enrolled: "Any") -> int:
        affine(enrolled[0], 0, point, _DIMENSIONS, _AXIS_SHIFT, self._in_own_axes)
        return nearest(point, 0, self._in_own_axes, enrolled[1], 1, self._nearest)

    def _search_cohort(self, point: "Any", slots: int) -> None:
        """Leaves the logarithms of the least distances, and of so many templates' after them."""
        nearest(point, 0, point, self._cohort, self._cohort_size, self._nearest)
        logs(self._nearest, 0, LOG_TABLE, 0, _NEAREST + slots)
