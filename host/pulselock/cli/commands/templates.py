"""List, show, install, remove, restore or erase templates.

The laptop keeps each enrolment whole, and the band keeps the small part that it scores with.
A template that is replaced or removed is kept on the laptop for 'restore', until 'erase'.
"""

import argparse
import contextlib
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pulselock import Band
from pulselock.cli.options import port_arguments
from pulselock.cli.screens import questions
from pulselock.common.names import checked_name
from pulselock.common.terminal import printable
from pulselock.device.usb import port
from pulselock.errors import YES, PulselockError

EXAMPLE = """pulselock templates
pulselock templates show ada
pulselock templates install ada
pulselock templates remove ada
pulselock templates restore ada
pulselock templates erase ada"""

JsonAndLines = tuple[Any, list[str]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")
    port_arguments.add_arguments(parser)
    parser.set_defaults(action=_list)
    actions = parser.add_subparsers(metavar="ACTION")

    def add(name: str, action: Callable[..., JsonAndLines]) -> argparse.ArgumentParser:
        words = action.__doc__
        sub = actions.add_parser(name, help=words, description=words, allow_abbrev=False)
        sub.add_argument(
            "--json", action="store_true", default=argparse.SUPPRESS, help="print JSON"
        )
        port_arguments.add_arguments(sub, default=argparse.SUPPRESS)
        sub.set_defaults(action=action)
        return sub

    add("list", _list)
    show = add("show", _show)
    show.add_argument("name", metavar="NAME", help="a name, or a template's file")
    show.add_argument(
        "--report",
        type=Path,
        metavar="FILE.html",
        help="where to write the page (default: in your data folder)",
    )
    install = add("install", _install)
    install.add_argument("names", nargs="*", metavar="NAME", help="a name, or a template's file")
    install.add_argument("--all", action="store_true", help="everyone enrolled on this laptop")
    questions.add_yes_argument(install)
    remove = add("remove", _remove)
    which = remove.add_mutually_exclusive_group(required=True)
    which.add_argument("name", nargs="?", metavar="NAME", help="whose template")
    which.add_argument("--slot", type=int, help="a slot, for a template too damaged to have a name")
    remove.add_argument("--laptop", action="store_true", help="remove the laptop's copy instead")
    restore = add("restore", _restore)
    restore.add_argument("name", metavar="NAME", help="whose template")
    restore.add_argument(
        "--copy", type=int, metavar="N", help="a copy that 'list' shows (default: the latest)"
    )
    erase = add("erase", _erase)
    erase.add_argument("name", metavar="NAME", help="whom to erase")
    only = erase.add_mutually_exclusive_group()
    only.add_argument("--kept", action="store_true", help="only their kept copies")
    only.add_argument("--copy", type=int, metavar="N", help="only this kept copy")
    questions.add_yes_argument(erase)


def run(args: argparse.Namespace) -> int:
    result, lines = args.action(args)
    print(json.dumps(result) if args.json else "\n".join(map(printable, lines)))
    return YES


def _list(args: argparse.Namespace) -> JsonAndLines:
    """Show what the band and the laptop hold (the default)."""
    from pulselock.cli.screens.template_listing import listing

    with _band_if_any(args) as band:
        return listing(band)


def _show(args: argparse.Namespace) -> JsonAndLines:
    """Check an enrolment again, and write a page that shows why it is good or bad."""
    from pulselock.cli.options.report_files import need_report_path
    from pulselock.common.home import write_private
    from pulselock.device.wearers.enrolling import note_lookalikes
    from pulselock.enrolment import examine, laptop, summary
    from pulselock.enrolment.page import enrolment_page

    template = laptop.find_template(args.name)
    path = args.report or laptop.report_path(template.name)
    need_report_path(path, [Path(args.name)])
    enrolment = examine(template.name, template.wearings)
    note_lookalikes(enrolment)
    write_private(path, enrolment_page(enrolment).encode())
    advice = [f"warning: {warning}" for warning in enrolment.warnings()]
    lines = [
        f"{template.name}:",
        *(f"  {line}" for line in summary.wearing_lines(enrolment)),
        *(advice or [summary.next_step(enrolment)]),
        f"report: {path}",
    ]
    result = {"name": template.name, "wearings": len(template.wearings), "report": str(path)}
    return result | summary.to_json(enrolment), lines


def _install(args: argparse.Namespace) -> JsonAndLines:
    """Put templates on the band, and read them back."""
    from pulselock import load_template
    from pulselock.enrolment import laptop

    templates = [laptop.find_template(name) for name in args.names]
    templates += [load_template(path) for path in laptop.stored_paths()] if args.all else []
    if not templates:
        raise PulselockError("nothing to install; name a template, or run 'pulselock enroll NAME'")
    warn = questions.Questions(args).before_replacing
    done: list[dict[str, Any]] = []
    with Band.connect(args) as band:
        for each in templates:
            try:
                done.append({"name": each.name, "slot": band.install(each, warn=warn)})
            except questions.DeclinedError:
                if len(templates) == 1:
                    raise
                _say(f"left {each.name} as it is")
    if not done:
        raise questions.DeclinedError("nothing was changed")
    return {"installed": done}, [f"installed {d['name']} in slot {d['slot']}" for d in done]


def _remove(args: argparse.Namespace) -> JsonAndLines:
    """Take a template off the band, or off the laptop. A copy is kept."""
    from pulselock.device.wearers import safekeeping
    from pulselock.enrolment import laptop

    name = None if args.name is None else checked_name(args.name)
    if args.laptop:
        if name is None:
            raise PulselockError("the laptop's templates have no slots; give a NAME")
        path = laptop.set_aside(name)
        _say_what_is_kept(name)
        return {"removed": [{"name": name, "path": str(path)}]}, [f"deleted {path}"]
    with Band.connect(args) as band:
        found = safekeeping.remove(band, args.slot if name is None else name)
    _say_what_is_kept(found[0].name)
    lines = [f"removed {each.label} from the band; any copy on the laptop stays" for each in found]
    return {"removed": [{"name": each.name, "slot": each.slot} for each in found]}, lines


def _restore(args: argparse.Namespace) -> JsonAndLines:
    """Bring back a template that was replaced or removed. Doing it again undoes that."""
    from pulselock.cli.screens.template_listing import copy_lines, spare_copies, when
    from pulselock.device.wearers.restoring import restore
    from pulselock.device.wearers.safekeeping import command_for

    name = checked_name(args.name)
    with _band_if_any(args) as band:
        done = restore(name, band, args.copy)
    where = f": {done.path}" if done.path else ", to the band alone, since it holds no signal"
    lines = [f"restored copy {done.copy.number} of {name}, kept {when(done.copy)}{where}"]
    if done.slot is None:
        lines.append(f"no band is plugged in; to put it on one, run {command_for('install', name)}")
    else:
        lines.append(f"installed in the band's slot {done.slot}, and read back")
    if done.set_aside:
        lines.append(f"moved {done.set_aside} among the kept copies")
    if others := [copy for copy in spare_copies(name) if copy.number != done.copy.number]:
        lines += ["still kept, for --copy N:", *copy_lines(others)]
    path = done.path and str(done.path)
    return {"name": name, "copy": done.copy.number, "template": path, "slot": done.slot}, lines


def _erase(args: argparse.Namespace) -> JsonAndLines:
    """Delete someone for good: on the band, on the laptop, and every kept copy."""
    from pulselock.desktop.records import all_records
    from pulselock.device.wearers import erasing, restoring

    name = checked_name(args.name)
    everything = not args.kept and args.copy is None
    with _band_if_any(args) if everything else contextlib.nullcontext() as band:
        if everything:
            traces = erasing.traces_of(name, band)
        else:
            traces = erasing.Traces(name, restoring.chosen_copies(name, args.copy))
        in_records = everything and any(records.mention(name) for records in all_records())
        parts = [f"the band's slot {each.slot}" for each in traces.slots]
        parts += map(str, traces.files)
        parts += [f"kept copy {copy.number}" for copy in traces.copies]
        parts += [f"their slot in {path}" for path in traces.band_copies]
        parts += ["their name in the guard's records"] * in_records
        if not parts:
            raise erasing.nobody_to_erase(name, band)
        questions.before_deleting(args, printable(", ".join(parts)), f"Erase {name}")
        erasing.erase(traces, band)
        if everything:
            for records in all_records():
                records.forget(name, leaving=bool(traces.slots))
            _say_what_erase_cannot_reach(name, band)
    for out in {copy.out for copy in traces.copies if copy.out and copy.out.exists()}:
        _say(f"{out} is outside the data folder, and stays")
    result = {
        "name": name,
        "slots": [each.slot for each in traces.slots] if band else None,
        "paths": [str(path) for path in (*traces.files, *(copy.path for copy in traces.copies))],
    }
    return result, [f"erased {part}" for part in parts]


def _say_what_erase_cannot_reach(name: str, band: Band | None) -> None:
    from pulselock.desktop.service import this_service
    from pulselock.device.ble.pairing import is_simulated_band
    from pulselock.device.wearers.erasing import is_on_simulated_band

    if not band:
        _say(f"no band is plugged in; if one holds {name}, plug it in and erase again")
    if not (band and is_simulated_band(band.info())) and is_on_simulated_band(name):
        _say(f"the simulated band's flash holds {name} too; 'pulselock sim --erase' clears it")
    if any(this_service(simulated).guards(name) for simulated in (False, True)):
        _say(f"the guard is installed for {name}; run 'pulselock guard uninstall'")
    _say("backups, recordings and the system's log of the guard are not erased")


def _band_if_any(args: argparse.Namespace) -> contextlib.AbstractContextManager[Band | None]:
    try:
        return Band.connect(args)
    except port.NoBandError:
        return contextlib.nullcontext()


def _say_what_is_kept(name: str | None) -> None:
    from pulselock.device.wearers.safekeeping import command_for

    if name:
        _say(f"a copy is kept for {command_for('restore', name)}")
        _say(f"to keep nothing of {name}, run {command_for('erase', name)}")


def _say(note: str) -> None:
    print(printable(note), file=sys.stderr)
