"""Show or change the band's settings. They take effect at once and survive a reset.

On a named board, a pin is a GPIO's number or the label printed beside it. The laptop remembers
the settings, and offers them to a band that is wiped or replaced.
"""

import argparse
import json
import sys

from pulselock.cli.options import port_arguments
from pulselock.cli.screens.offers import listed, offer_settings, spelled
from pulselock.device import Band, boards, remembered_settings
from pulselock.errors import YES, PulselockError
from pulselock_models import settings
from pulselock_models.settings import PINS

EXAMPLE = """pulselock config
pulselock config sda_pin=4 scl_pin=5
pulselock config clasp_pin=D3
pulselock config require_confirm on
pulselock config --reset hold_s"""

MEANINGS = {
    "sda_pin": "GPIO of the sensor's SDA",
    "scl_pin": "GPIO of the sensor's SCL",
    "i2c_khz": "bus speed, 100 to 400",
    "swap_leds": "for clones whose red and infrared LEDs are exchanged",
    "led": "infrared, or green on a MAX30101 or MAX30105",
    "led_ma": "LED current on skin, 1 to 51; none chooses it automatically",
    "status_led_pin": "GPIO of an LED that shows the state",
    "battery_pin": "ADC pin with half the battery's voltage",
    "clasp_pin": "GPIO that the closed strap joins to ground",
    "usb_pin": "GPIO that is high while USB gives power",
    "sleep": "off the wrist: on, off, or auto for when usb_pin shows no cable",
    "false_accept_permille": "strangers to accept in 1000 attempts, 1 to 200; a target",
    "require_confirm": "only 'pulselock confirm' can verify a wearer",
    "hold_s": "the most seconds to stay verified without seeing the pulse, 5 to 3600",
    "vigilance": "relaxed, normal or strict: fewer false locks, or more swaps noticed",
    "heart_rate_service": "give the heart rate to anyone in Bluetooth range",
}
_WORDS = {"on": True, "true": True, "yes": True, "off": False, "false": False, "no": False}
_WORDS_FOR_NONE = ("none", "auto", "null")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "words", nargs="*", metavar="NAME[=VALUE]", help="settings to show, or to change"
    )
    parser.add_argument(
        "--reset", action="append", default=[], metavar="NAME", help="go back to the default"
    )
    parser.add_argument(
        "--restore", action="store_true", help="put back the settings that this laptop remembers"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    port_arguments.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from pulselock.device.board_checks import pin_warnings

    words = args.words
    if len(words) == 2 and "=" not in "".join(words) and words[1] not in MEANINGS:
        words = ["=".join(words)]
    pairs = [word.partition("=") for word in words]
    names = [name for name, _, _ in pairs] + args.reset
    for name in names:
        if name not in MEANINGS:
            raise PulselockError(f"there is no setting {name!r}; choose from {', '.join(MEANINGS)}")
    given = {name: text for name, equals, text in pairs if equals}
    changes = {name: _parse(name, text) for name, text in given.items() if name not in PINS}
    with Band.connect(args) as band:
        info = band.info()
        board = boards.known(info.board)
        changes |= {name: _parse_pin(name, given[name], board) for name in PINS if name in given}
        if args.restore:
            offer_settings(band, lambda _: True, overriding=True)
        values = band.configure(args.reset, **changes) if changes or args.reset else band.settings()
        remembered_settings.remember(band, changed=[*changes, *args.reset])
        if not names and (lacking := remembered_settings.missing_from(band).fitting):
            note = f"this laptop also remembers {listed(lacking)}; --restore puts that back"
            print(note, file=sys.stderr)
    for warning in pin_warnings(info.chip, board, {name: values[name] for name in changes}):
        print(warning, file=sys.stderr)
    shown = {name: values[name] for name in names or MEANINGS if name in values}
    if args.json:
        print(json.dumps(shown))
    else:
        for name, value in shown.items():
            text = board.label(value) if board and name in PINS and value is not None else value
            print(f"{name:<22} {spelled(text):<8} {MEANINGS[name]}")
    return YES


def _parse_pin(name: str, text: str, board: boards.Board | None) -> bool | int | str | None:
    if board and text.lower() not in _WORDS_FOR_NONE:
        return board.pin(name, text)
    try:
        return _parse(name, text)
    except PulselockError as error:
        raise PulselockError(
            f"{error}; for a board's labels, first run 'pulselock flash --board NAME'"
        ) from None


def _parse(name: str, text: str) -> bool | int | str | None:
    if name in settings.CHOICES:
        return text.lower()
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if text.lower() in _WORDS_FOR_NONE:
        return None
    if text.isascii() and text.isdecimal() and len(text) < 9:
        return int(text)
    raise PulselockError(f"{name} cannot be {text!r}; give a whole number, on, off or none")
