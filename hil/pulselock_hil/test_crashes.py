"""What docs/hardware.md says of crashes and memory, on simulated bands that are made to crash."""

import pytest

from pulselock.device.flashing import build_firmware
from pulselock.device.flashing.repl import open_repl
from pulselock.device.usb.link import RefusedError
from pulselock.device.usb.port import Lines
from pulselock.simulator import SimulatedBand
from pulselock_hil import signals
from pulselock_hil.documented import WRAP, checksummed, stored_file

PAIRED = {"pulselock_data/key": stored_file(bytes(32))}
MODEL = "lib/pulselock_models/population.bin"
# Makes the main loop raise an exception while the clasp's pin is high.
FRAGILE = b"""
import machine
clasp = machine.Pin(5, machine.Pin.IN, machine.Pin.PULL_UP)
feed = machine.WDT.feed
def fragile(watchdog):
    if clasp.value():
        machine.WDT.feed = feed
        raise RuntimeError("x" * 500 + " the end")
    feed(watchdog)
machine.WDT.feed = fragile
"""
# Makes Bluetooth's first setting-up fail.
FAILING_RADIO = b"""
import bluetooth
def fail(**settings):
    del bluetooth.BLE().config
    raise OSError(5)
bluetooth.BLE().config = fail
"""
# Changes one bit of a register of the sensor's, after 3 s.
MEDDLING = b"""
import machine
def meddle(timer, register=%d):
    bus = machine.I2C(0, scl=machine.Pin(22), sda=machine.Pin(21))
    bus.writeto_mem(0x57, register, bytes([bus.readfrom_mem(0x57, register, 1)[0] ^ 1]))
machine.Timer(0, mode=machine.Timer.ONE_SHOT, period=3000, callback=meddle)
"""


def boots_after(sim, seconds):
    sim.advance(seconds)
    return sim.truth().boots


def is_sampling(sim):
    """The sensor itself runs on through a crash, so this goes by whether it is read."""
    before = sim.truth().samples_read
    sim.advance(0.3)
    return sim.truth().samples_read > before


def crash(sim):
    boots = sim.truth().boots
    sim.set_clasp(False)
    assert sim.run_until(lambda: sim.truth().boots > boots, 2)
    sim.set_clasp(True)
    sim.advance(1.5)


@pytest.mark.quick
def test_an_exception_resets_it_and_two_early_ones_leave_it_safe_for_a_minute(spare):
    sim, band = spare(extra_files={"boot.py": FRAGILE} | PAIRED)
    sim.advance(10.5)
    for _ in range(2):
        crash(sim)
        sim.advance(7)
        assert is_sampling(sim)
    writes = sim.truth().flash_writes
    crash(sim)
    crashed_at = sim.now
    band.reconnect()
    info = band.info()
    assert (info.sensor.problem, len(info.problems)) == ("safe_mode", 1)
    assert info.last_crash == "x" * 391 + " the end"
    assert sim.truth().flash_writes == writes, "the same crash is not stored again"
    with pytest.raises(RefusedError, match="switched off"):
        band.light("red")
    sim.advance(crashed_at + 57 - sim.now)
    assert (is_sampling(sim), sim.truth().radio_on) == (False, False)
    for _ in range(5):
        assert band.info().sensor.problem == "safe_mode", "it waits for the laptop to finish"
        sim.advance(1)
    sim.advance(4)
    assert (is_sampling(sim), sim.truth().radio_on, band.info().problems) == (True, True, [])


@pytest.mark.parametrize("cure", ["setting", "button"])
def test_a_stored_pin_that_crashes_it_can_be_changed(spare, cure):
    files = {"pulselock_data/settings": stored_file(b'{"clasp_pin": 4}')}
    sim, band = spare(extra_files=files, faults={"crashing_pin": 4})
    assert (band.info().sensor.problem, sim.truth().boots) == ("safe_mode", 3)
    if cure == "setting":
        band.configure(clasp_pin=None)
    else:
        sim.clear_faults()
        sim.reset()
    sim.advance(5)
    assert is_sampling(sim)


def test_resets_that_were_asked_for_are_no_crashes(spare):
    sim, band = spare(extra_files=PAIRED)
    for _ in range(2):
        band.link.call(11)
        sim.advance(1.2)
        band.reconnect()
    assert (band.info().problems, sim.truth().radio_on, sim.truth().boots) == ([], True, 3)
    band.close()
    for _ in range(2):
        sim.speed = 20
        with open_repl(sim.port, Lines()) as repl:
            truth = sim.truth()
            assert (truth.watchdog_timeout_ms, truth.radio_on) == (7 * 86_400_000, False)
            repl.restart()
        sim.speed = 0
        sim.advance(1)
    truth = sim.truth()
    assert (truth.watchdog_timeout_ms, truth.radio_on, is_sampling(sim)) == (5000, True, True)


