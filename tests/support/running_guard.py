"""The guard inside the test's own event loop."""

import asyncio
import contextlib

from pulselock.desktop.files import DeskLevels
from pulselock.desktop.policy import Policy
from pulselock.desktop.records import Records
from pulselock.desktop.running_guard import RunningGuard
from pulselock.desktop.session import Desktop


class Screen(Desktop):
    """It shows nothing until it has refused `late` notices."""

    def __init__(self, late=0, began=None):
        self.shown = []
        self._late = late
        self._began = began

    async def logged_in_at(self):
        return self._began

    async def notify(self, title, text):
        self._late -= 1
        if self._late < 0:
            self.shown.append(text)
        return self._late < 0


@contextlib.asynccontextmanager
async def guarding(band, folder, screen=None, killed=False):
    events = []
    guard = RunningGuard(
        Policy("ada", 6),
        screen or Screen(),
        DeskLevels(folder, ""),
        Records(folder),
        lambda event: events.append(f"{event.kind} {event.reason}"),
        lambda _: None,
    )
    task = asyncio.create_task(guard.guard(band))
    yield events
    assert not task.done()
    guard.killed = killed
    task.cancel()
    await asyncio.wait([task])
