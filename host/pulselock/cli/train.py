"""Train the population model: the projection, the cohort and the thresholds.

Each DATASET is a folder of PERSON/SESSION recordings, or BIDMC or CapnoBase as downloaded. The
shipped model comes from BIDMC, the AIST wrist set and the Empatica E4 set, whose terms allow it.
"""

import argparse
import json
from pathlib import Path

from pulselock.cli import recording_options
from pulselock.errors import YES

EXAMPLE = "pulselock train data/bidmc data/aist_wrist data/e4_wrist --out population.bin"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("datasets", nargs="+", type=Path, metavar="DATASET")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("population.bin"),
        metavar="FILE",
        help="where to write the model (default: population.bin)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    recording_options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from pulselock import progress, training
    from pulselock.cli.template_files import need_writable
    from pulselock.firmware_files import population_path
    from pulselock.home import write_private
    from pulselock.training.corpus import gather
    from pulselock_models import population

    need_writable(args.out)
    sources = training.find_sources(args.datasets, **recording_options.overrides(args))
    examples = gather(progress.counting("finding the recordings' beats", sources, len(sources)))
    model = training.train(examples).pack()
    as_shipped = population_path().exists() and model == population_path().read_bytes()
    write_private(args.out, model)
    result = {
        "model": str(args.out),
        "model_id": f"{population.model_id(model):08x}",
        "people": len({example.who for example in examples}),
        "recordings": len(sources),
        "same_as_shipped": as_shipped,
    }
    if args.json:
        print(json.dumps(result))
    else:
        same = "the same as" if as_shipped else "not"
        print(f"wrote {args.out} from {result['people']} people; it is {same} the shipped model")
    return YES
