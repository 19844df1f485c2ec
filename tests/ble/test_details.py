"""The pulse's age, the charge and a confirmation that waits, also with peers that know none."""

import asyncio
import struct

import numpy as np
import pytest

from ble import air
from ble.air import STATUS, bare, laptop
from pulselock.ble import decisions
from pulselock.ble.exchange import Answer, Outcome, Question
from pulselock.ble.wording import explain
from pulselock.guard.desk_policy import DeskPolicy
from pulselock_models import ble_messages, states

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
        monkeypatch.setattr(Answer, "parse", lambda body: struct.unpack("<6BI4s50s", body))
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
    assert DeskPolicy("ada", 6).answered(answer, 0)[-1].reason == "battery_low"
    async with bare(sim) as link:
        assert (await link.ask()).battery_percent is None
