"""Hearing of the band through a running guard, since two programs that scan hinder each other."""

import dataclasses
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from pulselock.desktop.records import Records
from pulselock.device.ble.exchange import Answer, NoAnswerError

_READINGS_KEPT = 20
_LOOK_EVERY_S = 0.2


class Report:
    """The guard's half: what it last heard. Times are seconds since 1970."""

    def __init__(self) -> None:
        self._answer: Answer | None = None
        self._answered_at = 0.0
        self._problem: str | None = None
        self._readings: deque[tuple[float, int]] = deque(maxlen=_READINGS_KEPT)

    def note(self, outcome: Answer | Exception) -> None:
        if isinstance(outcome, Answer):
            self._answer, self._answered_at, self._problem = outcome, time.time(), None
        else:
            self._problem = str(outcome)

    def heard(self, dbm: int) -> None:
        self._readings.append((time.time(), dbm))

    def to_json(self) -> dict[str, Any]:
        answer = self._answer and dataclasses.asdict(self._answer)
        if answer:
            del answer["page"]
            answer["wearing"] = answer["wearing"].hex()
        return {
            "answer": answer,
            "answered_at": self._answered_at,
            "problem": self._problem,
            "readings": list(self._readings),
        }


class Informant:
    """A command's half: a running guard of the same band."""

    def __init__(self, records: Records, band_id: str) -> None:
        self._records = records
        self._band_id = band_id

    @classmethod
    def find(cls, folder: Path, band_id: str) -> Self | None:
        for records in (Records(folder), Records(folder, dry_run=True)):
            if any(record.band == band_id for record in records.running()):
                return cls(records, band_id)
        return None

    def answer(self, timeout_s: float) -> Answer:
        """The band's next answer."""
        asked_at, problem = time.time(), None
        for report in self._reports(timeout_s):
            if report["answered_at"] >= asked_at:
                answer = report["answer"]
                return Answer(**answer | {"wearing": bytes.fromhex(answer["wearing"])})
            problem = report["problem"]
        raise NoAnswerError(
            problem or "the band did not answer in time; switch it on and bring it closer"
        )

    def strengths(self, seconds: float, earlier_s: float = 0.0) -> list[int]:
        """What the guard hears in that time, and heard in the `earlier_s` before it."""
        since = time.time() - earlier_s
        readings: dict[float, int] = {}
        for report in self._reports(seconds):
            readings.update(report["readings"])
        return [dbm for heard_at, dbm in readings.items() if heard_at >= since]

    def _reports(self, seconds: float) -> Iterator[dict[str, Any]]:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            self._records.ask()
            time.sleep(_LOOK_EVERY_S)
            guards = [each for each in self._records.running() if each.band == self._band_id]
            if guards and (report := min(guards, key=lambda guard: guard.started).report):
                yield report
