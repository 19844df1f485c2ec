"""Decide whether the band's wearer, or the person in a recording, is someone enrolled.

Exits with 0 for yes, 1 for no, and 3 if there is too little signal to say.
"""

import argparse
import json
import os
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from pulselock.cli.options import (
    bluetooth_options,
    durations,
    false_accept,
    port_arguments,
    recording_options,
)
from pulselock.common.names import checked_name, with_names
from pulselock.common.terminal import in_words
from pulselock.device import Band, reasons
from pulselock.errors import NO, YES, NotEnoughSignalError, PulselockError
from pulselock.signal_path.verdict import Verdict

if TYPE_CHECKING:
    from pulselock.device.ble.client import RemoteBand

EXAMPLE = """pulselock verify
pulselock verify --name ada --timeout 20
pulselock verify --ble --name ada --near --max-pulse-age 60 --timeout 20
pulselock verify --from later.npz --template ada.tpl"""

_REASONS = {
    "match": "the pulse matches",
    "confirmed": "confirmed from the laptop",
    "no_match": "the pulse does not match",
    "wearer_changed": "the wearer changed",
    "too_many_attempts": "too many attempts failed, so the band is waiting",
    "needs_confirm": "the band needs 'pulselock confirm NAME'",
    "not_live": "the band is running on replayed samples",
    "someone_else": "the wearer is someone else",
    "walked_away": "the band is not at the desk",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--from", dest="file", type=Path, metavar="FILE", help="a recording, instead of the band"
    )
    parser.add_argument(
        "--template",
        dest="templates",
        action="append",
        type=Path,
        default=[],
        metavar="TEMPLATE",
        help="with --from, a file or a name; may be repeated (default: everyone on this laptop)",
    )
    parser.add_argument("--name", help="accept only this person")
    parser.add_argument(
        "--timeout",
        type=durations.seconds,
        default=60.0,
        metavar="SECONDS",
        help="how long to wait for the band to decide (default: 60)",
    )
    parser.add_argument(
        "--near",
        action="store_true",
        help="with --ble, accept only a band at the desk; needs 'pulselock guard calibrate'",
    )
    parser.add_argument(
        "--max-pulse-age",
        type=durations.seconds,
        metavar="SECONDS",
        help="exit with 3 unless the pulse was seen this recently",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    recording_options.add_arguments(parser)
    false_accept.add_arguments(parser)
    port_arguments.add_arguments(parser)
    bluetooth_options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.name is not None:
        args.name = checked_name(args.name)
    if args.false_accept is not None and not args.file:
        raise PulselockError(
            "--false-accept is for --from; for the band, use 'pulselock config "
            "false_accept_permille=N'"
        )
    if args.near and not args.ble:
        raise PulselockError("--near goes by the Bluetooth signal; add --ble")
    if bluetooth_options.chosen(args):
        verdict = _over_bluetooth(args)
    else:
        verdict = _from_file(args) if args.file else _from_band(args)
    _need_recent_pulse(verdict, args.max_pulse_age)
    why = _REASONS.get(verdict.reason, verdict.reason)
    if args.json:
        print(json.dumps(verdict.to_json()))
    else:
        outcome = f"verified {verdict.name}" if verdict.accepted else "rejected"
        seconds = verdict.wait_s if verdict.reason == "too_many_attempts" else verdict.t
        print(f"{outcome}: {why}{'' if seconds is None else f' ({seconds:.1f} s)'}", flush=True)
        # Scripts read that one line. Older firmware gives no age, so none does not mean no pulse.
        if verdict.pulse_age_s is not None:
            print(f"pulse last seen {verdict.pulse_age_s:.0f} s ago", file=sys.stderr)
        if advice := _advice(verdict, args):
            print(advice, file=sys.stderr)
    return YES if verdict.accepted else NO


def _advice(verdict: Verdict, args: argparse.Namespace) -> str | None:
    name = "NAME" if args.name is None else shlex.quote(args.name)
    if verdict.reason == "too_many_attempts":
        left = verdict.wait_s
        when = "waits at least 30 s" if left is None else f"tries again in {in_words(left)}"
        return (
            f"the band {when}, and each failure doubles the wait; taking it off or restarting it "
            f"does not help, but 'pulselock confirm {name}' ends the wait at once"
        )
    if verdict.reason not in reasons.SCORED:
        return None
    scored = "" if verdict.margin is None else f"the pulse {reasons.scored(verdict.margin)}; "
    learn = f"enroll {name} --add --from FILE" if args.file else f"confirm {name} --learn"
    return (
        f"{scored}a pulse differs from day to day, so if this is the owner, "
        f"add this wearing to the template with 'pulselock {learn}'"
    )


def _from_file(args: argparse.Namespace) -> Verdict:
    import pulselock
    from pulselock.enrolment.laptop import file_or_named, stored_paths
    from pulselock.enrolment.template_loading import load_template

    paths = [file_or_named(path) for path in args.templates] or stored_paths()
    everyone = [load_template(path) for path in paths]
    templates = [template for template in everyone if args.name in (None, template.name)]
    if not templates:
        whose = "no template" if args.name is None else f"no template for {args.name!r}"
        message = f"there is {whose}; pass --template, or run 'pulselock enroll NAME'"
        names = [template.name for template in everyone]
        raise PulselockError(with_names(message, laptop=names) if names else message)
    recording = recording_options.load(args.file, args)
    with recording_options.naming_a_better_channel([args.file], args):
        return pulselock.verify(recording, templates, **false_accept.keywords(args))


def _from_band(args: argparse.Namespace) -> Verdict:
    if args.templates:
        raise PulselockError(
            "the band decides with the templates installed on it; add --from FILE, or use --name"
        )
    with Band.connect(args) as band:
        return band.verify(args.name, timeout=args.timeout)


def _over_bluetooth(args: argparse.Namespace) -> Verdict:
    if args.file or args.templates:
        raise PulselockError("with --ble the band decides; leave out --from and --template")
    if "PAM_TYPE" in os.environ and not (args.key and args.key.is_absolute() and args.name):
        raise PulselockError(
            "under PAM the environment must not choose the key or the wearer; "
            "give --key with a full path, and --name"
        )
    desk_dbm = _desk_level(args) if args.near else None

    async def verify(band: "RemoteBand") -> Verdict:
        from pulselock.desktop import presence

        return await presence.verify(band, args.name, args.timeout, desk_dbm, args.max_pulse_age)

    return bluetooth_options.with_band(args, verify)


def _desk_level(args: argparse.Namespace) -> float:
    """From beside the key, so that under PAM it is root's as the key is."""
    from pulselock.desktop.files import DeskLevels
    from pulselock.device.ble import keys

    key = bluetooth_options.key_path(args)
    level = DeskLevels(key.parent, keys.load(key).band_id).read()
    if level is None and "PAM_TYPE" not in os.environ:
        level = bluetooth_options.desk_levels(args).read()
    if level is None:
        copy = f", and copy desk.json to {key.parent}" if args.key else ""
        raise PulselockError(f"--near needs a calibration; run 'pulselock guard calibrate'{copy}")
    return level


def _need_recent_pulse(verdict: Verdict, limit_s: float | None) -> None:
    if not verdict.accepted or limit_s is None:
        return
    if verdict.pulse_age_s is None:
        raise NotEnoughSignalError(
            "the band does not say when it last saw the pulse; rest your arm, "
            "or run 'pulselock flash' if its firmware is old"
        )
    if verdict.pulse_age_s > limit_s:
        raise NotEnoughSignalError(
            f"the pulse was last seen {verdict.pulse_age_s:g} s ago; rest your arm and try again"
        )
