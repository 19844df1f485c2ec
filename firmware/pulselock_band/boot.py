"""Start the band, and leave it safely: for the REPL on Ctrl-C, otherwise by a reset."""

import gc
import io
import os
import sys
import time

import machine
import micropython
from micropython import const

from pulselock_band.application import Application
from pulselock_band.radio import Radio
from pulselock_band.serial.link import SerialLink
from pulselock_models.settings import chip_of

_MODEL = "/lib/pulselock_models/population.bin"
_WATCHDOG_MS = const(5000)
# The watchdog cannot be stopped and outlives a soft reset, but on the ESP32 asking for it again
# changes its time-out. Seven days is near the most that the timer's 32-bit count can hold.
_WATCHDOG_AT_REPL_MS = const(604_800_000)
_CTRL_C = const(3)
_LAST_WORDS_MS = const(100)


def run() -> None:
    """Run the band until Ctrl-C. A failure to start ends in the REPL, with its traceback."""
    app = None
    try:
        app = Application(_read_model(), chip_of(os.uname().machine))
        app.links.append(SerialLink(app))
        app.links.append(Radio(app))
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
                app.switch_off()
        finally:
            machine.WDT(timeout=_WATCHDOG_AT_REPL_MS)
            micropython.kbd_intr(_CTRL_C)


def _read_model() -> bytes:
    with open(_MODEL, "rb") as file:
        return file.read(os.stat(_MODEL)[6])  # With no size, the buffer would grow and move.


def _serve(app: Application) -> None:
    """Return when the band must be reset: on request, or because its state is in doubt."""
    try:
        app.run(machine.WDT(timeout=_WATCHDOG_MS))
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
