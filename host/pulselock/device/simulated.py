"""Reaching a simulated band, without knowing the simulator."""

import contextlib
import socket
from typing import Any, Protocol, runtime_checkable

from pulselock.common import simulation


@runtime_checkable
class Simulation(Protocol):
    """A `SimulatedBand`, as far as its radio goes."""

    def side_channel(self) -> socket.socket: ...


def is_simulated(name: str) -> bool:
    return name == "sim" or name.startswith("sim:")


def serial_port(name: str, speed: float | None = None) -> contextlib.AbstractContextManager[str]:
    """The port of the band that `name` describes, which runs at least as long as the context."""
    return simulation.load().open_port(name, speed)


def present_port() -> str:
    """Where the running band is plugged in now."""
    return simulation.load().present_port()


def running(name: str, speed: float | None = None) -> contextlib.AbstractContextManager[object]:
    """The same band, for a client that needs no cable."""
    return simulation.load().attached(name, speed)


def bridge(band: Simulation | None = None) -> contextlib.AbstractAsyncContextManager[Any]:
    """The air between bleak and this band, or the one that is running. It has a `radio`."""
    return simulation.load().bridge(band.side_channel() if band else None)
