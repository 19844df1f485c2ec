"""A running guard: the band, the desktop and the guard's files, joined to the policy."""

import asyncio
import random
import time
from collections.abc import Callable
from datetime import datetime

from pulselock.desktop import wall_clock
from pulselock.desktop.events import Event
from pulselock.desktop.files import DeskLevels
from pulselock.desktop.lock_history import LockHistory
from pulselock.desktop.notices import Notices
from pulselock.desktop.policy import Policy
from pulselock.desktop.records import Records
from pulselock.desktop.reports import Report
from pulselock.desktop.session import UNGUARDED, Desktop
from pulselock.desktop.watch import watch
from pulselock.desktop.witness import Witness
from pulselock.device.ble.client import RemoteBand
from pulselock.device.ble.exchange import Answer
from pulselock.device.ble.scanning import OUT_OF_STEP_S, NoBluetoothError
from pulselock.errors import PulselockError

_WARNING = "Your wristband needs attention"
# A notice replaces the last with its title, and these must not hide a warning or each other.
_TITLES = {
    "no_calibration": "Walking away locks only out of range",
    "guard_restarted": "The guard was restarted",
}
_LOGIN_S = 120.0
_OUTLIVED_S = 10.0
_KEEP_EVERY_S = 1.0
_LISTEN_AGAIN_S = 0.5


class RunningGuard:
    """`act` and `say` must not block. `beat` is called for as long as the guard is not hung."""

    def __init__(
        self,
        policy: Policy,
        desktop: Desktop,
        levels: DeskLevels,
        records: Records,
        act: Callable[[Event], None],
        say: Callable[[str], None],
        beat: Callable[[], None] = lambda: None,
    ) -> None:
        self._policy = policy
        self._desktop = desktop
        self._levels = levels
        self._records = records
        self._act = act
        self._say = say
        self._beat = beat
        self._said: set[str] = set()
        self._record, earlier = records.begin(levels.band_id)
        self._last_start = max((each.started for each in earlier), default=0.0)
        # Guards that ended without being stopped, unless another guarded on after them. One with
        # this process id cannot be running.
        latest = max((each.touched for each in earlier), default=0.0)
        self._lost = [
            each
            for each in earlier
            if each.pid == self._record.pid or (each.pid and not each.is_running)
            if each.touched > latest - _OUTLIVED_S
        ]
        self._notices = Notices(desktop, self._say_once)
        self._report = Report()
        self._witness = Witness(policy, LockHistory(levels.folder), self._say_once)
        self._calibration_problem: str | None = None
        self.killed = False

    async def guard(self, band: RemoteBand) -> None:
        """Runs until it is cancelled. Set `killed` first, if the user did not ask for that."""
        policy = self._policy
        reason = "guard_failed"
        try:
            await self._begin()
            await watch(
                band,
                policy,
                self._on_event,
                self._say,
                self._desktop.follow(lambda locked: policy.screen(locked, wall_clock.now())),
                self._listen(band),
                self._keep_files(),
                self._follow_logins(),
                self._notices.deliver(),
                note=self._note,
                extend=self._witness.with_page,
            )
        except asyncio.CancelledError:
            reason = "guard_killed" if self.killed else "guard_stopped"
            raise
        finally:
            self._act(Event("stopped", policy.present or "", reason))
            if not self.killed:
                self._record.pid = 0
            self._record.report = None
            self._keep_record()

    async def _begin(self) -> None:
        began = await self._desktop.logged_in_at()
        self._take_over(began or 0.0)
        self._read_calibration()
        self._mind_login(began, self._last_start)

    def _take_over(self, session_began: float) -> None:
        """Carry on for a guard of this session that was killed, or hung."""
        lost = [each for each in self._lost if each.touched > session_began]
        for each in lost:
            ours = each.band == self._record.band and self._policy.name in (None, each.wearer)
            if ours and each.wearer is not None and each.wearing:
                self._policy.resume(each.wearer, each.wearing, wall_clock.now())
        if lost:
            self._warn("guard_restarted", "the guard was killed or hung, and is running again")

    async def _follow_logins(self) -> None:
        """A user's services outlive a session while any job of it does."""
        session = self._desktop.session
        while True:
            await asyncio.sleep(_KEEP_EVERY_S)
            if self._desktop.session in (None, session):
                continue
            session = self._desktop.session
            began = await self._desktop.logged_in_at()
            if began and began > (last_start := self._record.started):
                self._record.started = time.time()
                self._policy.new_session()
                self._mind_login(began, last_start)

    def _mind_login(self, began: float | None, last_start: float) -> None:
        """Only the first start in a session that has just begun follows a password."""
        # A start that cannot be recorded could not be told from the next one.
        if self._keep_record() and began and last_start < began > time.time() - _LOGIN_S:
            self._policy.password_typed(wall_clock.now())

    def _on_event(self, event: Event) -> None:
        if event.kind == "lock":
            self._act(event)  # Before anything that waits for the disk.
            when = datetime.now().astimezone().isoformat(timespec="seconds")
            self._record.add_lock(when, event.name, event.reason)
            self._keep_record()
            self._witness.locked(event.reason)
            return
        self._keep_record()
        self._act(event)
        title = _TITLES.get(event.reason, _WARNING) if event.kind == "warning" else UNGUARDED
        self._notices.show(title, event.advice or None)

    def _note(self, outcome: Answer | PulselockError) -> None:
        self._report.note(outcome)
        self._witness.note(outcome)

    def _warn(self, reason: str, advice: str) -> None:
        self._on_event(Event("warning", self._policy.name or "", reason, advice))

    async def _listen(self, band: RemoteBand) -> None:
        nearness = self._policy.nearness
        pause_s = 0.0

        def heard(dbm: int) -> None:
            nearness.heard(dbm, wall_clock.now())
            self._report.heard(dbm)
            self._witness.heard(dbm)

        def wanted() -> bool:
            return nearness.desk_dbm is not None or self._record.report is not None

        while True:
            try:
                if wanted():
                    await band.listen(heard, wanted)
                await asyncio.sleep(pause_s if wanted() else _LISTEN_AGAIN_S)
            except NoBluetoothError:
                pause_s = random.uniform(0, OUT_OF_STEP_S)  # Another guard may be in step.
                await asyncio.sleep(_LISTEN_AGAIN_S)

    async def _keep_files(self) -> None:
        while True:
            self._beat()
            self._witness.tick()
            await asyncio.sleep(_KEEP_EVERY_S)
            self._record.report = self._report.to_json() if self._records.is_asked() else None
            self._keep_record()
            self._read_calibration()

    def _read_calibration(self) -> None:
        """A file that cannot be read leaves the last calibration, or none."""
        before, nearness = self._calibration_problem, self._policy.nearness
        try:
            nearness.calibrate(self._levels.read())
        except PulselockError as error:
            self._calibration_problem = str(error)
            if not before and nearness.desk_dbm is None:
                self._warn("no_calibration", str(error))
            self._say_once(str(error))
        else:
            self._calibration_problem = None
            if before:
                self._notices.show(_TITLES["no_calibration"], None)

    def _keep_record(self) -> bool:
        """A full disk must not stop the guarding."""
        policy, record = self._policy, self._record
        record.armed = policy.armed
        record.obstacle = policy.obstacle(wall_clock.now())
        record.wearer = policy.present if policy.armed else None
        record.wearing = policy.wearing if policy.armed else None
        try:
            self._records.keep(record)
        except PulselockError as error:
            self._say_once(str(error))
            return False
        return True

    def _say_once(self, news: str) -> None:
        if news not in self._said:
            self._said.add(news)
            self._say(news)
