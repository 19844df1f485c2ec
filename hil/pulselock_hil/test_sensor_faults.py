"""What the band does about faults that only the simulator can cause at will.

The figures are those of "How the sensor is run" in docs/hardware.md.
"""

import json
import re

import numpy as np
import pytest

from pulselock.device.usb.link import RefusedError
from pulselock.device.usb.reports import Info
from pulselock.device.usb.stream import Samples
from pulselock_hil import signals
from pulselock_hil.documented import WRAP
from pulselock_hil.watching import until, watch

# No two samples are alike, so each shows where it belongs.
RAMP = 100_000 + 8 * np.arange(8000)


@pytest.fixture
def verified(device, blank, put_on):
    blank.install(signals.template())
    put_on(signals.owner(120))
    until(device, blank, 10, lambda status: status.state == "verified")
    return blank


def streamed(band, during):
    with band.stream(samples=True) as stream:
        items = stream.read() + stream.read()
        during()
        end = None
        while end is None or stream.seconds < end or stream.behind:
            items += stream.read()
            end = end or stream.seconds + 1.5
    return np.concatenate([item.counts for item in items if isinstance(item, Samples)])


def assert_each_in_its_place(counts, slack=0.5):
    places = np.flatnonzero(counts >= 0)
    assert len(places) > 100
    assert np.ptp((counts[places] - RAMP[0]) / 8 - places) <= slack


@pytest.mark.quick
def test_the_samples_are_the_infrared_light_in_order(blank, levers, put_on):
    put_on(RAMP)
    counts = streamed(blank, lambda: None)
    assert RAMP[0] < counts.min() < counts.max() < RAMP[-1]
    assert_each_in_its_place(counts)
    truth = levers.truth()
    assert (truth["ir_ma"], truth["red_ma"], blank.info().sensor.led_ma) == (7, 0, 7)


def wait_for_next(device, count, step_s):
    """Until the simulator counts more of `samples_read` or `samples_made`."""
    before = device.levers.truth()[count]
    for _ in range(100):
        if device.levers.pull("advance", seconds=step_s)[count] != before:
            return
    pytest.fail(f"no more {count}")


def stall(device, seconds):
    """From just after a read of the FIFO, until half-way between two samples.

    Begun at any moment, the same stall can fill the overflow counter, which stops at 31, or end as
    a sample is lost between the reading of that counter and of the data. Either leaves the count
    one short.
    """
    wait_for_next(device, "samples_read", 0.01)
    wait_for_next(device, "samples_made", 0.002)
    device.levers.pull("stall", seconds=seconds + 0.004)
    device.wait(seconds + 0.1)


@pytest.mark.quick
@pytest.mark.parametrize(("stall_s", "slack"), [(0.45, 0.5), (1.5, 2.5)])
def test_an_overflow_leaves_a_gap_of_its_length(device, blank, levers, put_on, stall_s, slack):
    put_on(RAMP)
    before, really = blank.info(clear_timing=True).sensor, levers.truth()["samples_lost"]
    counts = streamed(blank, lambda: stall(device, stall_s))
    really, after = levers.truth()["samples_lost"] - really, blank.info().sensor
    assert really > 0
    assert_each_in_its_place(counts, slack)
    assert after.lost - before.lost == pytest.approx(really, abs=slack)
    assert (after.overflows - before.overflows, after.deepest_fifo) == (1, 32)


@pytest.mark.quick
def test_a_fifo_that_is_just_full_or_nearly_loses_nothing_uncounted(device, blank, levers, put_on):
    put_on(RAMP)
    before, really = blank.info().sensor.lost, levers.truth()["samples_lost"]
    counts = streamed(blank, lambda: [stall(device, ms / 1000) for ms in range(280, 340, 10)])
    assert_each_in_its_place(counts)
    assert blank.info().sensor.lost - before == levers.truth()["samples_lost"] - really > 0


@pytest.mark.quick
@pytest.mark.parametrize("fault", ["bus_errors", "torn_reads", "false_overflow"])
def test_a_passing_fault_costs_no_sample(device, blank, levers, put_on, fault):
    """Again and again, so that it finds the FIFO's pointers in many places."""

    def recur():
        for _ in range(12):
            levers.pull("inject", **{fault: 1})
            device.wait(0.45)

    put_on(RAMP)
    before = blank.info().sensor
    with levers.faults():
        counts = streamed(blank, recur)
    after = blank.info().sensor
    assert counts.min() > 0
    assert_each_in_its_place(counts)
    assert (after.lost, after.restarts) == (before.lost, before.restarts)
    assert after.bus_errors - before.bus_errors == 12 * (fault != "false_overflow")


