"""Make someone's template, live from the band or from recordings, and install it on the band.

The template is kept in your data folder, or at --out. One made from recordings is installed if a
band is named, or, without --out, if one is plugged in.

Each wearing is checked. A live enrolment listens until the pulse is steady. A recording is refused
only for too little pulse (exit 3) or for looking like two people (exit 1).
"""

import argparse
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from pulselock.cli import durations, recording_options
from pulselock.device import Band, port
from pulselock.errors import YES, DeviceError, PulselockError

if TYPE_CHECKING:
    from pulselock.enrolment import Enrolment
    from pulselock.templates import Template, Wearing

EXAMPLE = """pulselock enroll ada
pulselock enroll ada --add --report ada.html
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
    parser.add_argument("--force", action="store_true", help="enrol even if the checks refuse")
    parser.add_argument(
        "--report", type=Path, metavar="FILE.html", help="write a page that shows the checks"
    )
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
    from pulselock.cli.report_files import need_report_path
    from pulselock.cli.template_files import earlier_wearings, need_writable
    from pulselock.enrolment import summary
    from pulselock.names import checked_name
    from pulselock.templates import stored_path

    args.name = checked_name(args.name)
    path = args.out or stored_path(args.name)
    need_writable(path, args.files)
    need_report_path(args.report, [path, *args.files])
    earlier = earlier_wearings(args.name, path) if args.add else []
    enrolment, slot = (_from_files if args.files else _from_band)(args, earlier, path)
    wearings = len(enrolment.wearings)
    if args.json:
        result = {"name": args.name, "template": str(path), "slot": slot}
        print(json.dumps(result | {"wearings": wearings} | summary.to_json(enrolment)))
    else:
        print(f"enrolled {args.name} from {wearings} wearing{'s' * (wearings > 1)}: {path}")
        for line in summary.wearing_lines(enrolment):
            print(f"  {line}")
        if slot is not None:
            print(f"installed in the band's slot {slot}, and read back")
    for warning in enrolment.warnings():
        print(f"warning: {warning}", file=sys.stderr)
    _report(args, enrolment)
    return YES


def _from_band(
    args: argparse.Namespace, earlier: "list[Wearing]", path: Path
) -> "tuple[Enrolment, int | None]":
    from pulselock.cli.other_people import note_lookalikes
    from pulselock.device import live_enrolment as live

    enough = live.has_target_beats if args.force else live.has_steady_pulse
    with Band.connect(args) as band:
        if earlier:
            live.need_same_led(band, args.name, earlier)
        gathered = live.gather_wearing(band, args.name, args.timeout, enough)
        enrolment = live.examine_live(args.name, earlier, gathered)
        template = _saved(args, enrolment, path)
        slot = _install(band, template, path)
        note_lookalikes(enrolment, band)
        return enrolment, slot


def _from_files(
    args: argparse.Namespace, earlier: "list[Wearing]", path: Path
) -> "tuple[Enrolment, int | None]":
    from pulselock.cli.other_people import note_lookalikes
    from pulselock.device.installing import install
    from pulselock.enrolment import examine, wearing_of

    wearings = [
        wearing_of(recording_options.load(file, args), file.name, args.force) for file in args.files
    ]
    enrolment = examine(args.name, earlier + wearings, accepted=len(earlier))
    template = _saved(args, enrolment, path)
    if port.named(args) or not args.out:
        try:
            with Band.connect(args) as band:
                note_lookalikes(enrolment, band)
                return enrolment, install(band, template)
        except port.NoBandError:
            pass
        except DeviceError as error:
            if port.named(args):
                raise _not_installed(path, error) from error
            print(_not_installed(path, error), file=sys.stderr)
    note_lookalikes(enrolment)
    return enrolment, None


def _saved(args: argparse.Namespace, enrolment: "Enrolment", path: Path) -> "Template":
    if refusal := enrolment.refusal(args.force):
        _report(args, enrolment, refusal)
        raise refusal
    template = enrolment.template(args.force)
    template.save(path)
    return template


def _report(
    args: argparse.Namespace, enrolment: "Enrolment", refusal: PulselockError | None = None
) -> None:
    if args.report:
        from pulselock.cli.report_files import write_report
        from pulselock.enrolment.page import enrolment_page

        write_report(args.report, enrolment_page(enrolment, refusal))


def _install(band: Band, template: "Template", path: Path) -> int:
    from pulselock.device.installing import install

    try:
        return install(band, template)
    except DeviceError as error:
        raise _not_installed(path, error) from error


def _not_installed(path: Path, error: DeviceError) -> DeviceError:
    return DeviceError(f"saved {path} for 'pulselock templates install', but {error}")
