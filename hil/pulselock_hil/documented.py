"""The band's numbers and layouts, written down from the documents.

Nothing here comes from the modules that the firmware and the host share, where a mistake would be
made on both sides and so cancel out.
"""

import struct
import zlib
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]

STATES = ("off_wrist", "verifying", "verified", "locked")
REASONS = (
    *("boot", "contact", "removed", "sensor_fault", "gap", "match", "confirmed", "no_match"),
    *("wearer_changed", "no_evidence", "too_many_attempts", "retry", "needs_confirm"),
    *("no_template", "awaiting_pulse", "lapsed", "no_pulse", "too_regular", "battery_flat"),
)
QUALITIES = (
    *("good", "interrupted", "implausible", "weak", "motion", "irregular", "unsteady"),
    *("sinusoid", "mechanical", "arrhythmic"),
)
# MicroPython's ticks wrap to zero at so many milliseconds.
WRAP = 1 << 30
# The settings that say how the band decides, as against how it is wired.
DEFAULTS = {
    "false_accept_permille": 20,
    "require_confirm": False,
    "hold_s": 900,
    "vigilance": "normal",
    "heart_rate_service": False,
    "sleep": "auto",
    "led_ma": None,
}


class Change(NamedTuple):
    t: float
    state: str
    reason: str
    slot: int | None
    pulse_age_s: float | None


class Beat(NamedTuple):
    """The last three are as the band stores them, and empty unless the beat is good."""

    t: float
    quality: str
    heart_rate: float
    rate_is_sure: bool
    interval_s: float
    height: int
    features: Vector
    point: Vector
    scores: Vector


def read_record(record: bytes) -> Beat | Change:
    kind, low, high, *rest = np.frombuffer(record, "<u2").tolist()
    t = (high << 14 | low) / 100
    if kind == 2:
        state, reason, slot, age = rest[:4]
        return Change(
            t,
            STATES[state],
            REASONS[reason],
            None if slot == 255 else slot,
            None if age == 0xFFFF else age / 10,
        )
    assert kind == 1, f"a record of kind {kind}"
    quality, rate, sure, interval, height = rest[:5]
    features, point, scores = np.split(np.array(rest[5:], float), [-20 - 8, -8])
    return Beat(
        t,
        QUALITIES[quality],
        rate / 10,
        sure == 1,
        interval / 1000,
        height,
        features,
        point,
        scores,
    )


def stored_file(content: bytes, version: int = 1) -> bytes:
    return checksummed(b"PL" + bytes([version]) + content)


class Gauges(NamedTuple):
    """`cusum` is None while nobody is followed. An empty slot's score and threshold are -128."""

    t: float
    cusum: int | None
    limit: int
    beats: int
    scores: Vector
    thresholds: Vector


def read_gauges(record: bytes) -> Gauges:
    kind, low, high, cusum, limit, beats, *rest = np.frombuffer(record, "<u2").tolist()
    assert (kind, len(rest)) == (3, 16)
    scores, thresholds = (np.reshape(rest, (2, 8)) - 32768) / 256
    t = (high << 14 | low) / 100
    return Gauges(t, None if cusum == 0xFFFF else cusum, limit, beats, scores, thresholds)


def checksummed(body: bytes) -> bytes:
    return body + struct.pack("<I", zlib.crc32(body))


def with_handicap(template: bytes, handicap: int) -> bytes:
    """At -32768 every pulse matches the template, and at 32767 none does."""
    return checksummed(template[:-6] + struct.pack("<h", handicap))


class Model:
    """The population model's numbers. It has as many features as put its checksum in place."""

    def __init__(self, model: bytes) -> None:
        members, weight = struct.unpack_from("<HH", model, 8)
        for features in range(4, 1024, 4):
            sizes = [12, 4 * features, 20 * (features + 4), 400, 60, 6, 40 * members]
            if model.startswith(checksummed(model[: sum(sizes)])):
                break
        else:
            raise ValueError("the population model does not have the documented layout")
        _, scaling, projection, thresholds, weights, limits, cohort = (
            model[start:end] for start, end in pairwise([0, *accumulate(sizes)])
        )
        self._centres, self._gains = _words(scaling).reshape(-1, 2).T
        self._projection = projection
        self._cohort = _words(cohort).reshape(-1, 20)
        self.cohort_weight = weight / 256
        self.thresholds = (_words(thresholds) - 32768) / 256
        self.follower_weights = (_words(weights).reshape(3, 10) - 16384) / 4096
        self.limits = dict(zip(("relaxed", "normal", "strict"), _words(limits), strict=True))

    def point(self, features: Vector) -> Vector:
        standard = np.clip((features - self._centres) * self._gains // 512 + 2048, 0, 4095)
        return _affine(self._projection, standard, 256)

    def strangeness(self, point: Vector) -> float:
        """The mean logarithm of the squared distances to the four nearest of the cohort."""
        nearest = np.sort(np.square((self._cohort - point) / 64).sum(axis=1))[:4]
        return float(np.log2(nearest).mean())


class Scorer:
    """The score's formula in floating point, from the bytes of one template."""

    def __init__(self, model: Model, template: bytes) -> None:
        self._model = model
        self._offset = (_words(template[14:16])[0] - 32768) / 256
        self._axes = template[64:544]
        self._mean = _words(template[544:584])
        self._handicap = struct.unpack("<h", template[-6:-4])[0] / 256

    def score(self, point: Vector) -> float:
        own = np.square((self._mean - _affine(self._axes, point, 32)) / 64).sum()
        strangers = self._model.cohort_weight * self._model.strangeness(point)
        return float(strangers - np.log2(own) + self._offset)

    def threshold(self, permille: int) -> float:
        return float(self._model.thresholds[permille - 1] + self._handicap)


def _words(data: bytes) -> Vector:
    return np.frombuffer(data, "<u2").astype(float)


def _affine(rows: bytes, vector: Vector, divisor: int) -> Vector:
    """Each of 20 rows has a byte for each weight, and then a bias in two 15-bit halves."""
    table = np.frombuffer(rows, np.uint8).reshape(20, -1).astype(float)
    bias = table[:, -4:] @ [1 << 15, 1 << 23, 1, 1 << 8] - (1 << 29)
    result: Vector = np.clip(((table[:, :-4] - 128) @ vector + bias) // divisor, 0, 8191)
    return result
