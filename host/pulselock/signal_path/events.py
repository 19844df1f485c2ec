"""Beats, changes of state and gauges, as the firmware reports them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulselock.signal_path.feature_layout import to_values
from pulselock_models import records, states
from pulselock_models.scales import POINT_Q, POINT_ZERO, SAMPLE_RATE, SCORE_Q, SCORE_ZERO


@dataclass(frozen=True, slots=True)
class Beat:
    """One heartbeat. `t` is its systolic peak, in seconds.

    `scores` has one number for each template, higher for more alike, and is None for an unusable
    beat. `heart_rate` is in beats a minute, and `interval` is the seconds to the next beat.
    """

    t: float
    usable: bool
    quality: str
    heart_rate: float | None
    rate_reliable: bool
    interval: float | None
    height: int
    scores: tuple[float | None, ...] | None
    record: bytes = field(repr=False)

    @property
    def stored_features(self) -> NDArray[np.uint16]:
        """The feature vector as the band holds it; empty for an unusable beat."""
        return np.frombuffer(self.record, "<u2")[records.FEATURES : records.POINT]

    @property
    def features(self) -> NDArray[np.float64]:
        """The feature vector in natural units; empty for an unusable beat."""
        return to_values(self.stored_features) if self.usable else np.empty(0)

    @property
    def point(self) -> NDArray[np.float64]:
        """The features after the population model's projection; empty for an unusable beat."""
        stored = np.frombuffer(self.record, "<u2")[records.POINT : records.SCORES]
        return (stored.astype(np.float64) - POINT_ZERO) / (1 << POINT_Q)

    def to_json(self) -> dict[str, Any]:
        return {
            "event": "beat",
            "t": self.t,
            "usable": self.usable,
            "scores": None if self.scores is None else list(self.scores),
            "quality": self.quality,
            "heart_rate": self.heart_rate,
            "rate_reliable": self.rate_reliable,
            "interval": self.interval,
        }


@dataclass(frozen=True, slots=True)
class StateChange:
    """The band entered `state` at `t` seconds. `slot` is the verified template's index."""

    t: float
    state: str
    reason: str
    slot: int | None
    record: bytes = field(repr=False)

    @property
    def pulse_age_s(self) -> float | None:
        """How long before `t` the pulse was last seen; None if not in this wearing."""
        age = memoryview(self.record).cast("H")[records.STATE_PULSE_AGE :]
        return age[0] / 10 if age and age[0] != records.NO_PULSE_YET else None

    def to_json(self) -> dict[str, Any]:
        return {
            "event": "state",
            "t": self.t,
            "state": self.state,
            "reason": self.reason,
            "slot": self.slot,
            "pulse_age_s": self.pulse_age_s,
        }


Event = Beat | StateChange


@dataclass(frozen=True, slots=True)
class Gauges:
    """What the band's decisions rest on at `t`. `cusum` is None unless it follows a pulse.

    `scores` are those of the mean of so many `beats`, which is what an attempt holds against the
    `thresholds`. Both have None for an empty slot.
    """

    t: float
    cusum: int | None
    limit: int
    beats: int
    scores: tuple[float | None, ...]
    thresholds: tuple[float | None, ...]

    def margins(self) -> dict[int, float]:
        """How far each slot's score is above its threshold."""
        pairs = enumerate(zip(self.scores, self.thresholds, strict=True))
        return {slot: a - b for slot, (a, b) in pairs if a is not None and b is not None}


def decode(record: bytes, templates: int | None = None) -> Event:
    """The event in a record, with the scores of the first `templates` slots, or of all."""
    record = bytes(record)
    try:
        words = memoryview(record).cast("H")
        t = _time(words)
        if words[records.KIND] == records.STATE:
            slot = words[records.STATE_SLOT]
            return StateChange(
                t,
                states.STATE_NAMES[words[records.STATE_VALUE]],
                states.REASON_NAMES[words[records.STATE_REASON]],
                None if slot == states.NO_SLOT else slot,
                record,
            )
        usable = words[records.QUALITY] == records.GOOD
        if words[records.KIND] != records.BEAT or (usable and len(words) < records.SCORES):
            raise IndexError
        return Beat(
            t,
            usable,
            records.QUALITY_NAMES[words[records.QUALITY]],
            words[records.HEART_RATE] / 10 or None,
            bool(words[records.RATE_RELIABLE]),
            words[records.INTERVAL_MS] / 1000 or None,
            words[records.HEIGHT],
            _scores(words[records.SCORES :][:templates]) if usable else None,
            record,
        )
    except (IndexError, TypeError) as error:
        raise ValueError("not a beat or state record") from error


def decode_gauges(record: bytes) -> Gauges:
    words = memoryview(record).cast("H")
    cusum, figures = words[records.GAUGE_LEVEL], _scores(words[records.GAUGE_SCORES :])
    slots = len(figures) // 2
    return Gauges(
        _time(words),
        None if cusum == records.NO_LEVEL else cusum,
        words[records.GAUGE_LIMIT],
        words[records.GAUGE_BEATS],
        figures[:slots],
        figures[slots:],
    )


def _time(words: Sequence[int]) -> float:
    return (words[records.TIME_HIGH] << 14 | words[records.TIME_LOW]) / SAMPLE_RATE


def _scores(words: Sequence[int]) -> tuple[float | None, ...]:
    return tuple(
        None if word == records.NO_SCORE else (word - SCORE_ZERO) / 2**SCORE_Q for word in words
    )
