"""Starts the MicroPython that the `sim` extra installs."""

import importlib.util
import os
import sys
from pathlib import Path

from pulselock.common.simulation import is_possible as has_viper_build

__all__ = ["command", "has_viper_build", "is_available"]

_EXTENSION = "micropython_run"

# The interpreter is a CPython extension. Without `site` it starts in a third of the time, and
# PR_SET_PDEATHSIG has the kernel end it when its parent goes, however that happens.
_LAUNCHER = f"""
import ctypes, os, sys
ctypes.CDLL(None).prctl(1, 9)
if os.getppid() == int(sys.argv[1]):
    sys.path.append(sys.argv[2])
    import {_EXTENSION}
    sys.exit({_EXTENSION}.run_main(["micropython", *sys.argv[3:]]))
"""


def is_available() -> bool:
    return has_viper_build() and importlib.util.find_spec(_EXTENSION) is not None


def command(*arguments: str | Path) -> list[str]:
    """The command line for `micropython ARGUMENTS`, to be run as a child of this process."""
    spec = importlib.util.find_spec(_EXTENSION)
    assert spec and spec.origin
    launcher = [sys.executable, "-I", "-S", "-c", _LAUNCHER, str(os.getpid())]
    return [*launcher, str(Path(spec.origin).parent), *map(str, arguments)]
