"""The two heaps: Python's, and the system's, from which Python's grows and Bluetooth takes."""

import gc

import esp32
from micropython import const

# ESP-IDF's MALLOC_CAP_DEFAULT, and MALLOC_CAP_INTERNAL with MALLOC_CAP_8BIT.
_ANY = const(0x1000)
_INTERNAL = const(0x804)


def python_free() -> int:
    """`gc.mem_free` also counts the system's largest block, as if nobody else wanted it."""
    gc.collect()
    return gc.mem_free() - max(region[2] for region in esp32.idf_heap_info(_ANY))


def system_free() -> int:
    return sum(region[1] for region in esp32.idf_heap_info(_INTERNAL))


def radio_needs(chip: str) -> int:
    """What NimBLE is reported to take, and a margin. The first ESP32 sets more aside at boot."""
    return (44 if chip == "esp32" else 52) * 1024
