"""Bluetooth, through the laptop's own adapter or the simulator's virtual link."""

import contextlib
import secrets
import struct
import time

import pytest

from pulselock.device.usb.link import RefusedError
from pulselock.simulator.wearer import make_wearer
from pulselock_hil import signals
from pulselock_hil.scenes import staged
from pulselock_hil.user_data import TEST_NAME
from pulselock_hil.watching import until

pytest.importorskip("bleak", reason="Bluetooth needs the 'ble' extra")

from pulselock_hil.air import CONFIRM, DETAILS, REQUEST, SERVICE, open_air, question, seal

DONE, UNKNOWN_NAME, OTHER_WEARING, REFUSED, UNKNOWN_OPERATION = range(5)


def standard(number):
    return f"0000{number:04x}-0000-1000-8000-00805f9b34fb"


@pytest.fixture(scope="module")
def adapter(device):
    with open_air(device) as opened:
        yield opened


@pytest.fixture
def air(adapter, blank):
    """Connected, with a fresh key. Without an adapter the test is skipped before a key is set."""
    adapter.key = secrets.token_bytes(32)
    blank.set_key(adapter.key)
    assert not blank.info().problems
    adapter.connect()
    yield adapter
    adapter.disconnect()


def test_ble_answers_its_key_until_it_has_another(device, air, blank, record_property):
    assert air.ask().live == 1
    started = time.monotonic()
    air.ask()
    record_property("answer_ms", round(1000 * (time.monotonic() - started)))
    old, air.key = air.key, secrets.token_bytes(32)
    blank.set_key(air.key)
    device.wait(0.5)
    assert air.comes(lambda: not air.client.is_connected), "a new key must close every connection"
    air.connect()
    nonce = secrets.token_bytes(12)
    air.expect_silence(lambda challenge: nonce + seal(old, b"Q", challenge + nonce, question()))


def test_ble_offers_nothing_to_write_but_a_request_and_no_heart_rate(air, blank):
    services = air.client.services
    assert services.get_service(SERVICE)
    assert not services.get_service(standard(0x180D))
    written = [
        each.uuid
        for each in services.characteristics.values()
        if any("write" in can for can in each.properties)
        and each.service_uuid not in (standard(0x1800), standard(0x1801))  # The stack's own.
    ]
    assert written == [REQUEST]
    told = [air.read(standard(number)).decode() for number in (0x2A29, 0x2A24, 0x2A26)]
    assert told == ["pulselock", blank.info().chip, blank.info().firmware]
    assert not services.get_service(standard(0x180F)) or blank.settings()["battery_pin"]


def test_ble_challenges_are_random_and_a_request_serves_once(air):
    challenges = []
    for _ in range(5):
        air.ask()
        challenges.append(air.challenge())
    assert len(set(challenges)) == 5
    assert all(len(set(column)) > 1 for column in zip(*challenges, strict=True))
    request = air.request(question(), challenges[-1])
    air.send(request)
    air.answer(challenges[-1], request)
    first, air.packets = air.packets, []
    air.write(b"\x02")
    assert air.comes(lambda: air.packets == first), "0x02 must repeat the last answer"
    air.expect_silence(lambda _: request)


def test_ble_ignores_a_request_that_is_altered_or_reflected(air):
    def altered(place):
        def spoil(challenge):
            request = bytearray(air.request(question(), challenge))
            request[place] ^= 0x10
            return bytes(request)

        return spoil

    for place in (0, 11, 12, 21, 22, 29, 37):  # The ends of the nonce, the body and the tag.
        air.expect_silence(altered(place))
    nonce = secrets.token_bytes(12)
    air.expect_silence(lambda fresh: nonce + seal(air.key, b"A", fresh + nonce, question()))
    air.expect_silence(lambda fresh: air.request(question(), fresh)[:22] + bytes(16))
    air.expect_silence(lambda fresh: air.request(question(), fresh)[:-1])


def test_ble_a_challenge_lasts_10_s_and_a_connection_15_without_the_key(device, air):
    keeps_time = device.levers or not device.simulated
    for _ in range(2 if keeps_time else 0):
        air.ask()
        challenge = air.challenge()
        request = air.request(question(), challenge)
        device.wait(8)
        air.send(request)
        air.answer(challenge, request)
    air.ask()
    held_back = air.request(question())
    device.wait(11.5)
    if keeps_time:
        air.send(held_back)
    device.wait(6)
    assert air.comes(lambda: not air.client.is_connected), "a connection without the key stays"
    assert not (keeps_time and air.packets), "a challenge was answered after 10 s"


