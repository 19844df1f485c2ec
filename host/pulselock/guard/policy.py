"""When to lock. It is told the time, and does nothing but say what happened."""

from dataclasses import dataclass
from typing import Literal

from pulselock.ble.exchange import Answer


@dataclass(frozen=True)
class Event:
    """For a lock, `name` is who was there before."""

    kind: Literal["verified", "lock"]
    name: str
    reason: str


class Policy:
    """Armed by a verified wearer, and disarmed by the one lock that their going causes.

    So a band on its charger, or left at home, never locks out someone who typed their password.
    """

    def __init__(self, name: str | None, silence_s: float) -> None:
        self.name = name
        self._silence_s = silence_s
        self._present: str | None = None
        self._heard_at = 0.0

    def answered(self, answer: Answer, now: float) -> list[Event]:
        self._heard_at = now
        events = []
        if objection := answer.objection(self._present):
            events += self.lose(objection)
        if self._present is None and not answer.objection(self.name):
            self._present = answer.name or ""
            events.append(Event("verified", self._present, answer.reason))
        return events

    def waited(self, now: float) -> list[Event]:
        return self.lose("silence") if now - self._heard_at >= self._silence_s else []

    def lose(self, reason: str) -> list[Event]:
        gone, self._present = self._present, None
        return [] if gone is None else [Event("lock", gone, reason)]
