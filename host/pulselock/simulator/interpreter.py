"""Starting real MicroPython on the stand-ins in board/."""

import importlib.util
import os
import sys
from pathlib import Path

from pulselock.errors import PulselockError, missing_extra

BOARD_FOLDER = Path(__file__).resolve().parent / "board"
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
    return sys.platform == "linux" and importlib.util.find_spec(_EXTENSION) is not None


def require() -> None:
    if is_available():
        return
    import platform

    if (sys.platform, platform.machine()) == ("linux", "x86_64"):
        raise missing_extra("sim", "the simulated band")
    raise PulselockError(
        "the simulated band needs Linux on x86-64, where MicroPython has a viper emitter; "
        "use WSL or a container, or run `pulselock demo`, which works without it"
    )


def command(module: str, call: str, heap_bytes: int) -> list[str]:
    """The command line that imports `module` from board/ and evaluates `module.call`."""
    require()
    spec = importlib.util.find_spec(_EXTENSION)
    assert spec and spec.origin
    code = f"import sys\nsys.path[:] = [{str(BOARD_FOLDER)!r}, '.frozen']\n"
    code += f"import {module}\n{module}.{call}"
    launcher = [sys.executable, "-I", "-S", "-c", _LAUNCHER, str(os.getpid())]
    return [*launcher, str(Path(spec.origin).parent), "-X", f"heapsize={heap_bytes}", "-c", code]
