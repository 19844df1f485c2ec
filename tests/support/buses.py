"""A private D-Bus for the system and one for the session, with python-dbusmock's services."""

import asyncio
import contextlib
import os
import shutil
import subprocess
import time

import pytest
from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from support.simulated import wait_for
from support.skips import need_dbus

# Debian's python3-dbusmock needs Debian's interpreter.
SYSTEM_PYTHON = "/usr/bin/python3"
MOCK = "org.freedesktop.DBus.Mock"
LOGIND = "org.freedesktop.login1"
SESSION = "/org/freedesktop/login1/session/c7"
NOTIFICATIONS = "org.freedesktop.Notifications"
# Without a service folder, nothing of the computer's own can be started through it.
CONFIG = """<busconfig><listen>unix:path={socket}</listen><auth>EXTERNAL</auth>
<policy context="default"><allow own="*"/><allow send_destination="*"/>
<allow receive_sender="*"/></policy></busconfig>"""


def need(*programs):
    for program in programs:
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed; .ci/run names the packages")


def path_of(name):
    return "/" + name.replace(".", "/")


def send(address, message):
    async def once():
        bus = await MessageBus(address).connect()
        try:
            if message.message_type == MessageType.SIGNAL:
                return await bus.send(message)
            reply = await bus.call(message)
            assert reply.message_type != MessageType.ERROR, reply.body
            return reply.body[0] if reply.body else None
        finally:
            bus.disconnect()

    return asyncio.run(once())


def call(address, name, path, interface, member, signature="", *body):
    return send(
        address, Message(name, path, interface, member, signature=signature, body=list(body))
    )


class Buses(contextlib.ExitStack):
    def __init__(self, folder, monkeypatch):
        super().__init__()
        need_dbus()
        need("dbus-daemon")
        self.system, self.session = (self._start_bus(folder / name) for name in ("sys", "ses"))
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", self.system)
        monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", self.session)
        monkeypatch.setenv("XDG_SESSION_ID", "c7")

    def start_logind(self):
        self._start_mock(self.system, LOGIND, "--template", "logind")
        self._add_session("c7")

    def log_out_and_in(self, name):
        """As with a job left running: the old session stays, as "closing"."""
        state = (f"{LOGIND}.Session", "State", Variant("s", "closing"))
        call(self.system, LOGIND, SESSION, "org.freedesktop.DBus.Properties", "Set", "ssv", *state)
        path = self._add_session(name)
        self.set_login_time(time.time(), path)
        news = [Variant("s", name), Variant("o", path)]
        signal = (f"{LOGIND}.Manager", "SessionNew", "so", news)
        call(self.system, LOGIND, path_of(LOGIND), MOCK, "EmitSignal", "sssav", *signal)
        return path

    def _add_session(self, name):
        session = (name, "seat0", os.getuid(), "ada", True)
        return call(self.system, LOGIND, path_of(LOGIND), MOCK, "AddSession", "ssusb", *session)

    def start_notifications(self):
        self._start_mock(self.session, NOTIFICATIONS, "--template", "notification_daemon")

    def start_saver(self, name):
        self._start_mock(self.session, name, name, path_of(name), name)
        method = (name, "GetActive", "", "b", "ret = False")
        call(self.session, name, path_of(name), MOCK, "AddMethod", "sssss", *method)

    def set_saver(self, name, active):
        signal = (name, "ActiveChanged", "b", [Variant("b", active)])
        call(self.session, name, path_of(name), MOCK, "EmitSignal", "sssav", *signal)

    def set_locked(self, locked, session=SESSION):
        call(self.system, LOGIND, session, f"{LOGIND}.Session", "SetLockedHint", "b", locked)

    def set_login_time(self, seconds, session=SESSION):
        change = (f"{LOGIND}.Session", {"Timestamp": Variant("t", round(seconds * 1e6))})
        call(self.system, LOGIND, session, MOCK, "UpdateProperties", "sa{sv}", *change)

    def lock_command(self):
        """As a desktop that locks, and tells logind."""
        return (
            f"dbus-send --bus={self.system} --print-reply --dest={LOGIND} {SESSION} "
            f"{LOGIND}.Session.SetLockedHint boolean:true"
        )

    def notices(self):
        """The number that each one replaced, its title and its text."""
        where = (self.session, NOTIFICATIONS, path_of(NOTIFICATIONS), MOCK)
        calls = call(*where, "GetMethodCalls", "s", "Notify")
        return [tuple(given[index].value for index in (1, 3, 4)) for _, given in calls]

    def _start(self, *words):
        process = self.enter_context(subprocess.Popen(words, stdout=subprocess.PIPE, text=True))
        self.callback(process.kill)
        return process

    def _start_bus(self, socket):
        config = socket.with_suffix(".conf")
        config.write_text(CONFIG.format(socket=socket))
        daemon = self._start("dbus-daemon", f"--config-file={config}", "--print-address")
        assert daemon.stdout.readline()
        return f"unix:path={socket}"

    def _start_mock(self, address, name, *words):
        need(SYSTEM_PYTHON)
        mock = self._start(SYSTEM_PYTHON, "-m", "dbusmock", "--logfile", os.devnull, *words)
        bus = ("org.freedesktop.DBus", "/org/freedesktop/DBus", "org.freedesktop.DBus")
        wait_for(lambda: mock.poll() is not None or call(address, *bus, "NameHasOwner", "s", name))
        if mock.poll() is not None:
            pytest.skip("python3-dbusmock is not installed; .ci/run names the packages")
