"""The matcher's kernels. `total` is scratch unless said otherwise.

Written by tools/generate_kernels.py; change that, not this.
"""

import micropython

HEAD_DIMENSIONS = 6


@micropython.viper
def standardise(cursor: ptr16, total: int, features: ptr16, out: ptr16) -> int:
    """Standard scores in Q9, held within +-4, by the centres and gains at `cursor`.

    Returns the sum of what it stores. Gains have 15 bits, and differences 16.
    """
    stored = 0
    count = 16
    while count:
        total = (((features[0] - cursor[0]) * cursor[1]) >> 9) - -2048
        if total & -4096:
            total = 0 if total < 0 else 4095
        out[0] = total
        stored += total
        total = (((features[1] - cursor[2]) * cursor[3]) >> 9) - -2048
        if total & -4096:
            total = 0 if total < 0 else 4095
        out[1] = total
        stored += total
        total = (((features[2] - cursor[4]) * cursor[5]) >> 9) - -2048
        if total & -4096:
            total = 0 if total < 0 else 4095
        out[2] = total
        stored += total
        total = (((features[3] - cursor[6]) * cursor[7]) >> 9) - -2048
        if total & -4096:
            total = 0 if total < 0 else 4095
        out[3] = total
        stored += total
        total = (((features[4] - cursor[8]) * cursor[9]) >> 9) - -2048
        if total & -4096:
            total = 0 if total < 0 else 4095
        out[4] = total
        stored += total
        total = (((features[5] - cursor[10]) * cursor[11]) >> 9) - -2048
        if total & -4096:
            total = 0 if total < 0 else 4095
        out[5] = total
        stored += total
        cursor = ptr16(uint(cursor) + 24)
        features = ptr16(uint(features) + 12)
        out = ptr16(uint(out) + 12)
        count -= 1
    return stored


