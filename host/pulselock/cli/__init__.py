"""The command line. Each command is a module in `commands`, imported only when it is asked for.

A command's module has a docstring (its help), `EXAMPLE`, `add_arguments(parser)` and
`run(args)`, which returns the exit code. It imports anything heavy inside `run`.
"""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence

from pulselock.cli.options import model_argument
from pulselock.errors import BAD_INPUT, PulselockError
from pulselock_models import VERSION

_GROUPS = {
    "everyday": {
        "demo": "see the whole story without hardware",
        "setup": "go from a wired board to a guarded desktop",
        "status": "show the wearer, the battery and the guard",
        "enroll": "make someone's template, from the band or from recordings",
        "verify": "decide whether the wearer is who a template says",
        "confirm": "vouch for whoever wears the band now",
        "templates": "list, show, install, remove or restore templates",
        "guard": "lock the desktop when the wearer is gone",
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


def build_parser(chosen: str | None) -> argparse.ArgumentParser:
    """The parser, with the arguments of the `chosen` command filled in."""
    parser = argparse.ArgumentParser(
        prog="pulselock",
        usage="pulselock [-h] [--version] COMMAND ...",
        description=_overview(),
        epilog="example: pulselock demo\n\n"
        "exit codes: 0 yes, 1 no, 2 bad usage, input or device, 3 not enough signal to say",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"pulselock {VERSION}")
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
    words = list(sys.argv[1:] if argv is None else argv)
    if sys.stdout is None or sys.stderr is None:  # Windows starts the guard without a console.
        sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = build_parser(words[0] if words else None)
    args, unknown = parser.parse_known_args(words)
    # A command that hands options on to another program sets a `passed_on` default.
    if hasattr(args, "passed_on"):
        args.passed_on = unknown
    elif unknown:
        parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    try:
        with model_argument.in_use(args):
            code: int = args.run(args)
        sys.stdout.flush()
        return code
    except PulselockError as error:
        print(f"pulselock: {error}", file=sys.stderr)
        return error.exit_code
    except MemoryError:
        print(
            "pulselock: this computer ran out of memory; close other programs, "
            "or give a shorter recording or fewer files",
            file=sys.stderr,
        )
        return BAD_INPUT
    except KeyboardInterrupt:
        print("pulselock: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"pulselock: {where}{error.strerror or error}", file=sys.stderr)
        return BAD_INPUT
