"""Trying the lock command once, and looking whether the screen locked."""

import asyncio
import contextlib
import threading

from pulselock.desktop import hooks
from pulselock.desktop.events import Event
from pulselock.desktop.policy import LOCKING_S
from pulselock.desktop.systems import this_desktop
from pulselock.errors import PulselockError


def try_lock(lock: hooks.Command) -> bool:
    """False if the desktop can tell that it stayed unlocked."""
    seen: list[bool | None] = [None]
    problems: list[str | None] = []

    def stayed_unlocked() -> bool:
        return seen[-1] is False and True not in seen

    async def lock_and_look() -> None:
        desktop = this_desktop()
        await desktop.logged_in_at()  # This finds the session that a guard would lock.
        following = asyncio.create_task(desktop.follow(seen.append))
        trial = Event("lock", "", "lock_now")
        # Not a thread of the loop's, which Ctrl-C would wait for.
        locking = threading.Thread(
            target=lambda: problems.append(hooks.run(lock, trial, desktop.session)),
            daemon=True,
        )
        locking.start()
        while locking.is_alive() or len(seen) == 1:
            await asyncio.sleep(0.05)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(LOCKING_S):
                await asyncio.sleep(0.3)  # The desktop's sources do not all answer at once.
                while stayed_unlocked() and not problems[0]:
                    await asyncio.sleep(0.05)
        following.cancel()

    asyncio.run(lock_and_look())
    if problems[0]:
        raise PulselockError(
            f"{problems[0]}; give a command that locks your desktop with --on-lock"
        )
    return not stayed_unlocked()