@micropython.viper
def project(cursor: ptr16, total: int, rows: ptr16, out: ptr16) -> int:
    """The Q6 point for the Q9 vector at `cursor`, whose sum is `total`.

    96 signed products of 11 and 12 bits and the bias stay within 2**31.
    """
    x0 = cursor[0]
    x1 = cursor[1]
    x2 = cursor[2]
    x3 = cursor[3]
    x4 = cursor[4]
    x5 = cursor[5]
    x6 = cursor[6]
    x7 = cursor[7]
    x8 = cursor[8]
    x9 = cursor[9]
    x10 = cursor[10]
    x11 = cursor[11]
    x12 = cursor[12]
    x13 = cursor[13]
    x14 = cursor[14]
    x15 = cursor[15]
    x16 = cursor[16]
    x17 = cursor[17]
    x18 = cursor[18]
    x19 = cursor[19]
    x20 = cursor[20]
    x21 = cursor[21]
    x22 = cursor[22]
    x23 = cursor[23]
    x24 = cursor[24]
    x25 = cursor[25]
    x26 = cursor[26]
    x27 = cursor[27]
    x28 = cursor[28]
    x29 = cursor[29]
    x30 = cursor[30]
    x31 = cursor[31]
    x32 = cursor[32]
    x33 = cursor[33]
    x34 = cursor[34]
    x35 = cursor[35]
    x36 = cursor[36]
    x37 = cursor[37]
    x38 = cursor[38]
    x39 = cursor[39]
    x40 = cursor[40]
    x41 = cursor[41]
    x42 = cursor[42]
    x43 = cursor[43]
    x44 = cursor[44]
    x45 = cursor[45]
    x46 = cursor[46]
    x47 = cursor[47]
    x48 = cursor[48]
    x49 = cursor[49]
    x50 = cursor[50]
    x51 = cursor[51]
    x52 = cursor[52]
    x53 = cursor[53]
    x54 = cursor[54]
    x55 = cursor[55]
    x56 = cursor[56]
    x57 = cursor[57]
    x58 = cursor[58]
    x59 = cursor[59]
    x60 = cursor[60]
    x61 = cursor[61]
    x62 = cursor[62]
    x63 = cursor[63]
    x64 = cursor[64]
    x65 = cursor[65]
    x66 = cursor[66]
    x67 = cursor[67]
    x68 = cursor[68]
    x69 = cursor[69]
    x70 = cursor[70]
    x71 = cursor[71]
    x72 = cursor[72]
    x73 = cursor[73]
    x74 = cursor[74]
    x75 = cursor[75]
    x76 = cursor[76]
    x77 = cursor[77]
    x78 = cursor[78]
    x79 = cursor[79]
    x80 = cursor[80]
    x81 = cursor[81]
    x82 = cursor[82]
    x83 = cursor[83]
    x84 = cursor[84]
    x85 = cursor[85]
    x86 = cursor[86]
    x87 = cursor[87]
    x88 = cursor[88]
    x89 = cursor[89]
    x90 = cursor[90]
    x91 = cursor[91]
    x92 = cursor[92]
    x93 = cursor[93]
    x94 = cursor[94]
    x95 = cursor[95]
    excess = total * 2048 + 536870912
    count = 20
    cursor = rows
    while count:
        total = (cursor[96] << 15) + cursor[97] - excess
        total = cursor[0] * x0 + total
        total = cursor[1] * x1 + total
        total = cursor[2] * x2 + total
        total = cursor[3] * x3 + total
        total = cursor[4] * x4 + total
        total = cursor[5] * x5 + total
        total = cursor[6] * x6 + total
        total = cursor[7] * x7 + total
        total = cursor[8] * x8 + total
        total = cursor[9] * x9 + total
        total = cursor[10] * x10 + total
        total = cursor[11] * x11 + total
        total = cursor[12] * x12 + total
        total = cursor[13] * x13 + total
        total = cursor[14] * x14 + total
        total = cursor[15] * x15 + total
        total = cursor[16] * x16 + total
        total = cursor[17] * x17 + total
        total = cursor[18] * x18 + total
        total = cursor[19] * x19 + total
        total = cursor[20] * x20 + total
        total = cursor[21] * x21 + total
        total = cursor[22] * x22 + total
        total = cursor[23] * x23 + total
        total = cursor[24] * x24 + total
        total = cursor[25] * x25 + total
        total = cursor[26] * x26 + total
        total = cursor[27] * x27 + total
        total = cursor[28] * x28 + total
        total = cursor[29] * x29 + total
        total = cursor[30] * x30 + total
        total = cursor[31] * x31 + total
        total = cursor[32] * x32 + total
        total = cursor[33] * x33 + total
        total = cursor[34] * x34 + total
        total = cursor[35] * x35 + total
        total = cursor[36] * x36 + total
        total = cursor[37] * x37 + total
        total = cursor[38] * x38 + total
        total = cursor[39] * x39 + total
        total = cursor[40] * x40 + total
        total = cursor[41] * x41 + total
        total = cursor[42] * x42 + total
        total = cursor[43] * x43 + total
        total = cursor[44] * x44 + total
        total = cursor[45] * x45 + total
        total = cursor[46] * x46 + total
        total = cursor[47] * x47 + total
        total = cursor[48] * x48 + total
        total = cursor[49] * x49 + total
        total = cursor[50] * x50 + total
        total = cursor[51] * x51 + total
        total = cursor[52] * x52 + total
        total = cursor[53] * x53 + total
        total = cursor[54] * x54 + total
        total = cursor[55] * x55 + total
        total = cursor[56] * x56 + total
        total = cursor[57] * x57 + total
        total = cursor[58] * x58 + total
        total = cursor[59] * x59 + total
        total = cursor[60] * x60 + total
        total = cursor[61] * x61 + total
        total = cursor[62] * x62 + total
        total = cursor[63] * x63 + total
        total = cursor[64] * x64 + total
        total = cursor[65] * x65 + total
        total = cursor[66] * x66 + total
        total = cursor[67] * x67 + total
        total = cursor[68] * x68 + total
        total = cursor[69] * x69 + total
        total = cursor[70] * x70 + total
        total = cursor[71] * x71 + total
        total = cursor[72] * x72 + total
        total = cursor[73] * x73 + total
        total = cursor[74] * x74 + total
        total = cursor[75] * x75 + total
        total = cursor[76] * x76 + total
        total = cursor[77] * x77 + total
        total = cursor[78] * x78 + total
        total = cursor[79] * x79 + total
        total = cursor[80] * x80 + total
        total = cursor[81] * x81 + total
        total = cursor[82] * x82 + total
        total = cursor[83] * x83 + total
        total = cursor[84] * x84 + total
        total = cursor[85] * x85 + total
        total = cursor[86] * x86 + total
        total = cursor[87] * x87 + total
        total = cursor[88] * x88 + total
        total = cursor[89] * x89 + total
        total = cursor[90] * x90 + total
        total = cursor[91] * x91 + total
        total = cursor[92] * x92 + total
        total = cursor[93] * x93 + total
        total = cursor[94] * x94 + total
        total = (cursor[95] * x95 + total) >> 11
        if total & -8192:
            total = 0 if total < 0 else 8191
        out[0] = total
        out = ptr16(uint(out) + 2)
        cursor = ptr16(uint(cursor) + 196)
        count -= 1
    return 0


