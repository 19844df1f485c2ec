"""How the sensor's LED follows the skin and the pulse, and the status LED the state."""

import numpy as np
import pytest

from pulselock.device.usb.link import RefusedError
from pulselock.device.usb.stream import Samples
from pulselock_hil import signals
from pulselock_hil.documented import WRAP
from pulselock_hil.watching import watch


def seconds_to_change(sim, limit_s):
    """Until the infrared LED has another current, or None if it keeps it."""
    before = sim.truth()
    changed = sim.run_until(lambda: sim.truth().ir_ma != before.ir_ma, limit_s)
    return sim.now - before.now if changed else None


@pytest.mark.quick
def test_the_current_follows_the_level_and_idles_at_2_ma(spare):
    sim, band = spare()
    for counts, after_s, milliamperes in [
        (3000, None, 2),  # Under 1,000 counts at the idle current, which may be stray light.
        (55_000, (0.2, 0.7), 7),
        (235_000, None, 7),
        (250_000, (0.2, 0.7), 3.6),
        (100_000, None, 3.6),
        (90_000, (1, 1.5), 10),
        (4000, (1, 1.5), 51),
        (2600, None, 51),
        (2400, (1.5, 2), 2),
        (45_000, (0.2, 0.7), 20.2),
    ]:
        sim.wear(signals.level(counts, 1))
        took_s = seconds_to_change(sim, 2.2)
        assert after_s[0] <= took_s <= after_s[1] if after_s else took_s is None, counts
        sim.advance(0.6)
        assert sim.truth().ir_ma == band.info().sensor.led_ma == milliamperes, counts


def test_skin_is_found_by_the_same_share_of_light_at_any_current(spare):
    sim, band = spare()
    band.configure(led_ma=28)
    for counts, contact in ((4000, True), (2600, True), (2400, False)):
        sim.wear(signals.level(counts, 1))
        sim.advance(1.3)
        assert (band.status().contact, sim.truth().ir_ma) == (contact, 28)


def test_green_has_three_times_the_current_and_needs_a_sensor_that_has_it(spare):
    sim, band = spare(faults={"green_led": True})
    band.install(signals.template())
    band.configure(led="green", swap_leds=True)
    assert "before led changed" in band.templates()[0].problem
    band.install(signals.template())
    assert sim.files()["pulselock_data/template0"][3] == 2
    sim.advance(1)
    assert (sim.truth().green_ma, sim.truth().ir_ma) == (6, 0)
    sim.wear(signals.level(120_000, 1))
    sim.advance(3)
    assert (sim.truth().green_ma, band.info().sensor.restarts) == (21, 1)
    assert band.light("green")
    sim.clear_faults()
    assert not band.light("green")


def test_a_check_of_the_leds_lights_10_ma_for_a_minute_at_most(spare):
    sim, band = spare(ticks_start_ms=WRAP - 30_000)
    with pytest.raises(RefusedError, match="no such LED"):
        band.link.call(17, b"\4")
    assert band.light("red")
    sim.advance(58)
    assert (sim.truth().red_ma, band.info().sensor.problem) == (10, "led_check")
    sim.advance(3)
    assert (sim.truth().red_ma, band.info().sensor.problem) == (0, None)
    band.light("red")
    band.reconnect()
    sim.advance(0.5)
    assert (sim.truth().red_ma, band.info().sensor.problem) == (0, None)


@pytest.mark.parametrize(
    ("height", "level", "led_ma", "changes"),
    [(0.2, 1, None, True), (0.28, 1, None, False), (0.1, 1.45, None, False), (0.1, 1, 7, False)],
)
def test_six_beats_under_300_counts_get_a_quarter_more_light_or_none(
    spare, height, level, led_ma, changes
):
    sim, band = spare()
    band.configure(led_ma=led_ma)
    sim.wear(signals.scaled(signals.owner(20, bpm=60), height) * level)
    sim.advance(1)
    took_s = seconds_to_change(sim, 12)
    assert 6.3 < took_s < 8.3 if changes else took_s is None


def test_a_faint_pulse_gets_more_light_and_the_change_is_a_gap(device, blank, put_on):
    put_on(signals.scaled(signals.owner(30), 0.1))
    counts = np.concatenate([i.counts for i in watch(blank, 10) if isinstance(i, Samples)])
    assert counts[-1] == pytest.approx(200_000, rel=0.05)
    jumps = np.flatnonzero(np.abs(np.diff(counts)) > 10_000)
    assert all(min(counts[at : at + 2]) < 0 for at in jumps)
    assert 3 <= (counts < 0).sum() <= 5
    assert blank.status().contact


def test_after_150_strong_beats_the_light_is_halved(device, blank, put_on):
    put_on(signals.scaled(signals.owner(90, bpm=120), 2))
    device.wait(65)
    assert blank.info().sensor.led_ma == 7
    device.wait(17)
    assert blank.info().sensor.level == pytest.approx(65_000, rel=0.1)


def test_swap_leds_mends_a_clone_and_sets_its_templates_aside(device, blank, levers, put_on):
    swapped = not blank.settings()["swap_leds"]
    blank.install(signals.template())
    with levers.faults(swapped_leds=swapped):
        blank.configure(swap_leds=swapped)
        put_on(signals.owner(10))
        assert (levers.truth()["ir_ma"], levers.truth()["red_ma"]) == (7, 0)
        assert blank.status().reason == "no_template"


def test_the_status_led_blinks_once_a_second_while_verifying_and_four_times_when_locked(spare):
    sim, band = spare()
    band.configure(status_led_pin=4)
    sim.wear(signals.table(10))
    sim.advance(1)
    for blinks in (4, 1):
        levels = [(sim.advance(0.032), sim.truth().pins[4])[1] for _ in range(65)]
        assert np.abs(np.diff(levels)).sum() == pytest.approx(4 * blinks, abs=1)
        assert np.mean(levels) == pytest.approx(0.5, abs=0.06)
        band.install(signals.template())
    band.confirm(0)
    sim.wear(signals.owner(20))
    assert sim.run_until(lambda: band.status().state == "verified", 5)
    band.configure(status_led_pin=5)
    sim.advance(0.3)
    assert (sim.truth().pins[4], sim.truth().pins[5]) == (0, 1)
