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
from pulselock_band.pulse.tables import LOG_TABLE
from pulselock_band.pulse.unrolled import HEAD_DIMENSIONS, nearest, project, rotate, standardise
from pulselock_models import population, records, template

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_DIMENSIONS = const(20)
_NEAREST = const(4)
_FAR = const(0x3FFFFFFF)
# The logarithm, in Q11, of a squared distance of one in Q12.
_LOG_ONE = const(12 << 11)


@micropython.viper
def _score(log_distances: ptr32, offsets: ptr16, scores: ptr16, slots: int, weight: int) -> int:
    """Scores in Q8; returns the cohort's part of them in Q11. Four logarithms sum below 2**18."""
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
    return cohort


def _head_lengths(rows: bytes, count: int) -> "Any":
    """What `nearest` wants to know of each row, counted from the end."""
    lengths = words(count + 1)
    for row in range(count):
        start = row * template.ROW_BYTES
        for at in range(start, start + 2 * HEAD_DIMENSIONS, 2):
            lengths[count - row] += (rows[at] | rows[at + 1] << 8) ** 2
    return lengths


class Matcher:
    """Fills in a beat record's point and scores from its features."""

    def __init__(self, model: bytes, record: "Any", slots: int, scratch: "Any") -> None:
        population.check(model)
        self._model_id = population.model_id(model)
        self._scaling = part(model, population.SCALING_AT, population.PROJECTION_AT)
        self._projection = part(model, population.PROJECTION_AT, population.THRESHOLDS_AT)
        self._cohort = part(model, population.COHORT_AT, len(model) - 4)
        self._cohort_size = population.cohort_size(model)
        self._cohort_weight = population.cohort_weight(model)
        self._features = part(record, records.FEATURES, records.POINT)
        self.point = part(record, records.POINT, records.SCORES)
        self.scores = part(record, records.SCORES)
        self._standard = scratch
        self._cohort_heads = _head_lengths(self._cohort, self._cohort_size)
        # A template has too few modes for dropping any to pay.
        self._no_heads = words(template.MAX_MODES + 1)
        self._nearest = words(_NEAREST + slots)
        self._offsets = halves(slots)
        # For each template: the last point in its axes, the axes, the means, and their number.
        self._enrolled: list[Any] = [None] * slots
        self._bounds = [_FAR, _FAR]
        self.templates = 0
        self.cohort_part = 0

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
            axes = part(blob, template.AXES_AT, template.MODES_AT)
            means = part(blob, template.MODES_AT, len(blob) - 4)
            self._enrolled[slot] = (halves(_DIMENSIONS), axes, means, template.modes_of(blob))
            self._offsets[slot] = max(1, template.score_offset_of(blob))
        self.templates = len(self._enrolled) - self._enrolled.count(None)

    def holds(self, slot: int) -> bool:
        return 0 <= slot < len(self._enrolled) and self._enrolled[slot] is not None

    def offset(self, slot: int) -> int:
        return self._offsets[slot]

    def turned(self, slot: int) -> "Any":
        """The last point in the axes of this slot's template."""
        return self._enrolled[slot][0]

    def turn(self, slot: int) -> None:
        point, axes, _, _ = self._enrolled[slot]
        rotate(self.point, 0, axes, point)

    def match(self) -> None:
        found = self._nearest
        total = standardise(self._scaling, 0, self._features, self._standard)
        project(self._standard, total, self._projection, self.point)
        at = _NEAREST
        for enrolled in self._enrolled:
            if enrolled is None:
                found[at] = 0
            else:
                point, axes, means, modes = enrolled
                rotate(self.point, 0, axes, point)
                found[at] = nearest(point, _FAR, means, self._no_heads, modes, found)
            at += 1
        # Last, because each search leaves its distances at the start of `found`. The first bound is
        # 1.5 times what the last beat needed: it drops more rows early, and seldom falls short.
        for bound in self._bounds:
            nearest(self.point, bound, self._cohort, self._cohort_heads, self._cohort_size, found)
            if found[_NEAREST - 1] < bound:
                break
        self._bounds[0] = min(found[_NEAREST - 1] >> 1, _FAR // 3) * 3
        logs(found, 0, LOG_TABLE, 0, at)
        self.cohort_part = _score(
            found, self._offsets, self.scores, at - _NEAREST, self._cohort_weight
        )
