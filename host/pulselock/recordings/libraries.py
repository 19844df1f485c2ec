"""Using the libraries that read other people's formats, which may be missing, fail or crash."""

import importlib
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pulselock.errors import PulselockError, RecordingError, missing_extra
from pulselock.recordings import limits
from pulselock.recordings.quoting import quoted

_PATIENCE_SECONDS = 120
_RUN = "import sys; from pulselock.recordings.libraries import run; run(*sys.argv[1:])"
# As Python, the system, its loader, HDF5, zlib, OpenBLAS, Rust and C++ say it.
_NO_MEMORY = re.compile(r"MemoryError|(t|to) allocate|memory alloc|failed to map|bad_alloc", re.I)
_KILLED = -9  # By the system, when memory runs out.


def imported(library: str, kind: str) -> Any:
    try:
        return importlib.import_module(library)
    except ModuleNotFoundError:
        raise missing_extra("formats", f"reading {kind}") from None
    except Exception as error:  # It is installed, but broken, or built for another system.
        if isinstance(error, MemoryError) or _NO_MEMORY.search(str(error)):
            raise MemoryError from error
        raise PulselockError(
            f"reading {kind} needs {library}, which cannot be loaded ({quoted(str(error))}); "
            "reinstall it, or save the recording as CSV"
        ) from error


@contextmanager
def reported_as_damage(kind: str) -> Iterator[None]:
    try:
        yield
    except (PulselockError, FileNotFoundError, PermissionError, MemoryError):
        raise
    except Exception as error:  # These libraries raise nearly every type on damaged input.
        if _NO_MEMORY.search(str(error)):
            raise MemoryError from error
        detail = quoted(str(error) or type(error).__name__)
        raise RecordingError(f"is a damaged {kind} ({detail}); copy or save it again") from error


@contextmanager
def converted(path: Path, convert: Callable[[Path, Path], None], kind: str) -> Iterator[Path]:
    """A temporary folder that `convert(path, folder)` has filled, in a process that may crash."""
    with tempfile.TemporaryDirectory(prefix="pulselock-") as folder:
        result = subprocess.run(
            [sys.executable, "-P", "-c", _RUN, convert.__module__, convert.__name__, path, folder],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_PATIENCE_SECONDS,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        starved = result.returncode == _KILLED or _NO_MEMORY.search(repr(result.stderr))
        if result.returncode and starved:  # A damaged size asks for too much as well.
            raise RecordingError(f"does not fit in memory, or is a damaged {kind}; save it as CSV")
        if result.returncode:
            raise ValueError("its library cannot read it")
        yield Path(folder)


def run(module: str, function: str, source: str, folder: str) -> None:
    if sys.platform == "linux":  # A damaged size must fail rather than fill the memory.
        import resource

        allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
        most = 6 * limits.MAX_WHOLE_BYTES
        resource.setrlimit(resource.RLIMIT_AS, (min(allowed, most) if allowed > 0 else most,) * 2)
    getattr(importlib.import_module(module), function)(Path(source), Path(folder))
