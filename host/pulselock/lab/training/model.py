"""The population model in floating point, and its packing for the band and the laptop."""

import binascii
import struct
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pulselock.enrolment.handicaps import RISKS, Handicaps, handicaps_of
from pulselock.recordings import fingerprints
from pulselock.recordings.fingerprints import Fingerprint
from pulselock.signal_path.fixed_point import Floats, affine_rows, point_rows
from pulselock.signal_path.model_file import SCRATCH, LaptopPart, laptop_part
from pulselock.signal_path.runner.population_model import feature_version
from pulselock_models import attempts, following, population, scales

COHORT_WEIGHT = 230 / 256
# The gauges have 16 bits for a level that has just passed its limit.
_HIGHEST_LIMIT = 60000


@dataclass(frozen=True)
class Model:
    """`centres` and `gains` are whole numbers, as the band holds them.

    `learned_from` has the fingerprints of its training recordings, or is None if those are unknown.
    """

    centres: Floats
    gains: Floats
    projection: Floats
    cohort: Floats
    thresholds: Floats = field(default_factory=lambda: np.zeros(population.MAX_PERMILLE))
    handicaps: Handicaps = field(
        default_factory=lambda: Handicaps(
            np.zeros((1, scales.DIMENSIONS + 1)), np.zeros(len(RISKS))
        )
    )
    # Until they are fitted, any evidence at all locks.
    evidence: Floats = field(default_factory=lambda: np.zeros((following.ROWS, following.TERMS)))
    limits: Floats = field(default_factory=lambda: np.zeros(len(attempts.VIGILANCES)))
    method: str = SCRATCH
    learned_from: Fingerprint | None = None

    def standardise(self, stored: NDArray[np.number]) -> Floats:
        standard = (stored - self.centres) * self.gains / 2 ** (scales.GAIN_Q + scales.STANDARD_Q)
        limit = scales.STANDARD_ZERO / 2**scales.STANDARD_Q
        clipped: Floats = np.clip(standard, -limit, limit)
        return clipped

    def project(self, stored: NDArray[np.number]) -> Floats:
        """Points for rows of features in the band's units."""
        return self.standardise(stored) @ self.projection.T

    def log_cohort_distance(self, points: Floats) -> Floats:
        """The cohort's part of the band's score, in floating point."""
        distances = (points**2).sum(axis=1)[:, None] - 2 * points @ self.cohort.T
        distances += (self.cohort**2).sum(axis=1)
        nearest = np.sort(distances, axis=1)[:, : population.NEAREST]
        cohort_term: Floats = COHORT_WEIGHT * np.log2(np.maximum(nearest, 1e-4)).mean(axis=1)
        return cohort_term

    def pack(self) -> bytes:
        header = struct.pack(
            population.HEADER,
            population.MAGIC,
            population.VERSION,
            feature_version(),
            len(self.cohort),
            round(COHORT_WEIGHT * 256),
        )
        origin = np.full(scales.FEATURE_COUNT, float(scales.STANDARD_ZERO))
        projection = affine_rows(self.projection, origin, scales.STANDARD_Q)
        thresholds = np.ceil(self.thresholds * 2**scales.SCORE_Q) + scales.SCORE_ZERO
        evidence = np.rint(self.evidence * 2**following.WEIGHT_Q) + following.WEIGHT_ZERO
        content: bytes = (
            header
            + np.column_stack([self.centres, self.gains]).astype("<u2").tobytes()
            + projection
            + thresholds.astype("<u2").tobytes()
            + evidence.clip(0, 2 * following.WEIGHT_ZERO).astype("<u2").tobytes()
            + self.limits.clip(0, _HIGHEST_LIMIT).astype("<u2").tobytes()
            + point_rows(self.cohort)
        )
        content += struct.pack("<I", binascii.crc32(content))
        learned = b"" if self.learned_from is None else fingerprints.pack(self.learned_from)
        return content + LaptopPart(self.handicaps.pack(), self.method, learned).pack()


def unpack(model: bytes) -> Model:
    def words(start: int, end: int) -> Floats:
        return np.frombuffer(model[start:end], "<u2").astype(np.float64)

    centres, gains = words(population.SCALING_AT, population.PROJECTION_AT).reshape(-1, 2).T
    rows = np.frombuffer(model[population.PROJECTION_AT : population.THRESHOLDS_AT], np.uint8)
    weights = rows.reshape(scales.DIMENSIONS, -1)[:, : scales.FEATURE_COUNT].astype(np.float64)
    cohort = words(population.COHORT_AT, population.band_size(model) - 4)
    thresholds = words(population.THRESHOLDS_AT, population.FOLLOWING_AT)
    evidence = words(population.FOLLOWING_AT, population.LIMITS_AT).reshape(following.ROWS, -1)
    return Model(
        centres,
        gains,
        projection=(weights - scales.WEIGHT_ZERO) / 2**scales.WEIGHT_Q,
        cohort=(cohort.reshape(-1, scales.DIMENSIONS) - scales.POINT_ZERO) / 2**scales.POINT_Q,
        thresholds=(thresholds - scales.SCORE_ZERO) / 2**scales.SCORE_Q,
        handicaps=handicaps_of(model),
        evidence=(evidence - following.WEIGHT_ZERO) / 2**following.WEIGHT_Q,
        limits=words(population.LIMITS_AT, population.COHORT_AT),
        method=laptop_part(model).method,
        learned_from=learned_from(model),
    )


def learned_from(model: bytes) -> Fingerprint | None:
    """None for a model that does not say."""
    packed = laptop_part(model).fingerprints
    return fingerprints.unpack(packed) if packed else None


def blank_model() -> bytes:
    """A model that knows nobody, with which the firmware still finds beats and features."""
    features, size = scales.FEATURE_COUNT, scales.DIMENSIONS
    cohort = np.zeros((population.NEAREST, size))
    return Model(np.zeros(features), np.zeros(features), np.zeros((size, features)), cohort).pack()
