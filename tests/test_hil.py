"""The hardware-in-the-loop suite passes on the simulator, and fails on a faulty band."""

import subprocess
import sys
from xml.etree import ElementTree

import pytest

from pulselock.device import Band
from pulselock.flashing import build_firmware
from pulselock.flashing.known_answers import vectors
from pulselock.simulator import FASTEST, SimulatedBand, flash_chip
from pulselock_hil import signals


def hil(*options):
    command = [sys.executable, "-m", "pulselock", "hil", *options]
    return subprocess.run(command, timeout=600).returncode


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_it_passes_on_the_simulator_and_leaves_the_users_data(tmp_path, private_home, capfd):
    with Band.connect("sim:wear=nobody") as band:
        band.install(vectors().template)
        band.set_key(bytes(range(32)))
        band.configure(hold_s=60)
    image = private_home / "sim" / "flash.img"
    before = flash_chip.unpack(image.read_bytes())
    code = hil("--port", "sim", "-q")
    assert code == 0, capfd.readouterr().out
    assert "ran on the simulator" in capfd.readouterr().out
    assert flash_chip.unpack(image.read_bytes()) == before
    suite = ElementTree.parse(tmp_path / "pulselock-hil.xml").find("testsuite")
    assert int(suite.get("tests")) >= 18
    assert suite.get("skipped") == "0"
    assert suite.find("properties/property[@name='ran_on']").get("value") == "simulator"


def test_it_fails_on_a_faulty_band_and_clears_what_a_killed_run_left(tmp_path, capfd):
    extra = {"main.py": build_firmware("x64")["main.py"] + b"# changed\n"}
    with SimulatedBand(extra_files=extra, speed=FASTEST, faults={"clock_error": 0.04}) as sim:
        with Band.connect(sim.port) as band:
            band.install(signals.template())
        words = ["--junitxml", "report.xml", "-k", "100_hz or releases_build"]
        assert hil("--port", sim.port, *words) == 1
        with Band.connect(sim.port) as band:
            assert band.templates() == []
    assert "2 failed" in capfd.readouterr().out
    assert ElementTree.parse(tmp_path / "report.xml").find("testsuite").get("failures") == "2"


def test_a_missing_band_is_one_line(tmp_path, capfd):
    assert hil("--port", str(tmp_path / "gone")) == 2
    printed = capfd.readouterr()
    assert "there is no port" in printed.out + printed.err
    assert "Traceback" not in printed.out + printed.err
