"""Flash a simulated band, enrol its owner, then try the owner, a stranger and a hand-over.

The wearers are synthetic unless you give two recordings. Nothing is stored. The exit code is 0
when every scene ends as it should, and 1 when the band decides otherwise.
"""

import argparse
import dataclasses
import json
import sys
from pathlib import Path

from pulselock.cli.options import recording_options
from pulselock.errors import NO, YES, PulselockError

EXAMPLE = "pulselock demo\npulselock demo --owner me.csv --other friend.csv"

_SCENES = {
    "owner": "the owner puts the band on",
    "stranger": "a stranger puts it on",
    "owner again": "the owner puts it on again",
    "swap": "it slides onto the stranger, without leaving skin",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--owner", type=Path, metavar="FILE", help="enrol on its start, and verify on what follows"
    )
    parser.add_argument("--other", type=Path, metavar="FILE", help="somebody else's recording")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    recording_options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from pulselock.lab import demo_scenes

    if bool(args.owner) != bool(args.other):
        raise PulselockError("the demo needs two people; give both --owner and --other, or neither")

    def say(line: str) -> None:
        print(line, file=sys.stderr if args.json else sys.stdout, flush=True)

    if args.owner:
        files = (recording_options.load(path, args) for path in (args.owner, args.other))
        cast = demo_scenes.recorded_cast(*files)
    else:
        say("The wearers are synthetic: this shows how the band behaves, not how accurate it is.")
        cast = demo_scenes.synthetic_cast()
    on_band = demo_scenes.has_simulator()
    if not on_band:
        say(f"{demo_scenes.why_no_simulator()}; the firmware's engine runs alone.")
    scenes = []
    with demo_scenes.open_stage(on_band, say) as stage:
        for scene in demo_scenes.play(stage, cast):
            scenes.append(scene)
            say(f"{_SCENES[scene.name] + ':':<38} {scene.outcome()}")
    as_expected = all(scene.as_expected for scene in scenes)
    if args.json:
        result = {
            "synthetic": not args.owner,
            "simulated_band": on_band,
            "as_expected": as_expected,
            "scenes": [dataclasses.asdict(scene) for scene in scenes],
        }
        print(json.dumps(result))
    return YES if as_expected else NO