def test_ble_can_change_nothing_even_with_the_key(air, blank):
    blank.install(signals.template())
    before = blank.templates(), blank.settings()
    wearing = air.ask().wearing
    for operation in (2, 4, 5, 6, 7, 8, 0x12, 0x21, 0x81, 0xFF):
        assert air.ask(question(operation, wearing, TEST_NAME)).outcome == UNKNOWN_OPERATION
    assert air.ask(question(name=TEST_NAME)).outcome == DONE
    assert air.ask(question(name="nobody")).outcome == UNKNOWN_NAME
    assert air.ask(question(CONFIRM, wearing, "nobody")).outcome == UNKNOWN_NAME
    assert air.ask(question(CONFIRM, wearing)).outcome == UNKNOWN_NAME
    for place in range(4):
        other = bytearray(wearing)
        other[place] ^= 1
        assert air.ask(question(CONFIRM, bytes(other), TEST_NAME)).outcome == OTHER_WEARING
    assert (blank.templates(), blank.settings()) == before


def test_ble_marks_a_replayed_verdict_as_not_live(air, blank):
    blank.install(signals.template(), 0)
    wearings = [air.ask().wearing]
    with staged(blank) as scene:
        scene.feed(signals.owner(12))
        air.connect()  # A board may have closed the last one meanwhile.
        answer = air.ask(question(DETAILS))
        assert answer[:6] == ("verified", "match", 0, 5, 0, DONE)
        assert (answer.name, answer.pulse_age) == ("", 0)
        assert answer.seconds == int(12 - scene.changes[-1].t)
        assert air.ask(question(CONFIRM, answer.wearing, TEST_NAME)).outcome == REFUSED
        wearings.append(answer.wearing)
        scene.feed(signals.table(25))
        assert air.ask(question(DETAILS))[:4] == ("locked", "no_pulse", 255, 0)
        assert air.ask()[:2] == ("locked", "no_evidence")
        assert air.ask().wearing == answer.wearing
        scene.feed(signals.dark(1), signals.table(1))
        wearings.append(air.ask().wearing)
    wearings.append(air.ask().wearing)
    assert len(set(wearings)) == 4, "each replay and each removal must make another wearing"


def test_ble_repeats_no_challenge_and_no_wearing_after_a_reset(air, blank):
    seen = []
    for _ in range(2):
        air.disconnect()
        blank.reset()
        air.connect()
        seen += [air.challenge(), air.ask().wearing]
    assert len(set(seen)) == 4


def test_ble_is_silent_after_a_wipe(device, air, blank, clear):
    blank.wipe()
    clear(blank)
    device.wait(1)
    assert air.comes(lambda: not air.client.is_connected)
    assert not air.scan(0.6 if device.simulated else 5)
    assert not (device.levers and device.levers.truth()["radio_on"])
    blank.reset()
    assert not blank.info().paired


def test_ble_key_is_not_read_back_by_any_serial_command(air, blank):
    assert blank.info().paired
    said = b""
    for command, argument in [*((number, b"") for number in (0, 1, 2, 6, 9)), (3, b"\x08")]:
        with contextlib.suppress(RefusedError):
            said += blank.link.call(command, argument)
    assert air.key[:8] not in said
    assert air.key[:8].hex().encode() not in said


def test_ble_reconnections_and_a_flood_cost_no_sample(air, blank):
    before = blank.info()
    for _ in range(5):
        air.connect()
        air.ask()
    for number in range(200):
        air.write(bytes([number % 2]) + secrets.token_bytes(19), response=False)
    air.ask()
    after = blank.info()
    assert after.sensor.samples > before.sensor.samples
    assert after.sensor.lost == before.sensor.lost


def test_ble_done_means_verified_to_a_client_that_asks_for_no_details(device, air, blank, levers):
    blank.install(signals.template())
    with levers.wearer_kept():
        levers.wear(None)
        device.wait(1)
        levers.wear(make_wearer(signals.table(60)))
        device.wait(2)
        wearing = air.ask().wearing
        air.expect_silence(lambda fresh: air.request(question(CONFIRM, wearing, TEST_NAME), fresh))
        waiting = air.ask(question(CONFIRM + DETAILS, wearing, TEST_NAME))
    assert (waiting.outcome, waiting.state, waiting.reason) == (DONE, "verifying", "awaiting_pulse")


def test_ble_confirms_for_such_a_client_once_there_is_a_pulse(device, air, blank, put_on):
    blank.configure(require_confirm=True)
    blank.install(signals.template())
    put_on(signals.joined(signals.owner(12), signals.table(40)))
    device.wait(6)
    air.connect()
    answer = air.ask(question(CONFIRM, air.ask().wearing, TEST_NAME))
    assert answer[:6] == ("verified", "confirmed", 0, 6, 1, DONE)
    device.wait(9)
    assert air.ask(question(DETAILS)).pulse_age == pytest.approx(
        10 * blank.status().pulse_age_s, abs=5
    )
    wearing = answer.wearing
    air.expect_silence(lambda fresh: air.request(question(CONFIRM, wearing, TEST_NAME), fresh))


