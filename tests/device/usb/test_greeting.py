"""Reaching the firmware from whatever state the board is in, or saying what is there instead."""

from pathlib import Path
from types import SimpleNamespace

import pytest

from pulselock.device import Band, BandRestartedError
from pulselock.device.flashing import build_firmware
from pulselock.device.usb import greeting, link
from pulselock.device.usb.link import PortLostError
from pulselock.errors import DeviceError
from pulselock.simulator import FASTEST
from pulselock_models import VERSION, frames, messages
from support.simulated import keep_time_by, run_on, wait_for

# No deadline may pass because the computer is busy. Those that are tested go by the band's clock.
LONG_S = 3600


@pytest.fixture(autouse=True)
def patient_link(monkeypatch):
    monkeypatch.setattr(link, "SILENCE_S", LONG_S)


def refusal(sim, timeout=LONG_S):
    with pytest.raises(DeviceError) as caught, Band.connect(sim.port, timeout=timeout):
        pass
    return str(caught.value)


def test_a_board_that_reboots_when_the_port_opens_is_reached_through_its_boot_text(start):
    sim = start(speed=FASTEST, faults={"reset_on_open": True, "boot_delay_s": 1.5})
    with Band.connect(sim.port, timeout=LONG_S) as band:
        assert band.info().firmware == VERSION
        assert band.templates() == []
        assert sim.truth().boots == 2


def test_a_board_in_the_rom_bootloader_is_recognised(start):
    sim = start(speed=FASTEST)
    sim.inject(reset_on_open=True, bootloader=True)
    assert "ROM bootloader" in refusal(sim)


def test_a_board_without_the_firmware_is_told_to_flash(start):
    assert "MicroPython but no pulselock; run 'pulselock flash'" in refusal(start({}))


def test_firmware_that_cannot_start_is_quoted_and_the_watchdog_leaves_it_be(start):
    files = build_firmware("x64")
    del files["lib/pulselock_models/population.bin"]
    sim = start(files)
    assert "does not start (OSError: [Errno 2] ENOENT); run 'pulselock flash'" in refusal(sim)
    sim.advance(60)
    assert sim.truth().watchdog_resets == 0


def test_another_program_is_left_running(start, monkeypatch):
    program = b"import time\nwhile True:\n    print('tick')\n    time.sleep_ms(20)\n"
    sim = start({"main.py": program})
    keep_time_by(sim, greeting, monkeypatch)
    assert "running something else" in refusal(sim, timeout=1.5)
    assert not sim.truth().in_repl


def test_a_newer_protocol_is_refused_by_name(start):
    program = b"""
import sys, frames
lines = frames.LineFinder(85)
while True:
    line = lines.push(sys.stdin.buffer.read(1)[0])
    if line:
        sys.stdout.buffer.write(frames.encode(132, frames.decode(line)[2], b"", 2))
"""
    sim = start({"main.py": program, "frames.py": Path(frames.__file__).read_bytes()})
    assert "speaks serial protocol 2 and this pulselock speaks 1" in refusal(sim)


def test_the_band_names_its_version_to_a_newer_laptop(band):
    band.link.send(frames.encode(messages.HELLO, 9, version=2))
    reply = wait_for(band.link.receive)[0]
    assert (reply.version, reply.kind, reply.sequence) == (1, messages.WRONG_VERSION, 9)


@pytest.mark.parametrize("soft_reset", [False, True])
def test_a_long_repl_visit_is_not_cut_short_and_the_next_command_ends_it(sim, soft_reset):
    assert run_on(sim, "print(6 * 7)", soft_reset) == "42\n"
    sim.advance(24 * 3600)
    truth = sim.truth()
    assert (truth.in_repl, truth.watchdog_resets, truth.sensor_shutdown) == (True, 0, True)
    with Band.connect(sim.port, timeout=LONG_S) as band:
        assert band.status().state == "off_wrist"
    assert (sim.truth().boots, sim.truth().watchdog_timeout_ms) == (1, 5000)


def test_ctrl_c_reaches_the_repl_in_the_middle_of_a_conversation(sim, band):
    band.status()
    band.link.send(b"\x03")
    wait_for(lambda: sim.truth().in_repl)
    with pytest.raises(BandRestartedError):
        band.status()
    band.reconnect()
    assert band.status().live


def test_a_reboot_in_the_middle_of_a_conversation_is_noticed(sim, band):
    sim.reset()
    sim.advance(2)
    with pytest.raises(BandRestartedError):
        band.configure(hold_s=9)
    band.reconnect()
    assert band.settings()["hold_s"] == 900


def test_reset_reboots_and_reconnects(sim, band):
    band.reset()
    assert (band.info().reset_cause, sim.truth().boots) == ("hard", 2)


def test_a_band_whose_port_changes_name_is_followed_by_its_usb_serial_number(sim, usb_ports):
    usb_ports.append(SimpleNamespace(device=sim.port, vid=0x303A, serial_number="F4:12"))
    with Band.connect(timeout=LONG_S) as band:
        first = band.path
        sim.unplug()
        sim.plug_in()
        usb_ports[0].device = sim.port
        with pytest.raises(PortLostError, match="check the cable"):
            band.status()
        band.reconnect()
        assert band.status().live
        assert band.path == sim.port != first


def test_a_simulated_band_is_followed_to_its_new_port(sim):
    with Band.connect(sim, timeout=LONG_S) as band:
        sim.unplug()
        sim.plug_in()
        band.reconnect()
        assert band.status().live and band.path == sim.port


def test_the_running_simulated_band_is_followed_to_its_new_port(cli):
    with Band.connect("sim", timeout=LONG_S) as band:
        first = band.path
        assert cli("sim", "unplug")[0] == cli("sim", "plug-in")[0] == 0
        band.reconnect()
        assert band.status().live and band.path != first
