"""Square roots and logarithms of whole runs of words, in place, so that no kernel needs a call."""

import micropython


@micropython.viper
def roots(values: ptr32, value: int, table: ptr16, index: int, end: int) -> int:
    """Square roots of values below 2**30, to about 1 part in 10,000."""
    while index < end:
        value = values[index]
        if value:
            shift = 8
            if value < 0x4000:
                value <<= 16
                shift = 16
            if value < 0x400000:
                value <<= 8
                shift += 4
            if value < 0x4000000:
                value <<= 4
                shift += 2
            if value < 0x10000000:
                value <<= 2
                shift += 1
            row = (value >> 23) - 32
            low = table[row]
            value = (table[row + 1] - low) * ((value >> 15) & 255) + (low << 8)
            values[index] = ((value >> (shift - 1)) + 1) >> 1
        index += 1
    return 0


@micropython.viper
def logs(values: ptr32, value: int, table: ptr16, index: int, end: int) -> int:
    """Base-2 logarithms, in Q11, of values below 2**30. Zero counts as one."""
    while index < end:
        value = values[index]
        if value:
            power = 29
            if value < 0x4000:
                value <<= 16
                power = 13
            if value < 0x400000:
                value <<= 8
                power -= 8
            if value < 0x4000000:
                value <<= 4
                power -= 4
            if value < 0x10000000:
                value <<= 2
                power -= 2
            if value < 0x20000000:
                value <<= 1
                power -= 1
            row = (value >> 24) & 31
            low = table[row]
            value = (table[row + 1] - low) * ((value >> 16) & 255) + (low << 8)
            values[index] = ((value + 1024) >> 11) + (power << 11)
        index += 1
    return 0
