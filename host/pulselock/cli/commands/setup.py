"""Go from a wired board to a guarded desktop: flash, check, enrol, pair, and install the guard.

It skips what is done, so it can be stopped and run again. A replacement band is offered the
settings and the people that this laptop has. It asks before it replaces a template or a key,
locks the screen or installs the guard.
"""

import argparse
import contextlib
import getpass
import sys

from pulselock import Band
from pulselock.cli import build_parser
from pulselock.cli.commands import guard
from pulselock.cli.options import bluetooth_options, board_argument, port_arguments
from pulselock.cli.screens.offers import offer_people, offer_settings
from pulselock.cli.screens.questions import ask
from pulselock.common.names import checked_name, with_names
from pulselock.common.terminal import printable
from pulselock.device.simulated import is_simulated
from pulselock.device.usb import port
from pulselock.errors import NO, TOO_LITTLE_SIGNAL, YES, NotEnoughSignalError

EXAMPLE = "pulselock setup ada\npulselock setup ada --port sim --on-lock 'echo locked'"

_REACH_S = 15.0
_ONLY_ON_THE_BAND = (
    "the band knows {name}, but this laptop has no template for them, so it cannot learn another "
    "wearing or rebuild the template after an upgrade; run 'pulselock backup FILE' on the laptop "
    "that enrolled them and 'pulselock restore FILE' here, or enrol anew with "
    "'pulselock enroll NAME'"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "person",
        nargs="?",
        metavar="NAME",
        help="who wears the band (default: the one person enrolled, or your account's name)",
    )
    parser.add_argument("--name", help="the same as NAME")
    parser.add_argument("--yes", action="store_true", help="ask nothing")
    board_argument.add_argument(parser)
    guard.add_lock_argument(parser)
    bluetooth_options.add_key_argument(parser)
    port_arguments.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from pulselock.desktop import hooks
    from pulselock.device.ble import adapter
    from pulselock.enrolment.laptop import only_name

    given = args.name if args.person is None else args.person
    name = checked_name((only_name() or getpass.getuser()) if given is None else given)
    simulated = is_simulated(port.named(args) or "")
    adapter.need_extras(simulated)
    hooks.need_program(args.on_lock or hooks.usual_lock_command())
    # A simulated band has to last through all the steps.
    with port.resolve(args) if simulated else contextlib.nullcontext():
        try:
            _Setup(args, name, simulated).take_steps()
        except _StoppedError as stop:
            print("set-up is not finished; run it again to go on from here", file=sys.stderr)
            return stop.code
    print("done: 'pulselock status' shows the guard, and 'pulselock guard install' changes it")
    return YES


