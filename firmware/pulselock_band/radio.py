"""Decides whether Bluetooth runs, and starts it so that it can never cost the band its cable.

It is loaded only on a band that uses it, which spares the others a tenth of the heap.
"""

import gc
import time

from micropython import const

from pulselock_band import memory

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from pulselock_band.application import Application
    from pulselock_band.ble.link import BleLink
    from pulselock_band.timing import Ticks

_NEVER = const(0x3FFFFFFF)
_SPARE_BYTES = const(2048)
_PROVEN_S = const(2)
_RETRY_S = const(10)
# After a crash, doubled with each one more up to about an hour.
_AFTER_CRASH_S = const(60)
_MOST_DOUBLINGS = const(6)


class Radio:
    def __init__(self, app: "Application") -> None:
        self._app = app
        self._link: BleLink | None = None
        self._active = False
        self._revision = -1
        self._due_s = _NEVER
        self._needs = memory.radio_needs(app.chip)
        crashes = app.marks.radio_starts
        self._had_room = memory.system_free() >= self._needs and not crashes
        self._held_s = crashes and _AFTER_CRASH_S << min(crashes - 1, _MOST_DOUBLINGS)

    def poll(self, now_ms: "Ticks") -> None:
        app = self._app
        if self._revision != app.revision or app.timing.uptime_s >= self._due_s:
            self._review()
        if self._link:
            self._link.poll(now_ms)

    def close(self) -> None:
        if self._link:
            self._active = not self._link.close()
            self._link = None
            self._app.marks.note(self._app.marks.starts, 0)

    def _review(self) -> None:
        app = self._app
        now_s = app.timing.uptime_s
        if now_s >= self._due_s:
            self._due_s = _NEVER
            if self._link:
                app.marks.note(app.marks.starts, 0)
        self._revision = app.revision
        if not (app.key or app.settings["heart_rate_service"]):
            app.saved.problems.pop("bluetooth", None)
            self.close()
        elif app.power.silent:
            self.close()
        elif not (self._link or app.safe or app.power.flat):
            problem = self._start(now_s)
            if problem:
                app.saved.problems["bluetooth"] = problem
                self._due_s = now_s + _RETRY_S
        if self._active and app.power.resting:  # A stack that cannot be stopped forbids sleep.
            app.power.wake()

    def _start(self, now_s: int) -> "str | None":
        """Start it, or say why not."""
        app = self._app
        marks = app.marks
        # Trying again may crash again, so not in the middle of a command.
        if self._held_s and (now_s < self._held_s or app.is_talking()):
            return "the band crashed or lost power as it started, and will try again"
        app.keep_heap_tidy()
        try:
            from pulselock_band.ble.link import BleLink

            gc.collect()  # This gives the system back what Python's heap no longer uses.
            free = memory.system_free()
            if not self._active and free < self._needs:
                # At boot it comes before the engine and the templates, and there was room then.
                if self._had_room and now_s and not app.is_talking():
                    app.reset_wanted = True
                return "the system has only " + str(free // 1024) + " KB free for it"
            app.sampler.poll(time.ticks_ms(), True)
            marks.note(marks.starts, marks.radio_starts + 1)
            self._link = BleLink(app)
        except (ImportError, MemoryError, OSError) as error:  # The band is still of use over USB.
            marks.note(marks.starts, 0)
            return repr(error)
        if not self._active:  # What it took this time will do for the next.
            self._needs = min(self._needs, free - memory.system_free() + _SPARE_BYTES)
        self._active = True
        self._held_s = 0
        self._due_s = now_s + _PROVEN_S
        return None
