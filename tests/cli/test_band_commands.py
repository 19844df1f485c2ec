"""The commands that work with a band, through the command line's own entry point."""

import io
import json
import sys

import numpy as np
import pytest

from pulselock.cli.screens.capture_line import waveform
from pulselock.device import Band
from pulselock.device.flashing import build_firmware
from pulselock.device.usb.stream import Stream
from pulselock.enrolment.template_file import stored_path
from pulselock.recordings import read_recording
from pulselock.signal_path.conditioning import LOST, to_counts
from pulselock.signal_path.synthetic import OWNER, STRANGER, synthesize
from support.simulated import pulse_counts
from support.wearers import as_stored, for_another_model


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_config_shows_changes_and_resets(found, cli):
    assert "require_confirm        off" in cli("config")[1]
    assert cli("config", "require_confirm", "on")[0] == 0
    changed = cli("config", "hold_s=60", "led_ma=auto", "--json")[1]
    assert json.loads(changed) == {"hold_s": 60, "led_ma": None}
    assert cli("config", "--reset", "hold_s")[0] == 0
    values = json.loads(cli("config", "--json")[1])
    assert (values["hold_s"], values["require_confirm"]) == (900, True)


def test_a_bad_setting_is_one_line_and_changes_nothing(found, cli):
    for word, words in [
        ("sda_pin=6", "sda_pin must be 0, 2, 4-5"),
        ("colour=red", "no setting 'colour'"),
        ("led_ma=²", "whole number"),
        ("scl_pin=21", "two uses"),
    ]:
        code, out, err = cli("config", "hold_s=60", word)
        assert (code, out, err.count("\n")) == (2, "", 1) and words in err
    assert json.loads(cli("config", "hold_s", "--json")[1]) == {"hold_s": 900}


def test_templates_are_installed_listed_and_removed(found, cli, ada, tmp_path):
    ada.save(stored_path("ada"))
    assert cli("templates", "install", "ada")[1] == "installed ada in slot 0\n"
    listed = json.loads(cli("templates", "--json", "list")[1])
    assert listed["band"][0]["crc"] == listed["laptop"][0]["crc"]
    assert cli("templates", "remove", "bob")[0] == 2
    assert cli("templates", "remove", "ada")[0] == 0
    assert cli("templates")[1] == "on the band:\n  none\non this laptop:\n  ada, 1 wearing\n"
    assert cli("templates", "remove", "ada", "--laptop")[0] == 0
    assert not stored_path("ada").exists()
    ada.save(tmp_path / "copy.tpl")
    assert cli("templates", "install", tmp_path / "copy.tpl")[0] == 0
    assert cli("templates", "remove", "--slot", "0")[0] == 0
    assert "no template for 'ada'" in cli("templates", "install", "ada")[2]


def test_templates_lists_the_laptop_s_without_a_band_even_if_one_is_damaged(cli, ada):
    ada.save(stored_path("ada"))
    stored_path("bob").write_bytes(b"junk")
    code, out, _ = cli("templates")
    assert code == 0 and "no band is plugged in" in out and "ada, 1 wearing" in out
    assert str(stored_path("bob")) in out


def test_a_template_for_another_model_is_explained_and_mended(start, cli, ada, monkeypatch):
    old = {"pulselock_data/template3": as_stored(b"\0" + for_another_model(ada))}
    monkeypatch.setenv("PULSELOCK_PORT", start(extra_files=old).port)
    ada.save(stored_path("ada"))
    assert "3  ada (not used: " in cli("templates")[1]
    code, _, err = cli("verify")
    assert code == 2 and "templates install" in err
    assert cli("templates", "install", "--all")[1] == "installed ada in slot 3\n"
    assert "  3  ada\n" in cli("templates")[1]


def test_wipe_asks_first_and_spares_the_laptop_s_templates(found, cli, ada, monkeypatch):
    ada.save(stored_path("ada"))
    with Band.connect(timeout=60) as band:
        band.install(ada.blob)
        band.set_key(bytes(32))
        band.configure(hold_s=9)
    monkeypatch.setattr(sys, "stdin", io.StringIO("y\n"))
    assert cli("wipe")[0] == 2
    monkeypatch.setattr(sys, "stdin", Terminal("\ny\n"))
    code, _, err = cli("wipe")
    assert code == 1 and "(ada)" in err
    assert "pulselock_data/template0" in found.files()
    assert cli("wipe")[0] == 0
    assert [path for path in found.files() if path.startswith("pulselock_data")] == []
    assert stored_path("ada").exists()


@pytest.mark.parametrize("name", ["wrist.npz", "wrist.csv"])
def test_record_saves_the_sensor_s_very_counts(found, cli, tmp_path, name):
    wave = pulse_counts(5, bpm=60)
    found.wear(wave)
    found.advance(2)
    code, out, _ = cli("record", tmp_path / name, "--seconds", 8, "--json")
    assert code == 0 and json.loads(out)["seconds"] == 8
    counts = to_counts(read_recording(tmp_path / name))
    assert any(np.array_equal(counts, np.tile(wave, 2)[at : at + 800]) for at in range(100))
    assert "--force" in cli("record", tmp_path / name)[2]


@pytest.mark.parametrize(("mishap", "exit_code"), [("ctrl-c", 0), ("cable", 2)])
def test_record_keeps_what_it_had(found, cli, tmp_path, interrupt, mishap, exit_code):
    found.wear(OWNER)
    interrupt(mishap, after_s=5)
    assert cli("record", tmp_path / "part.npz")[0] == exit_code
    assert 3 < read_recording(tmp_path / "part.npz").seconds < 10


