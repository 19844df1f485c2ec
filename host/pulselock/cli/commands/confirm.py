"""Vouch that whoever wears the band now is NAME, over USB or Bluetooth.

The band waits up to 30 s for a pulse, and follows it until it is taken off or the wearer changes.
Exits with 3 if no pulse comes.

--learn listens until the pulse is steady, as 'enroll --add' does, and asks as it does.
"""

import argparse
import json
from typing import TYPE_CHECKING

from pulselock import Band
from pulselock.cli.options import bluetooth_options, durations, port_arguments
from pulselock.cli.screens.questions import Questions, add_yes_argument
from pulselock.common.names import checked_name
from pulselock.errors import YES, PulselockError

if TYPE_CHECKING:
    from pulselock.device.ble.client import RemoteBand

EXAMPLE = """pulselock confirm ada
pulselock confirm ada --ble
pulselock confirm ada --learn"""

_BLUETOOTH_S = 20.0
_LEARNING_S = 180.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="someone enrolled on the band")
    parser.add_argument(
        "--learn", action="store_true", help="also add this wearing to the template (USB only)"
    )
    parser.add_argument(
        "--timeout",
        type=durations.seconds,
        metavar="SECONDS",
        help=f"how long --ble may try (default: {_BLUETOOTH_S:g}), "
        f"or --learn may listen (default: {_LEARNING_S:g})",
    )
    add_yes_argument(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    bluetooth_options.add_arguments(parser)
    port_arguments.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    name = checked_name(args.name)
    wearings = None
    if bluetooth_options.chosen(args):
        slot = _over_bluetooth(args, name)
    else:
        with Band.connect(args) as band:
            if args.learn:
                slot, wearings = _learn(args, band, name)
            else:
                slot = band.confirm(name)
    if args.json:
        print(json.dumps({"name": name, "slot": slot, "wearings": wearings}))
    else:
        learned = f", and added this wearing to the template, which has {wearings}"
        print(f"confirmed {name}{learned if wearings else ''}")
    return YES


def _over_bluetooth(args: argparse.Namespace, name: str) -> int | None:
    if args.learn:
        raise PulselockError("nothing over Bluetooth changes a template; use --learn over USB")

    async def vouch(band: "RemoteBand") -> int | None:
        from pulselock.device.ble.decisions import confirm

        return (await confirm(band, name, args.timeout or _BLUETOOTH_S)).slot

    return bluetooth_options.with_band(args, vouch)


def _learn(args: argparse.Namespace, band: Band, name: str) -> tuple[int | None, int]:
    from pulselock.cli.screens.capture_line import enrolment_progress
    from pulselock.device.wearers.enrolling import learn

    questions = Questions(args)
    done = learn(
        band,
        name,
        timeout_s=args.timeout or _LEARNING_S,
        warn=questions.before_replacing,
        review=questions.before_adding,
        progress=enrolment_progress,
    )
    questions.afterwards(done.enrolment, added_in_place=True)
    return done.slot, len(done.template.wearings)
