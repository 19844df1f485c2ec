"""The sensor's bus and registers as they really are, read from the REPL for a bug report."""

from typing import Any

from pulselock.device.flashing.repl import open_repl
from pulselock.device.usb import port

_ADDRESS = 0x57
# By the MAX30102's datasheet, with the third LED of its siblings. FIFO_DATA would be a pulse.
_REGISTERS = {
    "INT_STATUS_1": 0x00,
    "INT_STATUS_2": 0x01,
    "INT_ENABLE_1": 0x02,
    "INT_ENABLE_2": 0x03,
    "FIFO_WR_PTR": 0x04,
    "OVF_COUNTER": 0x05,
    "FIFO_RD_PTR": 0x06,
    "FIFO_CONFIG": 0x08,
    "MODE_CONFIG": 0x09,
    "SPO2_CONFIG": 0x0A,
    "LED1_PA": 0x0C,
    "LED2_PA": 0x0D,
    "LED3_PA": 0x0E,
    "SLOTS_1_2": 0x11,
    "SLOTS_3_4": 0x12,
    "REV_ID": 0xFE,
    "PART_ID": 0xFF,
}
_READ = """
from machine import Pin, SoftI2C
def read(sda, scl, address, registers):
    pins = [Pin(number, Pin.OPEN_DRAIN, Pin.PULL_UP, value=1) for number in (sda, scl)]
    high = [bool(pin.value()) for pin in pins]
    answering, values = [], []
    if all(high):
        bus = SoftI2C(sda=pins[0], scl=pins[1], freq=100000)
        answering = bus.scan()
        for register in registers if address in answering else ():
            try:
                values.append(bus.readfrom_mem(address, register, 1)[0])
            except OSError:
                values.append(None)
    return high, answering, values
"""


def read_registers(path: str, lines: port.Lines, settings: dict[str, Any]) -> dict[str, Any]:
    """This restarts the band. MODE_CONFIG shows that the firmware shut the sensor down."""
    arguments = (
        int(settings["sda_pin"]),
        int(settings["scl_pin"]),
        _ADDRESS,
        [*_REGISTERS.values()],
    )
    with open_repl(path, lines) as repl:
        try:
            repl.run(_READ)
            (sda_high, scl_high), answering, values = repl.evaluate(f"read{arguments}")
        finally:
            repl.restart()
    named = zip(_REGISTERS, values, strict=False)
    return {
        "sda_high": sda_high,
        "scl_high": scl_high,
        "addresses": [f"{address:#04x}" for address in answering],
        "values": {name: None if value is None else f"{value:#04x}" for name, value in named},
    }
