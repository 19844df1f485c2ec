"""Lock the desktop when the band leaves `verified`, answers wrongly, falls silent or walks away.

The guard arms when it sees a verified wearer, and locks once when they go. It never unlocks, and
it tells you whenever the screen is unlocked and it is not armed.

Your commands run in the background through /bin/sh, and on Windows without a shell. They get the
wearer's name in PULSELOCK_NAME, and the cause in PULSELOCK_REASON and PULSELOCK_MESSAGE: quote
them. A lock command that fails is tried three times.

  install     start the guard with every session, with these options and --confirm-on-unlock
  uninstall   stop it, and start it no more
  calibrate   learn how strong the band's signal is at your desk, so that walking away locks
"""

import argparse
import contextlib
import json
import signal
import sys
from collections.abc import Callable
from datetime import datetime
from typing import TYPE_CHECKING

from pulselock.cli.options import bluetooth_options, durations
from pulselock.errors import NO, YES, PulselockError

if TYPE_CHECKING:
    from pulselock.desktop.events import Event
    from pulselock.desktop.hooks import Command
    from pulselock.desktop.session import Desktop
    from pulselock.device.ble.client import RemoteBand

EXAMPLE = """pulselock guard install --name ada
pulselock guard calibrate
pulselock guard --dry-run
pulselock guard --on-lock 'swaylock -f' --on-verified 'notify-send -- "$PULSELOCK_NAME"'"""

SILENCE_S = 6.0
_LAST_COMMANDS_S = 1.0
_HOOKS = ("on_verified", "on_unguarded", "on_stopped")
_PASSED_ON = ("name", "silence", "relock", "on_lock", *_HOOKS, "port")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", nargs="?", choices=("install", "uninstall", "calibrate"))
    parser.add_argument("--name", help="count only this person as present")
    parser.add_argument(
        "--confirm-on-unlock",
        action=argparse.BooleanOptionalAction,
        help="confirm --name, or the one person enrolled, on unlocking and on logging in",
    )
    parser.add_argument(
        "--silence",
        type=durations.seconds,
        default=SILENCE_S,
        metavar="SECONDS",
        help=f"lock after this long without an answer (default: {SILENCE_S:g})",
    )
    parser.add_argument(
        "--relock",
        type=durations.seconds,
        metavar="SECONDS",
        help="lock again after this long unguarded, which with a flat band is all the time you get",
    )
    add_lock_argument(parser)
    parser.add_argument(
        "--on-verified", type=_command, metavar="COMMAND", help="run this when a wearer is verified"
    )
    parser.add_argument(
        "--on-unguarded",
        type=_command,
        metavar="COMMAND",
        help="run this when the screen is unlocked and the guard is not armed",
    )
    parser.add_argument(
        "--on-stopped", type=_command, metavar="COMMAND", help="run this when the guard stops"
    )
    parser.add_argument(
        "--as-service",
        action="store_true",
        help="for a service manager: keep trying when the guard cannot start, and exit if it hangs",
    )
    parser.add_argument(
        "--dry-run", action="store_true", help="report, notify and confirm, but run no command"
    )
    parser.add_argument(
        "--lock-now",
        action="store_true",
        help="only try the lock command, without a band; exits with 1 if the screen stays unlocked",
    )
    parser.add_argument("--forget", action="store_true", help="with calibrate: undo it")
    parser.add_argument("--json", action="store_true", help="print one JSON object for each event")
    bluetooth_options.add_band_arguments(parser)


def add_lock_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--on-lock", type=_command, metavar="COMMAND", help="run this instead of the usual lock"
    )


def run(args: argparse.Namespace) -> int:
    if args.forget and args.action != "calibrate":
        raise PulselockError(
            "--forget undoes a calibration; run 'pulselock guard calibrate --forget'"
        )
    if args.action and (args.dry_run or args.lock_now):
        raise PulselockError(f"{args.action} has no --dry-run or --lock-now; leave that out")
    if args.action == "calibrate":
        return _calibrate(args)
    if args.action == "uninstall":
        return _uninstall(args)
    if args.action == "install":
        return _install(args)
    if args.lock_now:
        lock = _check(args)
        return YES if args.dry_run else _lock_now(lock)
    return _guard_to_the_end(args)


