"""Train a population model on your own people, and measure it beside the shipped one.

Each DATASET is a folder of PERSON/SESSION recordings, or BIDMC or CapnoBase as downloaded. It takes
at least 6 people and 12 sessions; three minutes of ten people on each of two days is a good start.

The methods are tried on people who are held out, and the best is written: 'recalibrate' moves the
shipped model's thresholds, 'adapt' also fits it to your sensor, and 'scratch' starts from nothing.
That one is tried from 30 people on, or if the shipped model learned from these people itself.

The features are found by the firmware installed with this tool, unless --source or PULSELOCK_SOURCE
names a checkout. The model records how they behaved, so that a later change to them is noticed.
"""

import argparse
import dataclasses
import json
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from pulselock.cli.options import recording_options
from pulselock.errors import YES
from pulselock.signal_path import firmware_files
from pulselock.signal_path.model_choice import SHIPPED
from pulselock.signal_path.model_file import METHODS, SCRATCH

if TYPE_CHECKING:
    from pulselock.lab.evaluation.model_advice import Trained

EXAMPLE = """pulselock train study --out study.bin
pulselock train data/bidmc data/aist_wrist data/e4_wrist --out population.bin"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("datasets", nargs="+", type=Path, metavar="DATASET")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("population.bin"),
        metavar="FILE",
        help="where to write the model (default: population.bin)",
    )
    parser.add_argument(
        "--method", choices=METHODS, help="use this method (default: the one that measures best)"
    )
    parser.add_argument(
        "--source", type=Path, metavar="DIR", help="train for the firmware of this checkout"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    recording_options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    with firmware_files.using(args.source) as source:
        return _train(args, source)


def _train(args: argparse.Namespace, firmware: firmware_files.FirmwareSource) -> int:
    from pulselock.common import progress
    from pulselock.common.home import need_writable, write_private
    from pulselock.lab import training
    from pulselock.lab.evaluation import tables
    from pulselock.lab.evaluation.model_advice import train_and_compare
    from pulselock.signal_path.runner.population_model import marked
    from pulselock_models import population

    need_writable(args.out)
    sources = training.find_sources(args.datasets, **recording_options.overrides(args))
    progress.say(f"the firmware comes from {firmware}")
    trained = train_and_compare(sources, args.method)
    model = marked(trained.model.pack())
    as_shipped = firmware.model.exists() and model == firmware.model.read_bytes()
    write_private(args.out, model)
    if args.json:
        result = {
            "model": str(args.out),
            "model_id": f"{population.model_id(model):08x}",
            "people": trained.people,
            "recordings": len(sources),
            "same_as_shipped": as_shipped,
            "source": str(firmware.folder),
            "method": trained.model.method,
            "held_out": [dataclasses.asdict(each) for each in trained.figures],
            "use": SHIPPED if as_shipped else trained.use,
        }
        print(json.dumps(result))
        return YES
    same = "the same as" if as_shipped else "not"
    print(f"wrote {args.out} from {trained.people} people; it is {same} the shipped model\n")
    print(tables.as_block(tables.held_out(trained.figures, trained.model.method)))
    print(f"{tables.INTERVALS}\n")
    if not as_shipped:
        print("\n".join([*_cautions(trained), _advice(trained, args)]))
    return YES


def _cautions(trained: "Trained") -> list[str]:
    from pulselock.lab.evaluation.protocols import SAME_SESSION

    found = []
    if all(each.protocol == SAME_SESSION for each in trained.figures):
        found.append("nothing here shows how it does on another day; record everyone again then")
    if trained.model.method == SCRATCH:
        found.append(
            "a model from scratch also follows the wearer in its own way; check that with "
            "'pulselock evaluate --measure working-day'"
        )
    return found


def _advice(trained: "Trained", args: argparse.Namespace) -> str:
    if trained.use == SHIPPED:
        return f"keep the shipped model: {trained.why}"
    file = args.out.absolute() if str(args.out) == SHIPPED else args.out
    words = ["pulselock", "flash", "--model", str(file)]
    command = shlex.join(words + (["--source", str(args.source)] if args.source else []))
    if trained.use is None:
        return f"{trained.why}, so judge by the figures above\nto use the new model: {command}"
    return f"use the new model: {trained.why}\nnext: {command}"
