"""Which Bluetooth to use: the laptop's own, or the simulated band's virtual link."""

import contextlib
import importlib.util
from collections.abc import AsyncIterator, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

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
        raise missing_extra("sim", "the simulated band's Bluetooth")
    if not importlib.util.find_spec("bleak"):
        raise missing_extra("ble", "Bluetooth")


@contextlib.contextmanager
def prepared(simulated: str | None, speed: float | None = None) -> Iterator[None]:
    """Check the extras. If `simulated` names a band, keep it running for the block."""
    need_extras(simulated is not None)
    if simulated is None:
        yield
        return
    from pulselock.simulator import open_port

    with open_port(simulated, speed=speed):
        yield


@contextlib.asynccontextmanager
async def open_radio(simulated: bool) -> AsyncIterator[Radio]:
    if not simulated:
        yield Radio()
        return
    from pulselock.simulator import side_channel
    from pulselock.simulator.radio import Bridge

    async with Bridge(side_channel()) as bridge:
        yield bridge.radio
