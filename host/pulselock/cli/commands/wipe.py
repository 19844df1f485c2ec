"""Erase the band's templates, Bluetooth key, settings and attempt count.

The firmware stays. So do the laptop's templates and its memory of the settings, which 'setup'
offers back.
"""

import argparse
import sys

from pulselock.cli.options import port_arguments
from pulselock.cli.screens.questions import ask
from pulselock.device import Band, remembered_settings
from pulselock.device.usb import port
from pulselock.errors import NO, YES, DeviceError, PulselockError

EXAMPLE = "pulselock wipe --yes"

_QUESTION = "Erase the band's key, settings and templates"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--yes", action="store_true", help="do not ask first")
    port_arguments.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if not args.yes and not sys.stdin.isatty():
        raise PulselockError("wipe erases the band's templates, key and settings; pass --yes")
    agreed = args.yes
    with port.resolve(args) as path:
        lines = port.Lines.of(args)
        try:
            with Band.connect(lines.at(path)) as band:
                names = ", ".join(stored.label for stored in band.templates()) or "none"
                if agreed := agreed or ask(f"{_QUESTION} ({names})?"):
                    remembered_settings.remember(band)
                    band.wipe()
        except port.OpeningError:
            raise
        except DeviceError as error:
            _say(f"{str(error).partition(';')[0]}, so this goes through the REPL")
            if agreed := agreed or ask(f"{_QUESTION}?"):
                _wipe_from_repl(path, lines)
    print("the band's templates, key and settings are erased" if agreed else "nothing was erased")
    return YES if agreed else NO


def _wipe_from_repl(path: str, lines: port.Lines) -> None:
    from pulselock.device.flashing.install import erase_data
    from pulselock.device.flashing.repl import open_repl

    with open_repl(path, lines, _say) as repl:
        erase_data(repl)
        repl.restart()


def _say(step: str) -> None:
    print(step, file=sys.stderr)
