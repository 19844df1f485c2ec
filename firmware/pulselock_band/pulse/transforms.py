"""A beat's Fourier and wavelet-packet transforms.

The beat's sizes sum to at most 2**17 and a weight is at most 2**12, so every sum fits 2**30.
"""

import micropython
from micropython import const

_WEIGHT_ZERO = const(2048)
_SHAPE_ZERO = const(4096)
_COEFFICIENT_ZERO = const(32768)


@micropython.viper
def harmonics(index: int, value: int, beat: ptr16, cosines: ptr16, energies: ptr32) -> int:
    """The energies of harmonics 1 to 15, in Q22."""
    second_half = ptr16(uint(beat) + 32)
    harmonic = 15
    while harmonic:
        real = 1024
        imaginary = 1024
        # The second half of the beat meets the same weights, negated for an odd harmonic.
        sign = -1 if harmonic & 1 else 1
        zero = _SHAPE_ZERO * (sign + 1)
        index = 16
        while index:
            index -= 1
            value = beat[index] + second_half[index] * sign - zero
            angle = index * harmonic
            real += (cosines[angle & 31] - _WEIGHT_ZERO) * value
            imaginary += (cosines[(angle + 24) & 31] - _WEIGHT_ZERO) * value
        real >>= 11
        imaginary >>= 11
        energies[harmonic] = real * real + imaginary * imaginary
        harmonic -= 1
    return 0


@micropython.viper
def packets(row: ptr16, total: int, beat: ptr16, filters: ptr16, out: ptr16) -> int:
    """Four Q11 coefficients for each of 8 bands: its filter, moved on by a quarter of a beat."""
    at = 0
    while at < 32:
        row = ptr16(uint(filters) + ((at >> 2) << 6))
        total = (_COEFFICIENT_ZERO << 11) + 1024
        place = at << 3
        end = place + 32
        while place < end:
            x = ptr16(uint(beat) + ((place & 31) << 1))
            total = (x[0] - _SHAPE_ZERO) * (row[0] - _WEIGHT_ZERO) + total
            total = (x[1] - _SHAPE_ZERO) * (row[1] - _WEIGHT_ZERO) + total
            total = (x[2] - _SHAPE_ZERO) * (row[2] - _WEIGHT_ZERO) + total
            total = (x[3] - _SHAPE_ZERO) * (row[3] - _WEIGHT_ZERO) + total
            row = ptr16(uint(row) + 8)
            place += 4
        out[at] = total >> 11
        at += 1
    return 0
