"""Explain the latest lock, or the one nearest to a time: what happened, and what to do.

A running guard keeps each lock, with the band's summary of the two minutes before it. With no
guard, this asks the band over USB. Exits with 1 if no lock is known.
"""

import argparse
import contextlib
import json
import shutil
import sys
import textwrap
import time
from collections import Counter
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pulselock.cli.options import port_arguments
from pulselock.errors import NO, YES, DeviceError, PulselockError

if TYPE_CHECKING:
    from pulselock.desktop.lock_history import Lock

EXAMPLE = """pulselock why
pulselock why 14:32 --html lock.html
pulselock why --list"""

_LISTED = 10
_WIDEST = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "time", nargs="?", metavar="TIME", help="as 14:32, 14:32:05 or '2026-03-09 14:32'"
    )
    parser.add_argument("--list", action="store_true", help="tally the kept locks by cause")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--html", type=Path, metavar="PAGE", help="also write a page with charts")
    port_arguments.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from pulselock.cli.options.report_files import need_report_path, write_report

    if args.list and args.time is not None:
        raise PulselockError("--list covers every lock; leave out the time, or --list")
    moments = None if args.time is None else _moments(args.time)
    need_report_path(args.html, [], "--html")
    locks, guarded = _known_locks(args)
    if not locks and not args.list:
        keeper = "the guard has kept none" if guarded else "the band forgets it when it restarts"
        print(f"pulselock: no lock is known; {keeper}", file=sys.stderr)
        return NO
    if args.list:
        shown = locks[::-1]
    elif moments:
        shown = [min(locks, key=lambda lock: min(abs(lock.time - each) for each in moments))]
    else:
        shown = [_latest(locks, guarded)]
    if args.html:
        from pulselock.lab.tracing.lock_page import locks_page

        write_report(args.html, locks_page(shown, "Kept locks" if args.list else "Why it locked"))
    if args.list:
        _print_tally(shown, args.json)
    elif args.json:
        print(json.dumps(_as_json(shown[0])))
    else:
        _print_lock(shown[0], [] if moments else [e for e in locks if e.time > shown[0].time])
    return YES


def _moments(text: str) -> list[float]:
    """A time without a date may be today's or yesterday's. A minute stands for its middle."""
    middle_s = 30 if text.count(":") == 1 else 0
    for form in ("%H:%M", "%H:%M:%S"):
        with contextlib.suppress(ValueError):
            clock = datetime.strptime(text.strip(), form).time()
            days = (date.today(), date.today() - timedelta(days=1))
            return [datetime.combine(day, clock).timestamp() + middle_s for day in days]
    try:
        return [datetime.fromisoformat(text.strip()).timestamp() + middle_s]
    except (ValueError, OverflowError, OSError):
        raise PulselockError(
            f"{text!r} is not a time; write it as 14:32, or as '2026-03-09 14:32'"
        ) from None


def _known_locks(args: argparse.Namespace) -> "tuple[list[Lock], bool]":
    """Oldest first, and whether a guard is running."""
    from pulselock.desktop.lock_history import LockHistory
    from pulselock.desktop.records import Records
    from pulselock.device.ble import keys
    from pulselock.device.simulated import is_simulated
    from pulselock.device.usb import port

    folder = keys.default_path(is_simulated(port.named(args) or "")).parent
    history = LockHistory(folder)
    if any(Records(folder, dry_run).running() for dry_run in (False, True)):
        return history.read(), True
    try:
        latest = _ask_band(args)
    except DeviceError as error:
        if not history.read():
            raise DeviceError(f"no guard has kept a lock, and {error}") from error
        print(f"no guard is running, and the band was not asked: {error}", file=sys.stderr)
        latest = None
    if latest and latest.lead_up:
        history.keep_if_new(latest)
    elif latest:
        return sorted([*history.read(), latest], key=lambda lock: lock.time), False
    return history.read(), False


def _ask_band(args: argparse.Namespace) -> "Lock | None":
    from pulselock.desktop.lock_history import Lock
    from pulselock.device import Band, reasons
    from pulselock.device.usb.verdicts import read_lead_up

    with Band.connect(args) as band:
        report, status = read_lead_up(band), band.status()
    if report:
        return Lock.of_band(time.time() - report.age_s, report.lead_up) if report.lead_up else None
    print("this band's firmware gives the reason alone; run 'pulselock flash'", file=sys.stderr)
    if status.state in ("verified", "verifying") or status.reason == "boot":
        return None
    kind = "refusal" if status.reason in reasons.REFUSALS else "band"
    return Lock(time.time() - status.state_s, kind, status.reason)


def _latest(locks: "list[Lock]", guarded: bool) -> "Lock":
    """What the band did behind a locked screen, and the refusals that followed, matter less."""
    for kinds in (("screen",) if guarded else (), ("screen", "band")):
        if found := [lock for lock in locks if lock.kind in kinds]:
            return found[-1]
    return locks[-1]


def _as_json(lock: "Lock") -> dict[str, Any]:
    from pulselock.desktop.explanations import explain

    return lock.to_json() | {"explanation": " ".join(explain(lock))}


def _print_lock(lock: "Lock", later: "list[Lock]") -> None:
    from pulselock.cli.screens.lock_chart import chart
    from pulselock.desktop.explanations import explain

    text = " ".join(explain(lock))
    if sys.stdout.isatty():
        width = min(shutil.get_terminal_size().columns, _WIDEST)
        text = textwrap.fill(text, width, break_on_hyphens=False)
    print(text, *chart(lock), sep="\n", flush=True)
    if later:
        command = f"pulselock why {later[-1].when:%H:%M:%S}"
        print(f"\nThe band has locked or refused since; see '{command}'.", file=sys.stderr)


def _print_tally(latest_first: "list[Lock]", as_json: bool) -> None:
    from pulselock.common.terminal import print_table
    from pulselock.desktop.explanations import because

    tally = Counter(lock.reason for lock in latest_first).most_common()
    if as_json:
        print(json.dumps({"causes": dict(tally), "locks": list(map(_as_json, latest_first))}))
        return
    if not latest_first:
        print("no locks are kept")
        return
    rows = [(reason, because(reason), count) for reason, count in tally]
    print_table(rows, ("cause", "meaning", f"since {latest_first[-1].when:%Y-%m-%d}"), words=2)
    print()
    rows_of_latest = [
        (f"{lock.when:%Y-%m-%d %H:%M:%S}", lock.kind, lock.reason)
        for lock in latest_first[:_LISTED]
    ]
    print_table(rows_of_latest, ("latest", "kind", "cause"), words=3)
