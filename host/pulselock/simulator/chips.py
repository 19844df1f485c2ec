"""How the four chips differ, as far as firmware can tell."""

from dataclasses import dataclass

from pulselock.simulator.board import protocol


@dataclass(frozen=True)
class Chip:
    name: str
    rom: str
    pins: frozenset[int]
    i2c_units: int
    timers: int
    input_only: frozenset[int] = frozenset()

    def boot_text(self, cause: int, *, download: bool) -> bytes:
        """What the ROM prints after a hard reset."""
        reset = "0x1 (POWERON_RESET)" if cause == protocol.PWRON_RESET else "0xc (SW_CPU_RESET)"
        if download:
            ending = "0x3 (DOWNLOAD_BOOT(UART0/UART1/SDIO_REI_REO_V2))\nwaiting for download\n"
        else:
            ending = (
                "0x13 (SPI_FAST_FLASH_BOOT)\nconfigsip: 0, SPIWP:0xee\nmode:DIO, clock div:2\n"
                "load:0x3fff0030,len:4892\nentry 0x400805b0\n"
            )
        return f"{self.rom}\n\nrst:{reset},boot:{ending}".replace("\n", "\r\n").encode()


CHIPS = {
    chip.name: chip
    for chip in (
        Chip(
            "ESP32",
            "ets Jul 29 2019 12:21:46",
            frozenset(range(40)) - {24, 28, 29, 30, 31},
            i2c_units=2,
            timers=4,
            input_only=frozenset(range(34, 40)),
        ),
        Chip("ESP32S3", "ESP-ROM:esp32s3-20210327", frozenset(range(49)) - {22, 23, 24, 25}, 2, 4),
        Chip("ESP32C3", "ESP-ROM:esp32c3-api1-20210207", frozenset(range(22)), 1, 2),
        Chip("ESP32C6", "ESP-ROM:esp32c6-20220919", frozenset(range(31)), 1, 2),
    )
}
