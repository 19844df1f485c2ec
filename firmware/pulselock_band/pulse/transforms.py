"""A beat's Fourier and wavelet-packet transforms. Pass it as `cursor`, and 0 as `total`.

Written by tools/generate_kernels.py; change that, not this.
"""

import micropython


@micropython.viper
def transform(cursor: ptr16, total: int, rows: ptr16, energies: ptr32, out: ptr16) -> int:
    """The energies of harmonics 1 to 15 in Q22, and the packet coefficients in Q11.

    The beat's sizes sum to at most 2**17 and a weight is at most 2**12, so sums fit 2**30.
    """
    d0 = cursor[0] - cursor[16]
    d8 = cursor[8] - cursor[24]
    total = cursor[8] + cursor[24]
    v0 = cursor[0] + cursor[16] - total
    u0 = v0 + total + total - 16384
    d1 = cursor[1] - cursor[17]
    d9 = cursor[9] - cursor[25]
    total = cursor[9] + cursor[25]
    v1 = cursor[1] + cursor[17] - total
    u1 = v1 + total + total - 16384
    d2 = cursor[2] - cursor[18]
    d10 = cursor[10] - cursor[26]
    total = cursor[10] + cursor[26]
    v2 = cursor[2] + cursor[18] - total
    u2 = v2 + total + total - 16384
    d3 = cursor[3] - cursor[19]
    d11 = cursor[11] - cursor[27]
    total = cursor[11] + cursor[27]
    v3 = cursor[3] + cursor[19] - total
    u3 = v3 + total + total - 16384
    d4 = cursor[4] - cursor[20]
    d12 = cursor[12] - cursor[28]
    total = cursor[12] + cursor[28]
    v4 = cursor[4] + cursor[20] - total
    u4 = v4 + total + total - 16384
    d5 = cursor[5] - cursor[21]
    d13 = cursor[13] - cursor[29]
    total = cursor[13] + cursor[29]
    v5 = cursor[5] + cursor[21] - total
    u5 = v5 + total + total - 16384
    d6 = cursor[6] - cursor[22]
    d14 = cursor[14] - cursor[30]
    total = cursor[14] + cursor[30]
    v6 = cursor[6] + cursor[22] - total
    u6 = v6 + total + total - 16384
    d7 = cursor[7] - cursor[23]
    d15 = cursor[15] - cursor[31]
    total = cursor[15] + cursor[31]
    v7 = cursor[7] + cursor[23] - total
    u7 = v7 + total + total - 16384

    # Harmonics 2 and 14.
    total = v0 * 2048
    cos_even = (v2 - v6) * 1448 + total
    total = (v1 - v7) * 1892
    cos_odd = (v3 - v5) * 784 + total
    total = (v2 + v6) * 1448
    sin_even = v4 * 2048 + total
    total = (v1 + v7) * 784
    sin_odd = (v3 + v5) * 1892 + total
    real = (cos_even + cos_odd + 1024) >> 11
    total = (sin_odd + sin_even + 1024) >> 11
    total *= total
    energies[2] = real * real + total
    real = (cos_even - cos_odd + 1024) >> 11
    total = (sin_odd - sin_even + 1024) >> 11
    total *= total
    energies[14] = real * real + total

    # Harmonics 4 and 12.
    cos_even = (u0 - u4) * 2048
    cos_odd = (u1 - u3 - u5 + u7) * 1448
    sin_even = (u2 - u6) * 2048
    sin_odd = (u1 + u3 - u5 - u7) * 1448
    real = (cos_even + cos_odd + 1024) >> 11
    total = (sin_odd + sin_even + 1024) >> 11
    total *= total
    energies[4] = real * real + total
    real = (cos_even - cos_odd + 1024) >> 11
    total = (sin_odd - sin_even + 1024) >> 11
    total *= total
    energies[12] = real * real + total

    # Harmonics 6 and 10.
    total = v0 * 2048
    cos_even = (v2 - v6) * -1448 + total
    total = (v1 - v7) * 784
    cos_odd = (v3 - v5) * -1892 + total
    total = (v2 + v6) * 1448
    sin_even = v4 * -2048 + total
    total = (v1 + v7) * 1892
    sin_odd = (v3 + v5) * -784 + total
    real = (cos_even + cos_odd + 1024) >> 11
    total = (sin_odd + sin_even + 1024) >> 11
    total *= total
    energies[6] = real * real + total
    real = (cos_even - cos_odd + 1024) >> 11
    total = (sin_odd - sin_even + 1024) >> 11
    total *= total
    energies[10] = real * real + total

    cos_even = (u0 - u2 + u4 - u6) * 2048
    sin_odd = (u1 - u3 + u5 - u7) * 2048
    real = (cos_even + 1024) >> 11
    total = (sin_odd + 1024) >> 11
    total *= total
    energies[8] = real * real + total

    # The odd harmonics, in pairs.
    cursor = rows
    c1 = d1 - d15
    s1 = d1 + d15
    c2 = d2 - d14
    s2 = d2 + d14
    c3 = d3 - d13
    s3 = d3 + d13
    c4 = d4 - d12
    s4 = d4 + d12
    c5 = d5 - d11
    s5 = d5 + d11
    c6 = d6 - d10
    s6 = d6 + d10
    c7 = d7 - d9
    s7 = d7 + d9
    total = d0 + c2 + c4 + c6
    cos_even_excess = total * 2048
    total = c1 + c3 + c5 + c7
    cos_odd_excess = total * 2048
    total = s1 + s3 + s5 + s7
    sin_odd_excess = total * 2048
    total = s2 + s4 + s6 + d8
    sin_even_excess = total * 2048
    count = 4
    while count:
        total = cursor[0] * d0 - cos_even_excess
        total = cursor[1] * c2 + total
        total = cursor[2] * c4 + total
        cos_even = cursor[3] * c6 + total
        total = cursor[4] * c1 - cos_odd_excess
        total = cursor[5] * c3 + total
        total = cursor[6] * c5 + total
        cos_odd = cursor[7] * c7 + total
        total = cursor[8] * s1 - sin_odd_excess
        total = cursor[9] * s3 + total
        total = cursor[10] * s5 + total
        sin_odd = cursor[11] * s7 + total
        total = cursor[12] * s2 - sin_even_excess
        total = cursor[13] * s4 + total
        total = cursor[14] * s6 + total
        sin_even = cursor[15] * d8 + total
        harmonic = count + count - 1
        real = (cos_even + cos_odd + 1024) >> 11
        total = (sin_odd + sin_even + 1024) >> 11
        total *= total
        energies[harmonic] = real * real + total
        real = (cos_even - cos_odd + 1024) >> 11
        total = (sin_odd - sin_even + 1024) >> 11
        total *= total
        energies[16 - harmonic] = real * real + total
        cursor = ptr16(uint(cursor) + 32)
        count -= 1

    # The wavelet packets.
    w0 = d0 + d8
    w1 = d1 + d9
    w2 = d2 + d10
    w3 = d3 + d11
    w4 = d4 + d12
    w5 = d5 + d13
    w6 = d6 + d14
    w7 = d7 + d15
    total = u0 + u1 + u2 + u3 + u4 + u5 + u6 + u7
    sums_excess = total * 2048
    total = v0 + v1 + v2 + v3 + v4 + v5 + v6 + v7
    swings_excess = total * 2048
    total = w0 + w1 + w2 + w3 + w4 + w5 + w6 + w7
    both_excess = total * 2048
    total = d8 + d9 + d10 + d11 + d12 + d13 + d14 + d15
    late_excess = total * 2048
    total = d0 + d1 + d2 + d3 + d4 + d5 + d6 + d7
    early_excess = total * 2048
    count = 8
    while count:
        total = cursor[0] * u0 - sums_excess
        total = cursor[1] * u1 + total
        total = cursor[2] * u2 + total
        total = cursor[3] * u3 + total
        total = cursor[4] * u4 + total
        total = cursor[5] * u5 + total
        total = cursor[6] * u6 + total
        sums = cursor[7] * u7 + total
        total = cursor[8] * v0 - swings_excess
        total = cursor[9] * v1 + total
        total = cursor[10] * v2 + total
        total = cursor[11] * v3 + total
        total = cursor[12] * v4 + total
        total = cursor[13] * v5 + total
        total = cursor[14] * v6 + total
        swings = cursor[15] * v7 + total
        total = cursor[16] * w0 - both_excess
        total = cursor[17] * w1 + total
        total = cursor[18] * w2 + total
        total = cursor[19] * w3 + total
        total = cursor[20] * w4 + total
        total = cursor[21] * w5 + total
        total = cursor[22] * w6 + total
        both = cursor[23] * w7 + total
        total = cursor[24] * d8 - late_excess
        total = cursor[25] * d9 + total
        total = cursor[26] * d10 + total
        total = cursor[27] * d11 + total
        total = cursor[28] * d12 + total
        total = cursor[29] * d13 + total
        total = cursor[30] * d14 + total
        late = cursor[31] * d15 + total
        total = cursor[32] * d0 - early_excess
        total = cursor[33] * d1 + total
        total = cursor[34] * d2 + total
        total = cursor[35] * d3 + total
        total = cursor[36] * d4 + total
        total = cursor[37] * d5 + total
        total = cursor[38] * d6 + total
        early = cursor[39] * d7 + total
        even = (sums + swings + 134219776) >> 12
        total = (both + late + 1024) >> 11
        out[0] = even + total
        out[1] = even - total
        even = (sums - swings + 134219776) >> 12
        total = (both - early + 1024) >> 11
        out[2] = even + total
        out[3] = even - total
        out = ptr16(uint(out) + 8)
        cursor = ptr16(uint(cursor) + 80)
        count -= 1
    return 0
