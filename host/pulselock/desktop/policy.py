"""When to lock, confirm and warn. It is told the time, and does nothing but say what happened."""

import math

from pulselock.desktop.events import Event
from pulselock.desktop.nearness import Nearness
from pulselock.device.ble.exchange import Answer, Operation, Outcome, Question
from pulselock.device.reasons import explain

# How long a password waits for the band to be reached, as after a suspend.
_PASSWORD_S = 15.0
# The time to arm, to reach the band at first, and for the screen to lock.
_ARMING_S = 3.0
_STARTING_S = 10.0
LOCKING_S = 5.0
_DEAF_S = 60.0
_BATTERY_WARNINGS = (20, 10)
_RECHARGED_PERCENT = 30
_UNDER_WAY = ("contact", "retry", "awaiting_pulse")


class Policy:
    """Armed by a verified wearer, and disarmed by the one lock that their going causes.

    So a band on its charger, or left at home, never locks out someone who typed their password.
    `locked` is None while the desktop cannot tell, which counts as unlocked.
    """

    def __init__(
        self,
        name: str | None,
        silence_s: float,
        *,
        confirm_on_unlock: bool = False,
        relock_s: float | None = None,
        dry_run: bool = False,
    ) -> None:
        self.name = name
        self.present: str | None = None
        self.wearing: str | None = None
        self.nearness = Nearness()
        self.locked: bool | None = None
        self._silence_s = silence_s
        self._answer: Answer | None = None
        self._heard_at = -math.inf
        self._confirm_on_unlock = confirm_on_unlock
        self._relock_s = relock_s or math.inf
        self.dry_run = dry_run
        self.trouble: str | None = None
        self._problem = ""
        self._away = False
        self._locking = False
        # The password's confirmation: until when, for which wearing, and whether it was sent.
        self._password_until = -math.inf
        self._password_wearing: bytes | None = None
        self._confirming = False
        # The present unguarded spell.
        self._exposed_at: float | None = None
        self._told: set[str] = set()
        self._warned_at_percent = 100
        self._listened_at = -math.inf
        self._deaf = False

    @property
    def armed(self) -> bool:
        return self.present is not None and not self._away

    def resume(self, wearer: str, wearing: str, now: float) -> None:
        """Be armed as an earlier guard was, so that a wearer who has left since is locked."""
        self.present, self.wearing = wearer, wearing
        self._heard_at = self._listened_at = now + _STARTING_S

    def new_session(self) -> None:
        """Its desktop has seen no notice, and no lock was meant for it."""
        self._exposed_at = None
        self._locking = False

    def screen(self, locked: bool | None, now: float) -> None:
        if self.locked and locked is False:
            self.password_typed(now)
        if locked:
            self._password_until = -math.inf
            self._locking = False
            self._exposed_at = None
        self.locked = locked

    def password_typed(self, now: float) -> None:
        if self._confirm_on_unlock:
            self._password_until = now + _PASSWORD_S
            self._password_wearing = None

    def question(self, now: float) -> Question:
        wearing = self._password_wearing
        if wearing and now < self._password_until and self.nearness.is_near(now):
            self._confirming = True
            return Question(Operation.CONFIRM, self.name, wearing)
        self._confirming = False
        return Question(name=self.name)

    def answered(self, answer: Answer, now: float) -> list[Event]:
        if self._answer is None and answer.outcome == Outcome.UNKNOWN_NAME:
            from pulselock.enrolment.laptop import unknown_name

            raise unknown_name(
                f"the band has no template for {self.name!r}; check --name, "
                "or plug it in and run 'pulselock enroll NAME'"
            )
        if self._is_silent(now):
            self._listened_at = now
        self.trouble = "silence"
        # The password vouches for whoever wears the band at the first answer, and nobody later.
        if self._confirming or not answer.live or answer.state in ("off_wrist", "verified"):
            self._password_until = -math.inf
        self._password_wearing = self._password_wearing or answer.wearing
        events = self._mind_wearer(answer, now)
        if self._away:
            events = [event for event in events if event.kind != "verified"]
        return events + self._mind_battery(answer.battery_percent)

    def unanswered(self, reason: str, problem: str = "") -> list[Event]:
        self.trouble = reason
        self._problem = problem
        return self.lose(reason) if reason == "wrong_answer" else []

    def waited(self, now: float) -> list[Event]:
        events = self._mind_silence(now) + self._mind_distance(now)
        return events + self._mind_exposure(now) + self._mind_hearing(now)

    def lose(self, reason: str) -> list[Event]:
        gone, self.present = self.present, None
        if gone is None or (self._away and self.locked):
            return []
        return self._sent([Event("lock", gone, reason)])

    def obstacle(self, now: float) -> str | None:
        """Why the guard is not armed."""
        if self.armed and self._answer is None:
            return None
        if self._answer is None or self._is_silent(now) or self.trouble == "wrong_answer":
            return self.trouble or "silence"
        if self._answer.outcome == Outcome.UNKNOWN_NAME:
            return "unknown_name"
        if self._away:
            return "walked_away"
        return None if self.armed else self._answer.objection(self.name)

    def _is_silent(self, now: float) -> bool:
        return now - self._heard_at >= self._silence_s

    def _mind_silence(self, now: float) -> list[Event]:
        return self.lose("silence") if self._is_silent(now) else []

    def _mind_wearer(self, answer: Answer, now: float) -> list[Event]:
        # After a suspend, the answer may be noticed before the silence is.
        events = self._mind_silence(now)
        if departure := self._departure(answer):
            events += self.lose(departure)
        is_news = self.present is None or self._answer is None
        self._answer, self._heard_at, self.wearing = answer, now, answer.wearing.hex()
        if is_news and not answer.objection(self.name):
            self.present = answer.name or ""
            events.append(Event("verified", self.present, answer.reason))
        return events

    def _departure(self, answer: Answer) -> str | None:
        """Why the wearer cannot have been there all the time since the last answer."""
        before = self._answer
        same_wearing = answer.wearing.hex() == self.wearing
        if same_wearing and answer.awaits_pulse:
            return None  # Someone who has the key has just vouched, and a lapse will lock.
        matched_anew = (
            answer.verified_by == "match"
            and before is not None
            and before.state == "verified"
            and (before.verified_by != "match" or answer.seconds < before.seconds)
        )
        unbroken = same_wearing and not matched_anew
        return answer.objection(self.present) or (None if unbroken else "interrupted")

    def _sent(self, locks: list[Event]) -> list[Event]:
        if locks:
            self._locking = not self.locked
            self._exposed_at = None
            self._password_until = -math.inf
        return locks

    def _mind_distance(self, now: float) -> list[Event]:
        """The wearer stays present while far, so that no signal strength can prevent a lock."""
        was_away, self._away = self._away, self.nearness.far
        if self._away == was_away or self.present is None:
            return []
        if self._away:
            return self._sent([Event("lock", self.present, "walked_away")])
        return [Event("verified", self.present, self._answer.reason)] if self._answer else []

    def _mind_exposure(self, now: float) -> list[Event]:
        if self.locked or (self.armed and not self._locking):
            self._exposed_at = None
            return []
        if self._exposed_at is None:
            self._exposed_at = now
            self._told.clear()
        exposed_s = now - self._exposed_at
        if exposed_s >= self._relock_s and not self.armed:
            return self._sent([Event("lock", self.name or "", "relock")])
        grace_s = LOCKING_S if self._locking else _ARMING_S if self.trouble else _STARTING_S
        if exposed_s < grace_s:
            return []
        reason = self.obstacle(now)
        if self._locking and self.locked is False and not self.dry_run:
            # What stands in the way matters less, and would replace this notice.
            self._told.add(reason or "")
            reason = "lock_failed"
        self._locking = False
        if not reason or reason in self._told or (self._told and reason in _UNDER_WAY):
            return []
        self._told.add(reason)
        if self._confirm_on_unlock:
            then = "lock the screen and unlock it"
        else:
            then = "run 'pulselock confirm NAME --ble'"
        advice = self._problem if reason == "bad_key" else explain(reason, then)
        return [Event("unguarded", self.name or "", reason, advice)]

    def _mind_hearing(self, now: float) -> list[Event]:
        if self.nearness.is_near(now) or self.nearness.strength_dbm(now) is not None:
            self._listened_at, self._deaf = now, False
        if self._deaf or self._is_silent(now) or now - self._listened_at < _DEAF_S:
            return []
        self._deaf = True
        return self._warning(
            "no_signal_strength",
            "the band's advertisements are not heard, so walking away locks only out of range; "
            "switch Bluetooth off and on, or run 'pulselock guard calibrate --forget'",
        )

    def _mind_battery(self, percent: int | None) -> list[Event]:
        if percent is None or percent >= _RECHARGED_PERCENT:
            self._warned_at_percent = 100
            return []
        if not any(percent <= level < self._warned_at_percent for level in _BATTERY_WARNINGS):
            return []
        self._warned_at_percent = percent
        return self._warning(
            "battery_low",
            f"the band's battery is at {percent} %; charge it soon, since a flat band locks the "
            "screen and then guards nothing",
        )

    def _warning(self, reason: str, message: str) -> list[Event]:
        return [Event("warning", self.name or "", reason, message)]
