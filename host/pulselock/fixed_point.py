"""Packs matrices into the rows that the firmware's kernels read."""

import numpy as np
from numpy.typing import NDArray

from pulselock_models.scales import BIAS_ZERO, POINT_Q, POINT_ZERO, WEIGHT_ZERO

Floats = NDArray[np.float64]


def affine_rows(weights: Floats, q: int, origin: Floats, out_zero: int, shift: int) -> bytes:
    """Rows for `(weights @ (x - origin) >> shift) + out_zero`, rounded, with weights in Q`q`.

    `origin` is in the units in which x is stored.
    """
    whole = np.rint(weights * 2**q).astype(np.int64)
    if np.abs(whole).max() > WEIGHT_ZERO:
        raise ValueError("a weight does not fit its fixed-point format")
    bias = np.rint(-whole @ origin).astype(np.int64) + (out_zero << shift) + (1 << shift - 1)
    return _with_tail(whole + WEIGHT_ZERO, bias + BIAS_ZERO)


def point_rows(points: Floats) -> bytes:
    """Rows for the distance kernel: each point as stored, and its squared length."""
    stored = np.clip(np.rint(points * 2**POINT_Q) + POINT_ZERO, 0, 2 * POINT_ZERO - 1)
    whole = stored.astype(np.int64)
    return _with_tail(whole, (whole * whole).sum(axis=1))


def _with_tail(rows: NDArray[np.int64], tail: NDArray[np.int64]) -> bytes:
    return np.column_stack([rows, tail >> 15, tail & 0x7FFF]).astype("<u2").tobytes()
