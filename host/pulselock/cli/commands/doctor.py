"""Check the port, firmware, board, storage, sensor, signal and Bluetooth, and say what to do.

Wear the band, or rest a fingertip on the sensor. Exits with 0 if all is well, 2 if a part fails,
and 3 if only the signal is missing or poor.

--report also writes a file to send with a bug report. It holds no key, template or name. Reading
the sensor's registers for it restarts the band, so a guard will lock the screen.
"""

import argparse
import dataclasses
import json
import logging
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from pulselock.cli import verbose
from pulselock.cli.options import bluetooth_options, durations, port_arguments
from pulselock.cli.screens.questions import ask
from pulselock.device import Band, remembered_settings
from pulselock.device.findings import Finding
from pulselock.device.simulated import is_simulated
from pulselock.device.usb import port
from pulselock.device.usb.reports import Info
from pulselock.errors import BAD_INPUT, TOO_LITTLE_SIGNAL, YES, DeviceError, PulselockError

if TYPE_CHECKING:
    from pulselock.cli.screens.bug_report import BugReport
    from pulselock.device.ble.client import RemoteBand

EXAMPLE = "pulselock doctor\npulselock doctor --leds\npulselock doctor --report report.json"

_log = logging.getLogger(__name__)

_REACH_S = 15.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seconds", type=durations.seconds, default=15.0, help="how long to listen (default: 15)"
    )
    parser.add_argument(
        "--leds",
        action="store_true",
        help="instead, find out whether this is a clone with exchanged LEDs, and set swap_leds; "
        "and whether it has a green LED",
    )
    parser.add_argument("--report", type=Path, metavar="FILE", help="write a file for a bug report")
    parser.add_argument(
        "--with-recording",
        action="store_true",
        help="add --seconds of your pulse to the report; it is biometric data",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    bluetooth_options.add_key_argument(parser)
    port_arguments.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.leds and not sys.stdin.isatty():
        raise PulselockError("--leds asks what you see; run it in a terminal")
    if args.with_recording and not args.report:
        raise PulselockError("--with-recording adds to a report; give --report FILE too")
    report = _begin_report(args) if args.report else None
    findings = []
    try:
        for finding in _findings(args, report):
            _log.debug("%s: %s", finding.check, finding.result)
            findings.append(finding)
            if not args.json:
                print(f"{finding.result:<8}{finding.check:<10}{finding.detail}", flush=True)
    except Exception as error:
        findings.append(Finding("doctor", "failed", f"{type(error).__name__}: {error}"))
        raise
    finally:
        if report:
            report.write(findings)
            print(f"wrote {args.report}; look it over before you send it", file=sys.stderr)
    failed = {finding.check for finding in findings if finding.result == "failed"}
    if args.json:
        print(json.dumps({"ok": not failed, "checks": list(map(dataclasses.asdict, findings))}))
    if not failed:
        return YES
    return TOO_LITTLE_SIGNAL if failed == {"signal"} else BAD_INPUT


def _begin_report(args: argparse.Namespace) -> "BugReport":
    from pulselock.cli.screens.bug_report import BugReport

    verbose.withhold_arguments(args)
    verbose.withhold_enrolled()
    return BugReport(args.report, is_simulated(port.named(args) or ""))


def _findings(args: argparse.Namespace, report: "BugReport | None") -> Iterator[Finding]:
    try:
        with port.resolve(args) as path:
            yield from _examine(args, path, report)
    except DeviceError as error:
        yield Finding("port", "failed", str(error))


def _examine(args: argparse.Namespace, path: str, report: "BugReport | None") -> Iterator[Finding]:
    from pulselock.device.board_checks import search_boards
    from pulselock.device.checks import examine
    from pulselock.device.led_checks import check_leds

    lines = port.Lines.of(args)
    with Band.connect(lines.at(path)) as band:
        yield Finding("port", "ok", band.path)
        if report:  # Before the checks, which clear the timing and may lose the band.
            report.add_band(band)
        yield from check_leds(band, ask) if args.leds else examine(band, args.seconds)
        if band.link.retries:
            advice = f"{band.link.retries} frames had to be sent again; try another cable"
            yield Finding("port", "warning", advice)
        info, settings, path = band.info(), band.settings(), band.path
        remembered_settings.remember(band, changed=["swap_leds"] * args.leds)
        if report:
            report.add_checked(band, args.seconds if args.with_recording else None)
    if args.leds:
        return
    if info.paired and not any(each.startswith("bluetooth: ") for each in info.problems):
        yield _over_the_air(args, info)
    if report:
        report.add_registers(path, lines)
    if info.sensor.problem in ("absent", "bus") and info.sensor.part_id is None and not info.board:
        yield from search_boards(path, lines, info.chip, settings)


def _over_the_air(args: argparse.Namespace, info: Info) -> Finding:
    """Never a failure, since a band is of use over USB alone."""
    from pulselock.device.ble import keys

    simulated = is_simulated(port.named(args) or "")
    air = argparse.Namespace(port="sim" if simulated else None, key=args.key)
    try:
        key = bluetooth_options.key_path(air)
        if not key.exists() or keys.read(key).band_id != info.unique_id:
            raise PulselockError("this computer lacks its key; give --key, or run 'pulselock pair'")
        bluetooth_options.with_band(air, _ask_anything)
    except PulselockError as error:
        return Finding("air", "warning", f"the band was not reached over Bluetooth: {error}")
    return Finding("air", "ok", "the band answers over Bluetooth, and has this computer's key")


async def _ask_anything(band: "RemoteBand") -> None:
    from pulselock.device.ble.decisions import ask_about

    await ask_about(band, None, _REACH_S)
