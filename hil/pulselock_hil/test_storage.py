"""What is stored outlasts a reset, and what is damaged fails locked, as docs/hardware.md says."""

import json

import pytest

from pulselock.device.usb.link import RefusedError
from pulselock_hil import signals, wire
from pulselock_hil.documented import DEFAULTS, stored_file
from pulselock_hil.user_data import TEST_NAME, read_files, write_files

KEY = bytes(range(32))


def led_byte(settings):
    return bytes([2 if settings["led"] == "green" else settings["swap_leds"]])


def flipped(content, place):
    changed = bytearray(content)
    changed[place] ^= 1
    return bytes(changed)


@pytest.fixture
def plant(device, clear):
    """Starts a band that has no template with these files, and wipes it after the test."""
    with device.connect() as band:
        clear(band)

    def plant(**files):
        with device.repl() as repl:
            write_files(repl, files)
        return device.connect()

    yield plant
    with device.connect() as band:
        band.wipe()
        clear(band)


@pytest.mark.quick
def test_templates_and_settings_survive_a_reset(blank):
    blobs = {0: signals.template(), 7: signals.template(3)}
    for slot, blob in blobs.items():
        blank.install(blob, slot)
    blank.remove(blank.install(blobs[0], 3))
    settings = blank.configure(hold_s=123, require_confirm=True, vigilance="strict")
    blank.reset()
    info = blank.info()
    assert (info.reset_cause, info.problems) == ("hard", [])
    assert [(each.slot, each.problem) for each in blank.templates()] == [(0, None), (7, None)]
    assert {slot: blank.read_template(slot) for slot in blobs} == blobs
    assert blank.settings() == settings
    assert blank.status().state != "verified"


@pytest.mark.quick
def test_files_have_the_documented_form_and_a_wipe_leaves_none(device, clear):
    with device.connect() as band:
        clear(band)
        led = led_byte(band.configure(hold_s=123, require_confirm=True))
        band.install(signals.template(), 0)
        band.install(signals.template(), 7)
    with device.repl() as repl:
        files = read_files(repl)
        write_files(repl, {"attempts": stored_file(b"\x07\0"), "crash": stored_file(b"Error")})
    assert files["template7"] == stored_file(led + signals.template())
    assert files["settings"] == stored_file(files["settings"][3:-4])
    assert json.loads(files["settings"][3:-4])["hold_s"] == 123
    with device.connect() as band:
        assert band.info().last_crash == "Error"
        band.wipe()
        assert (band.templates(), band.info().paired, band.status().failures) == ([], False, 0)
        assert band.settings().items() >= DEFAULTS.items()
    with device.repl() as repl:
        assert read_files(repl) in ({}, {"attempts": stored_file(b"\0\0")})


@pytest.mark.quick
def test_a_damaged_file_is_taken_at_its_safest(plant, as_found):
    """Each would be valid but for its checksum."""
    template = stored_file(led_byte(as_found) + signals.template())
    with plant(
        settings=flipped(stored_file(b'{"hold_s": 60}'), -6),
        key=flipped(stored_file(KEY), 10),
        attempts=flipped(stored_file(b"\x01\0"), 3),
        template1=flipped(template, -1),
        template2=flipped(template, 300),
        template3=template[:500],
    ) as band:
        info, status = band.info(), band.status()
        assert band.settings().items() >= (DEFAULTS | {"require_confirm": True}).items()
        assert not info.paired
        assert (status.failures, status.wait_s > 0) == (5, True)
        assert sorted(info.problems) == [
            f"{name}: damaged in flash" for name in ("attempts", "key", "settings")
        ]
        found = [(each.slot, each.problem) for each in band.templates()]
        assert found == [(slot, "damaged in flash") for slot in (1, 2, 3)]
        with pytest.raises(RefusedError):
            band.read_template(1)


@pytest.mark.quick
def test_a_file_from_newer_firmware_or_another_led_is_kept_and_not_used(plant, as_found):
    led, blob = led_byte(as_found), signals.template()
    with plant(
        template0=stored_file(led + blob, version=2),
        template1=stored_file(bytes([(led[0] + 1) % 3]) + blob),
        template2=stored_file(led + flipped(blob, 300)),
        template3=stored_file(led + blob),
        key=stored_file(KEY[:31]),
    ) as band:
        newer, other_led, damaged, whole = band.templates()
        assert "newer firmware" in newer.problem
        assert "the other LED" in other_led.problem
        assert "checksum" in damaged.problem
        assert (whole.name, whole.problem) == (TEST_NAME, None)
        assert not band.info().paired


@pytest.mark.quick
def test_the_attempt_count_is_read_at_a_start_and_stored_when_it_changes(plant):
    with plant(attempts=stored_file(b"\x09\0")) as band:
        status = band.status()
        assert status.failures == 9
        assert 420 < status.wait_s <= 480
        with band.replaying():
            assert band.status().failures == 0
        band.configure(require_confirm=True)  # So that a wearer adds no failure.
        band.reset()
        assert band.status().failures == 9
        band.install(signals.template())
        assert band.status().failures == 0
        band.reset()
        assert (band.status().failures, band.status().wait_s) == (0, 0)


def test_the_wait_grows_up_to_34_hours(plant):
    with plant(attempts=stored_file(b"\xc8\0")) as band:
        assert band.status().wait_s == pytest.approx(30 * 2**12, abs=60)


def test_writing_to_flash_costs_no_sample(blank):
    """A hundred writes beside eight templates make littlefs tidy a full folder many times."""
    lost = blank.info().sensor.lost
    for slot in range(8):
        blank.install(signals.template(), slot)
    for hold_s in range(100, 200):
        assert blank.configure(hold_s=hold_s)["hold_s"] == hold_s
    for slot in range(8):
        blank.remove(slot)
    assert blank.info().sensor.lost == lost


def test_a_power_cut_leaves_the_old_file_or_the_new(device, blank, levers):
    blank.configure(hold_s=100)
    for write in range(1, 20):
        old = blank.settings()["hold_s"]
        with levers.faults(power_cut_at_write=write):
            # The power goes before any reply, so none is waited for.
            argument = b'{"set": {"hold_s": %d}}' % (old + 1)
            blank.link.request(wire.PUT, b"\0\0" + argument)
            blank.link.send(wire.frame(wire.CALL, 0, bytes([len(argument), 0, 6])))
            while levers.truth()["powered"] and not blank.link.wire.in_waiting:
                device.wait(0.5)
            cut = not levers.truth()["powered"]
        levers.pull("power_on")
        device.wait(1)
        blank.reconnect()
        assert blank.settings()["hold_s"] in (old, old + 1)
        assert not blank.info().problems
        if not cut:
            break
    assert 1 < write < 19


def test_a_flash_that_fails_is_reported_and_changes_nothing(blank, levers):
    before = blank.settings()
    with levers.faults(flash_failing=True), pytest.raises(RefusedError):
        blank.configure(hold_s=77)
    assert blank.settings() == before
