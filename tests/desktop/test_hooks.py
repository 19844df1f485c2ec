import subprocess
import sys

import pytest

from pulselock.desktop import hooks
from pulselock.desktop.events import Event
from pulselock.desktop.hooks import usual_lock_command
from support.simulated import wait_for
from support.skips import need_posix

LOCK = Event("lock", "ada", "removed")


def test_the_usual_lock_commands(monkeypatch):
    monkeypatch.delenv("XDG_SESSION_ID", raising=False)
    assert usual_lock_command("linux") == ["loginctl", "lock-session", "auto"]
    monkeypatch.setenv("XDG_SESSION_ID", "c2")
    assert usual_lock_command("linux") == ["loginctl", "lock-session", "c2"]
    assert usual_lock_command("darwin") == ["pmset", "displaysleepnow"]
    assert usual_lock_command("win32") == ["rundll32.exe", "user32.dll,LockWorkStation"]


@pytest.mark.parametrize("name", ["$(touch made)", "a; touch made", "`touch made`'\"", "é %s"])
def test_a_name_stays_text(name, tmp_path, monkeypatch):
    need_posix()
    monkeypatch.chdir(tmp_path)
    command = 'printf "%s/%s" "$PULSELOCK_NAME" "$PULSELOCK_REASON" > seen'
    assert hooks.run(command, Event("verified", name, "match")) is None
    assert [path.name for path in tmp_path.iterdir()] == ["seen"]
    assert (tmp_path / "seen").read_text() == f"{name}/match"


def test_windows_runs_no_shell(monkeypatch):
    calls = []
    monkeypatch.setattr(subprocess, "call", lambda command, shell, **_: calls.append(shell))
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        hooks.run("echo %PULSELOCK_NAME%", LOCK)
    assert calls == [False]


def test_a_lock_that_fails_is_tried_again_and_then_reported(tmp_path, monkeypatch):
    need_posix()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(hooks, "_BETWEEN_TRIES_S", 0)
    complaints = []
    commands = hooks.Hooks({"lock": "echo try >> tries; exit 7"}, complaints.append)
    commands.start(LOCK)
    commands.finish(60)
    assert (tmp_path / "tries").read_text() == "try\n" * 3
    assert len(complaints) == 1 and "exit code 7" in complaints[0]


def test_a_command_that_does_not_return_holds_up_no_lock(tmp_path, monkeypatch):
    need_posix()
    monkeypatch.chdir(tmp_path)
    waits = "until [ -e locked ]; do sleep 0.02; done; touch greeted"
    commands = hooks.Hooks({"lock": "touch locked", "verified": waits}, pytest.fail)
    commands.start(Event("verified", "ada", "match"))
    commands.start(LOCK)
    wait_for((tmp_path / "greeted").exists)


@pytest.mark.parametrize(
    ("command", "missing"),
    [
        ("no-such-locker -f", "no-such-locker"),
        ("LANG=C 'no such' -f", "no such"),
        ("(no-such-locker)", "no-such-locker"),
        ("/etc/passwd", "/etc/passwd"),
        ("true;false", None),
        ("LANG=C exec sh", None),
        ("if true; then true; fi", None),
        ("{ true; }", None),
        ("2>/dev/null true", None),
        ("$(command -v true)", None),
        ('"$PULSELOCK_NAME"', None),
    ],
)
def test_a_missing_program_is_found_without_running_anything(command, missing):
    need_posix()
    assert hooks.missing_program(command) == missing
