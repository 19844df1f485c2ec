"""The band's settings: names, defaults for each chip, and the values allowed."""

from pulselock_models import attempts
from pulselock_models.scales import MOST_LED_MA

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Settings = dict[str, Any]

# Default SDA and SCL, usable pins, ADC1 pins. Pins of the flash, the console and USB are left
# out: driving one would crash the board at every boot, or cut the only way to undo the setting.
_CHIPS = {
    "esp32": (21, 22, ((0, 0), (2, 2), (4, 5), (12, 23), (25, 27), (32, 33)), (32, 39)),
    "esp32s3": (8, 9, ((0, 18), (21, 21), (38, 42), (45, 48)), (1, 10)),
    "esp32c3": (6, 7, ((0, 10),), (0, 4)),
    "esp32c6": (22, 23, ((0, 11), (14, 15), (18, 23)), (0, 6)),
}
_RANGES = {
    "i2c_khz": (100, 400),
    "led_ma": (1, MOST_LED_MA),
    "false_accept_permille": (1, 200),
    "hold_s": (5, attempts.LONGEST_HOLD_S),
}
CHOICES = {
    "vigilance": attempts.VIGILANCES,
    "led": ("infrared", "green"),
    "sleep": ("auto", "on", "off"),
}
PINS = ("sda_pin", "scl_pin", "status_led_pin", "battery_pin", "clasp_pin", "usb_pin")
BUS_PINS = ("sda_pin", "scl_pin")
BOARD_FILE = "/pulselock_board.json"


def chip_of(machine: str) -> str:
    """The family of the part at the end of `os.uname().machine`, such as an ESP32-C3FH4."""
    part = machine.split(" ")[-1].lower().replace("-", "")
    end = 6
    while part[end : end + 1].isdigit():
        end += 1
    # The first ESP32's own parts are called D0WD, S0WD, U4WDH, PICO and UNICORE.
    if end > 6 and part[5] in "schpe" and part[5:end] != "s0":
        return part[:end]
    return part[:5]


def defaults(chip: str) -> "Settings":
    """Every setting's value on a new band. Those that default to None may be None."""
    return {
        "sda_pin": _CHIPS[chip][0],
        "scl_pin": _CHIPS[chip][1],
        "i2c_khz": 400,
        "swap_leds": False,
        "led": "infrared",
        "led_ma": None,
        "status_led_pin": None,
        "battery_pin": None,
        "clasp_pin": None,
        "usb_pin": None,
        "sleep": "auto",
        "false_accept_permille": 20,
        "require_confirm": False,
        "hold_s": attempts.DEFAULT_HOLD_S,
        "vigilance": attempts.DEFAULT_VIGILANCE,
        "heart_rate_service": False,
    }


def complete(chosen: "Settings", chip: str, board: "Settings | None" = None) -> "Settings":
    """The defaults overlaid with the board's `pins`, and then with `chosen`.

    The board's `held` pins are not free. Raises ValueError, naming the setting at fault.
    """
    settings = defaults(chip)
    given = dict(board["pins"]) if board else {}
    given.update(chosen)
    for name, value in given.items():
        if name not in settings:
            raise ValueError("there is no setting " + repr(name))
        if type(settings[name]) is bool:
            if type(value) is not bool:
                raise ValueError(name + " must be on or off")
        elif name in CHOICES:
            if value not in CHOICES[name]:
                raise ValueError(name + " must be one of " + ", ".join(CHOICES[name]))
        elif value is not None or settings[name] is not None:
            check_number(name, value, chip)
        settings[name] = value
    pins = [settings[name] for name in PINS if settings[name] is not None]
    for pin, _ in board["held"] if board else ():
        pins.append(pin)
    for pin in pins:
        if pins.count(pin) > 1:
            raise ValueError("pin " + str(pin) + " cannot have two uses")
    return settings


def check_boot(name: str, pin: int, chip: str) -> None:
    """Raises ValueError if what is wired to the pin could stop the chip from starting.

    It is no part of `complete`, since a band that has such a pin stored must go on working.
    """
    # One pin must be high as the chip starts, and on some another must be low.
    high, low = (0, 12) if chip == "esp32" else (0, 45) if chip == "esp32s3" else (9, -1)
    pulled_up = name in BUS_PINS
    if (pin == high and not pulled_up) or (pin == low and (pulled_up or name == "usb_pin")):
        raise ValueError(name + " on GPIO " + str(pin) + " can stop a boot; choose another pin")


def check_number(name: str, value: object, chip: str) -> None:
    spans: tuple[tuple[int, int], ...] = _CHIPS[chip][2]
    if name in _RANGES:
        spans = (_RANGES[name],)
    elif name == "battery_pin":
        spans = (_CHIPS[chip][3],)
    elif chip == "esp32" and name in ("clasp_pin", "usb_pin"):  # 34 to 39 are inputs only.
        spans = spans[:-1] + ((32, 39),)
    if type(value) is not int or not any(low <= value <= high for low, high in spans):
        allowed = [str(low) + ("" if low == high else "-" + str(high)) for low, high in spans]
        where = " on an " + chip if name in PINS else ""
        raise ValueError(name + " must be " + ", ".join(allowed) + where)