@micropython.viper
def rotate(cursor: ptr16, total: int, rows: ptr16, out: ptr16) -> int:
    """Turns the point at `cursor`, in Q6. 20 products of 12 and 13 bits sum to under 2**30."""
    x0 = cursor[0]
    x1 = cursor[1]
    x2 = cursor[2]
    x3 = cursor[3]
    x4 = cursor[4]
    x5 = cursor[5]
    x6 = cursor[6]
    x7 = cursor[7]
    x8 = cursor[8]
    x9 = cursor[9]
    x10 = cursor[10]
    x11 = cursor[11]
    x12 = cursor[12]
    x13 = cursor[13]
    x14 = cursor[14]
    x15 = cursor[15]
    x16 = cursor[16]
    x17 = cursor[17]
    x18 = cursor[18]
    x19 = cursor[19]
    total = x0 + x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8 + x9 + x10 + x11
    total = x12 + x13 + x14 + x15 + x16 + x17 + x18 + x19 + total
    excess = total * 2048 + 536870912
    count = 20
    cursor = rows
    while count:
        total = (cursor[20] << 15) + cursor[21] - excess
        total = cursor[0] * x0 + total
        total = cursor[1] * x1 + total
        total = cursor[2] * x2 + total
        total = cursor[3] * x3 + total
        total = cursor[4] * x4 + total
        total = cursor[5] * x5 + total
        total = cursor[6] * x6 + total
        total = cursor[7] * x7 + total
        total = cursor[8] * x8 + total
        total = cursor[9] * x9 + total
        total = cursor[10] * x10 + total
        total = cursor[11] * x11 + total
        total = cursor[12] * x12 + total
        total = cursor[13] * x13 + total
        total = cursor[14] * x14 + total
        total = cursor[15] * x15 + total
        total = cursor[16] * x16 + total
        total = cursor[17] * x17 + total
        total = cursor[18] * x18 + total
        total = (cursor[19] * x19 + total) >> 9
        if total & -8192:
            total = 0 if total < 0 else 8191
        out[0] = total
        out = ptr16(uint(out) + 2)
        cursor = ptr16(uint(cursor) + 44)
        count -= 1
    return 0


@micropython.viper
def nearest(cursor: ptr16, total: int, rows: ptr16, heads: ptr32, count: int, kept: ptr32) -> int:
    """Keeps the 4 least squared distances from `cursor`, in Q12; returns the least.

    `total` stands in for any that are not below it. Far rows are dropped early by `heads[n]`, which
    is at most the squared length of the head of the nth row from the end.
    20 products of 13 and 13 bits sum to under 2**31.
    """
    kept[0] = total
    kept[1] = total
    kept[2] = total
    kept[3] = total
    x0 = cursor[0]
    x1 = cursor[1]
    x2 = cursor[2]
    x3 = cursor[3]
    x4 = cursor[4]
    x5 = cursor[5]
    x6 = cursor[6]
    x7 = cursor[7]
    x8 = cursor[8]
    x9 = cursor[9]
    x10 = cursor[10]
    x11 = cursor[11]
    x12 = cursor[12]
    x13 = cursor[13]
    x14 = cursor[14]
    x15 = cursor[15]
    x16 = cursor[16]
    x17 = cursor[17]
    x18 = cursor[18]
    x19 = cursor[19]
    total = x0 * x0
    total = x1 * x1 + total
    total = x2 * x2 + total
    total = x3 * x3 + total
    total = x4 * x4 + total
    total = x5 * x5 + total
    head_length = total
    total = x6 * x6 + total
    total = x7 * x7 + total
    total = x8 * x8 + total
    total = x9 * x9 + total
    total = x10 * x10 + total
    total = x11 * x11 + total
    total = x12 * x12 + total
    total = x13 * x13 + total
    total = x14 * x14 + total
    total = x15 * x15 + total
    total = x16 * x16 + total
    total = x17 * x17 + total
    total = x18 * x18 + total
    total = x19 * x19 + total
    length = total
    reach = kept[3] - head_length
    cursor = rows
    while count:
        total = cursor[0] * x0
        total = cursor[1] * x1 + total
        total = cursor[2] * x2 + total
        total = cursor[3] * x3 + total
        total = cursor[4] * x4 + total
        total = cursor[5] * x5 + total
        if heads[count] - total - total < reach:
            total = cursor[6] * x6 + total
            total = cursor[7] * x7 + total
            total = cursor[8] * x8 + total
            total = cursor[9] * x9 + total
            total = cursor[10] * x10 + total
            total = cursor[11] * x11 + total
            total = cursor[12] * x12 + total
            total = cursor[13] * x13 + total
            total = cursor[14] * x14 + total
            total = cursor[15] * x15 + total
            total = cursor[16] * x16 + total
            total = cursor[17] * x17 + total
            total = cursor[18] * x18 + total
            total = cursor[19] * x19 + total
            total = (cursor[20] << 15) + cursor[21] - total - total + length
            if total < kept[3]:
                at = 3
                while at and kept[at - 1] > total:
                    kept[at] = kept[at - 1]
                    at -= 1
                kept[at] = total
                reach = kept[3] - head_length
        cursor = ptr16(uint(cursor) + 44)
        count -= 1
    return kept[0]
