"""The real sensor, worn or not."""

import time

import numpy as np
import pytest

from pulselock.device.usb.stream import Dropped, Samples
from pulselock_hil.watching import until, watch

# The datasheet allows the sensor's clock 1.5 %; the rest is for the measurement.
RATE_TOLERANCE = 0.025


@pytest.fixture
def running(device, blank):
    """The band, once its sensor has started and has been timed."""
    watch(blank, 3)
    return blank


@pytest.mark.quick
def test_the_sensor_is_a_max30102_sampling_at_100_hz(running, record_property):
    watch(running, 2)
    sensor = running.info().sensor
    record_property("rate_hz", sensor.rate_hz)
    assert (sensor.part_id, sensor.problem) == (0x15, None)
    assert sensor.rate_hz == pytest.approx(100, rel=RATE_TOLERANCE)


def test_the_bands_clock_keeps_time_with_another(device, running):
    if device.simulated and not device.levers:
        pytest.skip("this simulator's time is not the laptop's")
    now = (lambda: device.levers.truth()["now"]) if device.levers else time.monotonic
    before, began = running.status(), now()
    uptime_s = running.info().uptime_s
    device.wait(20)
    after, passed_s = running.status(), now() - began
    assert (after.clock - before.clock) / 100 == pytest.approx(passed_s, rel=RATE_TOLERANCE)
    assert running.info().uptime_s - uptime_s == pytest.approx(passed_s, abs=1.5)


def test_streaming_loses_no_sample(running):
    before = running.info()
    items = watch(running, 10)
    after = running.info()
    counts = np.concatenate([item.counts for item in items if isinstance(item, Samples)])
    assert len(counts) >= 950
    assert counts.max() > 0, "the sensor sees no light at all"
    assert counts.max() < 1 << 18
    assert (counts < 0).sum() <= after.sensor.discarded - before.sensor.discarded
    assert not any(isinstance(item, Dropped) for item in items)
    assert after.serial.dropped == before.serial.dropped
    for figure in ("lost", "overflows", "bus_errors", "brown_outs", "restarts"):
        assert getattr(after.sensor, figure) == getattr(before.sensor, figure), figure


@pytest.mark.quick
def test_the_chip_is_set_to_one_led_at_400_hz_averaged_by_4(device, clear):
    """Read from the chip itself, which keeps its registers when the firmware shuts it down."""
    with device.connect() as band:
        clear(band)
        watch(band, 1)
        settings = band.settings()
    with device.repl() as repl:
        repl.run(
            "from machine import I2C, Pin\n"
            f"bus = I2C(0, sda=Pin({settings['sda_pin']}), scl=Pin({settings['scl_pin']}))"
        )
        fifo, mode, adc, slots = repl.evaluate(
            "[bus.readfrom_mem(0x57, register, 1)[0] for register in (0x08, 0x09, 0x0A, 0x11)]"
        )
    assert fifo >> 4 == 0b0100, "averaged by 4, and a full FIFO keeps its old samples"
    assert adc == 0b0_01_011_11, "4096 nA, 400 Hz, 411 us"
    assert mode & 0x80, "the firmware shuts the sensor down as it leaves"
    assert slots == (3 if settings["led"] == "green" else 1 if settings["swap_leds"] else 2)


def test_a_check_of_the_leds_stops_the_samples_until_it_ends(device, running):
    assert running.light("infrared")
    status = running.status()
    assert (status.state, status.reason) == ("off_wrist", "sensor_fault")
    running.light(None)
    until(device, running, 3, lambda _: running.info().sensor.problem is None)
