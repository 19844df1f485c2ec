"""Converting a file in a process of its own, where the library crashes on some damaged ones."""

import importlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pulselock.recordings import limits

_PATIENCE_SECONDS = 120
_RUN = "import sys; from pulselock.recordings.isolation import run; run(*sys.argv[1:])"


@contextmanager
def converted(path: Path, convert: Callable[[Path, Path], None], library: str) -> Iterator[Path]:
    """A temporary folder that `convert(path, folder)` has filled."""
    with tempfile.TemporaryDirectory(prefix="pulselock-") as folder:
        result = subprocess.run(
            [sys.executable, "-P", "-c", _RUN, convert.__module__, convert.__name__, path, folder],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_PATIENCE_SECONDS,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        if result.returncode:
            raise ValueError(f"{library} cannot read it")
        yield Path(folder)


def run(module: str, function: str, source: str, folder: str) -> None:
    if sys.platform == "linux":  # A damaged size must fail rather than fill the memory.
        import resource

        allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
        most = 6 * limits.MAX_WHOLE_BYTES
        resource.setrlimit(resource.RLIMIT_AS, (min(allowed, most) if allowed > 0 else most,) * 2)
    getattr(importlib.import_module(module), function)(Path(source), Path(folder))
