"""The real sensor, worn or not."""

import numpy as np
import pytest

from pulselock.device.stream import Dropped, Samples
from pulselock_hil.watching import watch

MAX30102 = 0x15
# The datasheet allows the sensor's clock 1.5 %; the rest is for the measurement.
RATE_TOLERANCE = 0.025


def test_the_sensor_is_a_max30102_sampling_at_100_hz(band, record_property):
    watch(band, 5)
    sensor = band.info().sensor
    record_property("rate_hz", sensor.rate_hz)
    assert (sensor.part_id, sensor.problem) == (MAX30102, None)
    assert sensor.rate_hz == pytest.approx(100, rel=RATE_TOLERANCE)


def test_streaming_loses_no_sample(band):
    before = band.info()
    items = watch(band, 10)
    after = band.info()
    counts = np.concatenate([item.counts for item in items if isinstance(item, Samples)])
    assert len(counts) >= 950
    assert counts.max() > 0, "the sensor sees no light at all"
    assert not any(isinstance(item, Dropped) for item in items)
    assert after.serial.dropped == before.serial.dropped
    for figure in ("lost", "overflows", "bus_errors", "brown_outs", "restarts"):
        assert getattr(after.sensor, figure) == getattr(before.sensor, figure), figure
