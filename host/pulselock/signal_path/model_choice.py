"""Which population model's file this process uses in place of the firmware source's."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

VARIABLE = "PULSELOCK_MODEL"


def chosen() -> Path | None:
    return Path(name) if (name := os.environ.get(VARIABLE)) else None


@contextlib.contextmanager
def using(path: Path | None) -> Iterator[None]:
    """Have this process and its children use a model. None changes nothing."""
    before = os.environ.get(VARIABLE, "")
    if path:
        os.environ[VARIABLE] = str(path.absolute())
    try:
        yield
    finally:
        os.environ[VARIABLE] = before
