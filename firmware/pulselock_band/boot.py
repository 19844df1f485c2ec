"""Start the band, and leave it safely: for the REPL on Ctrl-C, otherwise by a reset."""

import gc
import io
import os
import sys
import time

import machine
import micropython
import vfs
from micropython import const

from pulselock_band.application import Application
from pulselock_band.radio import Radio
from pulselock_band.serial.link import SerialLink
from pulselock_models.settings import chip_of

_MODEL = "/lib/pulselock_models/population.bin"
_WATCHDOG_AT_START_MS = const(20_000)
_WATCHDOG_MS = const(5000)
# The watchdog cannot be stopped and outlives a soft reset, but on the ESP32 asking for it again
# changes its time-out. Seven days is near the most that the timer's 32-bit count can hold.
_WATCHDOG_AT_REPL_MS = const(604_800_000)
_CTRL_C = const(3)
_LAST_WORDS_MS = const(100)
# The slowest clock at which the radio works.
_HERTZ = const(80_000_000)


def run() -> None:
    """Run the band until Ctrl-C. A failure to start ends in the REPL, with its traceback."""
    app = None
    try:
        machine.WDT(timeout=_WATCHDOG_AT_START_MS)
        _remount()
        machine.freq(_HERTZ)
        app = Application(chip_of(os.uname().machine))
        app.links.append(SerialLink(app))
        app.links.append(Radio(app))
        # Python's heap grows out of the system's, and NimBLE crashes if it finds too little left.
        app.links[-1].poll(time.ticks_ms())
        _load(app)
        _serve(app)
        _close_links(app)
        time.sleep_ms(_LAST_WORDS_MS)
        machine.reset()
    except KeyboardInterrupt:
        pass
    finally:
        # Tools send Ctrl-C twice, and the second must not cut this short.
        micropython.kbd_intr(-1)
        try:
            # The links go first: if one hangs in closing, the watchdog still frees the board.
            if app:
                _close_links(app)
                app.marks.note(0, app.marks.radio_starts)
                app.switch_off()
        finally:
            machine.WDT(timeout=_WATCHDOG_AT_REPL_MS)
            micropython.kbd_intr(_CTRL_C)


def _remount() -> None:
    """Make littlefs tidy a folder in far less time than the sensor's FIFO lasts.

    That work grows with the square of the changes in a block, and larger pieces leave room for
    fewer. The format is the same, so either way of mounting reads what the other wrote.
    """
    try:
        from flashbdev import bdev  # type: ignore[import-not-found]

        files = vfs.VfsLfs2(bdev, readsize=256, progsize=512, mtime=False)  # type: ignore[abstract]
    except (ImportError, OSError):  # Not littlefs.
        return
    vfs.umount("/")
    vfs.mount(files, "/")


def _load(app: Application) -> None:
    try:
        app.load(_read_model())
    except MemoryError:
        if app.marks.radio_starts and app.marks.starts == 1:
            machine.reset()  # The radio's mark is still set, so the next start goes without it.
        raise


def _read_model() -> bytes:
    with open(_MODEL, "rb") as file:
        return file.read(os.stat(_MODEL)[6])  # With no size, the buffer would grow and move.


def _serve(app: Application) -> None:
    """Return when the band must be reset: on request, or because its state is in doubt."""
    try:
        app.run(machine.WDT(timeout=_WATCHDOG_MS))
        app.marks.note(0, app.marks.radio_starts)
    except Exception as error:
        gc.collect()
        report = io.StringIO()
        sys.print_exception(error, report)
        print(report.getvalue())
        app.note_crash(report.getvalue())


def _close_links(app: Application) -> None:
    while app.links:
        try:
            app.links.pop().close()
        except Exception as error:
            sys.print_exception(error)
