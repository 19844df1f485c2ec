"""A day with the guard on real BlueZ, logind and systemd. Run it with `tools/test-real-stack`.

The scenes share one guest. Each begins with ada at her desk and the guard armed.
"""

import asyncio
import re
import shlex
import tempfile
import time
from pathlib import Path

import pytest

from pulselock.device.ble import decisions, keys
from pulselock.simulator import PAUSED, SimulatedBand
from real_stack import adapter, debian, image
from real_stack.desk import DATA, UNIT, Desk
from real_stack.guest import booted, eventually
from support import air
from support.paths import ROOT

# The first scene builds the guest, and boots it under emulation.
pytestmark = pytest.mark.timeout(3600)

# The silence is long, so that a slow guest causes no lock.
INSTALL = "guard install --name ada --silence 40 --on-stopped 'echo $PULSELOCK_REASON > stopped'"


@pytest.fixture(scope="module")
def laptop():
    root = debian.root_folder()
    with tempfile.TemporaryDirectory() as scratch, SimulatedBand(speed=PAUSED) as sim:
        folder = Path(scratch)
        disk, hci = folder / "disk.img", folder / "hci.sock"
        image.build(root, disk)
        with air.usb(sim) as band:
            band.install(air.template("ada").blob)
            band.set_key(air.KEY)
            band.configure(require_confirm=True)
        with adapter.plugged_in(sim, hci) as move, booted(root, disk, hci, folder) as guest:
            desk = Desk(guest, sim, move)
            desk.put_on()
            sim.speed = 1
            desk.log_in()
            desk.write("band.key", keys.Pairing(air.KEY, "band").to_bytes().decode())
            eventually(lambda: desk.pulselock(INSTALL)[0] == 0, "the guard is installed")
            yield desk


@pytest.fixture
def desk(laptop):
    began = laptop.guest.root("date +@%s").strip()
    try:
        laptop.get_to_work()
        yield laptop
    finally:
        print(laptop.guest.root(f"journalctl --no-pager --since={began}"))


def walk_away(desk):
    desk.expect_lock(lambda: desk.move(12), "walked_away")


def test_calibrating_twice_leaves_the_guard_hearing(desk):
    for _ in range(2):
        code, output = desk.pulselock("guard calibrate")
        assert code == 0, output
    status = desk.status()
    assert (status["name"], status["guard"]["armed"]) == ("ada", True)
    assert -60 < status["desk_dbm"] < -40
    walk_away(desk)


def test_a_removal_locks_and_the_password_confirms(desk):
    desk.expect_lock(desk.take_off, "removed")
    desk.expect_notice(desk.unlock, "Nobody is wearing the band")
    desk.put_on()
    eventually(lambda: desk.record()["obstacle"] == "needs_confirm", "the band asks who wears it")
    desk.get_to_work()
    assert desk.status()["verified_by"] == "confirmed"


def test_the_guard_finds_a_band_that_was_out_of_range(desk):
    desk.expect_lock(lambda: desk.move(50), "silence")
    desk.get_to_work()


def test_pam_lets_in_only_a_wearer_at_the_desk(desk):
    lines = "".join(re.findall(r"(?m)^auth .*\n", (ROOT / "docs" / "desktop.md").read_text()))
    lines = re.sub(r"--timeout \d+", "--timeout 120", lines)
    desk.guest.root(
        f"install -D -m 600 {DATA}/band.key /etc/pulselock/ada.key; "
        f"install -m 600 {DATA}/desk.json /etc/pulselock/; "
        f"printf %s {shlex.quote(lines)} > /etc/pam.d/band"
    )
    assert desk.guest.succeeds("pamtester band ada authenticate")
    walk_away(desk)
    assert not desk.guest.succeeds("pamtester band ada authenticate")
    assert desk.pulselock("verify --ble --timeout 120")[0] == 0
    assert desk.pulselock("verify --ble --near --timeout 120")[0] == 1


