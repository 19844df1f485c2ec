"""The follower and its CUSUM in floating point, with lists in place of the firmware's rings.

It restates docs/decision.md and the terms that `following.py` names, and imports neither.
"""

import numpy as np

from pulselock_hil.documented import Model, Vector

SLIGHT, JOLT, STEP, LIFT = range(4)
UNBROKEN, AFTER_BREAK, AFTER_LONE_BREAK = range(3)

_CALM_BEATS = 256


class RunningMean:
    def __init__(self, most: int) -> None:
        self._most = most
        self.point: Vector = np.zeros(20)
        self.count = 0

    def add(self, point: Vector) -> None:
        self.count = min(self.count + 1, self._most)
        self.point = self.point + (point - self.point) / self.count


class Follower:
    """Follows one wearing. The caller keeps the CUSUM's level, and passes it in."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.mean = RunningMean(8)
        self.row = UNBROKEN
        self.learned = 0
        self._memory: dict[int, Vector] = {}
        self._waiting: list[Vector] = []
        self._centre = RunningMean(64)
        self._spread = self._noise = 0.0
        self._beats = self._compared = 0
        self._calm_for = _CALM_BEATS
        self._stepped = self._faint = False

    def take(self, point: Vector, faint: bool) -> None:
        self._faint = faint
        self._noise = _distance(point, [self.mean.point])
        self._point = point
        self.mean.add(point)

    def evidence(self) -> float:
        """Of the beat that was just taken. A stretch's first has none."""
        if self.mean.count == 1:
            return 0
        memory = list(self._memory.values())
        distances = [
            self._noise,
            _distance(self._point, memory),
            _distance(self.mean.point, memory),
        ]
        terms = [
            # The weights were fitted to distances in 4096ths.
            *np.log2([*distances, self._spread + 1]) + 12,
            *np.log2([self._centre.count, self.mean.count]),
            min(self._model.strangeness(self.mean.point), 5.5) + 12,
            self._stepped,
            self._faint,
            16,
        ]
        return float(np.clip(self._model.follower_weights[self.row] @ terms, -1.5, 1.5))

    def vouch(self) -> None:
        """The running mean has matched the template, or was confirmed."""
        self._waiting, self._beats = [self.mean.point], 0
        self._compare(UNBROKEN)
        self._learn()

    def move_on(self, level: int) -> None:
        """After a beat that left the CUSUM under its limit."""
        self._calm_for += 1
        self._compared += 1
        if self._compared == 32:
            self._compare(UNBROKEN)
        if level and self.learned < 16 and self._calm_for >= _CALM_BEATS:
            return
        self._beats += 1
        if self._beats % 4 == 0:
            self._waiting.append(self.mean.point)
            young = self.row == UNBROKEN and len(self._waiting) > 3 * self.learned
            if young or len(self._waiting) == 8:
                self._learn()

    def interrupt(self, kind: int, level: int) -> None:
        self.mean = RunningMean(8)
        while self.row == UNBROKEN and self._waiting and not level:
            self._learn()
        weighty = kind >= JOLT or (self.learned < 4 and not self._faint)
        if self.row == AFTER_LONE_BREAK and (self._compared < 4 or kind == SLIGHT):
            self._stepped |= kind >= STEP
        elif kind == LIFT or (weighty and self._calm_for >= _CALM_BEATS):
            self._compare(AFTER_LONE_BREAK, stepped=kind >= STEP)
        else:
            self._compare(AFTER_BREAK)
        if kind >= JOLT:
            self._calm_for = 0

    def _compare(self, row: int, stepped: bool = False) -> None:
        self.row, self._stepped, self._compared = row, stepped, 0

    def _learn(self) -> None:
        """Once all 24 places are full, twelve take every eighth mean and twelve take the rest."""
        mean, number = self._waiting.pop(0), self.learned
        eighths, rest = divmod(number, 8)
        place = number if number < 24 else 12 + (number - eighths) % 12 if rest else eighths % 12
        self._memory[place] = mean
        self.learned += 1
        if self._centre.count:
            apart = _distance(mean, [self._centre.point])
            self._spread += (apart - self._spread) / self._centre.count
        self._centre.add(mean)


def cusum(level: float, evidence: float, seconds: float) -> float:
    """A beat counts for the time since the last, from 0.4 to 3 s."""
    return max(0, level + evidence * 100 * min(max(seconds, 0.4), 3))


def _distance(point: Vector, others: list[Vector]) -> float:
    return float(np.square((np.array(others) - point) / 64).sum(axis=1).min()) + 0.01
