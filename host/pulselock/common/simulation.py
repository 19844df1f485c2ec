"""What the layers below the simulator need of it. The package's `__init__` hands it in."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    import socket
    from contextlib import AbstractAsyncContextManager, AbstractContextManager
    from typing import Any


class Simulator(Protocol):
    """The ways to the user's simulated band. `name` is "sim", perhaps with options."""

    def require(self) -> None: ...

    def open_port(self, name: str, speed: float | None) -> AbstractContextManager[str]: ...

    def present_port(self) -> str: ...

    def attached(self, name: str, speed: float | None) -> AbstractContextManager[object]: ...

    def bridge(self, channel: socket.socket | None) -> AbstractAsyncContextManager[Any]: ...


# A function, so that the simulator is imported only when it is used.
load: Callable[[], Simulator]


def is_possible() -> bool:
    """Whether the `sim` extra has a MicroPython with a viper emitter for this computer."""
    import platform

    return sys.platform == "linux" and platform.machine() == "x86_64"