def try_notice(ask: Callable[[str], bool] | None) -> bool:
    """For `setup`: show a notice, and `ask` whether it came where the system does not say.

    False if the user did not see it.
    """
    import asyncio

    from pulselock.desktop.systems import this_desktop

    desktop = this_desktop()
    if not asyncio.run(desktop.notify("pulselock", "The guard's notices look like this.")):
        _say("the desktop shows no notifications; give 'pulselock guard install' --on-unguarded")
    if not desktop.to_permit_notices or (ask and ask("Did a notification appear?")):
        return True
    _say(f"to see the guard's notices, {desktop.to_permit_notices}")
    return ask is None


def _check(args: argparse.Namespace) -> "Command":
    """Refuse what would leave the guard running without guarding. Gives the lock command."""
    from pulselock.common.names import checked_name
    from pulselock.desktop import hooks

    lock = args.on_lock or hooks.usual_lock_command()
    if args.dry_run:
        _say(f"dry run: a lock would run {hooks.shown(lock)!r}")
    if args.on_lock or not args.dry_run:
        hooks.need_program(lock)
    for kind, command in (("unguarded", args.on_unguarded), ("stopped", args.on_stopped)):
        if command and (missing := hooks.missing_program(command)):
            raise PulselockError(f"there is no {missing} to run; check --on-{kind}")
    if args.name is None and args.confirm_on_unlock:
        from pulselock.enrolment.laptop import only_name

        args.name = only_name()
        if args.name is None:
            raise PulselockError("the guard must know whom your password confirms; give --name")
    if args.name is not None:
        args.name = checked_name(args.name)
    return lock


def _install(args: argparse.Namespace) -> int:
    from pulselock.desktop.service import this_service
    from pulselock.device.ble import adapter, keys
    from pulselock.enrolment.template_file import stored_path

    args.confirm_on_unlock = args.confirm_on_unlock is not False
    _check(args)
    simulated = bluetooth_options.is_simulated(args)
    key = bluetooth_options.key_path(args)
    keys.load(key)
    adapter.need_extras(simulated)
    if args.name is not None and not stored_path(args.name).exists():
        from pulselock.device.ble.decisions import ask_about

        bluetooth_options.with_band(args, lambda band: ask_about(band, args.name))
    values = {option: getattr(args, option) for option in _PASSED_ON} | {"key": key.absolute()}
    options = [f"--{k.replace('_', '-')}={v}" for k, v in values.items() if v is not None]
    service = this_service(simulated)
    service.install(options + ["--confirm-on-unlock"] * args.confirm_on_unlock)
    text = f"the guard is started, and starts with every session: {service.path}"
    return _report(args, text, {"installed": str(service.path)})


def _uninstall(args: argparse.Namespace) -> int:
    from pulselock.desktop.service import this_service

    services = map(this_service, [True] if bluetooth_options.is_simulated(args) else [False, True])
    removed = [str(service.path) for service in services if service.uninstall()]
    text = f"the guard is stopped, and {' and '.join(removed)} removed"
    return _report(args, text if removed else "the guard was not installed", {"removed": removed})


def _calibrate(args: argparse.Namespace) -> int:
    levels = bluetooth_options.desk_levels(args)
    level = None if args.forget else _measure_desk(args)
    levels.write(level)
    if level is None:
        text = "walking away now locks only out of range"
    else:
        text = f"the band is heard at {level:.0f} dBm at your desk; walking away now locks"
    return _report(args, text, {"desk_dbm": level})


def _measure_desk(args: argparse.Namespace) -> float:
    from pulselock.device.ble import adapter

    adapter.need_extras(bluetooth_options.is_simulated(args))
    from pulselock.desktop.desk_calibration import desk_level, desk_level_by_guard

    if guard := bluetooth_options.informant(args):
        return desk_level_by_guard(guard, _say)
    return bluetooth_options.with_band(args, lambda band: desk_level(band, _say), sim_speed=1)


