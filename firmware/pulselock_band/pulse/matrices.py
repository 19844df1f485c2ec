"""The matcher's kernels: standard scores, matrix products and distances.

The loops take four values a turn, which halves their cost for little code. `total` is scratch.
"""

import micropython
from micropython import const

_FEATURES = const(96)
_DIMENSIONS = const(20)
_WEIGHT_ZERO = const(128)
_BIAS_ZERO = const(1 << 29)
_FAR = const(0x3FFFFFFF)


@micropython.viper
def standardise(index: int, total: int, features: ptr16, scaling: ptr16, out: ptr16) -> int:
    """Standard scores in Q9, held within +-4. Gains have 15 bits, and differences 16."""
    index = _FEATURES
    while index:
        index -= 1
        total = ((features[index] - scaling[index + index]) * scaling[index + index + 1]) >> 9
        total += 2048
        out[index] = 0 if total < 0 else total if total < 4095 else 4095
    return 0


@micropython.viper
def affine(row: ptr8, total: int, vector: ptr16, width: int, shift: int, out: ptr16) -> int:
    """A Q6 point: 20 rows of weights and a bias, times the vector.

    96 products of 8 and 12 bits, or 20 of 8 and 13, stay within 2**31 with the bias.
    """
    total = 0
    left = width
    while left:
        left -= 1
        total += vector[left]
    # Weights are stored above a zero, whose share of each row is taken off first.
    excess = total * _WEIGHT_ZERO + _BIAS_ZERO
    at = 0
    while at < _DIMENSIONS:
        bias = ptr16(uint(row) + width)
        total = (bias[0] << 15) + bias[1] - excess
        x = vector
        left = width
        while left:
            total = x[0] * row[0] + total
            total = x[1] * row[1] + total
            total = x[2] * row[2] + total
            total = x[3] * row[3] + total
            x = ptr16(uint(x) + 8)
            row = ptr8(uint(row) + 4)
            left -= 4
        row = ptr8(uint(row) + 4)
        total >>= shift
        out[at] = 0 if total < 0 else total if total < 8191 else 8191
        at += 1
    return 0


@micropython.viper
def nearest(row: ptr16, total: int, point: ptr16, rows: ptr16, count: int, kept: ptr32) -> int:
    """Keeps the 4 least squared distances from the point to a row, in Q12; returns the least.

    A row is dropped once it is too far, so a sum stays below 2**30 plus four squares of 13 bits.
    """
    kept[0] = kept[1] = kept[2] = kept[3] = _FAR
    while count:
        count -= 1
        row = ptr16(uint(rows) + count * (2 * _DIMENSIONS))
        x = point
        total = 0
        left = _DIMENSIONS
        while left and total < kept[3]:
            a = row[0] - x[0]
            b = row[1] - x[1]
            c = row[2] - x[2]
            d = row[3] - x[3]
            total = a * a + b * b + c * c + d * d + total
            x = ptr16(uint(x) + 8)
            row = ptr16(uint(row) + 8)
            left -= 4
        if total < kept[3]:
            at = 3
            while at and kept[at - 1] > total:
                kept[at] = kept[at - 1]
                at -= 1
            kept[at] = total
    return kept[0]
