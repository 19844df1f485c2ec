"""`--model`, which every command that uses a population model takes."""

import argparse
import contextlib
from pathlib import Path

from pulselock.signal_path import model_choice

_USERS = frozenset(
    ("bench", "compare", "confirm", "demo", "doctor", "enroll", "evaluate", "flash", "hil")
) | {"monitor", "restore", "setup", "sim", "templates", "trace", "train", "verify"}


def add_argument(command: str, parser: argparse.ArgumentParser) -> None:
    if command in _USERS:
        parser.add_argument(
            "--model",
            type=Path,
            metavar="FILE",
            help=f"the population model (default: {model_choice.VARIABLE}, or the shipped one)",
        )


def in_use(args: argparse.Namespace) -> contextlib.AbstractContextManager[None]:
    """The context in which a command runs."""
    return model_choice.using(getattr(args, "model", None))
