"""The sensor's problems in words, each with its remedy."""

from typing import Any

from pulselock.device.band import Band
from pulselock.device.reports import SensorReport
from pulselock.errors import DeviceError

_WORDS = {
    "absent": "nothing answers at I2C address 0x57 with SDA on GPIO {sda_pin} and SCL on GPIO "
    "{scl_pin}; check the wiring and that both lines have pull-ups to 3.3 V (some breakouts pull "
    "them to 1.8 V), or set the pins with 'pulselock config sda_pin=N scl_pin=N'",
    "max30100": "the sensor is a MAX30100 (part id 0x11), which has other registers; "
    "replace it with a MAX30102",
    "unknown_part": "the chip at I2C address 0x57 has part id {part_id:#04x}, not a MAX30102's "
    "0x15; check which breakout this is",
    "settings": "the sensor does not keep its settings; check its supply, or replace it",
    "stalled": "the sensor answers but gives no samples; unplug the band for a moment, "
    "and check the sensor's supply",
    "bus": "transfers on the I2C bus fail; shorten the wires, check the pull-ups to 3.3 V, "
    "or try 'pulselock config i2c_khz=100'",
    "brown_out": "the sensor keeps losing power; check its supply wires",
    "rate": "the sensor gives {rate_hz:.1f} samples a second instead of 100; "
    "it is faulty or not a real MAX30102, so replace it",
    "led_check": "the LED check is running; wait for it to end",
}


def explain(sensor: SensorReport, settings: dict[str, Any]) -> str | None:
    """Cause and remedy, or None if the sensor works."""
    if sensor.problem is None:
        return None
    words = _WORDS.get(sensor.problem, "the sensor reports '{problem}'; upgrade pulselock")
    return words.format(
        **settings, problem=sensor.problem, part_id=sensor.part_id or 0, rate_hz=sensor.rate_hz or 0
    )


def need_sensor(band: Band) -> None:
    """Refuse to wait for a signal that cannot come."""
    sensor = band.info().sensor
    if sensor.problem:
        raise DeviceError(explain(sensor, band.settings()))
