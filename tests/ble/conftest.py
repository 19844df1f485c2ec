import inspect

import bleak
import pytest
from serial.tools import list_ports

from ble import air
from pulselock import synthetic
from pulselock.guard import hooks
from pulselock.simulator import PAUSED, SimulatedBand
from pulselock.simulator.radio.lockstep import run_in_band_time


def pytest_pyfunc_call(pyfuncitem):
    """An async test runs by the clock of its `sim`."""
    if not inspect.iscoroutinefunction(pyfuncitem.obj):
        return None
    given = pyfuncitem.funcargs
    arguments = {name: given[name] for name in inspect.signature(pyfuncitem.obj).parameters}
    run_in_band_time(given["sim"], pyfuncitem.obj(**arguments))
    return True


@pytest.fixture(autouse=True)
def nothing_real(monkeypatch, private_home):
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
