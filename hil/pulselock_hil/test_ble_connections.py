"""Advertising, connections and their times, by docs/ble-protocol.md, on the simulator's radio."""

import struct
import uuid

import pytest

from pulselock_hil import signals
from pulselock_hil.documented import WRAP

pytest.importorskip("bleak", reason="Bluetooth needs the 'ble' extra")

from pulselock_hil.air import SERVICE, mac
from pulselock_hil.laptops import Laptops

pytestmark = pytest.mark.quick

KEY = bytes(range(32))
FLAGS, HEART_RATE, NAME = b"\x02\x01\x06", b"\x03\x03\x0d\x18", b"\x0a\x09pulselock"


@pytest.fixture
def paired(spare):
    """The ticks wrap 8 s after it starts."""
    sim, band = spare(ticks_start_ms=WRAP - 8000)
    band.set_key(KEY)
    laptops = Laptops(sim, KEY)
    yield sim, band, laptops
    laptops.close()


def test_it_advertises_every_200_ms_or_500_until_three_are_connected(paired):
    _, band, laptops = paired
    data = FLAGS + b"\x11\x07" + uuid.UUID(SERVICE).bytes[::-1] + b"\x05\xff\xff\xff"
    data += mac(KEY, b"HH")[:2]
    assert laptops.advertising == (200_000, data, NAME)
    for laptop in (1, 2):
        assert laptops.connect(laptop)
        assert laptops.advertising == (500_000, data, NAME)
    assert (laptops.connect(3), laptops.advertising, laptops.connect(4)) == (True, None, False)
    requests = {laptop: laptops.request(laptop) for laptop in (1, 2, 3)}
    assert not laptops.is_answered(1, requests[2]), "each connection has its own challenge"
    band.configure(hold_s=60)
    assert all(laptops.is_answered(laptop, requests[laptop]) for laptop in (3, 1, 2))
    for laptop, interval_us in ((2, 500_000), (1, 500_000), (3, 200_000)):
        laptops.send("disconnect", laptop)
        assert laptops.advertising[0] == interval_us
    assert laptops.connect(5)
    assert not laptops.is_answered(5, [b"\2"]), "the last laptop's answer is not repeated"


def test_a_challenge_lasts_10_s_and_a_connection_15_across_the_wrap(paired):
    _, _, laptops = paired
    assert laptops.connect(1)
    assert laptops.connect(2)
    first = laptops.challenge(2)
    laptops.wait(8.8)
    assert laptops.challenge(2) == first
    assert laptops.is_answered(1)
    laptops.wait(1.5)
    assert laptops.challenge(2) != first
    laptops.wait(2.5)
    assert laptops.connected == {1, 2}
    laptops.wait(2.5)
    assert laptops.connected == {1}
    laptops.wait(10)
    assert laptops.connected == set()


def test_packets_of_another_length_or_number_are_ignored(paired):
    _, _, laptops = paired
    laptops.connect(1)
    head, tail = laptops.request(1)
    for packets in ([tail], [head + b"x", tail], [b"\3" + head[1:], tail]):
        assert not laptops.is_answered(1, packets)
    for spoiled in (tail + b"x", b"\3" + tail[1:], b""):
        assert not laptops.is_answered(1, [head, spoiled])
    assert laptops.is_answered(1, [tail])


def test_an_answer_comes_at_once_even_a_packet_at_a_time(paired):
    sim, _, laptops = paired
    laptops.connect(1)
    laptops.send("throughput", 1)
    for _ in range(3):
        assert laptops.is_answered(1)
    before = sim.usage()
    laptops.wait(5)
    assert sim.usage().since(before).wakeups < 5 * 6, "and then the loop is idle again"


def test_a_place_is_freed_even_if_the_stack_never_tells_of_the_disconnection(paired):
    sim, _, laptops = paired
    sim.inject(missed_disconnects=3)
    for laptop in (1, 2, 3):
        laptops.connect(laptop)
    laptops.wait(18)
    assert (laptops.connected, laptops.advertising[0]) == (set(), 200_000)
    assert laptops.connect(4)
    assert laptops.is_answered(4)


def test_it_hangs_up_before_it_stops_the_radio(paired):
    sim, band, laptops = paired
    laptops.connect(1)
    band.wipe()
    laptops.wait(0.3)
    assert (laptops.connected, sim.truth().radio_on, sim.truth().boots) == (set(), False, 1)
    assert band.info().sensor.lost == 0


def test_a_heart_rate_monitor_needs_no_key_and_stays_while_there_is_room(paired):
    _, band, laptops = paired
    band.wipe()
    band.configure(heart_rate_service=True)
    laptops.wait(0.3)
    assert laptops.advertising == (200_000, FLAGS + HEART_RATE, NAME)
    laptops.connect(1)
    laptops.connect(2)
    assert not laptops.is_answered(1)
    laptops.wait(17)
    assert laptops.connected == {1, 2}
    laptops.connect(3)
    laptops.wait(2.5)
    assert 3 in laptops.connected < {1, 2, 3}


def measurement(beat):
    """The Heart Rate service's: flags, the rate, and the interval in 1024ths of a second."""
    rate = int(beat.heart_rate + 0.5)
    if not beat.rate_reliable:
        return bytes([0x06, rate])
    return struct.pack("<BBH", 0x16, rate, round(beat.interval * 1000) * 1024 // 1000)


def test_each_beat_and_each_change_of_charge_is_sent(paired):
    sim, band, laptops = paired
    band.configure(heart_rate_service=True, battery_pin=32)
    laptops.wait(0.3)
    laptops.connect(1)
    sim.wear(signals.owner(9), loop=False)
    with band.stream() as stream:
        laptops.wait(11)
        items = stream.read()
        while stream.behind:
            items += stream.read()
    wanted = [measurement(beat) for beat in items if getattr(beat, "usable", False)]
    assert {len(each) for each in wanted} == {2, 4}
    sent = iter(laptops.updates)
    assert all(each in sent for each in wanted[:-1]), "the last may come with the removal"
    assert laptops.updates[-1] == b"\4\0"
    laptops.updates.clear()
    sim.set_battery(50)
    laptops.wait(5)
    assert laptops.updates == [bytes([50])]
