"""The Linux desktop against python-dbusmock, and what macOS and Windows are asked."""

import asyncio
import contextlib
import functools
import os
import plistlib
import struct
import threading
import time
from types import SimpleNamespace

import pytest
from dbus_fast import Message, Variant

from pulselock.cli.commands.guard import try_notice
from pulselock.desktop import lock_trial, systems
from pulselock.desktop.session import UNGUARDED
from pulselock.desktop.systems import this_desktop
from support import air, guards
from support.buses import LOGIND, SESSION, call, path_of, send
from support.simulated import wait_for

SIM = ("--port", "sim")
GNOME = "org.gnome.ScreenSaver"
NOON = 1_700_000_000
# No deadline may pass because the computer is busy. test_policy.py tests them, by its own clock.
LONG_S = 3600
PATIENT_PROGRAM = f"""
from pulselock.cli import main
from pulselock.desktop import dbus, policy, running_guard
dbus._PATIENCE_S = policy._PASSWORD_S = policy._LOCKING_S = running_guard._LOGIN_S = {LONG_S}
raise SystemExit(main())
"""
running_guard = functools.partial(guards.running_guard, program=("-c", PATIENT_PROGRAM))


@pytest.fixture
def buses(buses, monkeypatch):
    monkeypatch.setattr("pulselock.desktop.dbus._PATIENCE_S", LONG_S)
    return buses


@pytest.fixture(autouse=True)
def patient_programs(monkeypatch):
    monkeypatch.setattr(systems, "_PATIENCE_S", LONG_S)


@contextlib.contextmanager
def following():
    """Each change in what the desktop says of its screen."""
    seen, stop = [None], threading.Event()

    async def follow():
        task = asyncio.create_task(
            this_desktop("linux").follow(lambda locked: locked == seen[-1] or seen.append(locked))
        )
        await asyncio.to_thread(stop.wait)
        assert not task.done()

    thread = threading.Thread(target=asyncio.run, args=(follow(),))
    thread.start()
    try:
        yield seen
    finally:
        stop.set()
        thread.join()


@pytest.fixture
def desk(buses, running):
    """A desktop, and a worn band that only a confirmation verifies."""
    buses.start_logind()
    buses.start_notifications()
    with air.usb(running) as band:
        band.configure(require_confirm=True)
    air.wear(running)
    running.speed = 1
    return (*SIM, "--name=ada", "--confirm-on-unlock", "--on-lock", buses.lock_command())


def test_the_screen_saver_counts_only_until_logind_shows_a_lock(buses):
    buses.start_saver(GNOME)
    with following() as seen:
        wait_for(lambda: seen == [None, False])
        buses.set_saver(GNOME, True)
        buses.set_saver(GNOME, False)
        wait_for(lambda: seen == [None, False, True, False])
    buses.start_logind()
    buses.set_locked(True)
    with following() as seen:
        wait_for(lambda: seen[-1] is True)
        del seen[:-1]
        buses.set_locked(False)
        wait_for(lambda: seen == [True, False])
        buses.set_saver(GNOME, True)
        buses.set_saver(GNOME, False)
        buses.set_locked(True)
        wait_for(lambda: seen == [True, False, True])


def test_only_logind_can_report_an_unlock(buses):
    buses.start_logind()
    buses.set_locked(True)
    with following() as seen:
        wait_for(lambda: seen == [None, True])
        bus = "org.freedesktop.DBus"
        change = [f"{LOGIND}.Session", {"LockedHint": Variant("b", False)}, []]
        for name in call(buses.system, bus, path_of(bus), bus, "ListNames"):
            if name.startswith(":"):
                signal = Message.new_signal(
                    SESSION, f"{bus}.Properties", "PropertiesChanged", "sa{sv}as", change
                )
                signal.destination = name
                send(buses.system, signal)
        buses.set_locked(True)
        buses.set_locked(False)
        wait_for(lambda: seen[-1] is False)
        buses.log_out_and_in("c8")  # Once that is seen, so are all the signals before it.
        wait_for(lambda: None in seen[1:])
        assert seen[:4] == [None, True, False, None]


def test_a_notice_stays_text_and_replaces_the_last(buses):
    linux = this_desktop("linux")
    assert not asyncio.run(linux.notify("title", "nobody listens yet"))
    buses.start_notifications()
    assert asyncio.run(linux.notify("title", "<b>&")) and asyncio.run(linux.notify("title", "next"))
    assert buses.notices() == [(0, "title", "&lt;b&gt;&amp;"), (1, "title", "next")]


def test_the_password_confirms_and_a_restart_does_not(desk, buses, running, tmp_path):
    told = tmp_path / "told"
    with running_guard(*desk, "--on-unguarded", f'echo "$PULSELOCK_REASON" >> {told}') as guard:
        assert "unlock" in guard.expect("unguarded", "needs_confirm")["message"]
        wait_for(lambda: told.exists() and "needs_confirm" in told.read_text())
        wait_for(lambda: any("who wears it" in text for *_, text in buses.notices()))
        assert air.state(running) == "locked" and buses.notices()[0][1] == UNGUARDED
        buses.set_locked(True)
        buses.set_locked(False)
        guard.expect("verified", "confirmed")
        running.take_off()
        guard.expect("lock", "removed")
        session = (LOGIND, SESSION, "org.freedesktop.DBus.Properties", "Get", "ss")
        wait_for(lambda: call(buses.system, *session, f"{LOGIND}.Session", "LockedHint").value)
        buses.set_locked(False)
        guard.expect("unguarded", "removed")


