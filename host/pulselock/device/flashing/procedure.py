"""A whole flash: identify, build, copy, test, switch on, and see it run."""

import contextlib
import shlex
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from pulselock.device import flashed_models
from pulselock.device.boards import Board
from pulselock.device.flashing.board_file import name_board
from pulselock.device.flashing.build import MODEL, build_firmware
from pulselock.device.flashing.identity import (
    SIMULATED_ARCHITECTURE,
    read_band_id,
    read_identity,
    read_model_id,
)
from pulselock.device.flashing.install import Installer
from pulselock.device.flashing.known_answers import WrongAnswerError, check_known_answers, vectors
from pulselock.device.flashing.repl import Repl, open_repl
from pulselock.device.usb import port
from pulselock.device.usb.connection import Connection
from pulselock.device.wearers.installing import describe_model, renew
from pulselock.errors import DeviceError, PulselockError
from pulselock.signal_path import firmware_files, model_choice
from pulselock.signal_path.runner import population_model
from pulselock_models import population


@dataclass(frozen=True)
class Flashed:
    """`saved_main` is the new name of a main.py that was on the board.

    `rebuilt` names the templates that were renewed, and `not_rebuilt` explains the unusable rest.
    `source` is the folder that the firmware came from, and `model_outdated` says that its features
    have changed since its model was trained. `model` is "shipped", or the path of the model's file.
    """

    firmware: str
    chip: str
    micropython: str
    architecture: str
    simulated: bool
    files: int
    copied: int
    removed: int
    known_answers: int
    saved_main: str | None
    templates: int
    sensor_problem: str | None
    source: str
    from_checkout: bool
    model_outdated: bool
    rebuilt: list[str] = field(default_factory=list)
    not_rebuilt: list[str] = field(default_factory=list)
    board: str | None = None
    model: str = model_choice.SHIPPED
    model_id: str = ""


def check_source() -> None:
    """Find what is wrong with the firmware's source, as far as that needs no board."""
    build_firmware(SIMULATED_ARCHITECTURE)
    vectors()


def flash(
    path: str,
    lines: port.Lines | None = None,
    say: Callable[[str], None] = lambda step: None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    board: Board | None = None,
) -> Flashed:
    """Install the firmware on the board at `path`. Its templates, key and settings stay.

    So does its population model, if this laptop has a copy and no other is named.
    """
    lines = lines or port.Lines()
    check_source()
    with contextlib.ExitStack() as stack:
        with open_repl(path, lines, say) as repl:
            identity = read_identity(repl)
            architecture = identity.require_supported()
            chip = f"{identity.chip} with MicroPython {identity.micropython}"
            say(f"{chip}: building for {architecture}")
            try:
                if board:
                    board.need_chip(identity.chip, "this board has")
                stack.enter_context(model_choice.by_default(_own_model(repl, say)))
                files = build_firmware(architecture)  # Each chip's emitter has limits of its own.
                say(f"it gets {describe_model()}")
                model, model_id = population_model.name_in_use(), population.model_id(files[MODEL])
                # Before the copying, so that a flash that is cut short can be repeated.
                _remember(read_band_id(repl), model, model_id)
            except PulselockError:
                repl.restart()
                raise
            if board:
                name_board(repl, board, say)
            installer = Installer(repl, files)
            matched = _install(repl, installer, say, progress)
        if repl.retries:
            say(f"{repl.retries} transfers arrived damaged and were sent again; try another cable")
        with _connect(path, lines) as band:
            renewal = renew(band)
            templates, info = len(band.templates()), band.info()
        outdated = population_model.is_outdated()
    source = firmware_files.source()
    return Flashed(
        firmware=info.firmware,
        chip=identity.chip,
        micropython=identity.micropython,
        architecture=architecture,
        simulated=architecture == SIMULATED_ARCHITECTURE,
        files=len(files),
        copied=len(installer.copied),
        removed=len(installer.removed),
        known_answers=matched,
        saved_main=installer.saved_main,
        templates=templates,
        sensor_problem=info.sensor.problem,
        source=str(source.folder),
        from_checkout=source.checkout is not None,
        model_outdated=outdated,
        rebuilt=renewal.rebuilt,
        not_rebuilt=renewal.left,
        board=info.board,
        model=model,
        model_id=f"{model_id:08x}",
    )


def _own_model(repl: Repl, say: Callable[[str], None]) -> Path | None:
    """The laptop's copy of the model that the board has, or had before it was erased."""
    if model_choice.is_named():
        return None
    on_board = read_model_id(repl)
    if on_board is None:
        own = flashed_models.last_flashed_to(read_band_id(repl))
    else:
        own = flashed_models.with_id(on_board)
    if own:
        return own
    if on_board not in (None, population.model_id(population_model.model_in_use())):
        say(
            f"the band had the population model {on_board:08x}, which this laptop lacks; "
            "if your team trained that one, flash again with --model FILE"
        )
    elif latest := flashed_models.latest():
        command = f"pulselock flash --model {shlex.quote(str(latest))}"
        say(f"for the model that this laptop flashed last, run `{command}`")
    return None


def _remember(band_id: str, model: str, model_id: int) -> None:
    """A checkout's own model is not kept, since it goes with that checkout's firmware."""
    chosen = None if model == model_choice.SHIPPED else model_choice.chosen()
    flashed_models.remember(band_id, model_id, chosen)


def _install(
    repl: Repl,
    installer: Installer,
    say: Callable[[str], None],
    progress: Callable[[int, int], None],
) -> int:
    """Copy, test and switch on the firmware, and give the number of known answers."""
    try:
        installer.copy_libraries(progress)
        say("running the known-answer vectors on the board")
        repl.soft_reset()
        try:
            matched = check_known_answers(repl)
        except WrongAnswerError:
            repl.soft_reset()
            installer.disable()
            raise
    finally:
        if installer.saved_main:
            say(f"the board's earlier main.py is now {installer.saved_main}")
    repl.soft_reset()
    installer.enable()
    repl.restart()
    return matched


def _connect(path: str, lines: port.Lines) -> Connection:
    try:
        return Connection.connect(lines.at(path))
    except DeviceError as error:
        source = firmware_files.source()
        if not source.checkout:
            raise
        # The usual advice is to flash, which would only bring the same fault back.
        raise DeviceError(f"{error}, once any fault in {source} is mended") from error
