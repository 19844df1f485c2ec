"""Fits one person's Gaussian to their projected beats, and packs it for the band."""

import binascii
import struct
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pulselock.signal_path.fixed_point import Floats, affine_rows, point_rows
from pulselock_models import template
from pulselock_models.scales import POINT_Q, POINT_ZERO, SCORE_Q, SCORE_ZERO

# A minute shows little of how a pulse varies. So the estimate leans on the population's variation,
# which the projection makes the identity (a MAP estimate), and stresses the slow part of its own.
PRIOR_SHARE = 0.2
SLOW_WEIGHT = 3.0
SLOW_BEATS = 6


@dataclass(frozen=True)
class Gaussian:
    """Independent features of unit variance, after `axes @ (point - centre)`."""

    centre: Floats
    axes: Floats
    offset: float

    def in_own_axes(self, points: Floats) -> Floats:
        return (points - self.centre) @ self.axes.T

    def log_likeness(self, points: Floats) -> Floats:
        """The template's part of the band's score, in floating point."""
        distances = (self.in_own_axes(points) ** 2).sum(axis=1)
        likeness: Floats = self.offset - np.log2(np.maximum(distances, 1e-4))
        return likeness


def fit(wearings: Sequence[Floats]) -> Gaussian:
    """One Gaussian for all the wearings: one for each, or for each group, measures worse."""
    centre = np.vstack(wearings).mean(axis=0)
    residuals = [wearing - centre for wearing in wearings]
    own = _scatter(residuals) + SLOW_WEIGHT * _scatter([_running_mean(r) for r in residuals])
    variances, directions = np.linalg.eigh((1 - PRIOR_SHARE) * own + PRIOR_SHARE * np.eye(len(own)))
    # An eigenvector's sign is arbitrary; fixing it makes a template the same on every machine.
    directions *= np.sign(directions[np.abs(directions).argmax(axis=0), np.arange(len(own))])
    axes = directions.T / np.sqrt(variances)[:, None]
    return Gaussian(centre, axes, -float(np.log2(variances).mean()))


def pack(gaussian: Gaussian, name: str, model_id: int, handicap: float = 0) -> bytes:
    """The template as the band stores it."""
    origin = gaussian.centre * 2**POINT_Q + POINT_ZERO
    rows = affine_rows(gaussian.axes, origin, POINT_Q)
    rows += point_rows(np.zeros_like(gaussian.centre))
    rows += struct.pack("<h", round(handicap * 2**SCORE_Q))
    encoded = name.encode()
    header = struct.pack(
        template.HEADER,
        template.MAGIC,
        template.VERSION,
        template.AXES_AT + len(rows) + 4,
        model_id,
        1,
        len(encoded),
        round(gaussian.offset * 2**SCORE_Q) + SCORE_ZERO,
        encoded,
    )
    return header + rows + struct.pack("<I", binascii.crc32(header + rows))


def _scatter(residuals: Sequence[Floats]) -> Floats:
    rows = np.vstack(residuals)
    scatter: Floats = rows.T @ rows / max(len(rows) - 1, 1)
    return scatter


def _running_mean(rows: Floats) -> Floats:
    sums = np.cumsum(np.vstack([np.zeros(rows.shape[1]), rows]), axis=0)
    means: Floats = (sums[SLOW_BEATS:] - sums[:-SLOW_BEATS]) / SLOW_BEATS
    return means
