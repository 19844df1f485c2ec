"""The pulse's age, the charge and a confirmation that waits, also with peers that know none."""

import asyncio
import struct

import numpy as np
import pytest

from pulselock.desktop.policy import Policy
from pulselock.device.ble import decisions
from pulselock.device.ble.exchange import Answer, NoAnswerError, Operation, Outcome, Question
from pulselock.device.reasons import explain
from pulselock.errors import NotEnoughSignalError
from pulselock_models import attempts, ble_messages, states
from support import air
from support.air import STATUS, bare, laptop

TABLE = np.full(6000, 100_000, dtype=np.int32)


@pytest.fixture
def confirm_only(sim):
    with air.usb(sim) as band:
        band.configure(require_confirm=True)


async def test_the_answer_says_when_the_pulse_was_last_seen(sim):
    async with laptop(sim) as (band, _):
        assert (await band.ask(STATUS)).pulse_age_s is None
        sim.wear(air.owner())
        await asyncio.sleep(14)
        assert (await band.ask(STATUS)).pulse_age_s < 3
        sim.wear(TABLE)
        await asyncio.sleep(14)
        with air.usb(sim) as wire:
            over_usb = wire.status().pulse_age_s
        assert over_usb > 5
        assert (await band.ask(STATUS)).pulse_age_s == pytest.approx(over_usb, abs=1)


async def test_a_first_release_client_reads_the_longest_name_whole(sim, monkeypatch):
    name = "é" * 24
    with air.usb(sim) as band:
        slot = band.install(air.template(name).blob)
    air.wear_confirmed(sim, slot)
    async with bare(sim) as link:
        detailed = await link.ask(Question(detailed=True))
        assert detailed.name == name and detailed.pulse_age_s is not None
        monkeypatch.setattr(Answer, "parse", lambda body, _: struct.unpack("<6BI4s50s", body))
        *_, seconds, _, padded = await link.ask()
    assert padded.rstrip(b"\0").decode() == name and seconds < 10


async def test_a_band_that_knows_no_details_is_asked_without_them(sim, monkeypatch):
    # To this band the flag is then an unknown operation, as it is to the first release's.
    monkeypatch.setattr(ble_messages, "DETAILED", 0x20)
    air.wear(sim)
    async with laptop(sim) as (band, _):
        answer = await decisions.confirm(band, "ada", 10)
        assert (answer.name, answer.pulse_age_s, answer.battery_percent) == ("ada", None, None)
        await band.disconnect()
        assert (await band.ask(Question(name="eve"))).outcome == Outcome.UNKNOWN_NAME


@pytest.mark.parametrize("reason", [*states.REASON_NAMES, "unknown_99"])
def test_every_reason_comes_with_a_remedy(reason):
    assert "; " in explain(reason, "confirm") and "{" not in explain(reason, "confirm")


async def test_the_charge_is_sealed_and_the_guard_warns_of_it(sim):
    sim.set_battery(15)
    with air.usb(sim) as wire:
        wire.configure(battery_pin=35)
    air.wear_confirmed(sim)
    async with laptop(sim) as (band, _):
        answer = await band.ask(STATUS)
    assert answer.battery_percent == pytest.approx(15, abs=2) and answer.seconds < 10
    assert Policy("ada", 6).answered(answer, 0)[-1].reason == "battery_low"
    async with bare(sim) as link:
        assert (await link.ask()).battery_percent is None


async def test_a_confirmation_waits_for_the_pulse(sim, confirm_only):
    async with laptop(sim) as (band, _):
        sim.wear(air.owner())
        await asyncio.sleep(2)
        confirming = asyncio.create_task(decisions.confirm(band, "ada", 2))
        await asyncio.sleep(1)
        assert not confirming.done()
        answer = await confirming
    assert (answer.name, answer.verified_by) == ("ada", "confirmed")


async def test_a_confirmation_without_a_pulse_lapses(sim, confirm_only):
    async with laptop(sim) as (band, _):
        sim.wear(TABLE)
        await asyncio.sleep(3)
        with pytest.raises(NotEnoughSignalError, match="lapsed; wear it snugly"):
            await decisions.confirm(band, "ada", 5)
        with pytest.raises(NotEnoughSignalError, match="no pulse"):
            await decisions.wait_for_verdict(band, "ada", 1)
    async with bare(sim) as link:
        assert (await link.ask()).reason == "no_evidence"


async def test_a_waiting_confirmation_ends_with_the_wearing(sim, confirm_only):
    async with laptop(sim) as (band, _):
        sim.wear(TABLE)
        await asyncio.sleep(3)
        asyncio.get_running_loop().call_later(3, sim.take_off)
        with pytest.raises(decisions.NotConfirmedError, match="taken off"):
            await decisions.confirm(band, "ada", 5)


@pytest.mark.parametrize("pulse", [False, True])
async def test_a_first_release_client_hears_done_only_once_verified(sim, confirm_only, pulse):
    sim.wear(air.owner() if pulse else TABLE)
    sim.advance(2)
    answers = []
    for _ in range(attempts.CONFIRM_WAIT_S // 2):
        async with bare(sim) as link:
            question = Question(Operation.CONFIRM, "ada", (await link.ask()).wearing)
            try:
                answers.append(await link.ask(question))
                break
            except NoAnswerError:
                await asyncio.sleep(1)
    assert [(each.outcome, each.state) for each in answers] == [(0, "verified")] * pulse


async def test_a_template_that_grew_by_this_wearing_locks_nothing(sim):
    """As `enroll --add` installs one."""
    air.wear_confirmed(sim)
    policy = Policy("ada", 60)
    async with laptop(sim) as (band, _):
        policy.answered(await band.ask(STATUS), 0)
        for blob, locks in ((air.template("ada").blob, []), (air.template("eve").blob, ["lock"])):
            with air.usb(sim) as wire:
                wire.grow(blob, 0)
            await air.catch_up()
            assert [event.kind for event in policy.answered(await band.ask(STATUS), 1)] == locks


async def test_confirming_a_verified_band_needs_a_pulse_too(sim):
    air.wear_confirmed(sim)
    sim.wear(TABLE)
    sim.advance(10)
    async with bare(sim) as link:
        assert (await link.ask()).state == "verified"
        assert await link.send((await link.prepare_confirmation()).packets) == []
    async with laptop(sim) as (band, _):
        with pytest.raises(NotEnoughSignalError, match="lapsed"):
            await decisions.confirm(band, "ada", 5)


async def test_both_links_name_a_hold_that_ran_out(sim):
    air.wear_confirmed(sim)
    with air.usb(sim) as wired:
        wired.configure(hold_s=5, vigilance="relaxed")
    await air.catch_up()
    async with laptop(sim) as (band, _):
        await band.ask(STATUS)
        sim.wear(TABLE + 500 * np.random.default_rng(1).normal(size=len(TABLE)))
        while (await band.ask(STATUS)).state == "verified":
            await asyncio.sleep(0.5)
        with pytest.raises(NotEnoughSignalError, match="too little of the pulse") as over_bluetooth:
            await decisions.wait_for_verdict(band, None, 0.5)
    with air.usb(sim) as wired, pytest.raises(NotEnoughSignalError) as over_usb:
        wired.verify(timeout=0)
    assert str(over_bluetooth.value) == str(over_usb.value)
