"""Lock the desktop when the band leaves `verified`, answers wrongly, or falls silent.

The guard arms when it sees a verified wearer, and locks once when they go. It never unlocks.
Commands get the wearer's name in PULSELOCK_NAME, and the cause in PULSELOCK_REASON.
"""

import argparse
import contextlib
import dataclasses
import json
import sys
from datetime import datetime
from typing import TYPE_CHECKING

from pulselock.cli import bluetooth_options, durations
from pulselock.errors import YES, PulselockError

if TYPE_CHECKING:
    from pulselock.ble.client import RemoteBand
    from pulselock.guard.hooks import Command
    from pulselock.guard.policy import Event

EXAMPLE = """pulselock guard --dry-run
pulselock guard --name ada
pulselock guard --on-lock 'swaylock -f' --on-verified 'notify-send -- "$PULSELOCK_NAME"'"""

SILENCE_S = 6.0
_LAST_COMMANDS_S = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--name", help="count only this person as present")
    parser.add_argument(
        "--silence",
        type=durations.seconds,
        default=SILENCE_S,
        metavar="SECONDS",
        help=f"lock after this long without an answer (default: {SILENCE_S:g})",
    )
    parser.add_argument(
        "--on-lock", type=_command, metavar="COMMAND", help="run this instead of the usual lock"
    )
    parser.add_argument(
        "--on-verified", type=_command, metavar="COMMAND", help="run this when a wearer is verified"
    )
    parser.add_argument("--dry-run", action="store_true", help="report, and run no command")
    parser.add_argument(
        "--lock-now", action="store_true", help="only try the lock command, without a band"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object for each event")
    bluetooth_options.add_key_argument(parser)
    parser.add_argument("--port", metavar="sim", help="'sim' for the simulated band")


def run(args: argparse.Namespace) -> int:
    from pulselock.guard import hooks
    from pulselock.guard.policy import Policy
    from pulselock.names import checked_name

    lock = args.on_lock or hooks.usual_lock_command()
    if args.dry_run:
        _say(f"dry run: a lock would run {hooks.shown(lock)!r}")
    else:
        hooks.need_program(lock)
    if args.lock_now:
        return YES if args.dry_run else _lock_now(lock)
    policy = Policy(None if args.name is None else checked_name(args.name), args.silence)
    commands = hooks.Hooks(lock, args.on_verified, _say)

    def act(event: "Event") -> None:
        if not args.dry_run:
            commands.start(event)
        # A closed pipe or a full disk must not stop the guarding.
        with contextlib.suppress(OSError):
            print(_describe(event, args), flush=True)

    async def guard(band: "RemoteBand") -> None:
        from pulselock.guard.watch import watch

        _say("waiting for a verified wearer; Ctrl-C stops the guard")
        await watch(band, policy, act, _say)

    try:
        bluetooth_options.with_band(args, guard, sim_speed=1)
    except KeyboardInterrupt:
        _say("no longer guarding")
    finally:
        commands.finish(_LAST_COMMANDS_S)
    return YES


def _lock_now(lock: "Command") -> int:
    from pulselock.guard import hooks
    from pulselock.guard.policy import Event

    if problem := hooks.run(lock, Event("lock", "", "lock_now")):
        raise PulselockError(f"{problem}; give a command that locks your desktop with --on-lock")
    return YES


def _describe(event: "Event", args: argparse.Namespace) -> str:
    from pulselock.device.link import printable

    now = datetime.now().astimezone()
    if args.json:
        fields = dataclasses.asdict(event)
        when = now.isoformat(timespec="milliseconds")
        return json.dumps(
            {"event": fields.pop("kind"), "time": when, **fields, "dry_run": args.dry_run}
        )
    if event.kind == "verified":
        return f"{now:%H:%M:%S} verified {printable(event.name)} ({event.reason})"
    return f"{now:%H:%M:%S} {'would lock' if args.dry_run else 'lock'} ({event.reason})"


def _command(text: str) -> str:
    # An unset variable in a script must not quietly become a lock that does nothing.
    if not text.strip():
        raise argparse.ArgumentTypeError("the command is empty")
    return text


def _say(news: str) -> None:
    with contextlib.suppress(OSError):
        print(news, file=sys.stderr, flush=True)