def _lock_now(lock: "Command") -> int:
    from pulselock.desktop.hooks import shown
    from pulselock.desktop.lock_trial import try_lock

    if try_lock(lock):
        return YES
    _say(
        f"{shown(lock)!r} ran, but the desktop reports no locked screen; "
        "give a command that locks it with --on-lock"
    )
    return NO


def _guard_to_the_end(args: argparse.Namespace) -> int:
    from pulselock.desktop import output, supervision
    from pulselock.desktop.systems import this_desktop

    desktop = this_desktop()
    watched = output.is_watched()
    try:
        with output.spooled():
            if args.as_service:
                supervision.keep_trying(lambda beat: _guard(args, desktop, beat), desktop, _say)
            else:
                _guard(args, desktop, lambda: None)
    except KeyboardInterrupt:
        _say("no longer guarding")
    except supervision.KilledError as killed:
        if not args.as_service:  # Otherwise the next guard tells.
            supervision.tell_of_stop(desktop, "it was killed, or its terminal closed")
        signal.signal(killed.number, signal.SIG_DFL)
        signal.raise_signal(killed.number)
    except Exception as error:
        if not watched:
            supervision.tell_of_stop(desktop, error)
        raise
    return YES


def _guard(args: argparse.Namespace, desktop: "Desktop", beat: Callable[[], None]) -> None:
    from pulselock.desktop.hooks import Hooks

    commands = {hook.removeprefix("on_"): getattr(args, hook) for hook in _HOOKS}
    hooks = Hooks(commands | {"lock": _check(args)}, _say, lambda: desktop.session)

    def act(event: "Event") -> None:
        if not args.dry_run:
            hooks.start(event)
        print(_describe(event, args))

    async def guard(band: "RemoteBand") -> None:
        from pulselock.desktop.policy import Policy
        from pulselock.desktop.records import Records
        from pulselock.desktop.running_guard import RunningGuard
        from pulselock.desktop.supervision import until_killed

        policy = Policy(
            args.name,
            args.silence,
            confirm_on_unlock=bool(args.confirm_on_unlock),
            relock_s=args.relock,
            dry_run=args.dry_run,
        )
        levels = bluetooth_options.desk_levels(args)
        records = Records(bluetooth_options.folder(args), args.dry_run)
        running = RunningGuard(policy, desktop, levels, records, act, _say, beat)
        _say("waiting for a verified wearer; Ctrl-C stops the guard")
        await until_killed(running.guard(band), lambda: setattr(running, "killed", True))

    try:
        bluetooth_options.with_band(args, guard, sim_speed=1)
    finally:
        hooks.finish(_LAST_COMMANDS_S)


def _describe(event: "Event", args: argparse.Namespace) -> str:
    from pulselock.common.terminal import one_line

    now = datetime.now().astimezone()
    if args.json:
        when = now.isoformat(timespec="milliseconds")
        line = {"event": event.kind, "time": when, "name": event.name, "reason": event.reason}
        message = {"message": event.advice} if event.advice else {}
        return json.dumps(line | message | {"dry_run": args.dry_run})
    if event.kind == "verified":
        return f"{now:%H:%M:%S} verified {one_line(event.name)} ({event.reason})"
    if event.kind == "lock":
        return f"{now:%H:%M:%S} {'would lock' if args.dry_run else 'lock'} ({event.reason})"
    return f"{now:%H:%M:%S} {event.kind} ({event.reason}): {event.message}"


def _command(text: str) -> str:
    # An unset variable in a script must not quietly become a lock that does nothing.
    if not text.strip():
        raise argparse.ArgumentTypeError("the command is empty")
    return text


def _report(args: argparse.Namespace, text: str, result: dict[str, object]) -> int:
    print(json.dumps(result) if args.json else text)
    return YES


def _say(news: str) -> None:
    with contextlib.suppress(OSError):
        print(news, file=sys.stderr, flush=True)