def test_the_guard_outlives_bluetoothd(desk):
    for command in ("restart", "kill --signal=KILL"):
        desk.guest.root(f"systemctl {command} bluetooth; systemctl start bluetooth")
        eventually(lambda: desk.pulselock("status --timeout 60")[0] == 0, "the band is heard again")
    desk.get_to_work()
    walk_away(desk)


def test_a_second_guard_neither_deafens_nor_hides_the_first(desk):
    """Their scans fall into step, and BlueZ then leaves a start unanswered."""
    desk.guest.ada("systemd-run --user --unit=second pulselock guard --silence 40 --on-lock true")
    said = "journalctl _SYSTEMD_USER_UNIT=second.service | grep -q 'verified ada'"
    eventually(lambda: desk.guest.succeeds(said), "the second guard arms")
    time.sleep(30)
    desk.guest.ada("systemctl --user stop second")
    assert desk.status()["guard"]["running"]
    desk.get_to_work()
    walk_away(desk)


def test_a_second_laptop_starves_nobody(desk):
    async def keep_asking():
        async with air.laptop(desk.sim) as (band, _):
            loop = asyncio.get_running_loop()
            end = loop.time() + 50
            while loop.time() < end:
                assert (await decisions.insist(band, air.STATUS, loop.time() + 40)).name == "ada"
                await asyncio.sleep(0.05)  # Faster than any of the guest's exchanges.

    before = desk.locks()
    asyncio.run(keep_asking())
    assert desk.locks() == before and not desk.is_locked()


def test_the_guard_follows_ada_into_a_new_session(desk):
    guard = desk.guard_pid()
    desk.log_out()
    desk.take_off()
    desk.put_on()
    eventually(lambda: desk.record()["obstacle"] == "needs_confirm", "the band asks who wears it")
    desk.log_in()
    assert sorted(state == "closing" for state in desk.sessions().values()) == [False, True]
    assert desk.guard_pid() == guard
    eventually(lambda: desk.record()["armed"], "logging in confirms")
    seen = len(desk.notices())
    desk.expect_lock(desk.take_off, "removed")
    desk.put_on()
    desk.get_to_work()
    assert "did not lock" not in desk.notices()[seen:]


@pytest.mark.parametrize("signal", ["TERM", "KILL"])
def test_a_killed_guard_is_replaced_and_says_so(desk, signal):
    kill = f"kill -{signal} {desk.guard_pid()}"
    desk.expect_notice(lambda: desk.guest.root(kill), "The guard was restarted")
    assert desk.status()["guard"]["armed"] and not desk.is_locked()


def test_a_wearer_who_left_while_the_guard_hung_is_locked(desk):
    def hang_and_leave():
        desk.guest.root(f"kill -STOP {desk.guard_pid()}")
        desk.take_off()

    desk.expect_notice(
        lambda: desk.expect_lock(hang_and_leave, "removed", "silence"), "has ended (watchdog)"
    )
    desk.put_on()


def test_damaged_files_are_told_and_outlasted(desk):
    def restart_with(name, text):
        desk.write(name, text)
        desk.guest.ada(f"systemctl --user restart {UNIT}")

    desk.expect_notice(lambda: restart_with("band.key", ""), "is not a pulselock key")
    desk.write("band.key", keys.Pairing(air.KEY, "band").to_bytes().decode())
    desk.get_to_work()
    desk.expect_notice(lambda: restart_with("desk.json", ""), "desk.json is damaged")
    desk.get_to_work()
    desk.expect_lock(desk.take_off, "removed")
    desk.put_on()


def test_uninstalling_runs_the_last_hook_and_locks_nothing(desk):
    desk.guest.ada("rm -f stopped")
    assert desk.pulselock("guard uninstall")[0] == 0
    eventually(lambda: desk.guest.call("cat ~ada/stopped")[1] == "guard_stopped\n", "the hook")
    assert desk.guard_pid() == 0 and not desk.is_locked()
