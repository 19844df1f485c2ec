"""Finding and opening the port. A pty has no control lines or USB identity, so those are mocks."""

import argparse
import errno
import os
from types import SimpleNamespace

import pytest
import serial

from pulselock.common import simulation
from pulselock.device import Band
from pulselock.device.usb import port
from pulselock.errors import DeviceError


def usb(device, vid=0x303A, serial_number=None):
    return SimpleNamespace(device=device, vid=vid, serial_number=serial_number)


class SilentSerial:
    """Notes every level that DTR and RTS take on the wire while the port is open."""

    in_waiting = 0

    def __init__(self, **_):
        self.__dict__.update(is_open=False, levels=[], windows=port.sys.platform == "win32")

    def __setattr__(self, name, value):
        self.__dict__[name] = value
        if self.is_open and name in ("dtr", "rts"):
            self.send(name)

    def send(self, name):
        dtr, rts = self.levels[-1]
        if self.windows:  # usbser.sys passes on nothing until DTR is written.
            levels = (self.dtr, self.rts) if name == "dtr" else (dtr, rts)
        else:
            levels = (self.dtr, rts) if name == "dtr" else (dtr, self.rts)
        if levels != (dtr, rts):
            self.levels.append(levels)

    def open(self):
        """POSIX raises both lines, and then pyserial sets DTR and RTS in that order."""
        self.is_open = True
        self.levels.append((not self.windows, not self.windows))
        self.send("dtr")
        self.send("rts")

    def close(self):
        self.is_open = False

    def write(self, data):
        return len(data)

    def read(self, size):
        return b""


IN_RESET = (False, True)


@pytest.fixture
def opened(monkeypatch):
    made = []
    monkeypatch.setattr(serial, "Serial", lambda **_: made.append(SilentSerial()) or made[-1])
    return made


def test_the_one_board_is_found_among_other_ports(usb_ports):
    usb_ports += [usb("modem", vid=0x1199), usb("built-in", vid=None), usb("board")]
    with port.resolve() as path:
        assert path == "board"


@pytest.mark.parametrize("possible", [True, False])
def test_no_board_is_an_error_that_suggests_the_simulator_only_where_it_runs(monkeypatch, possible):
    monkeypatch.setattr(simulation, "is_possible", lambda: possible)
    with pytest.raises(port.NoBandError, match="name it with --port") as caught, port.resolve():
        pass
    assert ("--port sim" in str(caught.value)) is possible


def test_several_boards_are_an_error(usb_ports):
    usb_ports += [usb("one"), usb("two", vid=0x10C4)]
    with pytest.raises(DeviceError, match=r"several boards.*one, two"), port.resolve():
        pass


def test_the_flag_beats_the_environment_and_may_be_a_usb_serial_number(usb_ports, monkeypatch):
    usb_ports += [usb("one", serial_number="A1"), usb("two", serial_number="B2")]
    monkeypatch.setenv("PULSELOCK_PORT", "A1")
    with port.resolve() as by_environment, port.resolve("B2") as by_flag:
        assert (by_environment, by_flag) == ("one", "two")


@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_opening_and_closing_never_holds_the_board_in_reset(opened, monkeypatch, platform):
    monkeypatch.setattr(port, "sys", SimpleNamespace(platform=platform))
    port.close_serial(port.open_serial("board"))
    assert opened[0].levels[-3:] == [(True, True), (True, False), (False, False)]
    assert IN_RESET not in opened[0].levels


@pytest.mark.parametrize("platform", ["linux", "win32"])
@pytest.mark.parametrize("dtr", [None, True, False])
def test_overridden_lines_are_reached_without_a_reset(opened, monkeypatch, platform, dtr):
    monkeypatch.setattr(port, "sys", SimpleNamespace(platform=platform))
    port.open_serial("board", dtr=dtr, rts=False)
    assert opened[0].levels[-1] == (dtr is not False, False)
    assert IN_RESET not in opened[0].levels


@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_a_reset_ends_with_dtr_off_so_that_the_board_boots_from_flash(
    opened, monkeypatch, platform
):
    monkeypatch.setattr(port, "sys", SimpleNamespace(platform=platform))
    port.pulse_reset(port.open_serial("board"))
    assert opened[0].levels[-4:] == [IN_RESET, (False, False), (True, False), (True, True)]


@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_a_reset_over_the_chip_s_own_usb_does_not_end_in_the_loader(opened, monkeypatch, platform):
    """There DTR alone asks for the loader, and the chip remembers that until both lines are off."""
    monkeypatch.setattr(port, "sys", SimpleNamespace(platform=platform))
    port.pulse_reset(port.open_serial("board"))
    asked = False
    for levels in opened[0].levels[: opened[0].levels.index(IN_RESET)]:
        asked = {(True, False): True, (False, False): False}.get(levels, asked)
    assert not asked


@pytest.mark.parametrize(("rts", "resets"), [(None, 1), ("off", 0)])
def test_a_silent_board_gets_one_hard_reset_unless_the_lines_are_overridden(opened, rts, resets):
    choice = argparse.Namespace(port="board", dtr=None, rts=rts)
    with pytest.raises(DeviceError, match="nothing answers"), Band.connect(choice, timeout=0.45):
        pass
    levels = opened[0].levels
    assert levels.count(IN_RESET) == resets
    if resets:
        assert levels[levels.index(IN_RESET) + 1] == (False, False)


def test_a_port_without_permission_names_the_remedy(opened, monkeypatch):
    def refuse(_):
        raise serial.SerialException(errno.EACCES, "could not open port")

    monkeypatch.setattr(SilentSerial, "open", refuse)
    with pytest.raises(DeviceError, match=r"no permission.*usermod -aG dialout"):
        port.open_serial("board")


def test_a_missing_port_and_a_plain_file_are_named(tmp_path):
    with pytest.raises(DeviceError, match="there is no port"):
        port.open_serial(str(tmp_path / "missing"))
    (tmp_path / "notes").write_text("kept")
    with pytest.raises(DeviceError, match="not a usable serial port"):
        port.open_serial(str(tmp_path / "notes"))
    assert (tmp_path / "notes").read_text() == "kept"


def test_a_port_has_one_user_at_a_time():
    ours, theirs = os.openpty()
    try:
        with port.open_serial(os.ttyname(theirs)), pytest.raises(DeviceError, match="in use"):
            port.open_serial(os.ttyname(theirs))
    finally:
        os.close(ours)
        os.close(theirs)
