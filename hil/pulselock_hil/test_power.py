"""Resting and the cell, as docs/hardware.md says. Only the simulator can be watched asleep."""

import pytest

from pulselock.device import Band
from pulselock_hil import signals
from pulselock_hil.documented import WRAP

KEY = bytes(32)


def rests_after(sim, seconds):
    """Whether it is awake until about then, and asleep with its sensor and radio off soon after."""
    before = sim.usage()
    sim.advance(seconds - 2.5)
    if sim.usage().since(before).light_sleep_s:
        return False
    sim.advance(4)
    before = sim.usage()
    sim.advance(3)
    used = sim.usage().since(before)
    return used.light_sleep_s > 2.7 and not used.radio_s and used.sensor_mas < 0.3


def wakes(sim, within_s=1.2):
    sim.advance(within_s)
    before = sim.usage()
    sim.advance(2)
    return not sim.usage().since(before).light_sleep_s and sim.truth().sample_rate > 0


def set_cell(sim, millivolts, seconds=4.5):
    sim.set_analog(32, millivolts * 500)
    sim.advance(seconds)


@pytest.mark.quick
def test_it_runs_at_80_mhz_and_wakes_five_times_a_second(spare):
    sim, _ = spare()
    sim.advance(3)
    before = sim.usage()
    sim.advance(10)
    used = sim.usage().since(before)
    assert (sim.truth().megahertz, round(used.wakeups / 10)) == (80, 5)
    assert used.busy_s < 0.01


@pytest.mark.quick
def test_off_the_wrist_and_the_cable_it_rests_after_30_s_until_skin_wakes_it(spare):
    sim, band = spare(ticks_start_ms=WRAP - 20_000)
    band.configure(usb_pin=4, clasp_pin=5)
    band.set_key(KEY)
    sim.advance(35)
    sim.unplug()
    assert rests_after(sim, 30)
    made = sim.truth().samples_made
    sim.advance(18.8)
    assert sim.truth().samples_made - made == pytest.approx(3 * 20, abs=4), "a look each second"
    sim.inject(ambient_light=True)
    assert not wakes(sim)
    sim.clear_faults()
    sim.set_clasp(False)
    sim.advance(1)
    sim.wear(signals.owner(10))
    assert not wakes(sim)
    sim.set_clasp(True)
    assert wakes(sim)
    assert sim.truth().radio_on
    sim.take_off()
    assert rests_after(sim, 30)


@pytest.mark.parametrize(("sleep", "rests"), [("on", True), ("auto", False), ("off", False)])
def test_the_setting_says_whether_it_rests_and_a_laptop_keeps_it_awake(spare, sleep, rests):
    sim, band = spare()
    band.configure(sleep=sleep, usb_pin=4 if sleep == "off" else None)
    sim.advance(20)
    band.status()
    sim.unplug()
    assert rests_after(sim, 30) == rests


@pytest.mark.parametrize(("chip", "cause"), [("esp32", "pwron"), ("esp32c3", "deepsleep")])
def test_a_cable_wakes_it_and_restarts_a_chip_with_its_own_usb(spare, chip, cause):
    sim, band = spare(chip=chip)
    band.configure(usb_pin=4)
    sim.unplug()
    assert rests_after(sim, 30)
    sim.plug_in()
    assert wakes(sim, 2.5)
    with Band.connect(sim.port) as band:
        assert band.info().reset_cause == cause


def test_it_rests_after_ten_minutes_on_a_table_until_the_light_changes_by_an_eighth(spare):
    sim, band = spare()
    band.configure(sleep="on")
    sim.wear(signals.joined(signals.owner(40), signals.table(700)), loop=False)
    sim.advance(40 + 590)
    assert not sim.usage().light_sleep_s
    sim.advance(52)
    assert sim.usage().light_sleep_s
    sim.wear(signals.level(131_000, 1))
    assert not wakes(sim)
    sim.wear(signals.level(138_000, 1))
    assert wakes(sim)
    assert not rests_after(sim, 30)


@pytest.mark.quick
def test_the_charge_follows_the_cells_voltage(spare):
    sim, band = spare()
    assert band.status().battery_percent is None
    band.configure(battery_pin=32, usb_pin=4)
    for millivolts, percent in ((4300, 100), (4155, 95), (3820, 45), (3490, 5), (2600, 0)):
        set_cell(sim, millivolts)
        assert band.status().battery_percent == band.info().battery_percent == percent
        assert band.info().sensor.problem is None, "on a cable, no cell is flat"
    set_cell(sim, 2400)
    assert band.status().battery_percent is None
    set_cell(sim, 4200)
    band.configure(battery_pin=None)
    assert band.status().battery_percent is None


@pytest.mark.quick
def test_under_3450_mv_it_stops_whatever_the_setting_until_the_cell_has_3600(spare):
    sim, band = spare()
    band.configure(battery_pin=32, sleep="off")
    band.install(signals.template())
    band.set_key(KEY)
    sim.wear(signals.owner(100))
    set_cell(sim, 3460, seconds=10)
    set_cell(sim, 3300, seconds=1.9)  # One low reading may be the radio's doing.
    set_cell(sim, 3460)
    assert band.status().state == "verified"
    set_cell(sim, 3440)
    assert (band.status().state, band.status().reason) == ("off_wrist", "battery_flat")
    assert (band.info().sensor.problem, sim.truth().sensor_shutdown) == ("battery_flat", True)
    sim.advance(5)
    assert sim.truth().radio_on, "it has 10 s to tell the laptop"
    sim.advance(4.5)
    assert not sim.truth().radio_on
    band.status()
    assert rests_after(sim, 30)
    set_cell(sim, 3590)
    assert not wakes(sim)
    set_cell(sim, 3610)
    assert wakes(sim)
    assert sim.truth().radio_on


def test_a_band_that_has_lost_4_kb_restarts_as_it_next_rests(spare):
    sim, band = spare(faults={"radio_leak_bytes": 1800})
    band.configure(sleep="on")
    band.set_key(KEY)
    boots = []
    for _ in range(4):
        sim.take_off()
        sim.advance(34)
        boots.append(sim.truth().boots)
        sim.wear(signals.owner(10))
        sim.advance(3)
    assert boots == [1, 1, 1, 2]