def test_logging_in_confirms_once(desk, buses, running):
    buses.set_login_time(time.time())
    with running_guard(*desk) as guard:
        guard.expect("verified", "confirmed")
    running.take_off()
    running.advance(2)
    air.wear(running)
    with running_guard(*desk) as guard:
        guard.expect("unguarded", "needs_confirm")
    assert air.state(running) == "locked"


def test_the_guard_follows_a_new_session_while_the_old_one_is_closing(
    desk, buses, running, stand_in
):
    loginctl = stand_in("loginctl")
    with running_guard(*desk[:-2]) as guard:
        guard.expect("unguarded", "needs_confirm")
        session = buses.log_out_and_in("c8")
        guard.expect("verified", "confirmed")
        running.take_off()
        wait_for(lambda: loginctl() == [["lock-session", "c8"]])
        buses.set_locked(True, session)
        buses.set_locked(False, session)
        guard.expect("unguarded", "removed")
    assert ("unguarded", "lock_failed") not in guard.events


def test_a_notice_is_tried_and_asked_about_where_it_can_be_dropped(stand_in, monkeypatch, capsys):
    shown = stand_in("osascript")
    monkeypatch.setattr(systems, "this_desktop", systems.MacDesktop)
    assert try_notice(lambda _: True) and len(shown()) == 1 and not capsys.readouterr().err
    assert not try_notice(lambda _: False) and "Script Editor" in capsys.readouterr().err
    assert try_notice(None) and "Script Editor" in capsys.readouterr().err


def test_lock_now_sees_whether_the_screen_locked(cli, buses, monkeypatch):
    buses.start_logind()
    linux = this_desktop("linux")
    follow = linux.follow
    # The trial would take logind's being slow to answer for a desktop that cannot tell.
    linux.follow = lambda changed: follow(lambda locked: locked is None or changed(locked))
    monkeypatch.setattr(lock_trial, "this_desktop", lambda: linux)
    monkeypatch.setattr(lock_trial, "_LOCKING_S", 0.5)
    code, _, err = cli("guard", "--lock-now", "--on-lock", "true")
    assert code == 1 and "reports no locked screen" in err
    monkeypatch.setattr(lock_trial, "_LOCKING_S", LONG_S)
    assert cli("guard", "--lock-now", "--on-lock", buses.lock_command())[0] == 0


def test_a_guard_that_cannot_start_says_so_on_the_desktop(cli, buses):
    buses.start_notifications()
    assert cli("guard", "--on-lock", "true")[0] == 2
    assert "pulselock pair" in buses.notices()[0][2]


@pytest.mark.parametrize("locked", [False, True])
def test_macos_reads_its_own_users_session(stand_in, monkeypatch, tmp_path, locked):
    monkeypatch.setattr(systems, "time", SimpleNamespace(time=lambda: NOON))
    own = {"kCGSSessionUserIDKey": os.getuid()}
    own |= {"CGSSessionScreenIsLocked": True} if locked else {}
    other = {"kCGSSessionUserIDKey": os.getuid() + 1, "CGSSessionScreenIsLocked": not locked}
    (tmp_path / "ioreg.plist").write_bytes(plistlib.dumps({"IOConsoleUsers": [other, own]}))
    stand_in("ioreg", f"cat {tmp_path}/ioreg.plist")
    stand_in("ps", "printf '%s\\n' '9-00:00:00 launchd' '   00:05 Dock' '1-01:01:01 Finder'")
    calls = stand_in("osascript")
    mac = this_desktop("darwin")
    assert asyncio.run(mac._is_locked()) is locked
    assert asyncio.run(mac.logged_in_at()) == NOON - 90_061
    assert asyncio.run(mac.notify("title", '" & quit'))
    assert calls()[0][-2:] == ["title", '" & quit'] and "quit" not in calls()[0][1]


@pytest.mark.parametrize(("flags", "locked"), [(0, True), (1, False), (-1, None)])
def test_windows_reads_the_sessions_flags_and_logon_time(monkeypatch, flags, locked):
    # Level, then WTSINFOEX_LEVEL1_W: id, state, flags, three names and the times, as C aligns them.
    fields = (1, 2, 0, flags, b"", b"", b"", (NOON + 11_644_473_600) * 10**7)
    info = struct.pack("@I0qIii66s42s36sq", *fields)
    monkeypatch.setattr(systems, "_windows_session", lambda size: info[:size])
    windows = this_desktop("win32")
    assert asyncio.run(windows._is_locked()) is locked
    assert asyncio.run(windows.logged_in_at()) == pytest.approx(NOON, abs=0.01)
