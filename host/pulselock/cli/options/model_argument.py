"""`--model`, which every command that uses a population model takes."""

import argparse
import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

from pulselock.errors import PulselockError
from pulselock.signal_path import model_choice

_BANDS = "the band's own, or without a band the one flashed last"
_SHIPPED = "the shipped one"
# What each command uses if no model is named. Figures must not depend on what was flashed.
_DEFAULTS = {
    **dict.fromkeys(("compare", "enroll", "templates", "trace", "verify"), _BANDS),
    **dict.fromkeys(("confirm", "doctor", "flash", "restore", "setup"), "the band's own"),
    **dict.fromkeys(("bench", "demo", "evaluate", "hil", "sim"), _SHIPPED),
}


def add_argument(command: str, parser: argparse.ArgumentParser) -> None:
    if command not in _DEFAULTS:
        return
    for each in (parser, *_actions_of(parser)):
        each.add_argument(
            "--model",
            default=argparse.SUPPRESS,
            metavar="FILE",
            help=f"a population model from 'pulselock train', or '{model_choice.SHIPPED}' "
            f"(default: {model_choice.VARIABLE}, or else {_DEFAULTS[command]})",
        )


@contextlib.contextmanager
def in_use(args: argparse.Namespace) -> Iterator[None]:
    """The context in which a command runs."""
    name = getattr(args, "model", None)
    if name is not None and (path := model_choice.file_of(name)):
        from pulselock.signal_path.runner.population_model import need_whole

        need_whole(path)  # Before anyone has waited for a band.
    latest = _flashed_last() if _DEFAULTS.get(args.command) == _BANDS else None
    with model_choice.using(name), model_choice.by_default(latest):
        yield


def _flashed_last() -> Path | None:
    from pulselock.device import flashed_models

    try:
        return flashed_models.latest()
    except PulselockError as error:  # A band still names its own, and `verify` may need none.
        print(f"warning: {error}", file=sys.stderr)
        return None


def _actions_of(parser: argparse.ArgumentParser) -> Iterator[argparse.ArgumentParser]:
    """The parsers of `templates install` and the like, which argparse has no public way to list."""
    for argument in parser._actions:
        if isinstance(argument, argparse._SubParsersAction):
            yield from dict.fromkeys(argument.choices.values())
