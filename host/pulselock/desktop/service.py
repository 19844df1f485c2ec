"""Starting the guard with each session: a systemd user unit, a launchd agent or a Windows task."""

import getpass
import logging
import os
import plistlib
import shutil
import subprocess
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.sax.saxutils import escape

from pulselock.common.home import data_folder, write_private
from pulselock.desktop import mac_bundle
from pulselock.desktop.session import UNGUARDED
from pulselock.errors import PulselockError

_log = logging.getLogger(__name__)

_DESCRIPTION = "Lock the desktop when the wristband's wearer is gone"
_PATIENCE_S = 120
_BOOTSTRAP_TRIES = 15
_BETWEEN_TRIES_S = 1.0
# A guard that has shown no sign of life for this long is ended, and started again.
HUNG_S = 30


class Service(ABC):
    """The simulated band's has its own name, so that trying it never replaces the real guard."""

    def __init__(self, simulated: bool) -> None:
        self.name = "pulselock-guard-sim" if simulated else "pulselock-guard"

    @property
    @abstractmethod
    def path(self) -> Path: ...

    def install(self, options: Sequence[str]) -> None:
        """Write and start it, with these options for `guard`. A failure leaves what was there."""
        home = os.environ.get("PULSELOCK_HOME")
        variables = {"PULSELOCK_HOME": os.path.abspath(home)} if home else {}
        # -P keeps a file in the folder that it starts in from standing in for a module.
        words = [sys.executable, "-P", "-m", "pulselock", "guard", "--as-service", *options]
        content = self._describe(words, variables)
        before = self.path.read_bytes() if self.path.exists() else None
        self.path.parent.mkdir(parents=True, exist_ok=True)
        write_private(self.path, content)
        try:
            self._start()
        except PulselockError:
            self.path.unlink() if before is None else write_private(self.path, before)
            raise

    def uninstall(self) -> bool:
        """False if it was not installed."""
        if not self.path.exists():
            return False
        self._stop()
        self.path.unlink(missing_ok=True)
        return True

    def restart(self) -> None:
        """A guard that is installed has to start again to take up another band's calibration."""
        try:
            if self.path.exists():
                self._start()
        except PulselockError as error:
            _log.warning("the guard was not restarted: %s", error)

    def guards(self, name: str) -> bool:
        """Whether it is installed with this person's name."""
        return self.path.exists() and self._spelled(f"--name={name}") in self.path.read_bytes()

    @abstractmethod
    def _spelled(self, option: str) -> bytes:
        """How its file holds an option that others follow."""

    @abstractmethod
    def _describe(self, words: Sequence[str], variables: Mapping[str, str]) -> bytes: ...

    @abstractmethod
    def _start(self) -> None: ...

    @abstractmethod
    def _stop(self) -> None: ...


def this_service(simulated: bool, platform: str = sys.platform) -> Service:
    if platform == "darwin":
        return LaunchdAgent(simulated)
    return WindowsTask(simulated) if platform == "win32" else SystemdUnit(simulated)


class SystemdUnit(Service):
    _UNIT = """\
[Unit]
Description={description}
PartOf=graphical-session.target
After=graphical-session.target
StartLimitIntervalSec=0

[Service]
Type=notify
ExecStart={command}
{environment}Restart=always
RestartSec=3
WatchdogSec={hung_s}
# The usual signal would dump core, and the key with it.
WatchdogSignal=SIGKILL
# As Ctrl-C does, this tells the guard that the stop is meant.
KillSignal=SIGINT
# This notice needs no Python, which may be what is broken.
ExecStopPost=-/bin/sh -c '[ "$$SERVICE_RESULT" = success ] || busctl --user --timeout=2 call \\
    org.freedesktop.Notifications /org/freedesktop/Notifications org.freedesktop.Notifications \\
    Notify "susssasa{{sv}}i" pulselock 0 dialog-warning "{unguarded}" \\
    "The guard has ended ($$SERVICE_RESULT), and is being started again." 0 1 transient b 1 5000'
# Stopping the guard must not end a screen locker that it started.
KillMode=process

[Install]
WantedBy={target}
"""

    @property
    def path(self) -> Path:
        config = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config")
        return config / "systemd" / "user" / f"{self.name}.service"

    def _describe(self, words: Sequence[str], variables: Mapping[str, str]) -> bytes:
        # Some desktops never start this target, and the guard would then never start either.
        target = "graphical-session.target"
        if not _succeeds("systemctl", "--user", "is-active", target):
            target = "default.target"
        # Variables are expanded in the arguments, and not in the program or in other variables.
        command = [words[0], *(word.replace("$", "$$") for word in words[1:])]
        settings = (self._quoted(f"{name}={value}") for name, value in variables.items())
        return self._UNIT.format(
            description=_DESCRIPTION,
            command=" ".join(map(self._quoted, command)),
            environment="".join(f"Environment={setting}\n" for setting in settings),
            target=target,
            hung_s=HUNG_S,
            unguarded=UNGUARDED,
        ).encode(errors="surrogateescape")

    def _spelled(self, option: str) -> bytes:
        return self._quoted(option.replace("$", "$$")).encode()

    def _start(self) -> None:
        _run("systemctl", "--user", "daemon-reload")
        _run("systemctl", "--user", "enable", self.path.name)
        _run("systemctl", "--user", "restart", self.path.name)

    def _stop(self) -> None:
        _run("systemctl", "--user", "disable", "--now", self.path.name)

    @staticmethod
    def _quoted(word: str) -> str:
        word = word.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%")
        return '"' + "".join(f"\\x{ord(c):02x}" if c < " " else c for c in word) + '"'


