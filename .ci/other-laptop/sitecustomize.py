"""With this folder on PYTHONPATH, the project lacks what it lacks away from Linux on x86-64."""

import builtins
import platform
import sys

ABSENT = ("micropython_run", "bumble", "dbus_fast")
POSIX = ("fcntl", "pty", "termios", "tty")


def without_posix(name, globals=None, locals=None, fromlist=(), level=0, real=__import__):
    """Python's own modules and installed ones, such as pyserial, know that this is Linux."""
    asker = (globals or {}).get("__file__") or sys.prefix
    if name in POSIX and not asker.startswith((sys.prefix, sys.base_prefix)):
        raise ModuleNotFoundError(f"No module named {name!r}", name=name)
    return real(name, globals, locals, fromlist, level)


platform.machine = lambda: "arm64"
sys.modules.update(dict.fromkeys(ABSENT))
builtins.__import__ = without_posix
