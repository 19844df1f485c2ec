"""Skips a test at the moment that it reaches for something that this computer cannot have.

A test calls a `need_` function only where that goes unnoticed, as with a shell's syntax. On Linux
on x86-64 with the `dev` extra, nothing here acts.
"""

import builtins
import contextlib
import importlib.util
import os
import signal
import socket
import subprocess
import sys
import sysconfig
import tempfile
import traceback
from pathlib import Path
from types import SimpleNamespace

import pytest

from pulselock.device.simulated import is_simulated
from pulselock.signal_path.runner import interpreter
from pulselock.simulator import board_process
from support.paths import ROOT

_SIMULATOR = "the simulator, which runs only on Linux on x86-64"
_POSIX = "Linux or macOS"
_NEEDED_FOR = {
    "bumble": _SIMULATOR,
    "dbus_fast": "Linux's D-Bus",
    **dict.fromkeys(("fcntl", "grp", "pty", "pwd", "resource", "termios", "tty"), _POSIX),
}
_LIBRARIES = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"), "<")
_INVALID_FILE_NAME = 123
_HAS_SIMULATOR = interpreter.is_available()


def need_simulator():
    if not _HAS_SIMULATOR:
        _skip(_SIMULATOR)


def need_posix():
    if sys.platform == "win32":
        _skip(_POSIX)


def need_dbus():
    if not importlib.util.find_spec("dbus_fast"):
        _skip(_NEEDED_FOR["dbus_fast"])


def install():
    if not _HAS_SIMULATOR:
        board_process.require = need_simulator
        interpreter.command = lambda *_: need_simulator()
        sys.addaudithook(_skip_commands_on_the_simulator)
        builtins.__import__ = _import_or_stand_in
    if sys.platform == "win32" and not _can_link():
        Path.symlink_to = _link_or_skip


@contextlib.contextmanager
def on_foreign_calls():
    """Skip a test whose own code, and not the product's, fails for assuming another system."""
    try:
        yield
    except (AssertionError, AttributeError, OSError) as error:
        places = traceback.extract_tb(error.__traceback__)
        *_, place = (each for each in places if not each.filename.startswith(_LIBRARIES))
        if _is_ours(place.filename):
            if _assumes_posix(error, place.line):
                need_posix()
            file = Path(str(getattr(error, "filename", "")))
            if sys.platform != "linux" and file.is_relative_to("/proc"):
                _skip("Linux's /proc")
        raise


def _assumes_posix(error, line):
    if isinstance(error, AssertionError):
        return "st_mode" in line
    if isinstance(error, AttributeError):
        return any(error.obj is module for module in (os, signal, socket))
    return getattr(error, "winerror", None) == _INVALID_FILE_NAME


class _Absent:
    """Stands for a module or anything in it, so that the tests that never use it still run."""

    def __init__(self, needed):
        self._needed = needed

    def __getattr__(self, name):
        if name.startswith("_"):  # pytest looks for marks and fixtures.
            raise AttributeError(name)
        return self

    def __call__(self, *_, **__):
        _skip(self._needed)


def _import_or_stand_in(name, globals=None, locals=None, fromlist=(), level=0, real=__import__):
    try:
        return real(name, globals, locals, fromlist, level)
    except ModuleNotFoundError as error:
        needed = _NEEDED_FOR.get((error.name or "").partition(".")[0])
        if not (needed and _is_ours((globals or {}).get("__file__"))):
            raise
        if len(fromlist or ()) < 2:
            return _Absent(needed)
    # Some of the names may be had.
    found = {each: _import_or_stand_in(name, globals, locals, [each], level) for each in fromlist}
    return SimpleNamespace(**{each: getattr(module, each) for each, module in found.items()})


def _skip_commands_on_the_simulator(event, arguments):
    if event == "subprocess.Popen":
        _, command, _, environment = arguments
        line = command if isinstance(command, str) else subprocess.list2cmdline(command)
        port = (environment or os.environ).get("PULSELOCK_PORT", "")
        if any(map(is_simulated, [*line.replace("--port=", "").split(), port])):
            need_simulator()


def _can_link():
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(OSError):
        Path(folder, "link").symlink_to(__file__)
        return Path(folder, "link").is_symlink()
    return False


def _link_or_skip(path, *arguments, real=Path.symlink_to, **options):
    if _is_ours(sys._getframe(1).f_code.co_filename):  # pytest makes links too, and can do without.
        _skip("symbolic links, which Windows' developer mode allows")
    real(path, *arguments, **options)


def _is_ours(file):
    """Whether this is a test, or a benchmark that one runs. The product gets no such excuses."""
    return any(Path(file or "").is_relative_to(ROOT / name) for name in ("tests", "benchmarks"))


def _skip(needed):
    pytest.skip(f"needs {needed}", allow_module_level=True)
