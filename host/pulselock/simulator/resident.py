"""The user's one simulated band, whose flash is kept in the data folder."""

import contextlib
import dataclasses
import socket
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from pulselock.common.home import data_folder, write_private
from pulselock.errors import DeviceError
from pulselock.simulator import board_process, control, flash_chip
from pulselock.simulator.port_options import Options, find_wearer, parse_port
from pulselock.simulator.simulated_band import SimulatedBand, preinstalled_files

if TYPE_CHECKING:
    from pulselock.simulator.radio import Bridge

COMMAND_SPEED = 10.0
_STARTING_PATIENCE_S = 30
_OFF_WRIST_S = 2


class AlreadyRunningError(DeviceError):
    def __init__(self) -> None:
        super().__init__("a simulated band is already running; `pulselock sim stop` ends it")


def require() -> None:
    """Raise the error that says why there is no simulator, if there is none."""
    board_process.require()


def folder() -> Path:
    require()
    return data_folder("sim")


@contextlib.contextmanager
def run_band(
    options: Options,
    *,
    erase: bool = False,
    blank: bool = False,
    on_stop: Callable[[], None] | None = None,
) -> Iterator[SimulatedBand]:
    """Start the band, with the firmware on it if it is new, and let other commands control it."""
    home = folder()
    options.need_one_chip()
    with _lock(home) as lock:
        # Every start is another wearing, so nobody is verified on the samples they enrolled with.
        seed = _count_start(lock)
        wearer = find_wearer(options.wear or "owner", seed)
        image = home / "flash.img"
        if erase or blank or not image.exists():
            write_private(image, flash_chip.pack({} if blank else preinstalled_files()))
        with SimulatedBand(
            flash=image,
            speed=0,
            chip=options.chip or "ESP32",
            board=options.board,
            faults=options.faults,
            seed=seed,
        ) as band:
            if wearer:
                band.wear(wearer)
            band.speed = 1.0 if options.speed is None else options.speed
            with contextlib.closing(control.ControlServer(home, band, on_stop)):
                yield band


@contextlib.contextmanager
def attached(name: str, speed: float | None = None) -> Iterator[dict[str, Any]]:
    """The status of the running simulated band, or of one that lasts for this block.

    `speed` is for a band that is started here, unless `name` gives one.
    """
    options = parse_port(name)
    with contextlib.ExitStack() as stack:
        status = _attach_or_start(stack, options, COMMAND_SPEED if speed is None else speed)
        print(f"simulated band: {describe(status)}", file=sys.stderr)
        yield status


@contextlib.contextmanager
def open_port(name: str, speed: float | None = None) -> Iterator[str]:
    """The serial device of the band that `attached` gives."""
    with attached(name, speed):
        yield present_port()


def present_port() -> str:
    """The running band's serial device, which is another each time that it is plugged in."""
    path: str | None = control.ask(folder(), "status")["port"]
    if not path:
        raise DeviceError("the simulated band is unplugged; run `pulselock sim plug-in`")
    return path


def side_channel() -> socket.socket:
    """A side channel to the running simulated band."""
    return control.ask_for_side_channel(folder())


def bridge(channel: socket.socket | None = None) -> "Bridge":
    """The air between bleak and the band on this side channel, or the one that is running."""
    from pulselock.simulator.radio import Bridge

    return Bridge(channel or side_channel())


def stop() -> dict[str, Any]:
    """End the running band, and return its last status once another could be started."""
    status = control.ask(folder(), "stop")
    deadline = time.monotonic() + _STARTING_PATIENCE_S
    while time.monotonic() < deadline:
        with contextlib.suppress(AlreadyRunningError), _lock(folder()):
            break
        time.sleep(0.02)
    return status


def describe(status: dict[str, Any]) -> str:
    speed = status["speed"]
    paces = {"max": "as fast as possible", 0: "paused", 1: "in real time"}
    pace = paces.get(speed) or f"at {speed:g} times real time"
    label = "".join(c if c.isprintable() else "?" for c in status["wearer"] or "nobody")
    faults = f", with {', '.join(status['faults'])}" if status["faults"] else ""
    board = f"a {status['board']}, " if status.get("board") else ""
    return f"{board}worn by {label}, {pace}{faults}"


def _attach_or_start(stack: contextlib.ExitStack, options: Options, speed: float) -> dict[str, Any]:
    deadline = time.monotonic() + _STARTING_PATIENCE_S
    while True:
        with contextlib.suppress(control.NotRunningError):
            return _attach(options)
        try:
            chosen = speed if options.speed is None else options.speed
            stack.enter_context(run_band(dataclasses.replace(options, speed=chosen)))
            return control.ask(folder(), "status")
        except AlreadyRunningError:
            # Another command is just starting or stopping it.
            if time.monotonic() > deadline:
                raise
            time.sleep(0.05)


def _attach(options: Options) -> dict[str, Any]:
    """The options mean what they do to a new band, so no earlier verdict outlives them."""
    home = folder()
    status = control.ask(home, "status")
    if options.chip not in (None, status["chip"]):
        raise DeviceError(
            f"the running simulated band is an {status['chip']}; `pulselock sim stop` ends it"
        )
    if options.board not in (None, status.get("board")):
        raise DeviceError(
            f"the running simulated band is no {options.board}; `pulselock sim stop` ends it"
        )
    wearer = find_wearer(options.wear, seed=round(status["now"])) if options.wear else None
    if options.wear:
        control.ask(home, "take_off")
    if options.faults:  # Many show only as the band starts.
        control.ask(home, "power_off")
        control.ask(home, "inject", **options.faults)
        control.ask(home, "power_on")
    elif options.wear:
        control.ask(home, "advance", seconds=_OFF_WRIST_S)
    if wearer:
        control.ask_to_wear(home, wearer)
    if options.speed is not None:
        control.ask(home, "speed", speed=options.speed)
    return control.ask(home, "status")


@contextlib.contextmanager
def _lock(home: Path) -> Iterator[IO[bytes]]:
    import fcntl

    path = home / "starts"
    path.touch(mode=0o600)
    with path.open("r+b", buffering=0) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise AlreadyRunningError from None
        yield file


def _count_start(file: IO[bytes]) -> int:
    starts = int.from_bytes(file.read(4)) % 1_000_000
    file.seek(0)
    file.write((starts + 1).to_bytes(4))
    return starts
