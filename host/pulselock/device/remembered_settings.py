"""What the laptop remembers of each band's settings, to offer it to one that has lost them.

    band-settings-1/BAND.json    {"format", "version", "seen_at", "chip", "board", "settings"}

`settings` holds those that differ from the defaults. One is forgotten only when the user changes
it, so that neither a wiped band nor a replacement overwrites the memory by being looked at. A band
that is seen for the first time inherits from the one that was seen last.
"""

import contextlib
import json
import logging
import re
import time
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from pulselock.common.home import data_folder, data_location, write_private
from pulselock.device import boards
from pulselock.device.ble.pairing import is_simulated_band
from pulselock.device.usb.connection import Connection
from pulselock.device.usb.reports import Info
from pulselock.errors import PulselockError
from pulselock_models import settings

_log = logging.getLogger(__name__)

Settings = dict[str, Any]

_FOLDER = "band-settings-1"
_FORMAT = {"format": "pulselock-band-settings", "version": 1}
_SIMULATED = "sim-"
# These suit one board and one sensor. The others are the wearer's choices, and suit any band.
_WIRING = (*settings.PINS, "i2c_khz", "swap_leds", "led", "led_ma", "sleep")


@dataclass(frozen=True)
class Missing:
    """Remembered settings that a band lacks. `unfit` is wiring that cannot be this band's."""

    choices: Settings
    wiring: Settings
    unfit: Settings

    @property
    def fitting(self) -> Settings:
        return self.choices | self.wiring


@dataclass(frozen=True)
class _Memory:
    seen_at: float
    chip: str
    board: str | None
    settings: Settings


def missing_from(band: Connection, overriding: bool = False) -> Missing:
    """Unless `overriding`, a setting that the band has a choice of its own for is not missing."""
    return _missing(band.info(), band.settings(), overriding)


def remember(band: Connection, changed: Iterable[str] = ()) -> None:
    """Note the band's settings. The user has just `changed` these, perhaps to their defaults."""
    info, present = band.info(), band.settings()
    missing, defaults = _missing(info, present), _defaults(info)
    wanted = {k: v for k, v in missing.fitting.items() if k not in changed}
    wanted |= {k: v for k, v in present.items() if k in defaults and v != defaults[k]}
    if not (wanted or _memory_for(info)):
        return
    try:
        _write(_file_name(info), _Memory(time.time(), info.chip, info.board, wanted))
    except PulselockError as error:  # The band is of use all the same.
        _log.warning("this laptop will not remember the band's settings: %s", error)


def pass_on(restored: Collection[Path]) -> None:
    """Have the bands that a backup did not know inherit from it, though they were seen first."""
    for paths in map(_paths, (False, True)):
        latest = _latest(path for path in paths if path in restored)
        for path in paths:
            if latest and path not in restored and (own := _read(path)):
                alike = (own.chip, own.board) == (latest.chip, latest.board)
                inherited = {k: v for k, v in latest.settings.items() if alike or k not in _WIRING}
                _write(path.name, replace(own, settings=inherited | own.settings))


def _missing(info: Info, present: Settings, overriding: bool = False) -> Missing:
    missing, defaults = Missing({}, {}, {}), _defaults(info)
    if (memory := _memory_for(info)) is None:
        return missing
    alike = (memory.chip, memory.board) == (info.chip, info.board)
    for name, value in memory.settings.items():
        if present.get(name, value) == value or not (overriding or present[name] == defaults[name]):
            continue
        if name not in _WIRING:
            missing.choices[name] = value
        elif not alike or (name in settings.BUS_PINS and info.sensor.problem is None):
            missing.unfit[name] = value
        else:
            missing.wiring[name] = value
    return missing


def _defaults(info: Info) -> Settings:
    board = boards.known(info.board)
    return settings.defaults(info.chip) | (board.pins if board else {})


def _file_name(info: Info) -> str:
    """The simulated band's is kept apart, so that trying it never changes a real one."""
    return f"{_SIMULATED * is_simulated_band(info)}{re.sub('[^0-9a-f]', '', info.unique_id)}.json"


def _memory_for(info: Info) -> _Memory | None:
    own = _read(data_location() / _FOLDER / _file_name(info))
    return own or _latest(_paths(is_simulated_band(info)))


def _paths(simulated: bool) -> list[Path]:
    paths = (data_location() / _FOLDER).glob("*.json")
    return [path for path in paths if path.name.startswith(_SIMULATED) == simulated]


def _latest(paths: Iterable[Path]) -> _Memory | None:
    return max(filter(None, map(_read, paths)), key=lambda each: each.seen_at, default=None)


def _write(name: str, memory: _Memory) -> None:
    write_private(
        data_folder(_FOLDER) / name, json.dumps(_FORMAT | asdict(memory)).encode() + b"\n"
    )


def _read(path: Path) -> _Memory | None:
    """A file that cannot be used is passed over, since the band's own settings still stand."""
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        stored = json.loads(path.read_bytes())
        if all(stored[key] == value for key, value in _FORMAT.items()):
            known = settings.defaults(stored["chip"])
            values = {k: stored["settings"][k] for k in known if k in stored["settings"]}
            for name, value in values.items():
                if name in settings.PINS:  # Which are free depends on the others, and on the board.
                    values[name] = None if value is None else int(str(value))
                else:
                    settings.complete({name: value}, stored["chip"])
            return _Memory(float(str(stored["seen_at"])), stored["chip"], stored["board"], values)
    return None
