"""Adds up what the processor and the radio do, which is what the battery pays for."""

import dataclasses
from dataclasses import dataclass

# The laptop chooses this, and MicroPython cannot ask for another. It is BlueZ's shortest.
_CONNECTION_INTERVAL_S = 0.03


@dataclass
class Usage:
    """Totals since the band was made.

    `busy_s` is spinning and reading flash, since computing takes no time. `operations` counts only
    on firmware that `bench` has prepared.
    """

    seconds: float = 0
    awake_s: float = 0
    busy_s: float = 0
    light_sleep_s: float = 0
    radio_s: float = 0
    wakeups: float = 0
    operations: float = 0
    advertisements: float = 0
    connection_events: float = 0
    notifications: float = 0
    sensor_mas: float = 0

    def since(self, earlier: "Usage") -> "Usage":
        pairs = zip(dataclasses.astuple(self), dataclasses.astuple(earlier), strict=True)
        return Usage(*(now - before for now, before in pairs))


class Meter:
    """Call `run_to` before changing a state."""

    def __init__(self) -> None:
        self.usage = Usage()
        self.powered = False
        self.reset()

    def reset(self) -> None:
        self.megahertz = 160
        self.asleep = False
        self.stop_radio()

    def stop_radio(self) -> None:
        self.radio_on = False
        self.advertising_us = self.connections = 0

    def run_to(self, now_us: int) -> None:
        usage = self.usage
        seconds = now_us / 1e6 - usage.seconds
        usage.seconds = now_us / 1e6
        if self.asleep:
            usage.light_sleep_s += seconds
        elif self.powered:
            usage.awake_s += seconds
            usage.radio_s += seconds * self.radio_on
            usage.connection_events += self.connections * seconds / _CONNECTION_INTERVAL_S
            if self.advertising_us:
                usage.advertisements += seconds * 1e6 / self.advertising_us
