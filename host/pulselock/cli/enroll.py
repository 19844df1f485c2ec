"""Make someone's template, live from the band or from recordings, and install it on the band.

The template is kept in your data folder, or at --out. One made from recordings is installed if a
band is named, or, without --out, if one is plugged in.
"""

import argparse
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from pulselock.cli import durations, recording_options
from pulselock.device import Band, port
from pulselock.errors import YES, DeviceError

if TYPE_CHECKING:
    from pulselock.templates import Template, Wearing

EXAMPLE = """pulselock enroll ada
pulselock enroll ada --add
pulselock enroll ada --from first-minute.npz --out ada.tpl"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="who this is")
    parser.add_argument(
        "--from",
        dest="files",
        action="append",
        type=Path,
        default=[],
        metavar="FILE",
        help="a recording of one wearing, instead of the band; may be repeated",
    )
    parser.add_argument("--add", action="store_true", help="add to the template's wearings")
    parser.add_argument("--out", type=Path, metavar="TEMPLATE", help="where to keep the template")
    parser.add_argument(
        "--timeout",
        type=durations.seconds,
        default=180.0,
        metavar="SECONDS",
        help="how long a live enrolment may listen (default: 180)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    recording_options.add_arguments(parser)
    port.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from pulselock.cli.template_files import earlier_wearings, need_writable
    from pulselock.names import checked_name
    from pulselock.templates import stored_path

    args.name = checked_name(args.name)
    path = args.out or stored_path(args.name)
    need_writable(path, args.files)
    earlier = earlier_wearings(args.name, path) if args.add else []
    template, slot = (_from_files if args.files else _from_band)(args, earlier, path)
    if args.json:
        result = {"name": args.name, "template": str(path), "slot": slot}
        print(json.dumps(result | {"wearings": len(template.wearings)}))
    else:
        wearings = len(template.wearings)
        print(f"enrolled {args.name} from {wearings} wearing{'s' * (wearings > 1)}: {path}")
        if slot is not None:
            print(f"installed in the band's slot {slot}, and read back")
    return YES


def _from_band(
    args: argparse.Namespace, earlier: "list[Wearing]", path: Path
) -> "tuple[Template, int | None]":
    from pulselock.device.live_enrolment import build_live, gather_wearing, need_same_led

    with Band.connect(args) as band:
        if earlier:
            need_same_led(band, args.name)
        gathered = gather_wearing(band, args.name, args.timeout)
        template = build_live(args.name, earlier, gathered)
        template.save(path)
        return template, _install(band, template, path)


def _from_files(
    args: argparse.Namespace, earlier: "list[Wearing]", path: Path
) -> "tuple[Template, int | None]":
    from pulselock.conditioning import to_counts
    from pulselock.enrolment import build_template
    from pulselock.templates import Wearing

    wearings = [
        Wearing(to_counts(recording_options.load(file, args)), file.name) for file in args.files
    ]
    template = build_template(args.name, earlier + wearings)
    template.save(path)
    if args.out and not port.named(args):
        return template, None
    try:
        with Band.connect(args) as band:
            return template, band.install(template.blob)
    except port.NoBandError:
        return template, None
    except DeviceError as error:
        if port.named(args):
            raise _not_installed(path, error) from error
        print(_not_installed(path, error), file=sys.stderr)
        return template, None


def _install(band: Band, template: "Template", path: Path) -> int:
    try:
        return band.install(template.blob)
    except DeviceError as error:
        raise _not_installed(path, error) from error


def _not_installed(path: Path, error: DeviceError) -> DeviceError:
    return DeviceError(f"saved {path} for 'pulselock templates install', but {error}")
