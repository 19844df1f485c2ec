"""The pins that each chip may use, by the tables in docs/hardware.md, and a named board's file."""

import json

import pytest

from pulselock.device.usb.link import RefusedError
from pulselock_hil import signals
from pulselock_hil.documented import DEFAULTS, stored_file

# SDA and SCL, the usable pins, those for the cell, and those that must be high and low at a start.
CHIPS = {
    "esp32": ((21, 22), "0, 2, 4-5, 12-23, 25-27, 32-33", "32-39", 0, 12),
    "esp32s3": ((8, 9), "0-18, 21, 38-42, 45-48", "1-10", 0, 45),
    "esp32c3": ((6, 7), "0-10", "0-4", 9, None),
    "esp32c6": ((22, 23), "0-11, 14-15, 18-23", "0-6", 9, None),
}
OPTIONAL_PINS = ("status_led_pin", "battery_pin", "clasp_pin", "usb_pin")
BOARD = {"version": 1, "name": "mine", "pins": {"sda_pin": 4, "scl_pin": 5}, "held": [[2, 1]]}


def refusal(band, **changes):
    with pytest.raises(RefusedError) as refused:
        band.configure(**changes)
    return str(refused.value).removeprefix("the band refused: ")


@pytest.mark.quick
@pytest.mark.parametrize("chip", CHIPS)
def test_each_chip_has_its_own_pins(spare, chip):
    (sda, scl), usable, analogue, high, low = CHIPS[chip]
    _, band = spare(chip=chip)
    wiring = {"sda_pin": sda, "scl_pin": scl, "i2c_khz": 400, "swap_leds": False, "led": "infrared"}
    assert band.info().chip == chip
    assert band.settings() == DEFAULTS | wiring | dict.fromkeys(OPTIONAL_PINS)
    inputs = usable.replace("32-33", "32-39")
    for name, pins in zip(OPTIONAL_PINS, (usable, analogue, inputs, inputs), strict=True):
        assert refusal(band, **{name: 49}) == f"{name} must be {pins} on an {chip}"
    last = int(usable.rpartition("-")[2])
    assert "must be" in refusal(band, status_led_pin=last + 1)
    assert "must be" in refusal(band, sda_pin=None)
    assert "can stop a boot" in refusal(band, clasp_pin=high)
    if low:
        for name in ("sda_pin", "scl_pin", "usb_pin"):
            assert "can stop a boot" in refusal(band, **{name: low})
    band.configure(sda_pin=high, clasp_pin=low, scl_pin=last, i2c_khz=100)


def test_a_pin_that_the_board_refuses_is_not_stored_and_the_old_ones_go_on_working(spare):
    sim, band = spare(faults={"psram": True, "adc_uncalibrated": True})
    before = band.configure(clasp_pin=4)
    for name, pin in (("clasp_pin", 16), ("sda_pin", 17), ("battery_pin", 32)):
        assert refusal(band, **{name: pin}).startswith(f"{name} cannot be {pin}")
    sim.set_clasp(False)
    assert (band.settings(), band.info().clasp_open) == (before, True)
    band.configure(clasp_pin=None)
    assert not band.info().clasp_open


def test_a_stored_pin_that_the_board_refuses_is_reported_until_it_is_changed(spare):
    files = {"pulselock_data/settings": stored_file(b'{"clasp_pin": 16}')}
    _, band = spare(faults={"psram": True}, extra_files=files)
    assert band.info().problems[0].startswith("pins: clasp_pin cannot be 16")
    band.configure(clasp_pin=None)
    assert band.info().problems == []


def test_a_change_of_the_sensors_pins_takes_effect_at_once(spare):
    sim, band = spare(sensor_pins=(4, 5))
    assert band.info().sensor.problem == "absent"
    band.configure(sda_pin=4, scl_pin=5)
    sim.advance(0.5)
    assert band.info().sensor.problem is None


@pytest.mark.quick
def test_a_boards_file_gives_the_default_pins_and_holds_others(spare):
    sim, band = spare(extra_files={"pulselock_board.json": json.dumps(BOARD).encode()})
    band.wipe()
    assert (band.info().board, band.info().problems, band.settings()["sda_pin"]) == ("mine", [], 4)
    assert refusal(band, clasp_pin=2) == "pin 2 cannot have two uses"
    sim.inject(bootloader=True)
    band.link.call(11)
    sim.advance(1)
    assert sim.truth().pins == {2: 1}, "it is held through a restart"


@pytest.mark.parametrize("change", [{"version": 2}, {"pins": {"sda_pin": 99}}])
def test_a_boards_file_that_is_unusable_is_reported_and_ignored(spare, change):
    _, band = spare(extra_files={"pulselock_board.json": json.dumps(BOARD | change).encode()})
    assert (band.info().problems, band.settings()["sda_pin"]) == (["board: damaged in flash"], 21)


@pytest.mark.parametrize("content", [b"[]", b'{"hold_s": 1}', b"{"])
def test_stored_settings_that_are_not_allowed_count_as_damaged(spare, content):
    _, band = spare(extra_files={"pulselock_data/settings": stored_file(content)})
    assert band.settings().items() >= (DEFAULTS | {"require_confirm": True}).items()
    assert band.info().problems[0].startswith("settings: ")
    band.configure(hold_s=60)
    assert (band.info().problems, band.settings()["require_confirm"]) == ([], True)


@pytest.mark.parametrize(
    ("part", "chip"),
    [
        ("ESP32-D0WD", "esp32"),
        ("ESP32-S0WD", "esp32"),
        ("ESP32-PICO", "esp32"),
        ("ESP32-C3FH4", "esp32c3"),
    ],
)
def test_the_chip_is_known_by_its_parts_name(spare, part, chip):
    renaming = (
        f"import os\nreal = os.uname()\nos.uname = lambda: type(real)(*real[:4], 'with {part}')"
    )
    _, band = spare(chip=chip, extra_files={"boot.py": renaming.encode()})
    assert band.info().chip == chip


@pytest.mark.quick
def test_a_refusal_names_the_setting_and_what_it_may_be(blank):
    assert refusal(blank, colour=1) == "there is no setting 'colour'"
    assert refusal(blank, swap_leds=1) == "swap_leds must be on or off"
    assert refusal(blank, sleep="never") == "sleep must be one of auto, on, off"
    for name, allowed in (("hold_s", "5-3600"), ("i2c_khz", "100-400"), ("led_ma", "1-51")):
        assert refusal(blank, **{name: True}) == f"{name} must be {allowed}"


def test_a_clasp_that_is_open_from_the_start_keeps_it_off(spare):
    sim, band = spare()
    sim.set_clasp(False)
    sim.wear(signals.owner(10))
    sim.advance(2)
    band.configure(clasp_pin=4)
    sim.advance(0.3)
    assert (band.status().state, band.status().reason) == ("off_wrist", "removed")