def account(device, band):
    """The band's figures, and how many of the sensor's samples it has neither read nor counted."""
    wait_for_next(device, "samples_read", 0.01)
    made = device.levers.truth()["samples_made"]
    sensor = Info.parse(json.loads(band.link.call(1))).sensor  # Without an argument, it is prompt.
    return sensor, made - sensor.samples - sensor.lost


@pytest.mark.parametrize(
    ("fault", "seconds", "problem"),
    [
        ({"torn_reads": 3}, 1, None),
        pytest.param({"torn_reads": 5}, 1, None, marks=pytest.mark.quick),
        ({"bus_errors": 8}, 1, None),
        ({"bus_error_rate": 0.1}, 6, None),
        ({"no_sensor": 1}, 0.2, None),
        ({"bus_stuck": 1}, 0.2, None),
        ({"sensor_stalled": 1}, 0.34, None),
        pytest.param({"ambient_light": 1}, 0.6, None, marks=pytest.mark.quick),
        pytest.param({"no_sensor": 1}, 2, "absent", marks=pytest.mark.quick),
        ({"bus_stuck": 1}, 2, "bus"),
        ({"sensor_stalled": 1}, 2, "stalled"),
        ({"sensor_stalled": 1, "reset_stuck": 1}, 2, "stalled"),
        ({"max30100": 1}, 2, "max30100"),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, dict) else None,
)
def test_under_a_fault_every_sample_is_read_or_is_missing_in_its_place(
    device, blank, levers, put_on, fault, seconds, problem
):
    """A fault that names a `problem` stops the sensor, and `restarts` counts it, not `lost`."""

    def suffer():
        wait_for_next(device, "samples_read", 0.01)
        with levers.faults(**fault):
            device.wait(seconds)
            assert not problem or blank.info().sensor.problem == problem
        device.wait(3.5)

    put_on(RAMP)
    before, unaccounted = account(device, blank)
    counts = streamed(blank, suffer)
    after, still_unaccounted = account(device, blank)
    if "sensor_stalled" in fault:  # Nothing says on which side of the pause a lone sample was made.
        counts[1:][counts[:-1] < 0] = -1
    # After a restart the LED idles at first, and its samples are not the ramp's.
    assert_each_in_its_place(np.where(counts < RAMP[0], -1, counts), slack=3)
    assert counts[-1] > 0
    assert (after.problem, after.restarts > before.restarts) == (None, bool(problem))
    if not problem:
        assert still_unaccounted == pytest.approx(unaccounted, abs=2)
    if "ambient_light" in fault:
        spoiled = after.ambient - before.ambient
        assert 60 <= spoiled == after.discarded - before.discarded == (counts < 0).sum() <= 100


