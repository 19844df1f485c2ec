"""Install the firmware on an ESP32, S3, C3 or C6 that runs MicroPython.

The firmware is cross-compiled for the board, copied, checked by hash and run against known-answer
vectors there. Templates, the Bluetooth key and settings stay, and templates that this release
has outdated are rebuilt from this computer's copies. If it is interrupted, run it again.

The firmware is the one installed with this tool, unless --source or PULSELOCK_SOURCE names a
checkout. The band keeps the population model that this computer flashed it with, unless --model
names another; `--model shipped` goes back to the shipped one.
"""

import argparse
import dataclasses
import json
import shlex
import sys
import time
from pathlib import Path

from pulselock.cli.options import board_argument, port_arguments
from pulselock.cli.screens.questions import ask
from pulselock.device.boards import Board, describe_pin
from pulselock.device.usb import port
from pulselock.errors import NO, YES, PulselockError
from pulselock.signal_path import firmware_files, model_choice

EXAMPLE = """pulselock flash
pulselock flash --board feather-esp32-v2
pulselock flash --model study.bin
pulselock flash --source .
pulselock flash --image ESP32_GENERIC-v1.28.0.bin"""

_REAPPEAR_S = 3.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--image",
        type=Path,
        metavar="FILE",
        help="first erase the whole board and write this MicroPython image with esptool",
    )
    parser.add_argument(
        "--source", type=Path, metavar="DIR", help="flash the firmware of this checkout"
    )
    board_argument.add_argument(parser)
    parser.add_argument("--yes", action="store_true", help="do not ask before erasing")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    port_arguments.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    with firmware_files.using(args.source) as source:
        _say(f"the firmware comes from {source}")
        if not args.source and (checkout := firmware_files.overlooked_checkout()):
            _say(
                "the checkout that you are in has other firmware; to flash that, run "
                f"`pulselock flash --source {shlex.quote(str(checkout))}`"
            )
        code = _flash(args)
    if code == YES and not firmware_files.is_in_use(source):
        _say(
            "other commands run the firmware on this computer too; so that they use the same, set "
            f"{firmware_files.VARIABLE}={shlex.quote(str(source.folder))}"
        )
    return code


def _flash(args: argparse.Namespace) -> int:
    from pulselock.device.flashing.procedure import check_source, flash

    named = board_argument.chosen(args)
    check_source()  # Before --image erases anything.
    if args.image and not _write_micropython(args, named):
        _say("nothing was erased")
        return NO
    with port.resolve(args) as path:
        done = flash(path, port.Lines.of(args), _say, _show_progress, named)
    if named:
        _say_what_it_needs(named)
    if done.rebuilt:
        what = "model" if model_choice.is_named() else "release"
        _say(f"rebuilt for this {what}: {', '.join(done.rebuilt)}")
    for problem in done.not_rebuilt:
        _say(f"left on the band, not rebuilt: {problem}")
    if args.json:
        print(json.dumps(dataclasses.asdict(done)))
        return YES
    board = f"the simulated {done.chip}" if done.simulated else f"the {done.chip}"
    print(
        f"pulselock {done.firmware} runs on {board}: {done.files} files verified "
        f"({done.copied} copied), {done.known_answers} known answers right, "
        f"{done.templates} template{'' if done.templates == 1 else 's'} kept"
    )
    if done.sensor_problem:
        _say(f"the sensor is not working ({done.sensor_problem}); run `pulselock doctor`")
    elif not done.templates:
        _say(f"next: pulselock enroll NAME{' --port sim' if done.simulated else ''}")
    return YES


def _say_what_it_needs(board: Board) -> None:
    _say(f"the band knows that it is the {board.title}")
    for use, pin in board.parts_to_wire.items():
        remedy = f"if that is not wired, run `pulselock config {use}=none`"
        _say(f"its {use} is {describe_pin(board, pin)}; {remedy}")
    for note in board.notes:
        _say(note)


def _write_micropython(args: argparse.Namespace, board: Board | None) -> bool:
    from pulselock.device.flashing.image import read_image, require_esptool, write_image
    from pulselock.device.simulated import is_simulated

    if is_simulated(port.named(args) or ""):
        raise PulselockError("the simulated band has no ROM to write an image to; drop --image")
    image = read_image(args.image)
    if board:
        board.need_chip(image.chip, "this image is for")
    require_esptool()
    with port.resolve(args) as path:
        _say(
            f"--image erases the whole flash of the board on {path}: every template, the "
            "Bluetooth key, the settings and any other file. This computer's templates stay."
        )
        if not args.yes and not sys.stdin.isatty():
            raise PulselockError("nothing was erased; pass --yes to go on without being asked")
        if not args.yes and not ask("Erase it?"):
            return False
        write_image(image, path)
    time.sleep(_REAPPEAR_S)  # The chip's own USB port goes away while it resets.
    return True


def _say(step: str) -> None:
    print(step, file=sys.stderr)


def _show_progress(done: int, total: int) -> None:
    if sys.stderr.isatty():
        print(f"\rcopying: {100 * done // total} %", end="", file=sys.stderr, flush=True)
        if done == total:
            print(file=sys.stderr)
    elif done == total:
        _say(f"copied {total:,} bytes")
