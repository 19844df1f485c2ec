import inspect
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import bleak
import pytest
from serial.tools import list_ports

from pulselock.common.home import data_folder, write_private
from pulselock.desktop import hooks
from pulselock.device.ble import keys
from pulselock.signal_path import synthetic
from pulselock.simulator import PAUSED, SimulatedBand, resident
from pulselock.simulator.port_options import Options
from pulselock.simulator.radio.lockstep import run_in_band_time
from support import air
from support.buses import Buses
from support.skips import need_posix


def pytest_pyfunc_call(pyfuncitem):
    """An async test runs by the clock of its `sim`."""
    if not inspect.iscoroutinefunction(pyfuncitem.obj):
        return None
    given = pyfuncitem.funcargs
    arguments = {name: given[name] for name in inspect.signature(pyfuncitem.obj).parameters}
    run_in_band_time(given["sim"], pyfuncitem.obj(**arguments))
    return True


@pytest.fixture(autouse=True)
def nothing_real(monkeypatch, private_home, stand_in):
    """No test may reach a real board, the computer's Bluetooth, or its desktop."""

    def no_adapter():
        raise bleak.BleakError("no adapter")

    monkeypatch.setattr(list_ports, "comports", lambda: [])
    monkeypatch.setattr(bleak, "get_platform_scanner_backend_type", no_adapter)
    monkeypatch.setattr(bleak, "get_platform_client_backend_type", no_adapter)
    monkeypatch.setattr(bleak, "get_platform_adapter_backend_type", no_adapter)
    for bus in ("SYSTEM", "SESSION"):
        monkeypatch.setenv(f"DBUS_{bus}_BUS_ADDRESS", f"unix:path={private_home}/no-bus")
    monkeypatch.setattr(hooks, "usual_lock_command", lambda: ["no-such-screen-locker"])
    monkeypatch.delenv("PAM_TYPE", raising=False)
    monkeypatch.setenv("HOME", str(private_home))
    monkeypatch.delenv("XDG_CONFIG_HOME", raising=False)
    if sys.platform == "win32":
        _stand_in_on_windows(monkeypatch, private_home.parent)
    else:
        for program in ("systemctl", "loginctl", "launchctl", "osascript"):
            stand_in(program, "exit 1")


def _stand_in_on_windows(monkeypatch, folder):
    """Windows looks in its own folders before the path, so no script can hide its programs."""
    start = subprocess.Popen.__init__

    def start_any_other(process, args, *others, **options):
        if args[0] in ("schtasks", "powershell"):
            raise FileNotFoundError(args[0])
        start(process, args, *others, **options)

    monkeypatch.setattr(subprocess.Popen, "__init__", start_any_other)
    # Many tests name `true` only so that the guard finds a lock command.
    (folder / "true.bat").touch()
    monkeypatch.setenv("PATH", f"{os.environ['PATH']};{folder}")


@pytest.fixture
def stand_in(tmp_path_factory, monkeypatch):
    """Puts a script first on the path, and gives a function that lists its calls' arguments."""
    folder = tmp_path_factory.mktemp("bin")
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")

    def put(name, script=""):
        need_posix()
        log = folder / f"{name}.log"
        log.write_text("")
        (folder / name).write_text(f"#!/bin/sh\nprintf '%s\\0' \"$@\" END >> '{log}'\n{script}\n")
        (folder / name).chmod(0o700)
        return lambda: [each.split("\0")[:-1] for each in log.read_text().split("END\0")[:-1]]

    return put


@pytest.fixture
def buses(monkeypatch):
    # Not in tmp_path, which may be too long for a socket.
    with tempfile.TemporaryDirectory() as folder, Buses(Path(folder), monkeypatch) as buses:
        yield buses


@pytest.fixture(scope="session")
def paired_image():
    with SimulatedBand(speed=PAUSED) as sim:
        with air.usb(sim) as band:
            band.install(air.template("ada").blob)
            band.install(air.template("bob", synthetic.STRANGER).blob)
            band.set_key(air.KEY)
        return sim.flash_image()


@pytest.fixture
def sim(paired_image):
    """A paired band that knows ada and bob, and that nobody wears."""
    with SimulatedBand(flash=paired_image, speed=PAUSED) as sim:
        sim.advance(0.5)
        yield sim
        assert b"Traceback" not in sim.console


@pytest.fixture
def running(paired_image):
    """The user's simulated band, paired with this laptop and not worn."""
    write_private(data_folder("sim") / "flash.img", paired_image)
    write_private(keys.default_path(True), keys.Pairing(air.KEY, "").to_bytes())
    with resident.run_band(Options("nobody", PAUSED)) as sim:
        sim.advance(0.5)
        yield sim
