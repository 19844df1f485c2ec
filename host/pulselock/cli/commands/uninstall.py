"""Remove the guard and everything in the data folder, after asking.

Nothing is kept, so make a backup first if you may come back. The band and this program stay:
'pulselock wipe' erases the one, and pip removes the other.
"""

import argparse
import contextlib
import json
import os
import sys
import time
from pathlib import Path

from pulselock.cli import build_parser
from pulselock.cli.screens import questions
from pulselock.common import own_files
from pulselock.common.home import data_location
from pulselock.common.terminal import printable
from pulselock.errors import YES, PulselockError

EXAMPLE = "pulselock backup pulselock.backup\npulselock uninstall"

_GUARD_STOPS_S = 3.0
_LEFT_SHOWN = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    questions.add_yes_argument(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    from pulselock.desktop.service import this_service

    home = data_location()
    services = [each for each in map(this_service, (False, True)) if each.path.exists()]
    parts = ["the guard"] * bool(services)
    if files := _deletable():
        parts.append(f"pulselock's {len(files)} files in {home}, with every template and key")
    if parts:
        questions.before_deleting(args, printable(", and ".join(parts)), "Uninstall pulselock")
    removed = [str(service.path) for service in services if service.uninstall()]
    _need_no_guard(_GUARD_STOPS_S if removed else 0)
    _stop_simulated_band()
    deleted = _deletable()
    for path in deleted:
        path.unlink(missing_ok=True)
    _remove_empty_folders()
    left = own_files.survey()
    stay = [str(path) for path in left.own + left.others]
    if args.json:
        print(json.dumps({"removed": removed, "deleted": list(map(str, deleted)), "left": stay}))
    else:
        done = ["removed the guard"] * bool(removed)
        done += [f"deleted {len(deleted)} files in {home}"] * bool(deleted)
        print(printable(", and ".join(done) or "there was nothing to remove"))
    if stay:
        more = f" and {len(stay) - _LEFT_SHOWN} more" * (len(stay) > _LEFT_SHOWN)
        _say(f"left alone, since they may be yours: {', '.join(stay[:_LEFT_SHOWN])}{more}")
    _say("a band keeps its templates and key until 'pulselock wipe'")
    _say("if you added pulselock to PAM, take that line out before you remove the program")
    return YES


def _deletable() -> list[Path]:
    """Never a backup, or what a link leads to. In a folder that the user chose, only our own."""
    if own_files.is_usual_folder():
        paths = list(own_files.files_below(data_location()))
    else:
        paths = [path for path in own_files.survey().own if own_files.is_inside(path.parent)]
    return [path for path in paths if not own_files.is_backup(path)]


def _remove_empty_folders() -> None:
    home = data_location()
    for top in [*own_files.own_folders(), *[home] * own_files.is_usual_folder()]:
        if top.is_symlink() or any(own_files.files_below(top)):
            continue
        for folder, _, _ in os.walk(top, topdown=False):
            with contextlib.suppress(OSError):
                os.rmdir(folder)
    with contextlib.suppress(OSError):
        home.rmdir()


def _need_no_guard(patience_s: float) -> None:
    """One that was started by hand would write its files again."""
    from pulselock.desktop.records import all_records

    deadline = time.monotonic() + patience_s
    while running := [record for records in all_records() for record in records.running()]:
        if time.monotonic() > deadline:
            raise PulselockError(
                f"a guard is still running as process {running[0].pid}, so no data was deleted; "
                "stop it, and run this again"
            )
        time.sleep(0.1)


def _stop_simulated_band() -> None:
    """Without its folder, no command could reach it."""
    if (data_location() / "sim" / "control").is_socket():
        stop = build_parser("sim").parse_args(["sim", "stop"])
        with contextlib.suppress(PulselockError):
            stop.run(stop)


def _say(news: str) -> None:
    print(printable(news), file=sys.stderr)
