"""Letting the band run for a while, by its own clock."""

import time

from pulselock.device import Band
from pulselock.device.stream import Item

_SLACK_S = 60


def watch(band: Band, seconds: float) -> list[Item]:
    """Everything that the band streams in its next `seconds` of samples."""
    deadline = time.monotonic() + seconds + _SLACK_S
    items: list[Item] = []
    with band.stream(samples=True) as stream:
        while stream.seconds < seconds:
            items += stream.read()
            if not items:
                problem = band.info().sensor.problem
                assert not problem, f"the sensor has a problem ({problem}); run `pulselock doctor`"
            assert time.monotonic() < deadline, "the sensor stopped; run `pulselock doctor`"
    return items
