# PYTHON_ARGCOMPLETE_OK
"""The command line. Each command is a module in `commands`, imported only when it is asked for.

A command's module has a docstring (its help), `EXAMPLE`, `add_arguments(parser)` and
`run(args)`, which returns the exit code. It imports anything heavy inside `run`.
"""

import argparse
import contextlib
import errno
import importlib
import io
import logging
import os
import stat
import sys
from collections.abc import Sequence
from typing import Any

from pulselock.cli import verbose
from pulselock.cli.options import model_argument
from pulselock.common import redaction
from pulselock.common.terminal import one_line
from pulselock.errors import BAD_INPUT, PulselockError
from pulselock_models import VERSION

_log = logging.getLogger(__name__)

_GROUPS = {
    "everyday": {
        "demo": "see the whole story without hardware",
        "setup": "go from a wired board to a guarded desktop",
        "status": "show the wearer, the battery and the guard",
        "why": "explain why it locked",
        "enroll": "make someone's template, from the band or from recordings",
        "verify": "decide whether the wearer is who a template says",
        "confirm": "vouch for whoever wears the band now",
        "templates": "list, show, install, remove or restore templates",
        "guard": "lock the desktop when the wearer is gone",
        "backup": "save the templates, settings and key in one file",
        "restore": "bring back what a backup saved",
        "uninstall": "remove the guard and all of pulselock's data",
    },
    "working with a band": {
        "boards": "list the boards whose pins are known",
        "flash": "install the firmware on a board",
        "doctor": "check the port, firmware, sensor and signal",
        "monitor": "watch the band's beats and state",
        "record": "save the band's signal to a file",
        "config": "show or change the band's settings",
        "pair": "give the band a key for Bluetooth",
        "wipe": "erase the band's templates, key and settings",
        "sim": "run a simulated band",
        "hil": "run the hardware-in-the-loop tests",
    },
    "laboratory": {
        "trace": "list every beat and state change in a recording",
        "compare": "test whether recordings show the same pulse",
        "evaluate": "measure error rates on a data set",
        "train": "train the population model",
        "bench": "count what the signal path costs",
    },
}
COMMANDS = [name for group in _GROUPS.values() for name in group]
_INTERRUPTED = 130
_PIPE_CLOSED = 141
_LONGEST_CAUSE = 200


class _Parser(argparse.ArgumentParser):
    """argparse makes each sub-command's parser of this class too, so they all take --verbose."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.add_argument(
            "--verbose",
            action="count",
            default=argparse.SUPPRESS,
            help="log each step and frame to stderr, without keys, templates or names",
        )


def build_parser(chosen: str | None) -> argparse.ArgumentParser:
    """The parser, with the arguments of the `chosen` command filled in."""
    parser = _Parser(
        prog="pulselock",
        usage="pulselock [-h] [--verbose] [--version] COMMAND ...",
        description=_overview(),
        epilog="example: pulselock demo\n\n"
        "exit codes: 0 yes, 1 no, 2 bad usage, input or device, 3 not enough signal to say",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    version = f"pulselock {VERSION}"
    parser.add_argument("--version", action="version", version=version)
    # These abbreviations would be ambiguous beside --verbose.
    parser.add_argument(
        "--v", "--ve", "--ver", action="version", version=version, help=argparse.SUPPRESS
    )
    commands = parser.add_subparsers(
        prog="pulselock", dest="command", metavar="COMMAND", required=True, help=argparse.SUPPRESS
    )
    for name in COMMANDS:
        # Abbreviated flags would turn every new flag into a breaking change.
        command = commands.add_parser(
            name, formatter_class=parser.formatter_class, allow_abbrev=False
        )
        if name == chosen:
            module = importlib.import_module(f"pulselock.cli.commands.{name}")
            command.description = module.__doc__
            command.epilog = "example:\n  " + module.EXAMPLE.replace("\n", "\n  ")
            module.add_arguments(command)
            model_argument.add_argument(name, command)
            command.set_defaults(run=module.run)
    return parser


def _overview() -> str:
    """argparse cannot list sub-commands in groups."""
    lines = ["Recognise a wristband's wearer by their pulse."]
    for title, group in _GROUPS.items():
        lines += ["", f"{title}:", *(f"  {name:<11}{summary}" for name, summary in group.items())]
    return "\n".join(lines)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    if "_ARGCOMPLETE" in os.environ:
        _complete()
    if sys.stdout is None or sys.stderr is None:  # Windows starts the guard without a console.
        sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    redaction.forget()
    args = argparse.Namespace()
    with contextlib.ExitStack() as log:
        try:
            args = _parse(sys.argv[1:] if argv is None else argv)
            if args.verbose:
                log.enter_context(verbose.logging_steps(args))
            with model_argument.in_use(args):
                code: int = args.run(args)
            sys.stdout.flush()
        except (Exception, KeyboardInterrupt) as error:
            _log.debug("the command stopped here:", exc_info=True)
            code = _explain(error, args)
        _log.debug("exit code %s", code)
    return code


def _parse(words: Sequence[str]) -> argparse.Namespace:
    parser = build_parser(_command_in(words))
    args, unknown = parser.parse_known_args(words, argparse.Namespace(verbose=0))
    # A command that hands options on to another program sets a `passed_on` default.
    if hasattr(args, "passed_on"):
        args.passed_on = ["--verbose"] * args.verbose + unknown
    elif unknown:
        parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    return args


def _command_in(words: Sequence[str]) -> str | None:
    return next((word for word in words if not word.startswith("-")), None)


def _complete() -> None:
    """Answer a shell that asks how the line may go on, and exit."""
    import argcomplete

    typed = os.environ.get("COMP_LINE", "").split()[1:]
    argcomplete.autocomplete(build_parser(_command_in(typed)), always_complete_options=False)


def _explain(error: BaseException, args: argparse.Namespace) -> int:
    """Say in one line what went wrong, and give the exit code."""
    code = BAD_INPUT
    if isinstance(error, PulselockError):
        line, code = str(error), error.exit_code
    elif isinstance(error, KeyboardInterrupt):
        line, code = "interrupted", _INTERRUPTED
    elif isinstance(error, MemoryError):
        line = (
            "this computer ran out of memory; close other programs, "
            "or give a shorter recording or fewer files"
        )
    elif isinstance(error, OSError) and _is_closed_pipe(error):
        # Python flushes stdout once more as it exits, and would complain.
        with contextlib.suppress(OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    elif isinstance(error, OSError):
        line = f"{f'{error.filename}: ' if error.filename else ''}{error.strerror or error}"
    else:
        verbose.withhold_arguments(args)
        cause = one_line(redaction.redacted(f"{type(error).__name__}: {error}")).rstrip(":")
        cause = cause[:_LONGEST_CAUSE]
        line = f"unexpected error ({cause}); please report it, with the log that --verbose gives"
    print(f"pulselock: {line}", file=sys.stderr)
    return code


def _is_closed_pipe(error: OSError) -> bool:
    """Windows reports one as EINVAL, which has other causes too."""
    if error.errno != errno.EINVAL or error.filename:
        return isinstance(error, BrokenPipeError)
    try:
        sys.stdout.flush()
        return sys.platform == "win32" and stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    except OSError as again:
        return again.errno == errno.EINVAL