def test_ble_tells_of_a_sensor_that_never_started(air, blank, levers):
    with levers.faults(no_sensor=True):
        air.disconnect()
        blank.reset()
        air.connect()
        assert air.ask()[:2] == ("off_wrist", "sensor_fault")
    blank.reset()


def test_ble_gives_the_charge_in_the_details_and_in_the_battery_service(device, air, blank, fit):
    fit("battery_pin")
    air.connect()
    percent = blank.status().battery_percent
    noise = 0 if device.simulated else 2
    assert air.read(standard(0x2A19))[0] == pytest.approx(percent, abs=noise)
    assert air.ask().charge == 0
    assert air.ask(question(DETAILS)).charge - 1 == pytest.approx(percent, abs=noise)


def test_ble_a_confirmation_holds_for_that_wearing_only(device, hands, air, blank):
    blank.configure(require_confirm=True)
    blank.install(signals.template(), 2)
    hands.wear()
    until(device, blank, 5, lambda status: status.contact)
    air.connect()
    first = air.ask(question(DETAILS))
    assert first[:5] == ("locked", "needs_confirm", 255, 0, 1)
    assert first.name == ""
    confirmation = question(CONFIRM + DETAILS, first.wearing, TEST_NAME)
    assert air.ask(confirmation).outcome == DONE
    until(device, blank, 31, lambda status: status.state == "verified")
    air.connect()
    answer = air.ask(question(DETAILS))
    assert answer[:6] == ("verified", "confirmed", 2, 6, 1, DONE)
    assert (answer.name, answer.wearing) == (TEST_NAME, first.wearing)
    assert 1 <= answer.pulse_age < 300
    assert answer.charge == 0 or blank.settings()["battery_pin"]
    assert air.ask().pulse_age == 0

    hands.take_off()
    until(device, blank, 2, lambda status: not status.contact)
    air.connect()
    off = air.ask()
    assert (off.state, off.slot, off.verified_by, off.name) == ("off_wrist", 255, 0, "")
    assert air.ask(question(CONFIRM, off.wearing, TEST_NAME)).outcome == REFUSED
    hands.wear()
    until(device, blank, 5, lambda status: status.contact)
    air.connect()
    for wearing in (first.wearing, off.wearing):
        late = air.ask(question(CONFIRM + DETAILS, wearing, TEST_NAME))
        assert (late.outcome, late.state) == (OTHER_WEARING, "locked")


def test_ble_gives_the_heart_rate_once_that_is_switched_on(device, hands, air, blank):
    hands.wear()
    air.disconnect()
    blank.configure(heart_rate_service=True)
    until(device, blank, 60, lambda status: status.pulse_age_s is not None)
    air.connect()
    sent = []
    air.run(air.client.start_notify(standard(0x2A37), lambda _, data: sent.append(bytes(data))))
    until(device, blank, 60, lambda _: air.comes(lambda: sent and sent[-1][0] == 0x16, 0.03))
    _, rate, interval = struct.unpack("<BBH", sent[-1])
    assert rate == pytest.approx(blank.status().heart_rate, rel=0.15)
    assert 60 * 1024 / interval == pytest.approx(rate, rel=0.25)
    assert air.read(standard(0x2A38)) == b"\x02"


def test_ble_pages_of_the_lead_up_take_the_place_of_a_name_that_was_given(
    device, air, blank, put_on
):
    def page(number, name=None, operation=DETAILS):
        return air.ask(question(operation, bytes([number, 0, 0, 0]), name)).name

    blank.install(signals.anybodys_template())
    for _ in range(2):
        put_on(signals.owner(60))
        device.wait(8)
    air.connect()
    whole = blank.link.call(20)
    pages = [page(number, TEST_NAME).encode(errors="surrogateescape") for number in range(1, 6)]
    pages = [each.ljust(48, b"\0") for each in pages]
    assert {each[:3] for each in pages} == {b"\xff" + whole[11:13]}
    assert b"".join(each[3:] for each in pages)[11:] == whole[11:].ljust(5 * 45 - 11, b"\0")
    assert page(1) == page(0, TEST_NAME) == page(1, TEST_NAME, operation=0) == TEST_NAME
    blank.remove(0)
    assert page(1).startswith("\udcff")
    with blank.replaying():
        assert page(1) == ""
