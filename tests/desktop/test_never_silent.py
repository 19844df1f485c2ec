"""A guard that is held up, killed or given damaged files locks all the same, or says why not."""

import asyncio
import os
import signal
import socket
import subprocess
import sys
import termios
import time

import pytest

from pulselock.common.home import data_folder
from pulselock.desktop import output, supervision
from pulselock.desktop.records import Record, Records
from pulselock.device.ble import keys
from pulselock.device.ble.client import RemoteBand
from pulselock.errors import PulselockError
from support import air
from support.air import laptop, until
from support.guards import running_guard
from support.running_guard import Screen, guarding
from support.simulated import PATIENCE_S, wait_for

SIM = ("--port", "sim")


def test_a_paused_terminal_holds_up_no_lock(running, tmp_path):
    air.wear_confirmed(running)
    locks = tmp_path / "locks"
    lock = f'echo locking; echo "$PULSELOCK_MESSAGE" >> {locks}'
    words = [sys.executable, "-m", "pulselock", "guard", *SIM, "--silence=100", "--on-lock", lock]
    keyboard, terminal = os.openpty()
    termios.tcflow(terminal, termios.TCOOFF)  # As Ctrl-S does.
    with subprocess.Popen(words, stdout=terminal, stderr=terminal) as guard:
        try:
            for count in (1, 2):
                wait_for(lambda: any(each.armed for each in Records(data_folder("sim")).running()))
                running.take_off()
                running.advance(1.5)
                wait_for(lambda n=count: locks.exists() and locks.read_text().count("\n") == n)
                air.wear_confirmed(running)
            assert locks.read_text() == "nobody is wearing the band\n" * 2
            termios.tcflow(terminal, termios.TCOON)
            printed = b""
            while printed.count(b"locking") < 2 or printed.count(b"lock (removed)") < 2:
                printed += os.read(keyboard, 4096)
        finally:
            guard.kill()
            os.close(keyboard)
            os.close(terminal)


def test_a_second_guard_that_stops_runs_its_hook_and_hides_nothing(running, tmp_path):
    air.wear_confirmed(running)
    records, door = Records(data_folder("sim")), tmp_path / "door"
    hook = f'echo "$PULSELOCK_NAME $PULSELOCK_REASON" > {door}'
    with running_guard(*SIM, "--on-lock=true") as first:
        first.expect("verified")
        with running_guard(*SIM, "--on-lock=true", "--on-stopped", hook) as second:
            second.expect("verified")
            assert len(records.running()) == 2
        second.expect("stopped", "guard_stopped")
        assert [each.pid for each in records.running()] == [first.process.pid]
    wait_for(lambda: door.exists() and door.read_text() == "ada guard_stopped\n")


def test_a_service_beats_and_leaves_its_wearer_to_the_next_when_killed(
    running, tmp_path, monkeypatch
):
    air.wear_confirmed(running)
    monkeypatch.setenv("NOTIFY_SOCKET", f"@pulselock-test-{os.getpid()}")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0pulselock-test-{os.getpid()}")
        manager.settimeout(PATIENCE_S)
        with running_guard(*SIM, "--on-lock=true", "--as-service") as guard:
            guard.expect("verified")
            assert {manager.recv(100) for _ in range(3)} == {b"READY=1\nWATCHDOG=1"}
            guard.stop(signal.SIGTERM, -signal.SIGTERM)
            guard.expect("stopped", "guard_killed")
    _, (lost,) = Records(data_folder("sim")).begin("")
    assert (lost.pid, lost.wearer, lost.is_running) == (guard.process.pid, "ada", False)


@pytest.mark.parametrize(
    ("meanwhile", "expected"),
    [
        ("stays", ["verified confirmed"]),
        ("takes it off", ["lock removed"]),
        ("leaves", ["lock silence"]),
        ("puts it on anew", ["lock interrupted", "verified confirmed"]),
    ],
)
async def test_the_next_guard_takes_over_from_a_killed_one(sim, tmp_path, meanwhile, expected):
    air.wear_confirmed(sim)
    async with laptop(sim) as (band, bridge):
        async with guarding(band, tmp_path, killed=True) as events:
            await until(lambda: events, 5)
        if meanwhile == "leaves":
            bridge.set_in_range(False)
        elif meanwhile != "stays":
            sim.take_off()
            sim.advance(2)
        if meanwhile == "puts it on anew":
            air.wear_confirmed(sim)
        await air.catch_up()
        screen = Screen()
        async with guarding(band, tmp_path, screen) as events:
            await until(lambda: len(events) > len(expected) and screen.shown, 20)
            assert events == ["warning guard_restarted", *expected]
            assert "killed or hung" in screen.shown[0]


