"""Erase the band's templates, Bluetooth key, settings and attempt count.

The firmware stays, and so do the laptop's copies of the templates.
"""

import argparse
import sys

from pulselock.cli.questions import ask
from pulselock.device import Band, port
from pulselock.errors import NO, YES, PulselockError

EXAMPLE = "pulselock wipe --yes"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--yes", action="store_true", help="do not ask first")
    port.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if not args.yes and not sys.stdin.isatty():
        raise PulselockError("wipe erases the band's templates, key and settings; pass --yes")
    with Band.connect(args) as band:
        names = ", ".join(stored.label for stored in band.templates()) or "none"
        if not args.yes and not ask(f"Erase the band's key, settings and templates ({names})?"):
            print("nothing was erased")
            return NO
        band.wipe()
    print("the band's templates, key and settings are erased")
    return YES
