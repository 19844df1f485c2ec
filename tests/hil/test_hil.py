"""The hardware-in-the-loop suite passes on the simulator, and fails on a faulty band."""

import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from pulselock.device import Band
from pulselock.device.ble import keys
from pulselock.device.flashing import build_firmware
from pulselock.device.flashing.known_answers import vectors
from pulselock.enrolment import build_template
from pulselock.enrolment.template_file import Wearing
from pulselock.simulator import FASTEST, SimulatedBand, flash_chip
from pulselock_hil import signals
from support.paths import ROOT

HIL = [sys.executable, "-m", "pulselock", "hil"]
# A user's own test, which leaves nothing of their data on the band and then waits to be ended.
RUINOUS = """
import time
from pulselock_hil import signals

def test_ruin(band):
    band.wipe()
    band.install(signals.template())
    band.set_key(bytes(32))
    band.configure(hold_s=5)
    with band.replaying():
        print("ruined", flush=True)
        time.sleep(600)
"""


def hil(*options):
    return subprocess.run([*HIL, *options], timeout=900).returncode


def give_data(port):
    with Band.connect(port) as band:
        band.install(vectors().template)
        band.set_key(bytes(range(32)))
        band.configure(hold_s=60, require_confirm=True, vigilance="strict", status_led_pin=4)


def ruin(port, ending):
    Path("my_test.py").write_text(RUINOUS)
    command = [*HIL, "my_test.py", "-s", "--port", port]
    # In a group of its own, which is signalled as a whole, as a terminal does it.
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, process_group=0) as run:
        assert any("ruined" in line for line in run.stdout)
        os.killpg(run.pid, ending)
        run.communicate(timeout=120)
    return run.returncode


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_it_passes_on_the_simulator_and_leaves_the_users_data(tmp_path, private_home, capfd):
    give_data("sim:wear=nobody")
    image = private_home / "sim" / "flash.img"
    before = flash_chip.unpack(image.read_bytes())
    code = hil("--port", "sim", "-q")
    assert code == 0, capfd.readouterr().out
    assert "ran on the simulator" in capfd.readouterr().out
    assert flash_chip.unpack(image.read_bytes()) == before
    suite = ElementTree.parse(tmp_path / "pulselock-hil.xml").find("testsuite")
    assert int(suite.get("tests")) >= 290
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


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_a_run_that_is_interrupted_puts_the_data_back(private_home, ending):
    give_data("sim:wear=nobody")
    image = private_home / "sim" / "flash.img"
    before = flash_chip.unpack(image.read_bytes())
    assert ruin("sim", ending) == 2
    assert flash_chip.unpack(image.read_bytes()) == before
    assert not list((private_home / "hil").iterdir())


def test_what_a_killed_run_took_is_put_back_beside_what_the_user_added_since(cli):
    with SimulatedBand(speed=20) as sim:
        give_data(sim.port)
        assert ruin(sim.port, signal.SIGKILL) == -signal.SIGKILL
        newcomer = build_template("grace", [Wearing(signals.person(4, 60))]).blob
        with Band.connect(sim.port) as band:
            band.install(newcomer, 0)
            band.install(signals.template(), 5)
            key = keys.read(band.pair()).key
        code, out, _ = cli("hil", "--restore", "--port", sim.port)
        assert (code, out[:8]) == (0, "put back")
        with Band.connect(sim.port) as band:
            stored = [band.read_template(each.slot) for each in band.templates()]
            assert stored == [newcomer, vectors().template]
            assert band.settings()["hold_s"] == 60
        assert sim.files()["pulselock_data/key"][3:-4] == key
        assert cli("hil", "--restore", "--port", sim.port)[:2] == (
            0,
            "there was nothing to put back\n",
        )


def test_a_band_that_is_lost_in_a_run_ends_it_and_the_copy_stays(private_home, capfd):
    Path("my_test.py").write_text(
        "def test_pull(device): device.levers.pull('unplug')\n"
        "def test_next(band): pass\n"
        "def test_last(band): pass\n"
    )
    assert hil("my_test.py", "--port", "sim") == 2
    printed = "".join(capfd.readouterr())
    assert "1 passed, 1 error" in printed
    assert "run 'pulselock hil --restore'" in printed
    assert "Traceback" not in printed
    assert len(list((private_home / "hil").iterdir())) == 1


