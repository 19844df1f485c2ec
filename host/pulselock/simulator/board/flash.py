"""The block device under littlefs. Writes go through the host, which can cut the power."""

import link
from protocol import BLOCK_SIZE, BLOCKS, FLASH_ERASE, FLASH_PROGRAM

_COUNT_BLOCKS = 4
_GET_BLOCK_SIZE = 5
_ERASE_BLOCK = 6
# A read, with littlefs's work on it, at 80 MHz: fitted to what the ESP32 port takes in an emulator.
_READ_US = 165
_READ_BYTES_PER_US = 6


class Flash:
    def __init__(self, descriptor: int) -> None:
        self._image = open(descriptor, "r+b")  # noqa: SIM115 - open until the next reset

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        self._image.seek(block * BLOCK_SIZE + offset)
        self._image.readinto(buffer)
        link.work(_READ_US + len(buffer) // _READ_BYTES_PER_US)

    def writeblocks(self, block: int, data: bytes, offset: int = 0) -> int:
        return link.exchange(FLASH_PROGRAM, block * BLOCK_SIZE + offset, 0, 0, data)

    def erase(self, block: int) -> int:
        return link.exchange(FLASH_ERASE, block)

    def ioctl(self, operation: int, argument: int) -> int:
        if operation == _COUNT_BLOCKS:
            return BLOCKS
        if operation == _GET_BLOCK_SIZE:
            return BLOCK_SIZE
        return self.erase(argument) if operation == _ERASE_BLOCK else 0
