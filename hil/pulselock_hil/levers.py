"""Working the simulated band from outside, whichever process runs it."""

import contextlib
from collections.abc import Iterator
from typing import Any

from pulselock.errors import PulselockError
from pulselock.simulator import control, resident
from pulselock.simulator.port_options import find_wearer, parse_speed
from pulselock.simulator.wearer import Wearer

SPEED = 20.0


class Levers:
    """Each `with` method undoes its change, since the user may keep this band running."""

    def __init__(self) -> None:
        self._folder = resident.folder()

    def pull(self, lever: str, **arguments: Any) -> dict[str, Any]:
        """Gives the truth afterwards."""
        return control.ask(self._folder, lever, **arguments)

    def truth(self) -> dict[str, Any]:
        """What `pulselock sim status --json` shows."""
        return control.ask(self._folder, "status")

    def wear(self, wearer: Wearer | None) -> None:
        control.ask_to_wear(self._folder, wearer)

    @contextlib.contextmanager
    def at_speed(self, speed: float) -> Iterator[None]:
        before = parse_speed(str(self.truth()["speed"]))
        self.pull("speed", speed=speed)
        try:
            yield
        finally:
            with contextlib.suppress(control.NotRunningError):
                self.pull("speed", speed=before)

    @contextlib.contextmanager
    def faults(self, **faults: float) -> Iterator[None]:
        before = self.truth()["faults"]
        self.pull("inject", **faults)
        try:
            yield
        finally:
            self.pull("clear_faults")
            self.pull("inject", **before)

    @contextlib.contextmanager
    def wearer_kept(self) -> Iterator[None]:
        before = self.truth()
        try:
            yield
        finally:
            label = before["wearer"] or "nobody"
            who = label.removeprefix("the synthetic ").removeprefix("synthetic person ")
            with contextlib.suppress(PulselockError):  # A recording may be out of reach from here.
                self.pull("set_clasp", closed=not before["clasp_open"])
                self.wear(find_wearer(who))