@pytest.mark.parametrize(
    ("fault", "within_s", "reason"),
    [
        ({"no_sensor": 1}, 1, "sensor_fault"),
        ({"sensor_stalled": 1}, 1, "sensor_fault"),
        ({"bus_stuck": 1}, 1, "sensor_fault"),
        ({"ambient_light": 1}, 1.6, "gap"),
        ({"clock_error": 0.12}, 5, "sensor_fault"),
        ({"clock_error": -0.12}, 5, "sensor_fault"),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_a_lasting_fault_ends_the_verdict_and_is_mended(
    wrap_in, device, verified, levers, fault, within_s, reason
):
    wrap_in(0.2)
    with levers.faults(**fault):
        status = until(device, verified, within_s, lambda status: status.state != "verified")
        assert (status.state, status.reason) == ("off_wrist", reason)
        device.wait(2)
        assert not verified.status().contact
    assert until(device, verified, 6, lambda status: status.contact).state == "verifying"


def test_a_brown_out_leaves_a_gap_of_its_length(device, blank, levers, put_on):
    put_on(RAMP)
    counts = streamed(blank, lambda: (levers.pull("brown_out"), device.wait(1)))
    assert_each_in_its_place(np.where(counts < RAMP[0], -1, counts), slack=3)
    assert (counts.min(), counts[-1] > RAMP[0]) == (-1, True)


def test_a_sensor_that_lost_its_power_is_set_up_again(device, verified, levers):
    before = verified.info().sensor.brown_outs
    levers.pull("brown_out")
    until(device, verified, 1, lambda status: status.state != "verified")
    assert verified.info().sensor.brown_outs == before + 1
    until(device, verified, 3, lambda status: status.contact)


@pytest.mark.parametrize(("error", "problem"), [(0.07, None), (-0.07, None), (0.09, "rate")])
def test_a_rate_of_92_to_108_hz_is_accepted(spare, error, problem):
    sim, band = spare(faults={"clock_error": error}, ticks_start_ms=WRAP - 3500)
    assert band.info().sensor.rate_hz is None
    for _ in range(3):
        sim.advance(2.3)
        sensor = band.info().sensor
        assert sensor.rate_hz == pytest.approx(100 * (1 + error), abs=0.6)
        assert sensor.problem == problem


def test_a_sensor_that_is_missing_is_sought_each_second(spare):
    sim, band = spare(faults={"no_sensor": True}, ticks_start_ms=WRAP - 3000)
    sim.advance(2)
    assert (band.info().sensor.problem, band.info().sensor.part_id) == ("absent", None)
    with pytest.raises(RefusedError, match="not working"):
        band.light("red")
    sim.clear_faults()
    assert sim.run_until(lambda: sim.truth().samples_read, 1.6)
    sim.advance(0.5)
    assert band.info().sensor.problem is None


def test_a_first_transfer_that_fails_does_not_delay_the_start(spare):
    sim, band = spare(faults={"bus_errors": 1})
    assert sim.now < 2
    assert band.info().sensor.samples


@pytest.mark.quick
def test_a_removal_is_noticed_after_the_ticks_wrap(wrap_in, device, verified, levers):
    before, began = verified.info(), levers.truth()["now"]
    wrap_in(-3)
    after = verified.info()
    assert verified.status().state == "verified"
    assert after.uptime_s - before.uptime_s == pytest.approx(levers.truth()["now"] - began, abs=1.5)
    assert (after.sensor.lost, after.sensor.restarts) == (0, 0)
    assert 0 < after.timing.longest_pass_ms < 1000
    assert 0 < after.timing.busy_percent < 20
    levers.wear(None)
    assert until(device, verified, 1, lambda status: not status.contact).reason == "removed"


def test_the_sensors_own_rate_corrects_the_heart_rate(device, blank, levers, put_on):
    with levers.faults(clock_error=0.06):
        put_on(signals.owner(100, bpm=80))
        device.wait(70)
        rates = [item.heart_rate for item in watch(blank, 8) if getattr(item, "usable", False)]
        assert blank.info().sensor.rate_hz == pytest.approx(106, abs=0.5)
    assert np.mean(rates) == pytest.approx(80, rel=0.015)
    blank.reset()


def test_the_watchdog_resets_a_loop_that_hangs_for_5_s(device, verified, levers):
    before = levers.truth()["watchdog_resets"]
    levers.pull("stall", seconds=6)
    device.wait(4)
    assert levers.truth()["watchdog_resets"] == before
    device.wait(3)
    assert levers.truth()["watchdog_resets"] == before + 1
    verified.reconnect()
    assert verified.info().reset_cause == "wdt"
    assert verified.status().state != "verified"


def test_nine_clocks_free_the_bus_before_it_is_opened(spare):
    spying = b"""
import machine
value = machine.Pin.value
def spy(pin, level=None):
    if level is not None and pin.number == 22:
        print("SCL", level)
    return value(pin, level)
machine.Pin.value = spy
"""
    sim, _ = spare(extra_files={"boot.py": spying})
    assert b"".join(re.findall(rb"SCL (.)", sim.console)) == b"1" + b"01" * 9


@pytest.mark.parametrize(
    ("fault", "problem"), [("sensor_stalled", "stalled"), ("no_sensor", "bus")]
)
def test_half_a_second_of_silence_stops_the_sensor_for_a_second(spare, fault, problem):
    sim, band = spare()
    read = sim.truth().samples_read
    while sim.truth().samples_read == read and sim.now < 5:
        sim.advance(0.01)
    sim.inject(**{fault: True})
    sim.advance(0.62)
    sim.clear_faults()
    began, read = sim.now, sim.truth().samples_read
    assert Info.parse(json.loads(band.link.call(1))).sensor.problem == problem
    assert sim.run_until(lambda: sim.truth().samples_read > read, 2)
    assert 1 < sim.now - began < 1.65


def test_the_sensor_is_set_up_again_if_a_change_of_current_fails(spare):
    failing = b"""
import machine
write = machine.SoftI2C.writeto_mem
def fail(bus, address, register, data):
    if data[0] == 35:
        machine.SoftI2C.writeto_mem = write
        raise OSError(19)
    write(bus, address, register, data)
machine.SoftI2C.writeto_mem = fail
"""
    sim, band = spare(extra_files={"boot.py": failing})
    sim.wear(signals.owner(10))
    sim.advance(2)
    sensor = band.info().sensor
    assert (sensor.bus_errors, sensor.restarts, sensor.led_ma, sim.truth().ir_ma) == (1, 1, 7, 7)
