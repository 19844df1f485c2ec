"""Vouch that whoever wears the band now is NAME, over USB or Bluetooth.

The band waits up to 30 s for a pulse, and follows it until it is taken off or the wearer changes.
Exits with 3 if no pulse comes.
"""

import argparse
import json
from typing import TYPE_CHECKING

from pulselock.cli import bluetooth_options, durations
from pulselock.device import Band, port
from pulselock.errors import (
    YES,
    DeviceError,
    EnrolmentRefusedError,
    NotEnoughSignalError,
    PulselockError,
)

if TYPE_CHECKING:
    from pulselock.ble.client import RemoteBand
    from pulselock.device.capture import Capture

EXAMPLE = """pulselock confirm ada
pulselock confirm ada --ble
pulselock confirm ada --learn"""

_BLUETOOTH_S = 20.0
_LEARNING_S = 180.0
# After a boot the band needs a moment to find the skin that it lies on.
_FINDING_SKIN_S = 3.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="someone enrolled on the band")
    parser.add_argument(
        "--learn", action="store_true", help="also add this wearing to the template (USB only)"
    )
    parser.add_argument(
        "--timeout",
        type=durations.seconds,
        metavar="SECONDS",
        help=f"how long --ble may try (default: {_BLUETOOTH_S:g}), "
        f"or --learn may listen (default: {_LEARNING_S:g})",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    bluetooth_options.add_arguments(parser)
    port.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from pulselock.names import checked_name

    name = checked_name(args.name)
    wearings = None
    if bluetooth_options.chosen(args):
        slot = _over_bluetooth(args, name)
    else:
        with Band.connect(args) as band:
            if args.learn:
                slot, wearings = _learn(band, name, args.timeout or _LEARNING_S)
            else:
                slot = _over_usb(band, name)
    if args.json:
        print(json.dumps({"name": name, "slot": slot, "wearings": wearings}))
    else:
        learned = f", and added this wearing to the template, which has {wearings}"
        print(f"confirmed {name}{learned if wearings else ''}")
    return YES


def _over_bluetooth(args: argparse.Namespace, name: str) -> int | None:
    if args.learn:
        raise PulselockError("nothing over Bluetooth changes a template; use --learn over USB")

    async def vouch(band: "RemoteBand") -> int | None:
        from pulselock.ble.decisions import confirm

        return (await confirm(band, name, args.timeout or _BLUETOOTH_S)).slot

    return bluetooth_options.with_band(args, vouch)


def _over_usb(band: Band, name: str) -> int:
    from pulselock.device.decision import confirm
    from pulselock.device.sensor_problems import need_sensor

    slots = [stored.slot for stored in band.templates() if stored.name == name]
    if not slots:
        raise DeviceError(f"the band has no template for {name!r}; run 'pulselock enroll NAME'")
    with band.stream() as stream:
        while not (worn := band.status().contact) and stream.seconds < _FINDING_SKIN_S:
            stream.read()
    if not worn:
        need_sensor(band)
        raise NotEnoughSignalError("nobody is wearing the band; put it on and try again")
    confirm(band, slots[0])
    return slots[0]


def _learn(band: Band, name: str, timeout_s: float) -> tuple[int, int]:
    """Confirm, and add the wearing only if that confirmation holds from start to finish."""
    from pulselock.cli.template_files import earlier_wearings, need_writable
    from pulselock.device import live_enrolment as live
    from pulselock.device.decision import confirm
    from pulselock.device.installing import install
    from pulselock.templates import stored_path

    path = stored_path(name)
    need_writable(path)
    if not path.is_file():
        raise PulselockError(
            f"this laptop has no template for {name!r} to add to; run 'pulselock enroll NAME'"
        )
    earlier = earlier_wearings(name, path)
    live.need_same_led(band, name, earlier)
    slot = _over_usb(band, name)

    def enough(gathered: "Capture") -> bool:
        return gathered.removals > 0 or live.has_target_beats(gathered)

    gathered = live.gather_wearing(band, name, timeout_s, enough)
    _need_still_confirmed(band, slot)
    template = live.build_live(name, earlier, gathered)
    # Older firmware ends the confirmation on a new template. This renews it, for this wearing only.
    challenge = band.challenge()
    _need_still_confirmed(band, slot)
    template.save(path)
    try:
        install(band, template, slot)
    except DeviceError as error:
        raise DeviceError(f"saved {path} for 'pulselock templates install', but {error}") from error
    confirm(band, slot, challenge)
    return slot, len(template.wearings)


def _need_still_confirmed(band: Band, slot: int) -> None:
    status = band.status()
    if (status.slot, status.verified_by) != (slot, "confirmed"):
        raise EnrolmentRefusedError(
            "the band was taken off, or its wearer changed, so nothing was learned; confirm again"
        )
