"""Each guard's record in the data folder: what `status` shows, and what the next guard takes over.

A guard writes only its own file, so that several can run. One that starts absorbs the files of
those that have ended.
"""

import contextlib
import dataclasses
import json
import os
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pulselock.common.home import data_location
from pulselock.desktop import files
from pulselock.errors import PulselockError

_FORMAT = "pulselock-guard"
_LOCKS_KEPT = 10
_STALE_S = 10.0
_ASKED_S = 3.0
_NOTICES_S = 8.0

Lock = dict[str, str]


@dataclass
class Record:
    """Times are seconds since 1970. `pid` is 0 once the guard was stopped on purpose.

    `obstacle` is why it is not armed. While it is, `wearer` and `wearing` are whom it guards.
    `report` is what it hears from `band`, and is there only while a command asks for it.
    """

    pid: int = 0
    started: float = 0.0
    armed: bool = False
    obstacle: str | None = None
    locks: list[Lock] = field(default_factory=list)
    band: str | None = None
    wearer: str | None = None
    wearing: str | None = None
    report: dict[str, Any] | None = None
    touched: float = field(default=0.0, compare=False)

    def add_lock(self, when: str, name: str, reason: str) -> None:
        self.locks = [*self.locks, {"time": when, "name": name, "reason": reason}][-_LOCKS_KEPT:]

    def without(self, name: str) -> "Record":
        locks = [_nameless(lock) if lock["name"] == name else lock for lock in self.locks]
        rest = dataclasses.replace(self, locks=locks)
        if self.wearer == name:
            rest.wearer = rest.wearing = None
        if json.dumps(name) in json.dumps(self.report):
            rest.report = None
        return rest

    @property
    def is_running(self) -> bool:
        return self.pid > 0 and abs(time.time() - self.touched) < _STALE_S and _exists(self.pid)


class Records:
    """Those of real guards, or those of dry runs."""

    def __init__(self, folder: Path, dry_run: bool = False) -> None:
        self._folder = folder
        self._stem = "guard-dry-run" if dry_run else "guard"
        self._own = folder / f"{self._stem}.{os.getpid()}.json"
        self._bell = folder / "guard.asked"
        self._written: Record | None = None

    def running(self) -> list[Record]:
        """Those that are armed come first."""
        running = [record for record in self._all().values() if record.is_running]
        return sorted(running, key=lambda record: not record.armed)

    def locks(self) -> list[Lock]:
        return _latest_locks(list(self._all().values()))

    def begin(self, band: str) -> tuple[Record, list[Record]]:
        """This guard's record, and those that were there before it."""
        others = list(self._all().values())
        return Record(os.getpid(), time.time(), locks=_latest_locks(others), band=band), others

    def keep(self, record: Record) -> None:
        """A running guard calls this every second or so, and it seldom has to write."""
        on_disk = _read(self._own)
        # Whom `forget` took out of the file must not come back from memory.
        record.locks = [_nameless(x) if _nameless(x) in on_disk.locks else x for x in record.locks]
        if record == self._written == on_disk:
            with contextlib.suppress(OSError):
                os.utime(self._own)
                return
        _write(self._own, record)
        if self._written is None:
            self._remove_ended()
        self._written = dataclasses.replace(record)

    def mention(self, name: str) -> bool:
        return any(record != record.without(name) for record in self._all().values())

    def forget(self, name: str, leaving: bool) -> None:
        """Take a name out of every record. The locks themselves stay.

        If that person is just `leaving` the band, the lock that this causes is waited for.
        """
        deadline = time.monotonic() + _NOTICES_S * leaving
        while any(each.wearer == name for each in self.running()) and time.monotonic() < deadline:
            time.sleep(0.1)
        for path, record in self._all().items():
            if record != (rest := record.without(name)):
                _write(path, rest)
                with contextlib.suppress(OSError):  # Its age says whether its guard is running.
                    os.utime(path, (record.touched, record.touched))

    def ask(self) -> None:
        """Have every running guard put its report in its record, for the next few seconds."""
        with contextlib.suppress(OSError):
            self._bell.touch(0o600)

    def is_asked(self) -> bool:
        with contextlib.suppress(OSError):
            return abs(time.time() - self._bell.stat().st_mtime) < _ASKED_S
        return False

    def _all(self) -> dict[Path, Record]:
        # Release 0.2.0 had one file, without a process id in its name.
        paths = [*self._folder.glob(f"{self._stem}.*json")]
        return {path: _read(path) for path in sorted(paths)}

    def _remove_ended(self) -> None:
        for path, record in self._all().items():
            if path != self._own and not record.is_running:
                with contextlib.suppress(OSError):
                    path.unlink()


def all_records() -> list[Records]:
    """Those for the real band and for the simulated one, dry runs included."""
    folders = (data_location(), data_location() / "sim")
    return [Records(folder, dry_run) for folder in folders for dry_run in (False, True)]


def _nameless(lock: Lock) -> Lock:
    return lock | {"name": ""}


def _write(path: Path, record: Record) -> None:
    stored = dataclasses.asdict(record)
    del stored["touched"]
    files.write(path, _FORMAT, stored)


def _read(path: Path) -> Record:
    """A record that is missing or damaged is an empty one."""
    with contextlib.suppress(PulselockError, LookupError, TypeError, OSError):
        stored = files.read(path, _FORMAT)
        stored["touched"] = path.stat().st_mtime
        known = [each.name for each in dataclasses.fields(Record) if each.name in stored]
        record = Record(**{name: stored[name] for name in known})
        texts = [lock[key] for lock in record.locks for key in ("time", "name", "reason")]
        texts += [text or "" for text in (record.obstacle, record.wearer, record.wearing)]
        if (
            all(isinstance(text, str) for text in texts)
            and isinstance(record.pid, int)
            and files.is_number(record.started)
        ):
            return record
    return Record()


def _latest_locks(records: list[Record]) -> list[Lock]:
    """A guard starts with the locks of the others, so the same one may be in several records."""
    locks: list[Lock] = []
    for record in sorted(records, key=lambda record: record.started):
        locks += [lock for lock in record.locks if lock not in locks]
    return sorted(locks, key=lambda lock: lock["time"])[-_LOCKS_KEPT:]


def _exists(pid: int) -> bool:
    try:
        if sys.platform == "win32":  # There any signal would end the process.
            import _winapi

            process = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, pid)
            alive = _winapi.WaitForSingleObject(process, 0) == _winapi.WAIT_TIMEOUT
            _winapi.CloseHandle(process)
            return alive
        os.kill(pid, 0)
    except (OSError, OverflowError):
        return False
    return True
