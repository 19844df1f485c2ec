"""What the guard keeps of each lock. Times are the band's."""

import asyncio
import itertools

from pulselock.desktop import wall_clock
from pulselock.desktop.explanations import explain
from pulselock.desktop.files import DeskLevels
from pulselock.desktop.lock_history import LockHistory
from pulselock.device.ble import decisions
from pulselock.device.ble.client import RemoteBand
from pulselock.device.ble.exchange import Question
from pulselock.device.usb.verdicts import read_lead_up
from pulselock.signal_path import synthetic
from pulselock_models import ble_messages
from support import air
from support.air import laptop, until
from support.running_guard import guarding

LOCKED = "lock removed"


async def test_the_lock_comes_first_and_the_lead_up_follows_in_the_same_rhythm(
    sim, tmp_path, monkeypatch
):
    asked, ask, history = [], RemoteBand.ask, LockHistory(tmp_path)
    monkeypatch.setattr(
        RemoteBand, "ask", lambda *given: asked.append(wall_clock.now()) or ask(*given)
    )
    air.wear_confirmed(sim)
    async with laptop(sim) as (band, _), guarding(band, tmp_path) as events:
        await until(lambda: events, 5)
        asked.clear()
        sim.take_off()
        await until(lambda: LOCKED in events, 1.5)
        assert history.read()[0].lead_up is None
        await until(lambda: history.read()[0].lead_up, 4)
    assert all(0.45 < b - a < 0.6 for a, b in itertools.pairwise(asked))
    (lock,) = history.read()
    assert (lock.kind, lock.reason, lock.lead_up_before_s <= 1) == ("screen", "removed", True)
    with air.usb(sim) as wire:
        assert lock.lead_up == read_lead_up(wire).lead_up
    assert all("ada" not in path.read_text() for path in (tmp_path / "locks").iterdir())

    async with laptop(sim) as (band, _), guarding(band, tmp_path):
        await asyncio.sleep(6)
    assert history.read() == [lock]


async def test_a_page_hides_a_name_only_from_a_client_that_gave_it(sim):
    air.wear_confirmed(sim)
    async with laptop(sim) as (band, _):
        for name, paged in (("ada", True), ("bob", False), ("eve", False), (None, False)):
            answer = await band.ask(Question(name=name, page=1))
            assert (answer.name, bool(answer.page)) == ("ada", paged)
        assert not any((await band.ask(Question(name="ada", page=255))).page[2:])


async def test_what_the_band_did_during_a_suspend_is_joined_to_the_lock(sim, tmp_path, monkeypatch):
    history, before = LockHistory(tmp_path), wall_clock.suspended_s()
    air.wear_confirmed(sim)
    async with laptop(sim) as (band, _), guarding(band, tmp_path) as events:
        await until(lambda: events, 5)
        sim.take_off()
        sim.advance(2)
        monkeypatch.setattr(wall_clock, "suspended_s", lambda: before + 600)
        await until(lambda: any(lock.lead_up for lock in history.read()), 10)
    (lock,) = history.read()
    _, seen, remedy = explain(lock)
    assert lock.reason == "silence" and "suspended or held up for 10 minutes" in seen
    assert "meanwhile the band came off the skin" in seen and "always locks" in remedy


async def test_walking_away_and_silence_are_told_by_the_signal(sim, tmp_path):
    history = LockHistory(tmp_path)
    DeskLevels(tmp_path, "").write(-50)
    air.wear_confirmed(sim)
    async with laptop(sim) as (band, bridge), guarding(band, tmp_path) as events:
        await asyncio.sleep(10)
        sim.set_distance(10)
        await until(lambda: "lock walked_away" in events, 15)
        bridge.set_in_range(False)
        await until(lambda: "lock silence" in events, 10)
    far, silent = history.read()
    first, *_, last = filter(None, far.guard.signal_dbm)
    assert first - last > 10 and f"last {last} dBm, against -50 dBm" in explain(far)[1]
    assert 6 <= silent.guard.silent_s < 7 and silent.guard.answers[-1] == 0
    assert silent.guard.suspended_s == 0 and "--silence" in explain(silent)[2]


async def test_a_refusal_is_kept_and_verify_has_its_margin(sim, tmp_path):
    history = LockHistory(tmp_path)
    sim.wear(synthetic.synthesize(4, 60, seed=1))
    async with laptop(sim) as (band, _):
        answer = await decisions.wait_for_verdict(band, None, 40)
        async with guarding(band, tmp_path):
            await until(history.read, 5)
    (lock,) = history.read()
    assert (lock.kind, lock.reason) == ("refusal", "no_match")
    assert decisions.verdict_of(answer, None, 0).margin == lock.lead_up.rows[-1].margin < 0


async def test_an_older_band_gives_the_reason_alone(sim, tmp_path, monkeypatch):
    # The guard then sends no details, without which the band gives no pages.
    monkeypatch.setattr(ble_messages, "DETAILED", 0x20)
    air.wear_confirmed(sim)
    async with laptop(sim) as (band, _), guarding(band, tmp_path) as events:
        await until(lambda: events, 5)
        sim.take_off()
        await asyncio.sleep(5)
    (lock,) = LockHistory(tmp_path).read()
    assert (lock.reason, lock.lead_up) == ("removed", None)


async def test_a_history_that_cannot_be_written_stops_no_lock(sim, tmp_path):
    (tmp_path / "locks").write_text("in the way")
    air.wear_confirmed(sim)
    async with laptop(sim) as (band, _), guarding(band, tmp_path) as events:
        await until(lambda: events, 5)
        sim.take_off()
        await asyncio.sleep(5)
        assert LOCKED in events