class LaunchdAgent(Service):
    @property
    def path(self) -> Path:
        return Path.home() / "Library" / "LaunchAgents" / f"{self.name}.plist"

    @property
    def _bundle(self) -> Path:
        return data_folder() / f"{self.name}.app"

    def uninstall(self) -> bool:
        was_installed = super().uninstall()
        shutil.rmtree(self._bundle, ignore_errors=True)
        return was_installed

    def _describe(self, words: Sequence[str], variables: Mapping[str, str]) -> bytes:
        program = str(mac_bundle.build(self._bundle))
        _run("codesign", "--force", "--sign", "-", str(self._bundle))
        # A copy that cannot run must fail here, where someone reads the error.
        _run(program, "-P", "-c", "import pulselock", variables=mac_bundle.variables())
        agent = {
            "Label": self.name,
            "ProgramArguments": [program, *words[1:]],
            "EnvironmentVariables": {**variables, **mac_bundle.variables()},
            "RunAtLoad": True,
            "KeepAlive": True,
            "LimitLoadToSessionType": "Aqua",
            "ProcessType": "Interactive",
            "AbandonProcessGroup": True,
        }
        try:
            return plistlib.dumps(agent)
        except ValueError:
            raise PulselockError("an option has control characters; leave them out") from None

    def _spelled(self, option: str) -> bytes:
        return f">{escape(option)}<".encode()

    def _start(self) -> None:
        self._stop()
        bootstrap = ("launchctl", "bootstrap", f"gui/{os.getuid()}", str(self.path))
        # It fails until launchd has finished with the agent that was stopped.
        for _ in range(_BOOTSTRAP_TRIES - 1):
            if _succeeds(*bootstrap):
                return
            time.sleep(_BETWEEN_TRIES_S)
        _run(*bootstrap)

    def _stop(self) -> None:
        _succeeds("launchctl", "bootout", f"gui/{os.getuid()}/{self.name}")


class WindowsTask(Service):
    # By default a task stops on battery power, and after three days. RestartOnFailure covers only
    # a failure to start ([MS-TSCH] 2.5.4.2), so it is started each minute unless it is running.
    _TASK = """\
<?xml version="1.0" encoding="UTF-16"?>
<Task version="1.2" xmlns="http://schemas.microsoft.com/windows/2004/02/mit/task">
  <RegistrationInfo><Description>{description}</Description></RegistrationInfo>
  <Triggers>
    <LogonTrigger><UserId>{user}</UserId></LogonTrigger>
    <TimeTrigger>
      <Repetition><Interval>PT1M</Interval></Repetition>
      <StartBoundary>2020-01-01T00:00:00</StartBoundary>
    </TimeTrigger>
  </Triggers>
  <Principals>
    <Principal id="user"><UserId>{user}</UserId><LogonType>InteractiveToken</LogonType></Principal>
  </Principals>
  <Settings>
    <DisallowStartIfOnBatteries>false</DisallowStartIfOnBatteries>
    <StopIfGoingOnBatteries>false</StopIfGoingOnBatteries>
    <ExecutionTimeLimit>PT0S</ExecutionTimeLimit>
    <MultipleInstancesPolicy>IgnoreNew</MultipleInstancesPolicy>
  </Settings>
  <Actions Context="user">
    <Exec><Command>{program}</Command><Arguments>{arguments}</Arguments></Exec>
  </Actions>
</Task>
"""

    @property
    def path(self) -> Path:
        return data_folder() / f"{self.name}.xml"

    def _describe(self, words: Sequence[str], variables: Mapping[str, str]) -> bytes:
        """A task has the user's own variables, and can be given no others."""
        arguments = subprocess.list2cmdline(words[1:])
        if arguments.count("%") > 1:
            raise PulselockError("Windows would expand %...% in the guard's options; use a script")
        windowless = Path(words[0]).with_name("pythonw.exe")
        user = "\\".join(filter(None, (os.environ.get("USERDOMAIN"), getpass.getuser())))
        return self._TASK.format(
            description=_DESCRIPTION,
            user=escape(user),
            program=escape(f'"{windowless if windowless.exists() else words[0]}"'),
            arguments=escape(arguments),
        ).encode("utf-16")

    def _spelled(self, option: str) -> bytes:
        return f"{escape(subprocess.list2cmdline([option]))} --".encode("utf-16-le")

    def _start(self) -> None:
        _succeeds("schtasks", "/End", "/TN", self.name)
        _run("schtasks", "/Create", "/F", "/TN", self.name, "/XML", str(self.path))
        _run("schtasks", "/Run", "/TN", self.name)

    def _stop(self) -> None:
        _succeeds("schtasks", "/End", "/TN", self.name)
        if _succeeds("schtasks", "/Query", "/TN", self.name):
            _run("schtasks", "/Delete", "/F", "/TN", self.name)


def _run(*words: str, variables: Mapping[str, str] | None = None) -> None:
    _log.debug("running %s", " ".join(words))
    try:
        done = subprocess.run(
            words,
            env={**os.environ, **(variables or {})},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=_PATIENCE_S,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        why = getattr(error, "strerror", "it did not finish")
    else:
        if not done.returncode:
            return
        why = " ".join(done.stderr.split()) or f"exit code {done.returncode}"
    raise PulselockError(
        f"{' '.join(words)!r} failed ({why}); run this in your desktop session, "
        "or start 'pulselock guard --confirm-on-unlock' from your desktop's autostart"
    )


def _succeeds(*words: str) -> bool:
    try:
        _run(*words)
    except PulselockError:
        return False
    return True
