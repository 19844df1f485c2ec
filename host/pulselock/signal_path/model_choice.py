"""Which population model's file this process uses.

One that the user names comes first, with `--model`, `model=` or `PULSELOCK_MODEL`. Otherwise it is
the latest default, such as the model of the band in hand, or else the firmware source's own.
"""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from pulselock.common.argument_checks import file

VARIABLE = "PULSELOCK_MODEL"
# Stands for the firmware source's own model, wherever a file can be named.
SHIPPED = "shipped"

Name = str | os.PathLike[str]

_defaults: dict[object, Path | None] = {}


def is_named() -> bool:
    return bool(os.environ.get(VARIABLE))


def chosen() -> Path | None:
    """None stands for the firmware source's own model."""
    if is_named():
        return file_of(os.environ[VARIABLE])
    return next(reversed(_defaults.values()), None)


def file_of(name: Name) -> Path | None:
    return None if name == SHIPPED else file("model", name).expanduser().absolute()


@contextlib.contextmanager
def using(name: Name | None) -> Iterator[None]:
    """Have this process and its children use a model. None changes nothing."""
    if name is None:
        yield
        return
    before = os.environ.get(VARIABLE)
    os.environ[VARIABLE] = str(file_of(name) or SHIPPED)
    try:
        yield
    finally:
        if before is None:
            del os.environ[VARIABLE]
        else:
            os.environ[VARIABLE] = before


@contextlib.contextmanager
def by_default(path: Path | None) -> Iterator[None]:
    """Use this model unless one is named. Such contexts may end in any order."""
    key = object()
    _defaults[key] = path
    try:
        yield
    finally:
        del _defaults[key]
