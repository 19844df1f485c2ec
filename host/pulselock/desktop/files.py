"""The guard's versioned JSON files, and the one that holds each band's level at the desk."""

import contextlib
import json
import math
from pathlib import Path
from typing import Any

from pulselock.common.home import write_private
from pulselock.errors import PulselockError

_VERSION = 1
_LEVELS = "pulselock-desk"


class DeskLevels:
    """The strength in dBm of one band's advertisements at the desk."""

    def __init__(self, folder: Path, band_id: str) -> None:
        self.folder = folder
        self._path = folder / "desk.json"
        self.band_id = band_id

    def read(self) -> float | None:
        return self._all().get(self.band_id)

    def write(self, dbm: float | None) -> None:
        levels = {}
        with contextlib.suppress(_DamagedError):
            levels = self._all()
        levels.pop(self.band_id, None)
        if dbm is not None:
            levels[self.band_id] = dbm
        write(self._path, _LEVELS, {"dbm": levels})

    def _all(self) -> dict[str, float]:
        levels = read(self._path, _LEVELS).get("dbm", {})
        if not isinstance(levels, dict) or not all(map(is_number, levels.values())):
            raise _DamagedError(self._path)
        return levels


class _DamagedError(PulselockError):
    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} is damaged; run 'pulselock guard calibrate' to make it again")


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and -math.inf < value < 1e18


def read(path: Path, kind: str) -> dict[str, Any]:
    try:
        stored: dict[str, Any] = json.loads(path.read_bytes())
        if stored["format"] != kind:
            raise _DamagedError(path)
        if stored["version"] > _VERSION:
            raise PulselockError(f"{path} is from a later release; upgrade pulselock")
    except FileNotFoundError:
        return {}
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        raise _DamagedError(path) from None
    return stored


def write(path: Path, kind: str, content: dict[str, Any]) -> None:
    stored = {"format": kind, "version": _VERSION} | content
    write_private(path, (json.dumps(stored) + "\n").encode())