def test_after_the_radio_crashes_it_waits_a_minute_and_then_two(spare):
    sim, band = spare(extra_files=PAIRED, faults={"radio_crashes": True})
    assert "will try again" in band.info().problems[0]
    assert [boots_after(sim, seconds) for seconds in (55, 10, 110)] == [2, 3, 3]
    sim.clear_faults()
    sim.advance(12)
    band.reconnect()
    assert (sim.truth().radio_on, band.info().problems) == (True, [])
    sim.stall(6)
    sim.advance(8)
    assert sim.truth().radio_on, "a later crash is not the radio's"


def test_a_start_that_hangs_is_ended_after_20_s(levers):
    with SimulatedBand(speed=0, extra_files=PAIRED, faults={"radio_hangs": True}) as sim:
        assert [boots_after(sim, seconds) for seconds in (18, 4)] == [1, 2]


@pytest.mark.parametrize(("chip", "needed_kb"), [("esp32", 44), ("esp32s3", 52)])
def test_the_radio_starts_only_with_room_and_looks_again_every_10_s(spare, chip, needed_kb):
    sim, band = spare(chip=chip, extra_files=PAIRED, faults={"system_heap_kb": needed_kb - 1})
    info = band.info()
    assert info.problems == [f"bluetooth: the system has only {needed_kb - 1} KB free for it"]
    assert info.system_heap_free == 1024 * (needed_kb - 1)
    assert 0 < info.heap_free < 168 * 1024 - 40_000
    sim.advance(12)
    sim.inject(system_heap_kb=needed_kb)
    sim.advance(9)
    assert (sim.truth().radio_on, sim.truth().boots, band.info().problems) == (True, 1, [])


def test_it_restarts_if_python_has_taken_the_radios_room(spare):
    sim, band = spare()
    sim.inject(system_heap_kb=40)
    band.link.call(7, bytes(32))
    assert [boots_after(sim, seconds) for seconds in (5, 8, 25)] == [1, 2, 2]


def test_micropython_1_23_is_refused_bluetooth_and_never_stops_it(spare):
    sim, band = spare(version=(1, 23, 0), extra_files=PAIRED)
    for change in (
        lambda: band.set_key(bytes(32)),
        lambda: band.configure(heart_rate_service=True),
    ):
        with pytest.raises(RefusedError, match=r"1\.23"):
            change()
    band.configure(sleep="on")
    assert (boots_after(sim, 35), sim.usage().light_sleep_s) == (1, 0)
    spare(version=(1, 24, 0))[1].set_key(bytes(32))


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda model: b"X" + model[1:], b"not a population model"),
        (lambda model: model[:-1], b"wrong length"),
        (lambda model: model[:-1] + bytes([model[-1] ^ 1]), b"wrong checksum"),
        (lambda model: checksummed(model[:4] + b"\xff" + model[5:-4]), b"another release"),
        (lambda model: checksummed(model[:6] + b"\xff" + model[7:-4]), b"another release"),
    ],
    ids=["magic", "length", "checksum", "format", "features"],
)
def test_it_does_not_start_with_a_damaged_population_model(levers, spoil, complaint):
    with SimulatedBand(speed=0, extra_files={MODEL: spoil(build_firmware("x64")[MODEL])}) as sim:
        sim.advance(1)
        assert sim.truth().in_repl
        assert complaint in sim.console


def test_a_count_that_cannot_be_stored_is_tried_again_after_10_s(spare):
    sim, band = spare()
    band.install(signals.nobodys_template())
    sim.inject(flash_failing=True)
    sim.wear(signals.owner(10), loop=False)
    assert sim.run_until(lambda: band.status().failures, 5)
    assert band.info().problems == ["attempts: cannot be written"]
    sim.clear_faults()
    writes = sim.truth().flash_writes
    sim.advance(8)
    assert sim.truth().flash_writes == writes
    sim.advance(3.5)
    assert sim.files()["pulselock_data/attempts"] == stored_file(b"\1\0")
    assert band.info().problems == []
    writes = sim.truth().flash_writes
    sim.advance(3)
    assert sim.truth().flash_writes == writes


def test_a_radio_that_fails_is_reported_and_tried_again_after_10_s(spare):
    sim, band = spare(extra_files={"boot.py": FAILING_RADIO} | PAIRED, ticks_start_ms=WRAP - 5000)
    assert band.info().problems == ["bluetooth: OSError(5,)"]
    sim.advance(9.5 - sim.now)
    assert not sim.usage().advertisements
    sim.advance(3.5)
    assert sim.usage().advertisements
    assert band.info().problems == []


@pytest.mark.parametrize("register", [0x08, 0x0A, 0x0D, 0x11])
def test_a_sensor_whose_settings_have_changed_is_set_up_again(spare, register):
    sim, band = spare(extra_files={"boot.py": MEDDLING % register})
    sim.advance(8)
    sensor = band.info().sensor
    assert (sensor.restarts, sensor.problem, sim.truth().ir_ma) == (1, None, 2)
