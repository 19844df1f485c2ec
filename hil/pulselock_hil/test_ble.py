"""Bluetooth, through the laptop's own adapter or the simulator's virtual link."""

import asyncio
import secrets
import time

import pytest

from pulselock_hil import signals

pytest.importorskip("bleak", reason="Bluetooth needs the 'ble' extra")

from pulselock.ble import decisions, exchange
from pulselock.ble.client import NoBluetoothError, RemoteBand
from pulselock.ble.radio import open_radio

PATIENCE_S = 40
RECONNECTIONS = 5
FLOOD_WRITES = 200


@pytest.fixture
def key(band):
    fresh = secrets.token_bytes(32)
    band.set_key(fresh)
    return fresh


@pytest.fixture
def over_the_air(device, key):
    """Runs `scene(remote)`, where `remote` holds the key."""
    if device.simulated:
        pytest.importorskip("bumble", reason="the simulated radio needs the 'sim' extra")

    async def play(scene):
        async with open_radio(device.simulated) as radio, RemoteBand(radio, lambda: key) as remote:
            await scene(remote)

    def run(scene):
        try:
            asyncio.run(play(scene))
        except NoBluetoothError as error:
            pytest.skip(str(error))

    return run


async def ask(remote, patience_s=PATIENCE_S):
    deadline = asyncio.get_running_loop().time() + patience_s
    return await decisions.insist(remote, exchange.Question(), deadline)


def test_ble_answers_its_key_until_it_has_another(band, over_the_air, record_property):
    async def scene(remote):
        assert (await ask(remote)).live
        started = time.monotonic()
        await ask(remote)
        record_property("answer_ms", round(1000 * (time.monotonic() - started)))
        band.set_key(secrets.token_bytes(32))
        with pytest.raises(exchange.NoAnswerError):
            await ask(remote, 2)

    over_the_air(scene)


def test_ble_marks_a_replayed_verdict_as_not_live(band, over_the_air):
    blob, counts = signals.template(), signals.owner(12)

    async def scene(remote):
        await ask(remote)
        with band.replaying([blob]) as replay:
            replay.feed(counts)
            assert replay.confirm(0)
            answer = await ask(remote)
        assert (answer.state, answer.objection(None)) == ("verified", "not_live")

    over_the_air(scene)


def test_ble_reconnections_and_a_flood_cost_no_sample(band, over_the_air):
    async def scene(remote):
        await ask(remote)
        before = band.info()
        for _ in range(RECONNECTIONS):
            await remote.disconnect()
            await ask(remote)
        client = await remote.connection()
        for number in range(FLOOD_WRITES):
            packet = bytes([number % 2]) + secrets.token_bytes(19)
            await client.write_gatt_char(exchange.REQUEST, packet, response=False)
        await ask(remote)
        after = band.info()
        assert after.sensor.samples > before.sensor.samples
        assert after.sensor.lost == before.sensor.lost

    over_the_air(scene)
