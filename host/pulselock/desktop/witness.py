"""Keeps what `pulselock why` needs: the guard's side of each lock, and the band's lead-up to it.

The lead-up comes page by page in the answers to the guard's ordinary questions. So it delays no
lock, and a listener sees no change in their rhythm.
"""

import dataclasses
import statistics
import time
from collections import deque
from collections.abc import Callable

from pulselock.desktop import wall_clock
from pulselock.desktop.lock_history import GuardSide, Lock, LockHistory
from pulselock.desktop.policy import Policy
from pulselock.device.ble.exchange import Answer, Operation, Question
from pulselock.device.lead_up import LeadUpReport
from pulselock.errors import PulselockError
from pulselock_models import ble_messages, lead_up

_SPAN_S = lead_up.ROWS * lead_up.ROW_S
# A guard that has not run for so long was suspended with its computer, or held up.
_SUSPENDED_S = 4.0
# The band counts whole seconds, and an answer takes time.
_SLACK_S = 3.0
_NO_STAMP = bytes(2)


class Witness:
    """It never raises: `say` hears of a history that cannot be written."""

    def __init__(self, policy: Policy, history: LockHistory, say: Callable[[str], None]) -> None:
        self._policy = policy
        self._history = history
        self._say = say
        self._signal: deque[tuple[float, int]] = deque()
        self._answers: deque[tuple[float, int]] = deque()
        self._answered_at = self._ran_at = wall_clock.now()
        self._suspended_s = 0.0
        self._standing: tuple[object, ...] = ()
        # The last lock, when it was, and when the band had last answered before it.
        self._last: tuple[Lock, float, float] | None = None
        # The pages so far, or None while there is nothing to fetch.
        self._pages: bytes | None = None
        self._stamp = self._kept_stamp = _NO_STAMP
        self._frozen_at = 0.0

    def with_page(self, question: Question) -> Question:
        """The band gives a page in place of its wearer's name only if the question has that."""
        if self._pages is None or question.operation != Operation.STATUS:
            return question
        page = len(self._pages) // ble_messages.PAGE_SIZE + 1
        name = question.name or self._policy.present or None
        return dataclasses.replace(question, name=name, page=page)

    def tick(self) -> None:
        """Call this each second, so that a suspend shows as a hole."""
        now = wall_clock.now()
        if now - self._ran_at > _SUSPENDED_S:
            self._suspended_s += now - self._ran_at
        self._ran_at = now

    def heard(self, dbm: int) -> None:
        _add(self._signal, dbm)

    def note(self, outcome: Answer | PulselockError) -> None:
        if not isinstance(outcome, Answer):
            return
        self.tick()
        now = wall_clock.now()
        standing = (outcome.state, outcome.reason, outcome.wearing, outcome.live)
        is_news = standing != self._standing or now - self._answered_at > _SLACK_S
        self._standing, self._answered_at, self._suspended_s = standing, now, 0.0
        _add(self._answers, 1)
        if outcome.page and self._pages is not None:
            self._take_page(outcome.page[:2], outcome.page[2:], self._pages)
        else:  # Older firmware has no pages, and is asked again only when there is news.
            self._pages = b"" if is_news else None

    def locked(self, reason: str) -> None:
        self.tick()
        policy, now = self._policy, wall_clock.now()
        signal = _by_row(self._signal, now)
        side = GuardSide(
            round(now - self._answered_at, 1),
            round(self._suspended_s, 1),
            policy.trouble if policy.trouble != "silence" else None,
            policy.nearness.desk_dbm,
            [round(statistics.fmean(row)) if row else None for row in signal],
            [len(row) for row in _by_row(self._answers, now)],
            policy.dry_run,
        )
        lock = Lock(time.time(), "screen", reason, side)
        self._last = (lock, now, self._answered_at)
        self._keep(self._history.keep, lock)

    def _take_page(self, stamp: bytes, content: bytes, earlier: bytes) -> None:
        if earlier and stamp != self._stamp:  # The band has frozen another meanwhile.
            self._pages = b""
            return
        self._stamp, self._pages = stamp, earlier + content
        report = LeadUpReport.parse(self._pages)
        if report is None or stamp in (_NO_STAMP, self._kept_stamp):
            self._pages = None
            return
        if not earlier:
            self._frozen_at = wall_clock.now() - report.age_s
        if report.lead_up:
            self._pages, self._kept_stamp = None, stamp
            ago_s = wall_clock.now() - self._frozen_at
            self._keep_lead_up(Lock.of_band(time.time() - ago_s, report.lead_up))

    def _keep_lead_up(self, own: Lock) -> None:
        """With the lock of the screen that it led to, or else by itself."""
        if self._last and own.kind == "band":
            lock, locked_at, answered_at = self._last
            if answered_at - _SLACK_S <= self._frozen_at <= locked_at + _SLACK_S:
                before_s = round(max(locked_at - self._frozen_at, 0))
                own = dataclasses.replace(lock, lead_up=own.lead_up, lead_up_before_s=before_s)
                self._last = None
        self._keep(self._history.keep_if_new, own)

    def _keep(self, keep: Callable[[Lock], None], lock: Lock) -> None:
        try:
            keep(lock)
        except PulselockError as error:
            self._say(str(error))


def _add(readings: deque[tuple[float, int]], value: int) -> None:
    now = wall_clock.now()
    readings.append((now, value))
    while now - readings[0][0] > _SPAN_S:
        readings.popleft()


def _by_row(readings: deque[tuple[float, int]], now: float) -> list[list[int]]:
    rows: list[list[int]] = [[] for _ in range(lead_up.ROWS)]
    for at, value in readings:
        if 0 <= (back := int((now - at) / lead_up.ROW_S)) < lead_up.ROWS:
            rows[-1 - back].append(value)
    return rows
