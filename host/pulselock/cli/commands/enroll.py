"""Make someone's template, live from the band or from recordings, and install it on the band.

The template is kept in your data folder, or at --out. One made from recordings is installed if a
band is named, or, without --out, if one is plugged in.

Each wearing is checked. A live enrolment listens until the pulse is steady. A recording is refused
only for too little pulse (exit 3) or for looking like two people (exit 1).

On a terminal it asks before it replaces a template, or adds a wearing that looks like someone
else's. Whatever it replaces is kept for 'pulselock templates restore NAME'.
"""

import argparse
import contextlib
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from pulselock import Band
from pulselock.cli.options import durations, port_arguments, recording_options
from pulselock.cli.screens.questions import Questions, add_yes_argument
from pulselock.common.home import need_writable
from pulselock.common.names import checked_name
from pulselock.device.usb import port
from pulselock.errors import YES, DeviceError, PulselockError

if TYPE_CHECKING:
    from pulselock.device.wearers.enrolling import Review
    from pulselock.enrolment import Enrolment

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
    add_yes_argument(parser)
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
    port_arguments.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from pulselock.cli.options.report_files import need_report_path
    from pulselock.enrolment import laptop
    from pulselock.enrolment.template_file import stored_path

    args.name = checked_name(args.name)
    path = args.out or stored_path(args.name)
    need_writable(path, args.files)
    need_report_path(args.report, [path, *args.files])
    if args.add:  # A mistyped name needs no band to be noticed.
        laptop.template_to_add_to(args.name, path)
    added_in_place = args.add and path.is_file()
    questions = Questions(args)
    reviewed = []

    def review(enrolment: "Enrolment") -> None:
        reviewed.append(enrolment)
        if refusal := enrolment.refusal(args.force):
            _report(args, enrolment, refusal)
        elif args.add:
            questions.before_adding(enrolment)

    with recording_options.naming_a_better_channel(args.files, args):
        slot = (_from_files if args.files else _from_band)(args, questions, review)
    (enrolment,) = reviewed
    _print_result(args, enrolment, path, slot)
    questions.afterwards(enrolment, added_in_place)
    _report(args, enrolment)
    return YES


def _from_band(args: argparse.Namespace, questions: Questions, review: "Review") -> int | None:
    from pulselock.cli.screens.capture_line import enrolment_progress
    from pulselock.device.wearers.enrolling import enrol_live

    with Band.connect(args) as band:
        return enrol_live(
            band,
            args.name,
            add=args.add,
            force=args.force,
            timeout_s=args.timeout,
            out=args.out,
            warn=questions.before_replacing,
            review=review,
            progress=enrolment_progress,
        ).slot


def _from_files(args: argparse.Namespace, questions: Questions, review: "Review") -> int | None:
    from pulselock.device.wearers.enrolling import enrol_recorded
    from pulselock.device.wearers.safekeeping import not_installed
    from pulselock.enrolment import wearing_of

    wearings = [
        wearing_of(recording_options.load(file, args), file.name, args.force) for file in args.files
    ]
    band = failure = None
    try:
        with contextlib.suppress(port.NoBandError):
            band = Band.connect(args) if port.named(args) or not args.out else None
    except DeviceError as error:
        failure = error
    with band or contextlib.nullcontext():
        done = enrol_recorded(
            band,
            args.name,
            wearings,
            add=args.add,
            force=args.force,
            out=args.out,
            warn=questions.before_replacing,
            review=review,
        )
    if failure := not_installed(done.path, failure) if failure else done.failure:
        if port.named(args):
            raise failure
        print(failure, file=sys.stderr)
    return done.slot


def _print_result(
    args: argparse.Namespace, enrolment: "Enrolment", path: Path, slot: int | None
) -> None:
    from pulselock.enrolment import summary

    wearings = len(enrolment.wearings)
    if args.json:
        result = {"name": args.name, "template": str(path), "slot": slot}
        print(json.dumps(result | {"wearings": wearings} | summary.to_json(enrolment)))
        return
    print(f"enrolled {args.name} from {wearings} wearing{'s' * (wearings > 1)}: {path}")
    for line in summary.wearing_lines(enrolment):
        print(f"  {line}")
    if slot is not None:
        print(f"installed in the band's slot {slot}, and read back")


def _report(
    args: argparse.Namespace, enrolment: "Enrolment", refusal: PulselockError | None = None
) -> None:
    if args.report:
        from pulselock.cli.options.report_files import write_report
        from pulselock.enrolment.page import enrolment_page

        write_report(args.report, enrolment_page(enrolment, refusal))
