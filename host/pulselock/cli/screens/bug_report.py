"""What `doctor --report` writes: all that a bug report needs, and no key, template or name."""

import contextlib
import dataclasses
import importlib.metadata
import json
import math
import os
import platform
import re
import time
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from serial.tools import list_ports

from pulselock import Band
from pulselock.common import own_files, redaction
from pulselock.common.home import need_writable, write_private
from pulselock.common.terminal import one_line
from pulselock.desktop.lock_history import Lock, LockHistory
from pulselock.desktop.records import Records
from pulselock.desktop.service import this_service
from pulselock.device.ble import keys
from pulselock.device.findings import Finding
from pulselock.device.flashing.build import in_source_terms
from pulselock.device.registers import read_registers
from pulselock.device.usb import port
from pulselock.device.usb.verdicts import read_lead_up
from pulselock.errors import PulselockError
from pulselock_models import VERSION

_FORMAT = {"format": "pulselock-report", "version": 1}
_PACKAGES = ("pyserial", "mpremote", "mpy-cross", "numpy", "scipy", "bleak", "dbus-fast", "esptool")
_LOCKS = 10
_CHANGING = ("timing", "heap_free", "sensor", "serial")
# A list or object, deep in the report, that holds no other: a recording, or a row of a lead-up.
_INNERMOST = re.compile(r"[\[{](?:\n {6}.*[^\[{\n])+?\n *[\]}]")
_DESKTOP = ("XDG_CURRENT_DESKTOP", "XDG_SESSION_TYPE")


class BugReport:
    """A part that cannot be had is replaced by the reason, since that is worth reporting too."""

    def __init__(self, path: Path, simulated: bool) -> None:
        need_writable(path)
        start = own_files.head(path)
        # A forgotten file name makes --report take the next word.
        if start and str(_FORMAT["format"]).encode() not in start:
            raise PulselockError(f"the report would replace {path}; give --report another name")
        self._path = path
        self._simulated = simulated
        self._parts: dict[str, Any] = {"band": None}

    def add_band(self, band: Band) -> None:
        slots = band.templates()
        for name in filter(None, (each.name for each in slots)):  # The checks name them.
            redaction.withhold(name)
            redaction.withhold(one_line(name))
        info = band.info()
        about = info.to_json()
        del about["unique_id"]  # It is the band's Bluetooth address too.
        if info.last_crash and info.firmware == VERSION:
            about["last_crash"] = in_source_terms(info.last_crash)
        self._parts |= {
            "port": band.path,
            "band": about,
            "settings": band.settings(),
            "status": {k: v for k, v in band.status().to_json().items() if k != "name"},
            "slots": [{"slot": each.slot, "problem": each.problem} for each in slots],
        }
        # Reading the registers restarts the band, which would lose this for 'pulselock why' too.
        if (latest := read_lead_up(band)) and latest.lead_up:
            with self._part("locks"):
                self._history().keep_if_new(
                    Lock.of_band(time.time() - latest.age_s, latest.lead_up)
                )

    def add_checked(self, band: Band, recording_s: float | None) -> None:
        """The figures again after the checks, and a recording if one is wanted."""
        after = band.info().to_json()
        self._parts["after_checks"] = {key: after[key] for key in _CHANGING}
        if recording_s is None:
            return
        with self._part("recording"):
            recording = band.record(recording_s)
            counts = [None if math.isnan(count) else int(count) for count in recording.samples]
            self._parts["recording"] = {"sample_rate": recording.rate, band.led(): counts}

    def add_registers(self, path: str, lines: port.Lines) -> None:
        with self._part("registers"):
            self._parts["registers"] = read_registers(path, lines, self._parts["settings"])

    def write(self, findings: list[Finding]) -> None:
        with self._part("guard"):
            self._add_guard()
        made_at = datetime.now().astimezone().isoformat(timespec="seconds")
        report = {
            "laptop": _laptop(),
            "usb_ports": _usb_ports(),
            "checks": list(map(dataclasses.asdict, findings)),
            **self._parts,
        }
        parts = _FORMAT | {"made_at": made_at} | _redacted(report)
        text = _INNERMOST.sub(_on_one_line, json.dumps(parts, indent=2))
        write_private(self._path, text.encode() + b"\n")

    def _add_guard(self) -> None:
        records = Records(keys.default_path(self._simulated).parent)
        self._parts["guard"] = {
            "installed": this_service(self._simulated).path.exists(),
            "running": [{"armed": r.armed, "obstacle": r.obstacle} for r in records.running()],
            "locks": [f"{lock['time']} {lock['reason']}" for lock in records.locks()],
        }
        self._parts["locks"] = [lock.to_json() for lock in self._history().read()[-_LOCKS:]]

    def _history(self) -> LockHistory:
        return LockHistory(keys.default_path(self._simulated).parent)

    @contextlib.contextmanager
    def _part(self, name: str) -> Iterator[None]:
        try:
            yield
        except PulselockError as error:
            self._parts[name] = {"error": str(error)}


def _on_one_line(found: re.Match[str]) -> str:
    return re.sub(r"\n *", " ", found[0])


def _laptop() -> dict[str, Any]:
    packages = {}
    for name in _PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            packages[name] = importlib.metadata.version(name)
    return {
        "pulselock": VERSION,
        "python": platform.python_version(),
        "system": platform.platform(),
        "desktop": [os.environ[name] for name in _DESKTOP if name in os.environ],
        "packages": packages,
    }


def _usb_ports() -> list[dict[str, Any]]:
    return [
        {"path": each.device, "id": f"{each.vid:04x}:{each.pid or 0:04x}", "product": each.product}
        for each in list_ports.comports()
        if each.vid is not None
    ]


def _redacted(part: Any) -> Any:
    if isinstance(part, dict):
        return {key: _redacted(value) for key, value in part.items()}
    if isinstance(part, list | tuple):
        return list(map(_redacted, part))
    return redaction.redacted(part) if isinstance(part, str) else part
