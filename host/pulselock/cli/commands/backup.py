"""Save the templates, the band's settings, the key and the calibration in one file.

A band that is plugged in is read first. Otherwise the file holds what this laptop remembers of it.
Only you can read the file, but it is not encrypted, so keep it as you would keep a password.
"""

import argparse
import json
import sys
from pathlib import Path

from pulselock import Band
from pulselock.cli.options import port_arguments
from pulselock.common.home import need_writable, write_private
from pulselock.common.terminal import printable
from pulselock.device.usb import port
from pulselock.errors import YES, DeviceError, PulselockError

EXAMPLE = "pulselock backup pulselock.backup"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the file to write")
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    port_arguments.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from pulselock.common import own_files
    from pulselock.desktop import backup, backup_file

    need_writable(args.file)
    if args.file.is_file() and args.file.stat().st_size and not args.force:
        raise PulselockError(f"{args.file} exists; choose another name, or pass --force")
    if any(args.file.resolve() == path.resolve() for path in own_files.survey().own):
        raise PulselockError(f"{args.file} is one of the files to save; choose another name")
    band_read = _read_band(args)
    gathered = backup.gather()
    for remark in gathered.remarks:
        _say(remark)
    if not (files := gathered.files):
        raise PulselockError("there is nothing to back up yet; start with 'pulselock setup NAME'")
    write_private(args.file, backup_file.pack(files))
    people = backup.people_in(files)
    if args.json:
        result = {"file": str(args.file), "people": people, "files": list(files)}
        print(json.dumps(result | {"band_read": band_read}))
    else:
        print(printable(f"saved {backup.summary(files)} to {args.file}"))
    _say("it is not encrypted, so keep it as you would keep a password")
    return YES


def _read_band(args: argparse.Namespace) -> bool:
    """A band that is lost or broken is the very reason for a backup, so it stops nothing."""
    from pulselock.device.remembered_settings import remember
    from pulselock.device.wearers.safekeeping import keep_those_only_on_band

    try:
        with Band.connect(args) as band:
            remember(band)
            for name in keep_those_only_on_band(band):
                _say(f"only the band has {name}'s template, so it is saved as a kept copy")
    except DeviceError as error:
        why = "no band is plugged in" if isinstance(error, port.NoBandError) else str(error)
        _say(f"{why.partition(';')[0]}, so the settings are those that this laptop remembers")
        return False
    return True


def _say(news: str) -> None:
    print(printable(news), file=sys.stderr)
