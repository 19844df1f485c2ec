"""Everything that can be made to go wrong, and stay wrong until it is cleared."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, SupportsFloat, TypeVar

from pulselock.common.argument_checks import wrong_type
from pulselock.errors import PulselockError

_T = TypeVar("_T")


def _fault(default: _T, meaning: str, low: float = 0, high: float = math.inf) -> _T:
    return field(default=default, metadata={"meaning": meaning, "low": low, "high": high})


@dataclass
class Faults:
    """The models read these as they go, and count down the ones that are counts."""

    no_sensor: bool = _fault(False, "nothing answers on the bus")
    bus_errors: int = _fault(0, "the next N transfers are not acknowledged")
    bus_error_rate: float = _fault(0.0, "this share of transfers is not acknowledged", high=1)
    torn_reads: int = _fault(0, "the next N FIFO reads fail half-way, with the pointer moved")
    bus_stuck: bool = _fault(
        False, "SDA is held low, and a transfer takes a second or more to fail"
    )
    bus_hang: bool = _fault(False, "a transfer never returns")
    sensor_stalled: bool = _fault(False, "the sensor answers but makes no samples")
    reset_stuck: bool = _fault(False, "the sensor's reset bit never clears")
    max30100: bool = _fault(False, "the part is a MAX30100")
    green_led: bool = _fault(False, "the part is a MAX30101 or MAX30105, with a green LED too")
    false_overflow: bool = _fault(False, "the overflow counter reads 1 when nothing was lost")
    swapped_leds: bool = _fault(False, "a clone with red and infrared swapped")
    clock_error: float = _fault(0.0, "the sensor's clock is fast by this share", -0.99, 10)
    ambient_light: bool = _fault(False, "ambient light overflows and spoils the samples")
    led_gain: float = _fault(1.0, "the LEDs are this many times as bright", high=1000)
    sensor_noise: float = _fault(0.0, "counts of noise, whatever the LED current", high=100_000)
    corrupt_rate: float = _fault(0.0, "this share of serial bytes is changed", high=1)
    drop_rate: float = _fault(0.0, "this share of serial bytes is lost", high=1)
    noise_interrupts: bool = _fault(False, "a changed byte may become Ctrl-C")
    usb_stall: bool = _fault(False, "a write blocks for 200 ms when nobody has the port open")
    reset_on_open: bool = _fault(False, "opening the port resets the board")
    reset_on_close: bool = _fault(False, "closing the port resets the board")
    boot_delay_s: float = _fault(0.3, "seconds from a reset until MicroPython runs", high=3600)
    ticks_wrap_s: float = _fault(0.0, "the ticks wrap so many seconds after a start", high=86_400)
    bootloader: bool = _fault(False, "a reset ends in the ROM's download mode")
    flash_erase_ms: float = _fault(45.0, "milliseconds to erase a flash block", high=60_000)
    flash_failing: bool = _fault(False, "every flash write fails")
    power_cut_at_write: int = _fault(0, "the power goes half-way through the Nth flash write")
    radio_crashes: bool = _fault(False, "starting Bluetooth crashes the chip")
    radio_hangs: bool = _fault(False, "starting Bluetooth never returns")
    radio_leak_bytes: int = _fault(0, "each stop of Bluetooth loses this much of the system's heap")
    usb_dies_in_sleep: bool = _fault(
        False, "a cable plugged in during light sleep stays dead until the chip has been off"
    )
    missed_disconnects: int = _fault(0, "the firmware is not told of the next N disconnections")
    system_heap_kb: int = _fault(
        66, "KB that the system has free before Bluetooth starts; under 38, that crashes"
    )
    psram: bool = _fault(False, "the module has PSRAM, so GPIO 16 and 17 are refused")
    adc_uncalibrated: bool = _fault(False, "reading a voltage fails, as on an early ESP32")
    crashing_pin: int = _fault(-1, "setting this GPIO up crashes the chip", -1, 48)

    def inject(self, values: Mapping[str, Any]) -> None:
        """Set the named faults, or none of them if any is wrong."""
        for name, value in values.items():
            _check(name, value)
        for name, value in values.items():
            setattr(self, name, type(getattr(self, name))(value))

    def clear(self) -> None:
        self.inject(dataclasses.asdict(Faults()))

    def active(self) -> dict[str, float]:
        values = dataclasses.asdict(self)
        return {name: value for name, value in values.items() if value != _FIELDS[name].default}


_FIELDS = {entry.name: entry for entry in dataclasses.fields(Faults)}
MEANINGS: dict[str, str] = {name: entry.metadata["meaning"] for name, entry in _FIELDS.items()}


def takes(name: str) -> str:
    """What a fault's value may be, in a word or two."""
    default = _field(name).default
    return "on, off" if isinstance(default, bool) else f"N, normally {default:g}"


def parse_fault(name: str, text: str | None) -> float:
    """The value of a fault as a user writes it: a number, `on` or `off`."""
    default: Any = _field(name).default
    if text == "off":
        return float(default)
    if isinstance(default, bool) and text in (None, "on"):
        return True
    try:
        value = float(text or "")
    except ValueError:
        wanted = "on or off" if isinstance(default, bool) else "a number, or off"
        raise PulselockError(f"the fault {name} takes {wanted} ({MEANINGS[name]})") from None
    _check(name, value)
    return value


def _field(name: str) -> "dataclasses.Field[Any]":
    if name not in _FIELDS:
        raise PulselockError(f"there is no fault {name!r}; `pulselock sim faults` lists them")
    return _FIELDS[name]


def _check(name: str, value: float) -> None:
    limits = _field(name).metadata
    if not isinstance(value, SupportsFloat):
        raise wrong_type(f"the fault {name}", "a number, True or False", value)
    if not (math.isfinite(value) and limits["low"] <= value <= limits["high"]):
        raise PulselockError(
            f"the fault {name} cannot be {value}; give {limits['low']:g} to {limits['high']:g}"
        )
