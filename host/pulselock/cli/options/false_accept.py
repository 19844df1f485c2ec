"""The flag that sets the threshold for a recording, as `pulselock config` does for the band."""

import argparse
from typing import Any


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--false-accept",
        type=_share,
        metavar="PERCENT",
        help="how many strangers' attempts in a hundred may succeed, 0.1 to 20 (default: 2)",
    )


def keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The flag as a keyword for `pulselock.trace` and `pulselock.verify`."""
    return {} if args.false_accept is None else {"false_accept": args.false_accept}


def _share(text: str) -> float:
    try:
        percent = float(text.removesuffix("%"))
    except ValueError:
        percent = 0
    if not 0.1 <= percent <= 20:
        raise argparse.ArgumentTypeError(f"{text!r} is not a percentage from 0.1 to 20")
    return percent / 100
