"""`flash`, on simulated boards."""

import json

import pytest

from pulselock.cli import main
from pulselock.device import Band
from pulselock.errors import DeviceError
from pulselock.flashing import build_firmware, known_answers, procedure, repl
from pulselock.flashing.build import MODEL
from pulselock.flashing.procedure import flash
from pulselock.simulator import FASTEST, SimulatedBand
from simulated import run_on

STALE = "lib/pulselock_band/old/thing.py"


@pytest.fixture
def firmware():
    return build_firmware("x64")


def board(files=None, **options):
    return SimulatedBand(files, speed=FASTEST, **options)


def installed(sim):
    return {path: data for path, data in sim.files().items() if "pulselock_data" not in path}


def test_a_new_board_gets_the_build_and_keeps_its_own_files(firmware, capsys):
    own = {"main.py": b"import time\nwhile True: time.sleep(1)", "lib/theirs.py": b"x = 1"}
    with board(own, chip="ESP32S3") as sim:
        assert main(["flash", "--port", sim.port, "--json"]) == 0
        kept = {"main.saved.py": own["main.py"], "lib/theirs.py": b"x = 1"}
        assert installed(sim) == firmware | kept
        assert not sim.truth().in_repl
    printed = capsys.readouterr()
    result = json.loads(printed.out)
    assert (result["chip"], result["copied"]) == ("esp32s3", len(firmware))
    assert result["known_answers"] == len(known_answers.vectors().answers) > 30
    assert "main.saved.py" in printed.err


def test_an_update_copies_only_what_differs_and_keeps_the_users_data(firmware):
    blob = known_answers.vectors().template
    with board(extra_files={STALE: b"pass"}) as sim:
        with Band.connect(sim.port) as band:
            band.install(blob)
            band.set_key(bytes(range(32)))
            band.configure(hold_s=60)
        run_on(sim, f"file = open({MODEL!r}, 'ab')\nfile.write(b'?')\nfile.close()")
        before = sim.files()
        done = flash(sim.port)
        assert (done.copied, done.removed, done.templates, done.saved_main) == (2, 2, 1, None)
        data = {path: content for path, content in before.items() if "pulselock_data" in path}
        assert len(data) >= 3
        assert sim.files() == firmware | data
        assert sim.truth().watchdog_resets == 0
        writes = sim.truth().flash_writes
        assert flash(sim.port).copied == 0
        assert sim.truth().flash_writes == writes


@pytest.mark.parametrize("cut", [2, 30])
def test_a_flash_cut_short_runs_no_mixture_and_is_mended_by_another(firmware, monkeypatch, cut):
    with board(extra_files={MODEL: b"an older model"}) as sim:
        sim.inject(power_cut_at_write=cut)
        with monkeypatch.context() as patch, pytest.raises(DeviceError, match="lost the board"):
            patch.setattr(repl, "REPLY_S", 1.0)
            flash(sim.port)
        assert "main.py" not in sim.files()
        sim.power_on()
        flash(sim.port)
        assert installed(sim) == firmware


def test_wrong_answers_leave_the_firmware_switched_off(firmware, monkeypatch):
    # The engine on the board gets a subtly different first sample rate, as a bad emitter might.
    faulty = known_answers._SET_UP + "engine.set_rate(101_000)\n"
    monkeypatch.setattr(known_answers, "_SET_UP", faulty)
    with board() as sim:
        with pytest.raises(DeviceError, match=r"known-answer test.*the beat at \d"):
            flash(sim.port)
        assert "main.py" not in sim.files()


def test_a_module_that_does_not_load_fails_the_known_answers(firmware, monkeypatch):
    engine = "lib/pulselock_band/pulse/engine.mpy"
    broken = firmware | {engine: b"M\x05" + firmware[engine][2:]}
    monkeypatch.setattr(procedure, "build_firmware", lambda architecture: broken)
    with board() as sim, pytest.raises(DeviceError, match=r"known-answer.*incompatible \.mpy"):
        flash(sim.port)


def test_a_file_that_reads_back_wrong_is_reported(monkeypatch):
    write = repl.Repl.write_file
    monkeypatch.setattr(repl.Repl, "write_file", lambda self, to, data: write(self, to, data[1:]))
    with board({}) as sim, pytest.raises(DeviceError, match="reads back differently"):
        flash(sim.port)


def test_a_full_board_is_named():
    with board({}) as sim:
        fill = (
            "for n in range(510):\n try:\n  with open('f%d' % n, 'wb') as f: f.write(bytes(SIZE))\n"
        )
        fill += " except OSError: break"
        run_on(sim, "SIZE = 60000\n" + fill)
        with pytest.raises(DeviceError, match="flash is full"):
            flash(sim.port)


def test_a_faulty_micropython_is_refused_before_any_write(capsys):
    with board({}, chip="ESP32C3", version=(1, 27, 0)) as sim:
        assert main(["flash", "--port", sim.port]) == 2
        assert sim.truth().flash_writes == 0
    assert "viper fault on the esp32c3" in capsys.readouterr().err


def test_a_board_that_reboots_when_opened_and_has_no_sensor_is_flashed(capsys):
    faults = {"reset_on_open": True, "boot_delay_s": 1.5, "no_sensor": True}
    with board(faults=faults) as sim:
        assert main(["flash", "--port", sim.port]) == 0
    assert "pulselock doctor" in capsys.readouterr().err


def test_the_bootloader_is_recognised():
    with board({}) as sim:
        sim.inject(bootloader=True, reset_on_open=True)
        with pytest.raises(DeviceError, match="ROM bootloader"):
            flash(sim.port)


def test_a_silent_board_is_given_up_on(monkeypatch):
    monkeypatch.setattr(repl, "HANDSHAKE_S", 0.5)
    with board({}) as sim:
        sim.power_off()
        with pytest.raises(DeviceError, match=r"does not answer.*--image"):
            flash(sim.port)