@pytest.mark.parametrize("killed", [False, True])
async def test_nothing_is_taken_over_from_a_stop_or_an_earlier_session(sim, tmp_path, killed):
    air.wear_confirmed(sim)
    async with laptop(sim) as (band, _):
        async with guarding(band, tmp_path, killed=killed) as events:
            await until(lambda: events, 5)
        sim.take_off()
        screen = Screen(began=time.time() + 1 if killed else None)
        async with guarding(band, tmp_path, screen) as events:
            await asyncio.sleep(0.1)
            await until(lambda: "unguarded removed" in events, 8)
    assert "warning guard_restarted" not in events


async def test_nothing_is_taken_over_from_a_guard_that_another_outlived(sim, tmp_path):
    Records(tmp_path).keep(Record(2**40, band="", wearer="ada", wearing="00"))
    (killed,) = tmp_path.iterdir()
    os.utime(killed.rename(tmp_path / "guard.1.json"), (1000, 1000))
    (tmp_path / "guard.2.json").write_text('{"format": "pulselock-guard", "version": 1}')
    async with laptop(sim) as (band, _), guarding(band, tmp_path) as events:
        await until(lambda: events, 8)
        assert events == ["unguarded boot"]


async def test_it_guards_without_a_damaged_calibration_and_says_so_when_it_can(sim, tmp_path):
    air.wear_confirmed(sim)
    (tmp_path / "desk.json").write_text("")
    screen = Screen(late=2)
    async with laptop(sim) as (band, _), guarding(band, tmp_path, screen) as events:
        await until(lambda: screen.shown, 15)
        sim.take_off()
        await until(lambda: len(events) == 3, 3)
        assert events == ["warning no_calibration", "verified confirmed", "lock removed"]
        assert "desk.json is damaged; run 'pulselock guard calibrate'" in screen.shown[0]


async def test_a_damaged_key_is_not_blamed_on_the_band(sim, tmp_path):
    (tmp_path / "band.key").write_text("")
    screen = Screen()
    async with laptop(sim) as (_, bridge):
        band = RemoteBand(bridge.radio, lambda: keys.load(tmp_path / "band.key").key)
        async with guarding(band, tmp_path, screen) as events:
            await until(lambda: screen.shown, 5)
            assert events == ["unguarded bad_key"] and "not a pulselock key" in screen.shown[0]


def test_a_service_outwaits_a_fault_and_tells_of_it_once(monkeypatch):
    monkeypatch.setattr(supervision, "_TRY_AGAIN_S", 0)
    monkeypatch.setenv("NOTIFY_SOCKET", "/nonexistent")
    faults, screen, said = ["no key"] * 5, Screen(late=2), []

    def guard(beat):
        if faults:
            raise PulselockError(faults.pop())

    supervision.keep_trying(guard, screen, said.append)
    assert (faults, said, screen.shown) == ([], ["no key"], ["The guard has stopped: no key."])


def test_without_systemd_a_hung_service_ends_itself(monkeypatch):
    monkeypatch.delenv("NOTIFY_SOCKET", raising=False)
    hangs = (
        "import time; from pulselock.desktop import supervision as s; s.HUNG_S = 0.1;"
        "s.Watchdog().beat(); time.sleep(30)"
    )
    done = subprocess.run([sys.executable, "-c", hangs], capture_output=True, timeout=PATIENCE_S)
    assert (done.returncode, done.stderr) == (1, b"")


def test_nul_is_no_terminal(monkeypatch):
    with open(os.devnull, "w") as nul:
        monkeypatch.setattr(nul, "isatty", lambda: True)
        monkeypatch.setattr(sys, "stderr", nul)
        assert not output.is_watched()
    keyboard, terminal = os.openpty()
    with open(keyboard), open(terminal, "w") as watched:
        monkeypatch.setattr(sys, "stderr", watched)
        assert output.is_watched()


def test_a_record_of_a_guard_that_has_gone_is_not_running():
    assert Record(os.getpid(), touched=time.time()).is_running
    assert not Record(os.getpid(), touched=time.time() - 60).is_running
    assert not Record(2**40, touched=time.time()).is_running