@pytest.mark.parametrize("name", ["wrist.txt", "missing/wrist.npz"])
def test_record_refuses_a_bad_path_before_it_looks_for_a_band(cli, tmp_path, name):
    code, _, err = cli("record", tmp_path / name)
    assert code == 2 and "wrist" in err


def test_monitor_follows_a_wearer_and_a_swap(found, cli, ada, at_seconds):
    with Band.connect(timeout=60) as band:
        band.install(ada.blob)
    at_seconds({1: lambda: found.wear(OWNER), 40: lambda: found.wear(STRANGER)})
    code, out, _ = cli("monitor", "--json", "--seconds", 75)
    events = [json.loads(line) for line in out.splitlines()]
    changes = [(e["state"], e["name"]) for e in events if e["event"] == "state"]
    assert code == 0
    assert changes[:4] == [
        ("off_wrist", None),
        ("verifying", None),
        ("verified", "ada"),
        ("locked", None),
    ]
    assert sum(e["event"] == "beat" for e in events) > 50
    assert "bpm  good  ada -" in cli("monitor", "--seconds", 5)[1]


def test_monitor_carries_on_after_a_reboot_and_names_a_sensor_fault(found, cli, at_seconds):
    at_seconds({2: lambda: (found.inject(no_sensor=True), found.reset())})
    code, out, err = cli("monitor", "--seconds", 6)
    assert code == 0 and out.count("off_wrist") == 2
    assert "connecting again" in err and "0x57" in err


def test_doctor_passes_a_healthy_worn_band(found, cli):
    found.wear(OWNER)
    code, out, _ = cli("doctor", "--json")
    results = {check["check"]: check["result"] for check in json.loads(out)["checks"]}
    names = ["port", "firmware", "storage", "bus", "sensor", "rate", "timing", "signal"]
    names += ["level", "pulse", "noise", "led"]
    assert (code, results) == (0, dict.fromkeys(names, "ok"))


@pytest.mark.parametrize(
    ("faults", "wearer", "exit_code", "words"),
    [
        ({"no_sensor": True}, OWNER, 2, "0x57 with SDA on GPIO 21 and SCL on GPIO 22; check"),
        ({"max30100": True}, OWNER, 2, "is a MAX30100"),
        ({"clock_error": -0.5}, OWNER, 2, "samples a second instead of 100"),
        ({"sensor_stalled": True}, OWNER, 2, "gives no samples"),
        ({"bus_error_rate": 0.02}, OWNER, 0, "transfers failed since boot"),
        ({"ambient_light": True}, OWNER, 3, "daylight"),
        ({}, None, 3, "no skin"),
        ({}, [120_000] * 10, 3, "failed  signal"),
        ({}, synthesize(OWNER, 20, heart_rate=180), 0, "doctor --leds"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_doctor_names_the_fault(found, cli, faults, wearer, exit_code, words):
    found.inject(**faults)
    if wearer is not None:
        found.wear(wearer)
    found.advance(5)
    code, out, _ = cli("doctor", "--seconds", 8)
    assert code == exit_code and words in out


def test_a_radio_that_cannot_start_leaves_the_band_working_and_is_reported(start, cli):
    files = build_firmware("x64") | {"pulselock_data/key": as_stored(bytes(32))}
    del files["lib/pulselock_band/bluetooth_link.mpy"]
    out = cli("doctor", "--seconds", 3, "--port", start(files).port)[1]
    assert "warning bluetooth the radio did not start (ImportError" in out
    assert "ok      storage" in out and "ok      sensor" in out


def test_doctor_reports_a_missing_band_as_a_check(cli):
    code, out, _ = cli("doctor", "--json")
    assert code == 2 and json.loads(out)["checks"][0]["check"] == "port"


def test_the_wrong_pins_are_mended_by_config(start, cli, monkeypatch):
    monkeypatch.setenv("PULSELOCK_PORT", start(sensor_pins=(4, 5)).port)
    code, out, _ = cli("doctor", "--seconds", 3)
    assert code == 2 and "pull-ups to 3.3 V" in out
    assert cli("config", "sda_pin=4", "scl_pin=5")[0] == 0
    assert cli("doctor", "--seconds", 3)[0] == 3


@pytest.mark.parametrize("clone", [False, True])
def test_the_led_check_sets_swap_leds_from_what_the_user_sees(found, cli, monkeypatch, clone):
    class Eyes(Terminal):
        def readline(self):
            return "y\n" if found.truth().red_ma else "n\n"

    found.inject(swapped_leds=clone)
    monkeypatch.setattr(sys, "stdin", Eyes())
    assert cli("doctor", "--leds")[0] == 0
    assert json.loads(cli("config", "swap_leds", "--json")[1]) == {"swap_leds": clone}
    assert "right way round" in cli("doctor", "--leds")[1]


def test_the_waveform_points_up_at_systole_and_shows_gaps():
    counts = np.repeat([100, 90, 30, 70, LOST, 100], 8).astype(np.int32)
    assert waveform(counts).lstrip() == "▁▂█▄ ▁"
    assert waveform(counts[:0]).isspace()


def test_event_times_run_on_through_the_wrap_of_the_band_s_clock():
    stream = Stream(None, start_clock=2**28 - 100)
    assert stream._since_start(0.5) == 1.5
