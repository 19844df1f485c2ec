"""Measure the firmware's error rates on recordings.

Each DATASET is a folder of PERSON/SESSION recordings, BIDMC or CapnoBase as downloaded, or a folder
of such sets. No person is scored by a model that learned from them: a model's training recordings
are recognised by their content, and get models that are made without the people under test.
"""

import argparse
import json
from pathlib import Path

from pulselock.cli.options import false_accept, recording_options
from pulselock.errors import YES, NotEnoughSignalError, PulselockError
from pulselock.lab.evaluation.options import (
    BAND,
    DEFAULT_PAIRS,
    MATCHERS,
    MEASURES,
    USUAL_MEASURES,
    Options,
)
from pulselock_models.attempts import DEFAULT_PERMILLE, DEFAULT_VIGILANCE, VIGILANCES

EXAMPLE = """pulselock evaluate recordings --html report.html
pulselock evaluate other-people --model study.bin
pulselock evaluate data/bidmc --train data/aist_wrist data/e4_wrist --matcher gmm-ubm"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("datasets", nargs="+", type=Path, metavar="DATASET")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--html", type=Path, metavar="FILE", help="also write a report with charts")
    parser.add_argument(
        "--measure",
        action="extend",
        nargs="+",
        choices=MEASURES,
        metavar="WHAT",
        help=f"measure only these: {', '.join(MEASURES)}; the last two only if asked",
    )
    parser.add_argument(
        "--vigilance",
        action="extend",
        nargs="+",
        choices=VIGILANCES,
        help="the band's setting (default: normal); working-day measures each that is named",
    )
    parser.add_argument(
        "--matcher",
        action="extend",
        nargs="+",
        choices=(*MATCHERS, "all"),
        metavar="NAME",
        help=f"compare the band, by EER, rank-1 and C metric, with: {', '.join(MATCHERS[1:])}, all",
    )
    parser.add_argument(
        "--ablation", action="store_true", help="also score with families of features left out"
    )
    parser.add_argument(
        "--train",
        action="extend",
        nargs="+",
        type=Path,
        metavar="DATASET",
        help="other sets to learn from, where the model itself cannot be used",
    )
    parser.add_argument(
        "--sessions",
        default="*",
        metavar="PATTERN",
        help="measure only the sessions with such a name, as in 'rest*'",
    )
    parser.add_argument(
        "--pairs",
        type=_count,
        default=DEFAULT_PAIRS,
        metavar="N",
        help=f"the most hand-overs, and strangers trying, in each set (default: {DEFAULT_PAIRS})",
    )
    false_accept.add_arguments(parser)
    recording_options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from pulselock.common.home import write_private
    from pulselock.lab.evaluation import study, tables

    # Better to hear of this now than after minutes of work.
    if args.html and (args.html.is_dir() or not args.html.absolute().parent.is_dir()):
        raise PulselockError(f"cannot write {args.html}; name a file in a folder that exists")
    results = study.evaluate(args.datasets, _options(args))
    print(json.dumps(results.to_json(), allow_nan=False) if args.json else tables.as_text(results))
    if args.html:
        from pulselock.lab.evaluation.html_report import as_html

        write_private(args.html, as_html(results).encode())
    protocols = [v for each in results.data_sets for v in each.verification.values()]
    if protocols and not any(v.matchers[BAND] for v in protocols):
        raise NotEnoughSignalError(
            "nobody could be both enrolled and tested; record two minutes of each person at rest"
        )
    return YES


def _options(args: argparse.Namespace) -> Options:
    matchers = args.matcher or ()
    share = args.false_accept
    return Options(
        measures=tuple(args.measure or USUAL_MEASURES),
        vigilances=tuple(args.vigilance or [DEFAULT_VIGILANCE]),
        matchers=MATCHERS if "all" in matchers else (BAND, *matchers),
        ablation=args.ablation,
        train=tuple(args.train or ()),
        sessions=args.sessions,
        permille=DEFAULT_PERMILLE if share is None else round(1000 * share),
        pairs=args.pairs,
        reading=recording_options.overrides(args),
    )


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(text)