class _StoppedError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class _Setup:
    def __init__(self, args: argparse.Namespace, name: str, simulated: bool) -> None:
        self._args = args
        self._name = name
        self._simulated = simulated
        self._usb = argparse.Namespace(
            port="sim" if simulated else args.port, dtr=args.dtr, rts=args.rts
        )
        self._air = argparse.Namespace(port="sim" if simulated else None, key=args.key)

    def take_steps(self) -> None:
        from pulselock.desktop.service import this_service
        from pulselock.device.readiness import is_flashed

        usb, air, name = _options(self._usb), _options(self._air), self._name
        lock = [f"--on-lock={self._args.on_lock}"] if self._args.on_lock else []
        board = board_argument.chosen(self._args)
        if _is_due("flash", not is_flashed(self._usb, board)):
            _must("flash", *usb, *([f"--board={board.name}"] if board else []))
        self._enrol(usb)
        service, replaced = this_service(self._simulated), False
        if _is_due("pair", not self._is_paired()):
            replaced = self._replaces_a_key()
            key = [f"--key={self._args.key}"] if self._args.key else []
            _must("pair", *usb, *key, *["--force"] * replaced)
            if replaced:
                service.restart()
            self._reach()
        installed = service.path.exists()
        calibrated = bluetooth_options.desk_levels(self._air).read() is not None
        if _is_due("calibrate", not calibrated and (replaced or not installed)):
            try:
                _must("guard", "calibrate", *air)
            except NotEnoughSignalError as error:
                print(f"walking away will lock only out of range: {error}", file=sys.stderr)
        elif not calibrated:
            print("walking away locks only after 'pulselock guard calibrate'", file=sys.stderr)
        if _is_due("try the lock", not installed or bool(lock)):
            self._agree("This locks your screen now; unlock it to go on. Try it?")
            if _command("guard", "--lock-now", *lock) and (
                self._args.yes or not ask("Did the screen lock all the same?")
            ):
                raise _StoppedError(NO)
        if _is_due("install the guard", not installed or bool(lock)):
            if not guard.try_notice(None if self._args.yes else ask):
                raise _StoppedError(NO)
            band_kind = "simulated " if self._simulated else ""
            self._agree(f"Have the {band_kind}band guard this desktop from now on?")
            _must("guard", "install", f"--name={name}", *air, *lock)

    def _enrol(self, usb: list[str]) -> None:
        from pulselock.enrolment.laptop import installable, stored_names
        from pulselock.enrolment.template_file import stored_path

        name = self._name
        with Band.connect(self._usb) as band:
            # First, since the sensor may need its pins, and a template its LED and its strictness.
            offer_settings(band, self._agrees)
            installed = band.templates()
        on_band, on_laptop = [each.name for each in installed], stored_names()
        enrolled = any(each.name == name and not each.problem for each in installed)
        if (known := on_band + on_laptop) and name not in known:
            print(with_names(f"{name} is new", band=on_band, laptop=on_laptop), file=sys.stderr)
        if _is_due("doctor", not enrolled):
            print("wear the band, snug, and rest your arm", file=sys.stderr)
            # The enrolment listens for longer, and advises on a poor signal.
            _must("doctor", *usb, also_fine=TOO_LITTLE_SIGNAL)
        stored = stored_path(name).exists()
        returning = stored and name not in on_band
        if _is_due(f"enrol {name}", not enrolled):
            command = ("templates", "install") if returning else ("enroll",)
            _must(*command, *usb, *["--yes"] * self._args.yes, "--", name)
        elif not stored:
            print(printable(_ONLY_ON_THE_BAND.format(name=name)), file=sys.stderr)
        if installable().keys() - {name, *on_band}:
            with Band.connect(self._usb) as band:
                offer_people(band, self._agrees if returning else None)

    def _replaces_a_key(self) -> bool:
        """Whether the laptop has another band's key, which the user agrees to replace."""
        from pulselock.device.ble import pairing

        with Band.connect(self._usb) as band:
            other = pairing.other_bands_key(bluetooth_options.key_path(self._air), band.info())
        if other:
            print(
                f"this laptop is paired with band {other.band_id}, whose key will be kept as "
                f"{pairing.kept_path(other)}; to use both bands, give --key FILE instead",
                file=sys.stderr,
            )
            self._agree("Does this band replace that one?")
        return other is not None

    def _is_paired(self) -> bool:
        from pulselock.device.ble.exchange import OtherKeyError
        from pulselock.device.readiness import has_key_for

        if not has_key_for(self._usb, bluetooth_options.key_path(self._air)):
            return False
        try:
            self._reach()
        except OtherKeyError:
            return False
        return True

    def _reach(self) -> None:
        from pulselock.device.ble.decisions import ask_about

        bluetooth_options.with_band(self._air, lambda band: ask_about(band, self._name, _REACH_S))

    def _agrees(self, question: str) -> bool:
        return self._args.yes or ask(question)

    def _agree(self, question: str) -> None:
        if not self._agrees(question):
            raise _StoppedError(NO)


def _is_due(step: str, due: bool) -> bool:
    print(f"== {step}{'' if due else ': done already'}", flush=True)
    return due


def _options(given: argparse.Namespace) -> list[str]:
    return [f"--{name}={value}" for name, value in vars(given).items() if value is not None]


def _command(*words: str) -> int:
    args = build_parser(words[0]).parse_args(words)
    code: int = args.run(args)
    return code


def _must(*words: str, also_fine: int = YES) -> None:
    if (code := _command(*words)) not in (YES, also_fine):
        raise _StoppedError(code)
