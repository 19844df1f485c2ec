"""Makes the Unix port look like an ESP32, then runs whatever the boot sequence and REPL send."""

# MicroPython has neither contextlib nor unpacking in a tuple.
# ruff: noqa: SIM105, RUF005

import builtins
import gc
import io
import os
import sys
import time
from collections import namedtuple

import clock
import console
import link
import micropython
import peripherals
import protocol
import system
import vfs
from flash import Flash

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_WORD = 8
_SMALL = 256
_COMPILE_MS = 15
_ballast: tuple = ()


class Overlay:
    """A built-in module, which cannot be changed, with some of its names replaced."""

    hidden = ""

    def __init__(self, module: object, **replaced: object) -> None:
        self._module = module
        for name, value in replaced.items():
            setattr(self, name, value)

    def __getattr__(self, name: str) -> object:
        if name == self.hidden:
            raise AttributeError(name)
        return getattr(self._module, name)


def run(descriptors: tuple, chip: str, version: tuple, cause: int, heap_bytes: int) -> None:
    link.connect(descriptors[0], descriptors[1])
    peripherals.last_reset = cause
    _install_stand_ins(chip, version)
    flash = Flash(descriptors[2])
    sys.modules["flashbdev"] = Overlay(None, bdev=flash)  # type: ignore[assignment]
    _mount(flash)
    namespace = {"__name__": "__main__"}
    _leave_free(heap_bytes)
    while True:
        try:
            _run_next_job(namespace)
        except KeyboardInterrupt:
            pass


def _install_stand_ins(chip: str, version: tuple) -> None:
    board = "Simulated band with " + chip
    version = (version + ("",)) if version else sys.implementation.version
    release = "{}.{}.{}".format(*version[:3])
    implementation = namedtuple("implementation", "name version _machine _mpy")  # type: ignore[misc]
    uname = namedtuple("uname", "sysname nodename release version machine")
    modules: dict[str, Any] = sys.modules
    modules["machine"] = peripherals
    modules["esp32"] = system
    # The port counts the block that its heap could grow into as free.
    modules["gc"] = Overlay(gc, mem_free=lambda: gc.mem_free() + system.free_bytes())
    modules["time"] = modules["utime"] = clock
    modules["select"] = modules["uselect"] = console
    try:
        __import__("bluetooth")
        modules["bluetooth"].stopping_is_safe = version >= (1, 24)
    except ImportError:
        pass
    modules["micropython"] = Overlay(micropython, kbd_intr=console.kbd_intr)
    modules["os"] = Overlay(
        os,
        uname=lambda: uname("esp32", "esp32", release, "v" + release, board),
        sync=lambda: None,
    )
    modules["sys"] = Overlay(
        sys,
        stdin=console.stdin,
        stdout=console.stdout,
        stderr=console.stdout,
        platform="esp32",
        implementation=implementation("micropython", version, board, sys.implementation._mpy),
    )
    if version < (1, 24):
        modules["micropython"].hidden = "RingIO"
    builtins.input = _input
    builtins.tally = link.tally  # type: ignore[attr-defined]


def _input(prompt: object = "") -> str:
    console.stdout.write(str(prompt))
    return console.stdin.readline()[:-1]


def _mount(flash: Flash) -> None:
    try:
        filesystem = vfs.VfsLfs2(flash, mtime=False)
    except OSError:
        print("Performing initial setup")
        vfs.VfsLfs2.mkfs(flash)
        filesystem = vfs.VfsLfs2(flash, mtime=False)
    vfs.umount("/")
    vfs.mount(filesystem, "/")
    os.chdir("/")
    sys.path[:] = ["", ".frozen", "/lib"]


def _leave_free(heap_bytes: int) -> None:
    """Fill all but one stretch of `heap_bytes`, so the stand-ins neither cost nor lend any heap."""
    global _ballast
    gc.threshold(-1)
    gc.collect()
    reserved = [None] * (heap_bytes // _WORD)
    size = gc.mem_free()
    while True:
        try:
            _ballast = (_ballast, bytearray(size)) if size > _SMALL else (_ballast,)
        except MemoryError:
            if size <= _SMALL:
                break
            size //= 2
    reserved.clear()  # This frees it at once, whatever stale pointers the collector might find.


def _run_next_job(namespace: dict) -> None:
    kind = link.wait(protocol.WAIT_FOR_JOB, protocol.FOREVER)
    if not kind:
        return
    failure = io.StringIO()
    exiting = False
    try:
        _run(kind, namespace)
    except SystemExit:
        exiting = True
    except BaseException as error:
        micropython.heap_lock()
        while micropython.heap_unlock():
            pass
        sys.print_exception(error, failure)
    link.exchange(protocol.JOB_DONE, exiting, 0, 0, failure.getvalue().encode())
    link.forget_interrupt()


def _run(kind: int, namespace: dict) -> None:
    buffer = bytearray(link.exchange(protocol.TAKE_JOB, -1))
    link.exchange(protocol.TAKE_JOB, len(buffer), 0, 0, b"", buffer)
    if kind != protocol.RUN_FILE:
        mode = "single" if kind == protocol.RUN_LINE else "exec"
        exec(compile(bytes(buffer), "<stdin>", mode), namespace)
    elif buffer.decode() in os.listdir("/"):
        # Compiling takes time, really too, so that a Ctrl-C can stop a file that resets at once.
        time.sleep_ms(_COMPILE_MS)
        clock.sleep_ms(_COMPILE_MS)
        builtins.execfile(buffer.decode(), namespace)
