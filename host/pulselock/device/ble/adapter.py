"""Which Bluetooth to use: the laptop's own, or the simulated band's virtual link."""

import contextlib
import importlib.util
from collections.abc import AsyncIterator, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from pulselock.common import simulation
from pulselock.device.simulated import Simulation, bridge, running
from pulselock.errors import missing_extra


@dataclass(frozen=True)
class Radio:
    """Extra arguments for bleak's scanner and client. Without any, bleak uses the system's."""

    scanner: Mapping[str, Any] = field(default_factory=dict)
    client: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_the_systems(self) -> bool:
        return "backend" not in self.client


def need_extras(simulated: bool) -> None:
    if simulated and not (importlib.util.find_spec("bleak") and importlib.util.find_spec("bumble")):
        simulation.load().require()  # On most laptops no extra would help.
        raise missing_extra("sim", "the simulated band's Bluetooth")
    if not importlib.util.find_spec("bleak"):
        raise missing_extra("ble", "Bluetooth")


@contextlib.contextmanager
def prepared(sim: str | None, speed: float | None = None) -> Iterator[None]:
    """Check the extras. If `sim` names a simulated band, keep it running for the block."""
    need_extras(sim is not None)
    with contextlib.nullcontext() if sim is None else running(sim, speed):
        yield


@contextlib.asynccontextmanager
async def open_radio(simulated: Simulation | bool) -> AsyncIterator[Radio]:
    """True means the simulated band that is running."""
    if not simulated:
        yield Radio()
        return
    async with bridge(None if simulated is True else simulated) as air:
        yield air.radio
