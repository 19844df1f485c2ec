"""Bring back what 'pulselock backup' saved.

A damaged or newer file changes nothing, and whatever a restore replaces is kept. A band that is
plugged in is offered the settings and the people that it lacks. On a terminal it asks first.
"""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from pulselock import Band
from pulselock.cli.options import port_arguments
from pulselock.cli.screens.questions import Questions, add_yes_argument
from pulselock.common.terminal import printable
from pulselock.device.usb import port
from pulselock.errors import YES, DeviceError

EXAMPLE = "pulselock restore pulselock.backup\npulselock setup ada"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the backup")
    add_yes_argument(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    port_arguments.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from pulselock.desktop import backup
    from pulselock.desktop.service import this_service

    restoration, questions = backup.Restoration(args.file), Questions(args)
    if restoration.displaced:
        questions.before_replacing(
            f"this replaces {', '.join(restoration.displaced)} in your data folder; "
            "the present ones are kept"
        )
    folder = restoration.carry_out()
    if any(name.endswith(".tpl") for name in restoration.displaced):
        _say("the templates that were replaced are kept for 'pulselock templates restore NAME'")
    if folder:
        _say(f"the files that were replaced are kept in {folder}")
    for name in restoration.skipped:
        _say(f"left out {name}, which is unknown, since the data folder is not pulselock's alone")
    for key, simulated in (("band.key", False), ("sim/band.key", True)):
        if key in restoration.changes:
            this_service(simulated).restart()
    result = {
        "people": backup.people_in(restoration.files),
        "restored": restoration.changes,
        "displaced": restoration.displaced,
        "displaced_to": folder and str(folder),
        "band": _offer_to_band(args, questions),
    }
    if args.json:
        print(json.dumps(result))
    else:
        print(printable(f"restored {backup.summary(restoration.files)}"))
    _say("next, 'pulselock setup' checks the band and the key, and installs the guard")
    return YES


def _offer_to_band(args: argparse.Namespace, questions: Questions) -> dict[str, Any] | None:
    from pulselock.cli.screens.offers import offer_people, offer_settings

    try:
        with Band.connect(args) as band:
            # Settings go first, so that no template is ever there with laxer ones than it had.
            settings = offer_settings(band, questions.agrees, overriding=True)
            return {"settings": settings, "installed": offer_people(band, questions.agrees)}
    except port.NoBandError:
        return None
    except DeviceError as error:
        _say(f"the laptop is restored, but not the band: {error}")
        return None


def _say(news: str) -> None:
    print(printable(news), file=sys.stderr)
