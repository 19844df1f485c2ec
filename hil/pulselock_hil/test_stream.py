"""The stream's entries, and what becomes of those that nobody fetches in time."""

import struct

import pytest

from pulselock.device.usb.stream import Samples
from pulselock.signal_path.runner import fifo_bytes
from pulselock_hil import signals
from pulselock_hil.wire import FEED, HELLO, POLL

pytestmark = pytest.mark.quick

RECORD, SAMPLES, LOST_RECORDS = 1, 2, 4


def entries(line):
    """All that waits, each as its kind and content."""
    waiting = b""
    while len(piece := line.ask(POLL, b"\xff").payload[4:]) == 236:
        waiting += piece
    waiting += piece
    found = []
    while waiting:
        kind, size = struct.unpack_from("<BH", waiting)
        found.append((kind, waiting[3 : 3 + size]))
        waiting = waiting[3 + size :]
    return found


def test_it_holds_4_kb_and_counts_the_records_that_it_drops(blank, line):
    samples = fifo_bytes(signals.owner(12, bpm=120))
    pieces = [samples[at : at + 84] for at in range(0, len(samples), 84)]
    line.call(13, b"{}")
    before = line.json(1)["serial"]["dropped"]
    waiting = [struct.unpack("<H", line.ask(FEED, piece).payload)[0] for piece in pieces]
    *kept, (kind, count) = entries(line)
    dropped = int.from_bytes(count, "little")
    sizes = [3 + len(content) for _, content in kept]
    assert 4096 - 32 - max(sizes) < waiting[-1] == sum(sizes) <= 4096
    assert (kind, len(count), line.json(1)["serial"]["dropped"]) == (
        LOST_RECORDS,
        3,
        before + dropped,
    )
    assert entries(line) == []
    whole = blank.replay(signals.owner(12, bpm=120))
    assert kept == [(RECORD, record) for record in whole[:-dropped]]


@pytest.mark.parametrize(("wanted", "kinds"), [(0, set()), (1, {RECORD}), (2, {SAMPLES})])
def test_it_has_only_what_was_asked_for(device, put_on, line, wanted, kinds):
    put_on(signals.owner(10))
    began = struct.unpack("<I", line.call(12, bytes([wanted])))[0]
    assert 0 <= line.json(0)["clock"] - began < 50
    device.wait(2)
    assert {kind for kind, _ in entries(line)} == kinds
    line.ask(HELLO)
    device.wait(1)
    assert entries(line) == [], "a greeting ends the stream"


def test_a_patient_poll_awaits_the_next_read_of_the_sensor(levers, line):
    line.call(12, b"\2")
    sizes = {}
    for patient in (b"\1", b""):
        sizes[patient] = [len(line.ask(POLL, b"\xec" + patient).payload) - 4 for _ in range(8)]
    assert set(sizes[b"\1"][1:]) <= {3 + 3 * count for count in range(15, 45)}
    assert sum(sizes[b""]) < sum(sizes[b"\1"])
    line.call(12, b"\0")


def test_a_stream_that_nobody_reads_says_how_much_it_dropped(device, blank):
    with blank.stream(samples=True) as stream:
        device.wait(18)
        items = stream.read()
        while stream.behind:
            items += stream.read()
    samples = sum(len(item.counts) for item in items if isinstance(item, Samples))
    assert stream.seconds > 17
    assert samples == pytest.approx(100 * stream.seconds, abs=1)
