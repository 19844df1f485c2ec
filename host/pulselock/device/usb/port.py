"""Finding the band's serial port, and opening and closing it without resetting the board."""

import argparse
import contextlib
import errno
import os
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import serial
from serial.tools import list_ports

from pulselock.common import simulation
from pulselock.common.argument_checks import wrong_type
from pulselock.device import simulated
from pulselock.errors import DeviceError

BAUD = 115_200
_READ_WAIT_S = 0.02
_WRITE_WAIT_S = 3.0
_RESET_PULSE_S = 0.2
# Espressif, Silicon Labs, WCH, FTDI, MicroPython, Adafruit, Arduino.
_USB_VENDORS = {0x303A, 0x10C4, 0x1A86, 0x0403, 0xF055, 0x239A, 0x2341}
_LEVELS = {"on": True, "off": False, True: True, False: False, None: None}


class HasPort(Protocol):
    """A `SimulatedBand`, or a command's options, which may have `dtr` and `rts` too."""

    @property
    def port(self) -> str | None: ...


Choice = str | os.PathLike[str] | HasPort | None


class NoBandError(DeviceError):
    """No port was named, and none looks like a band."""


class OpeningError(DeviceError):
    """The port cannot be opened."""


@dataclass(frozen=True)
class Lines:
    """The levels to hold DTR and RTS at, for boards whose reset circuit is unusual."""

    dtr: bool | None = None
    rts: bool | None = None

    @classmethod
    def of(cls, choice: Choice) -> "Lines":
        return cls().overridden(getattr(choice, "dtr", None), getattr(choice, "rts", None))

    def overridden(self, dtr: bool | str | None, rts: bool | str | None) -> "Lines":
        for level in (dtr, rts):
            if level not in list(_LEVELS):
                raise wrong_type("dtr and rts", "True, False or None", level)
        return Lines(
            self.dtr if dtr is None else _LEVELS[dtr], self.rts if rts is None else _LEVELS[rts]
        )

    def at(self, path: str) -> argparse.Namespace:
        """The choice of this port with these levels."""
        words = {None: None, True: "on", False: "off"}
        return argparse.Namespace(port=path, dtr=words[self.dtr], rts=words[self.rts])


def named(choice: Choice) -> str | None:
    """The port that the user asked for, if any."""
    name = os.fspath(choice) if isinstance(choice, os.PathLike) else getattr(choice, "port", choice)
    if not isinstance(name, str | None):
        raise wrong_type("the port", "a name such as '/dev/ttyUSB0', 'COM3' or 'sim'", name)
    return name or os.environ.get("PULSELOCK_PORT") or None


@contextlib.contextmanager
def resolve(choice: Choice = None, *, sim_speed: float | None = None) -> Iterator[str]:
    """The path of the band's port. A simulated band runs for as long as the context does."""
    name = named(choice)
    if name is None:
        yield _only_board()
    elif simulated.is_simulated(name):
        with simulated.serial_port(name, sim_speed) as path:
            yield path
    else:
        yield name if os.path.exists(name) else path_of(name) or name


def finder(choice: Choice, path: str) -> Callable[[], str]:
    """Gives the port of the band that is now at `path`, even once it has come back at another."""
    if isinstance(choice, simulated.Simulation):
        return lambda: named(choice) or path
    if simulated.is_simulated(named(choice) or ""):
        return simulated.present_port
    serial_number = usb_serial_number(path)

    def find() -> str:
        nonlocal path
        path = (serial_number and path_of(serial_number)) or path
        return path

    return find


def usb_serial_number(path: str) -> str | None:
    """What identifies this board when it comes back under another port name."""
    real = os.path.realpath(path)
    for found in list_ports.comports():
        if found.device in (path, real):
            return found.serial_number
    return None


def path_of(serial_number: str) -> str | None:
    """The port of the one USB device with this serial number. Cheap adapters all share one."""
    paths = [p.device for p in list_ports.comports() if p.serial_number == serial_number]
    return paths[0] if len(paths) == 1 else None


def open_serial(path: str, dtr: bool | None = None, rts: bool | None = None) -> serial.Serial:
    """Open the port. The usual circuit resets the ESP32 whenever RTS is on and DTR is off."""
    line = serial.Serial(
        baudrate=BAUD, timeout=_READ_WAIT_S, write_timeout=_WRITE_WAIT_S, exclusive=True
    )
    line.port = path
    # Other systems raise both lines as the port opens, and pyserial would lower DTR first.
    # Windows opens with both low, and may raise RTS first.
    line.dtr = line.rts = sys.platform != "win32"
    try:
        line.open()
    except (OSError, ValueError) as error:
        raise OpeningError(_why_not_open(path, error)) from error
    if rts is False:
        _set_lines(line, rts=False, dtr=dtr is not False)
    else:
        _set_lines(line, dtr=dtr is not False, rts=True)
    return line


def close_serial(line: serial.Serial) -> None:
    """Close the port, dropping RTS before DTR."""
    if line.is_open:
        _set_lines(line, rts=False, dtr=False)
        if sys.platform != "win32":
            # A child that another thread is starting would otherwise hold the lock a while longer.
            with contextlib.suppress(OSError, ValueError):
                line.exclusive = False
        with contextlib.suppress(OSError):
            line.close()


def pulse_reset(line: serial.Serial) -> None:
    """Reset the board through RTS, with DTR off so that it boots from flash.

    It starts from both lines off, as esptool's does. Opening the port on Windows raises DTR first,
    which a chip's own USB port remembers until then as a request for the loader.
    """
    dtr, rts = line.dtr, line.rts
    _set_lines(line, rts=False, dtr=False)
    for level in (True, False):
        if not _set_lines(line, rts=level):
            break
        time.sleep(_RESET_PULSE_S)
    _set_lines(line, dtr=dtr, rts=rts)


def _set_lines(line: serial.Serial, **levels: bool) -> bool:
    """Set control lines in the order given. False if the port has none, or is gone."""
    try:
        for name, level in levels.items():
            setattr(line, name, level)
            if name == "rts":  # Windows' usbser.sys sends RTS only along with a write of DTR.
                line.dtr = line.dtr
    except OSError:
        return False
    return True


def _only_board() -> str:
    boards = sorted(p.device for p in list_ports.comports() if p.vid in _USB_VENDORS)
    if not boards:
        otherwise = "or name it with --port"
        if simulation.is_possible():
            otherwise = "name it with --port, or try --port sim"
        raise NoBandError(f"no band found; plug it in with a cable that carries data, {otherwise}")
    if len(boards) > 1:
        raise DeviceError(f"several boards are plugged in ({', '.join(boards)}); pass --port")
    return boards[0]


def _why_not_open(path: str, error: Exception) -> str:
    code = getattr(error, "errno", None)
    # On Windows pyserial only quotes the cause, and a port in use is "access denied".
    if code in (errno.EBUSY, errno.EAGAIN) or (code is None and "PermissionError" in str(error)):
        return f"{path} is in use; close the other pulselock, serial monitor or IDE"
    if code in (errno.EACCES, errno.EPERM):
        return (
            f"no permission to use {path}; run 'sudo usermod -aG {_group_of(path)} $USER', "
            "then log in again"
        )
    if code == errno.ENOENT or "FileNotFoundError" in str(error):
        return f"there is no port {path}; check the cable, or leave out --port to search"
    return f"{path} is not a usable serial port ({error}); name the band's port with --port"


def _group_of(path: str) -> str:
    if sys.platform != "win32":
        import grp

        with contextlib.suppress(OSError, KeyError):
            if group := os.stat(path).st_gid:
                return grp.getgrgid(group).gr_name
    return "dialout"
