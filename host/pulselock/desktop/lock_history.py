"""The latest locks and refusals, a private file for each, so that guards never share one.

They hold no name and no waveform.
"""

import contextlib
import dataclasses
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from pulselock.desktop import files
from pulselock.device.lead_up import LeadUp
from pulselock.errors import PulselockError

MOST_KEPT = 200
KINDS = ("screen", "band", "refusal")
_FORMAT = "pulselock-lock"


@dataclass(frozen=True)
class GuardSide:
    """What the guard knew as it locked the screen.

    The lists have an entry for each row's worth of seconds, and end at the lock. `trouble` is why
    the last question went unanswered, if it did.
    """

    silent_s: float
    suspended_s: float
    trouble: str | None
    desk_dbm: float | None
    signal_dbm: list[int | None]
    answers: list[int]
    dry_run: bool


@dataclass(frozen=True)
class Lock:
    """`kind` says what happened: the guard locked the screen, the band locked, or it refused.

    Times are seconds since 1970. The band froze the lead-up `lead_up_before_s` earlier.
    """

    time: float
    kind: str
    reason: str
    guard: GuardSide | None = None
    lead_up: LeadUp | None = None
    lead_up_before_s: float = 0.0

    @classmethod
    def of_band(cls, time: float, lead_up: LeadUp) -> "Lock":
        kind = "band" if lead_up.was_verified else "refusal"
        return cls(time, kind, lead_up.reason, lead_up=lead_up)

    @property
    def when(self) -> datetime:
        return datetime.fromtimestamp(self.time).astimezone()

    def to_json(self) -> dict[str, Any]:
        return {
            "time": self.when.isoformat(timespec="seconds"),
            "kind": self.kind,
            "reason": self.reason,
            "guard": self.guard and dataclasses.asdict(self.guard),
            "lead_up": self.lead_up and self.lead_up.to_json(),
            "lead_up_before_s": self.lead_up_before_s,
        }


class LockHistory:
    """`folder` is the one that holds the guard's files."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / "locks"

    def read(self) -> list[Lock]:
        """Oldest first. A file that is damaged, or from a later release, is passed over."""
        return sorted(filter(None, map(_read, self._paths())), key=lambda lock: lock.time)

    def keep(self, lock: Lock) -> None:
        """Replaces the one of the same time and kind."""
        path = self._folder / f"{round(lock.time * 1000):014}-{lock.kind}.json"
        with contextlib.suppress(OSError):  # The write will say what is wrong.
            self._folder.mkdir(mode=0o700, exist_ok=True)
        stored = dataclasses.asdict(lock) | {"lead_up": lock.lead_up and lock.lead_up.frozen.hex()}
        files.write(path, _FORMAT, stored)
        for old in [each for each in self._paths() if each != path][: 1 - MOST_KEPT]:
            with contextlib.suppress(OSError):
                old.unlink()

    def keep_if_new(self, lock: Lock) -> None:
        """For a lead-up, which the band gives again and again."""
        if all(each.lead_up != lock.lead_up for each in self.read()):
            self.keep(lock)

    def _paths(self) -> list[Path]:
        return sorted(self._folder.glob("[0-9]*.json"))


def _read(path: Path) -> Lock | None:
    with contextlib.suppress(PulselockError, LookupError, TypeError, ValueError, OverflowError):
        stored = files.read(path, _FORMAT)
        lock = Lock(
            float(stored["time"]),
            KINDS[KINDS.index(stored["kind"])],
            str(stored["reason"]),
            _guard_side(stored["guard"]) if stored["guard"] else None,
            LeadUp.parse(bytes.fromhex(stored["lead_up"] or "")),
            _number(stored["lead_up_before_s"]),
        )
        return lock if 1e6 < lock.time - abs(lock.lead_up_before_s) <= lock.time < 1e10 else None
    return None


def _guard_side(stored: dict[str, Any]) -> GuardSide:
    return GuardSide(
        _number(stored["silent_s"]),
        _number(stored["suspended_s"]),
        str(stored["trouble"]) if stored["trouble"] else None,
        None if stored["desk_dbm"] is None else _number(stored["desk_dbm"]),
        [None if dbm is None else round(_number(dbm)) for dbm in stored["signal_dbm"]],
        [round(_number(count)) for count in stored["answers"]],
        bool(stored["dry_run"]),
    )


def _number(value: Any) -> float:
    if not abs(value) < 1e10:
        raise ValueError(value)
    return float(value)
