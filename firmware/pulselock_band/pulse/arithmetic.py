"""Square roots and logarithms of whole runs of words, in place, so that no kernel needs a call."""

import micropython


@micropython.viper
def roots(values: ptr32, value: int, table: ptr16, first: int, end: int) -> int:
    """Square roots of values below 2**30, to about 1 part in 10,000."""
    above = ptr16(uint(table) + 2)
    values = ptr32(uint(values) + 4 * first)
    count = end - first
    while count:
        value = values[0]
        if value:
            shift = 7
            if value < 0x4000:
                value <<= 16
                shift = 15
            if value < 0x400000:
                value <<= 8
                shift += 4
            if value < 0x4000000:
                value <<= 4
                shift += 2
            if value < 0x10000000:
                value <<= 2
                shift += 1
            fraction = (value >> 15) & 255
            value = (value >> 23) - 32
            low = table[value]
            value = (above[value] - low) * fraction
            values[0] = ((((low << 8) + value) >> shift) + 1) >> 1
        values = ptr32(uint(values) + 4)
        count -= 1
    return 0


@micropython.viper
def logs(values: ptr32, value: int, table: ptr16, first: int, end: int) -> int:
    """Base-2 logarithms, in Q11, of values below 2**30. Zero counts as one."""
    above = ptr16(uint(table) + 2)
    values = ptr32(uint(values) + 4 * first)
    count = end - first
    while count:
        value = values[0]
        if value:
            power = 29 << 11
            while value < 0x400000:
                value <<= 8
                power -= 8 << 11
            if value < 0x4000000:
                value <<= 4
                power -= 4 << 11
            if value < 0x10000000:
                value <<= 2
                power -= 2 << 11
            if value < 0x20000000:
                value <<= 1
                power -= 1 << 11
            fraction = (value >> 16) & 255
            value = (value >> 24) - 32
            low = table[value]
            values[0] = (((((above[value] - low) * fraction) >> 8) + low + 4) >> 3) + power
        values = ptr32(uint(values) + 4)
        count -= 1
    return 0