def test_a_person_is_asked_only_under_guided(capfd):
    """Through its plain port the simulator is as a board: only the person can handle it."""
    chosen = ["-k", "opening_the_clasp or taking_it_off or red_is_red"]
    with SimulatedBand(speed=20) as sim:
        assert hil("--port", sim.port, *chosen) == 0
        assert re.search(r"pass --guided.*3 skipped", capfd.readouterr().out, re.DOTALL)
        doings = {
            "Put the band on": lambda: sim.wear(1),
            "Take the band off": sim.take_off,
            "Open the clasp": lambda: sim.set_clasp(False),
            "Close the clasp": lambda: sim.set_clasp(True),
            "What light": lambda: "red" if sim.truth().red_ma else "None",
        }
        asked, printed = [], ""
        command = [*HIL, "--port", sim.port, "--guided", *chosen]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, **pipes) as run:
            while letter := run.stdout.read(1):
                printed += letter
                if printed.endswith("s to skip] "):
                    asked += [each for each in doings if each in printed.rpartition("\n")[2]]
                    answer = "what?" if len(asked) == 1 else doings[asked[-1]]()
                    print(answer or "", file=run.stdin, flush=True)
    assert run.returncode == 0, printed
    assert "3 passed" in printed
    assert asked == [
        *["Put the band on"] * 2,
        *["Open the clasp", "Close the clasp", "Take the band off"],
        *["What light"] * 3,
    ]


def test_without_an_adapter_bluetooth_is_skipped_before_a_key_is_set(monkeypatch, capfd):
    Path("no_adapter.py").write_text(
        "import pulselock.device, pulselock.simulator.radio.backend as backend\n"
        "async def start(self): raise OSError('no adapter')\n"
        "backend.VirtualScanner.start = start\n"
        "pulselock.device.Band.set_key = None\n"
    )
    assert hil("--port", "sim", "-p", "no_adapter", "-k", "test_ble.py") == 0
    printed = capfd.readouterr().out
    assert "cannot use this computer's Bluetooth (OSError('no adapter'))" in printed
    assert " passed" not in printed


@pytest.mark.parametrize(
    ("words", "found"),
    [
        ("mine", ["test_one", "test_two"]),
        ("-k two mine/my_test.py", ["test_two"]),
        ("mine/my_test.py::test_one", ["test_one"]),
        ("-k yangs --ignore mine -p extra --where mine", ["test_the_other_39_features_are_yangs"]),
    ],
)
def test_named_tests_run_alone_and_an_options_value_names_none(words, found, capfd):
    for folder in ("mine", "yangs", "two"):
        Path(folder).mkdir()
    Path("mine/my_test.py").write_text("def test_one(band): pass\ndef test_two(band): pass\n")
    Path("extra.py").write_text("def pytest_addoption(parser): parser.addoption('--where')")
    assert hil("--collect-only", "-q", *words.split()) == 0
    assert re.findall(r"::(\w+)", capfd.readouterr().out) == found


@pytest.mark.parametrize(
    "words",
    [
        "--source . --quick",
        "--source . hil/pulselock_hil/test_mine.py::test_one_of_mine",
        "hil/pulselock_hil -k one_of_mine",
    ],
)
def test_another_checkouts_tests_take_the_place_of_the_installed_ones(words, capfd):
    for folder in ("firmware", "shared_models", "hil"):
        shutil.copytree(ROOT / folder, folder, ignore=shutil.ignore_patterns("test_*"))
    Path("hil/pulselock_hil/test_mine.py").write_text(
        "import pytest\n@pytest.mark.quick\ndef test_one_of_mine(): pass\ndef test_two(): pass\n"
    )
    assert hil("--collect-only", "-q", *words.split()) == 0
    assert re.findall(r"::(\w+)", capfd.readouterr().out) == ["test_one_of_mine"]
