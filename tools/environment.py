"""The checkout's virtual environment, .venv, on any system."""

import os
import signal
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path
from typing import NoReturn

ROOT = Path(__file__).resolve().parents[1]
PINS = ROOT / "tools" / "pins.txt"
USER_EXTRAS = "sim,hil"
_PROJECT = ROOT / "pyproject.toml"
_VENV = ROOT / ".venv"
_WINDOWS = sys.platform == "win32"
_PROGRAMS = _VENV / ("Scripts" if _WINDOWS else "bin")


def program(name: str) -> Path:
    return _PROGRAMS / (f"{name}.exe" if _WINDOWS else name)


def set_up(extras: str) -> None:
    """Install the checkout with these extras, at the pinned versions, unless that is done."""
    stamp = _VENV / f"installed-{extras}"
    wanted = b"\n".join([bytes(ROOT), _PROJECT.read_bytes(), PINS.read_bytes()])
    if stamp.exists() and stamp.read_bytes() == wanted:
        return
    create()
    print(f"installing pulselock[{extras}] in .venv, which takes a minute or two", file=sys.stderr)
    # pip would not hold a build environment of its own to the pins.
    install(*tomllib.loads(_PROJECT.read_text(encoding="utf-8"))["dependency-groups"]["build"])
    install("--no-build-isolation", "--editable", f".[{extras}]")
    stamp.write_bytes(wanted)
    activate = r".venv\Scripts\activate" if _WINDOWS else "source .venv/bin/activate"
    print(f"to have the command `pulselock` in this terminal, run: {activate}", file=sys.stderr)


def install(*words: str) -> None:
    # Python compiles what it imports, which is a small part, unless it is told not to keep that.
    compiling = "--compile" if sys.dont_write_bytecode else "--no-compile"
    pip = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    _run(
        [program("python"), *pip, compiling, "--constraint", PINS, *words],
        "pip could not install the packages, as it says above; mend that, and run this again",
    )


def hand_over(name: str, *words: str) -> NoReturn:
    """Run one of the environment's programs in place of this one."""
    command = [str(program(name)), *words]
    if not _WINDOWS:
        os.execv(command[0], command)
    signal.signal(signal.SIGINT, lambda *_: None)  # The program gets Ctrl-C too, and tidies up.
    sys.exit(subprocess.call(command))


def create() -> None:
    if program("pip").exists():
        return
    if sysconfig.get_platform() == "win-arm64":
        sys.exit(
            "mpy-cross, which compiles the firmware, has no build for Windows on Arm; install the "
            'x86-64 Python from python.org ("Windows installer (64-bit)"), and run this with it'
        )
    _run(
        [sys.executable, "-m", "venv", _VENV],
        "Python could not make .venv; on Debian or Ubuntu, run: sudo apt-get install python3-venv",
    )


def _run(command: list[str | Path], complaint: str) -> None:
    try:
        subprocess.run(command, cwd=ROOT, stdout=sys.stderr, check=True)
    except subprocess.CalledProcessError:
        sys.exit(complaint)
    except OSError as error:
        sys.exit(f"cannot run {command[0]} ({error.strerror}); delete .venv, and run this again")
    except KeyboardInterrupt:
        sys.exit("interrupted; run this again to finish the installation")
