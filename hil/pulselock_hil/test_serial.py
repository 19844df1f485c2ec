"""The serial protocol, by the numbers in docs/serial-protocol.md."""

import base64
import json
import struct
import zlib

import pytest

from pulselock_hil import signals, wire
from pulselock_hil.documented import DEFAULTS, WRAP, checksummed
from pulselock_hil.user_data import TEST_NAME
from pulselock_hil.wire import FEED, HELLO, OK, POLL, PUT, REFUSED, SKIP, frame

pytestmark = pytest.mark.quick

SKIN = (120_000).to_bytes(3)


def clock(line):
    return struct.unpack("<I", line.ask(POLL, b"\0").payload)[0]


def test_the_documented_greeting_gets_the_version(line):
    assert line.send(b"#AQABADiJ44A=\n") == (1, OK, 1, line.json(1)["firmware"].encode())


def test_noise_around_a_frame_is_ignored(line):
    hello = frame(HELLO, 7)
    noisy = b"boot text\r\n#AQ\x03AB" + hello[:5] + b"\r" + hello[5:]
    assert line.send(noisy)[1:3] == (OK, 7)


def test_a_frame_that_fails_its_checksum_is_not_carried_out(line):
    assert line.call(13, b"{}") == b""
    whole = frame(FEED, 7, SKIN * 3)
    for place in (2, 10, len(whole) - 5):
        changed = b"B" if whole[place : place + 1] == b"A" else b"A"
        assert line.send(whole[:place] + changed + whole[place + 1 :])[1:3] == (wire.DAMAGED, 0)
    assert clock(line) == 0
    assert line.json(1)["serial"]["damaged"] >= 3


def test_another_version_is_told_the_bands(line):
    assert line.send(frame(HELLO, 7, version=2))[:3] == (1, wire.WRONG_VERSION, 7)


def test_a_repeated_request_is_carried_out_once(line):
    line.call(13, b"{}")
    first = line.send(frame(FEED, 7, SKIN * 20))
    assert first.kind == OK
    assert line.send(frame(FEED, 7, SKIN * 20)) == first
    assert line.send(frame(wire.PROBE, 7)) == first
    assert line.send(frame(wire.PROBE, 8))[1:3] == (wire.AGAIN, 8)
    assert clock(line) == 20
    line.ask(SKIP, struct.pack("<H", 300))
    assert clock(line) == 320


def test_after_a_reset_nothing_is_done_before_a_greeting(device, line):
    assert line.call(11) == b""
    device.wait(4)
    try:
        reply = line.ask(wire.CALL, b"\0\0\0")
    except OSError:
        pytest.skip("this board's USB port goes away in a reset")
    assert reply.kind == wire.NOT_GREETED


def test_each_command_has_its_number(line):
    blob = signals.template()
    assert line.call(4, b"\x05" + blob) == b""
    assert line.json(2) == [
        {"slot": 5, "name": TEST_NAME, "size": len(blob), "crc": zlib.crc32(blob), "problem": None}
    ]
    assert line.call(3, b"\x05") == blob
    assert (line.call(5, b"\x05"), line.json(2), line.call(3, b"\x05")) == (b"", [], None)
    assert line.json(6, b'{"set": {"hold_s": 61}}')["hold_s"] == 61
    assert line.json(6, b'{"reset": ["hold_s"]}').items() >= DEFAULTS.items()
    assert len(line.call(9)) == 16
    assert (line.call(13, b"{}"), line.call(14, b"\x02" + blob)) == (b"", b"")
    assert line.call(15, b"\x02") == b"\0"
    line.ask(FEED, SKIN * 28)
    assert line.call(15, b"\x02") == b"\x01"
    status = line.json(0)
    assert [status[key] for key in ("state", "reason", "live", "contact")] == [1, 14, False, True]
    assert (line.call(16), line.json(0)["live"]) == (b"", True)


def test_challenges_are_random(line):
    challenges = [line.call(9) for _ in range(6)]
    assert all(len(set(column)) > 1 for column in zip(*challenges, strict=True))
    assert len(set(challenges)) == 6


def test_what_is_malformed_is_refused_and_changes_nothing(line):
    blob, settings, paired = signals.template(), line.json(6), line.json(1)["paired"]
    flipped = blob[:200] + bytes([blob[200] ^ 1]) + blob[201:]
    other_model = blob[:8] + bytes([blob[8] ^ 1]) + blob[9:-4]
    other_model += struct.pack("<I", zlib.crc32(other_model))
    for command, argument in [
        (200, b""),
        (3, b""),
        (5, b"\x08"),
        (4, b"\x08" + blob),
        (4, b"\0" + blob[:-1]),
        (4, b"\0" + flipped),
        (4, b"\0" + other_model),
        (6, b"{"),
        (7, bytes(31)),
        (7, bytes(33)),
        (17, b"\x04"),
    ]:
        assert line.call(command, argument) is None, (command, argument[:9])
    assert line.ask(99)[1::2] == (REFUSED, b"it does not know request 99")
    assert (line.json(2), line.json(6), line.json(1)["paired"]) == ([], settings, paired)


def test_settings_are_held_to_their_ranges_and_change_together_or_not_at_all(line):
    before = line.json(6)
    ranges = {"hold_s": (5, 3600), "false_accept_permille": (1, 200), "led_ma": (1, 51)}
    wrong = [{name: value} for name, (a, b) in ranges.items() for value in (a - 1, b + 1)]
    wrong += [{"i2c_khz": 99}, {"i2c_khz": 401}, {"vigilance": "lax"}, {"require_confirm": 1}]
    wrong += [{"colour": 1}, {"clasp_pin": 99}, {"clasp_pin": before["sda_pin"]}]
    for change in wrong:
        request = json.dumps({"set": {"sleep": "off"} | change}).encode()
        assert line.call(6, request) is None, change
    assert line.json(6) == before
    for end in (0, 1):
        ends = {name: ranges[name][end] for name in ("hold_s", "false_accept_permille")}
        assert line.json(6, json.dumps({"set": ends}).encode()).items() >= ends.items()


def test_an_argument_is_in_order_whole_and_2112_bytes_at_most(line):
    for at in range(0, 2112, 66):
        assert line.ask(PUT, struct.pack("<H", at) + bytes(66)).kind == OK
    assert line.ask(PUT, struct.pack("<H", 2112) + b"x").kind == REFUSED
    assert line.ask(PUT, b"\0\0{}").kind == OK
    assert line.ask(PUT, b"\x03\0 ").kind == REFUSED
    assert line.ask(wire.CALL, struct.pack("<HB", 3, 6)).kind == REFUSED


def test_samples_cannot_be_fed_to_a_live_band(line):
    assert (line.ask(FEED, SKIN).kind, line.ask(SKIP, b"\x01\0").kind) == (REFUSED, REFUSED)
    assert line.call(14, b"\0" + signals.template()) is None
    assert line.call(15, b"\0") is None


def test_a_replay_can_change_nothing_that_is_stored(line):
    blob = signals.template()
    line.call(4, b"\0" + blob)
    before = line.json(2), line.json(6)
    line.call(13, b'{"hold_s": 9}')
    line.call(14, b"\0" + blob)
    line.ask(FEED, SKIN * 28)
    for command, argument in [
        (4, b"\x01" + blob),
        (5, b"\0"),
        (6, b'{"set": {"hold_s": 9}}'),
        (8, b""),
        (10, b"\0" + line.call(9)),
    ]:
        assert line.call(command, argument) is None, command
    line.call(16)
    assert (line.json(2), line.json(6)) == before


def test_a_replay_ends_with_a_greeting_or_30_s_of_silence(wrap_in, device, line):
    line.call(13, b"{}")
    line.ask(HELLO)
    assert line.json(0)["live"]
    wrap_in(35)
    line.call(13, b"{}")
    if device.levers or not device.simulated:  # Any other simulator keeps a time of its own.
        device.wait(27)
        assert not line.json(0)["live"]
    device.wait(32)
    assert not line.unasked()
    assert line.json(0)["live"]


def test_a_request_holds_85_bytes_and_a_reply_240(line):
    assert line.ask(PUT, b"\0\0" + bytes(83)).kind == OK
    assert line.send(frame(PUT, 7, b"\0\0" + bytes(86))).kind == wire.DAMAGED
    line.call(4, b"\0" + signals.template())
    assert line.call(3, b"\0") == signals.template()
    assert line.ask(wire.GET, b"\x01\x01\xff").payload == signals.template()[257:497]
    assert line.ask(wire.GET, b"\x01\x00\x05").payload == signals.template()[1:6]
    assert line.ask(wire.CALL, b"\0\0\xc8").payload == b"it does not know command 200"
    assert line.ask(wire.GET, b"\0\0\x05").payload == b"", "no earlier result is left"


def test_a_short_frame_is_damaged_and_an_echoed_reply_is_ignored(line):
    before = line.json(1)["serial"]["damaged"]
    for text in (base64.b64encode(checksummed(b"\1\0\7")), b"A", b""):
        assert line.send(b"#" + text + b"\n").kind == wire.DAMAGED
    assert line.json(1)["serial"]["damaged"] == before + 3
    assert line.send(frame(OK, 6) + frame(HELLO, 0xFFFF))[1:3] == (OK, 0xFFFF)


def test_a_greeting_is_always_carried_out_and_a_refusal_is_repeated(line):
    refusal = line.send(frame(FEED, 7, SKIN))
    assert line.send(frame(wire.PROBE, 7)) == refusal
    assert line.send(frame(HELLO, 7)).kind == OK


def test_ctrl_c_in_a_line_is_noise_for_2_s_after_a_frame(spare):
    sim, band = spare(ticks_start_ms=WRAP - 3000)
    sim.advance(2.5 - sim.now)
    for silence_s, stops in ((1.5, False), (3.2, True)):
        band.status()
        sim.advance(silence_s)
        band.link.send(b"#AQ\x03")
        sim.advance(0.3)
        assert sim.truth().in_repl == stops


def test_a_damaged_frame_gets_no_answer_unless_a_laptop_is_talking(spare):
    sim, band = spare()
    sim.advance(3.5)
    sent = sim.truth().bytes_to_host
    band.link.send(b"#AQAB\n")
    sim.advance(0.3)
    assert sim.truth().bytes_to_host == sent


def test_a_template_with_a_number_out_of_range_is_refused(line):
    blob = signals.template()

    def taken(at, value):
        changed = checksummed(blob[:at] + bytes([value]) + blob[at + 1 : -4])
        return line.call(14, b"\7" + changed) is not None

    line.call(13, b"{}")
    # The magic, version, length, means, name's length, name, two biases and two parts of the mean.
    wrong = [(3, 0), (4, 0), (4, 1), (4, 3), (6, 0), (12, 0), (12, 2), (13, 0), (13, 49), (16, 255)]
    wrong += [(85, 128), (541, 128), (545, 32), (583, 32)]
    right = [(13, 1), (13, 48), (85, 127), (84, 255), (583, 31), (544, 255)]
    assert [change for change in wrong + right if taken(*change)] == right
    assert line.call(14, b"\x08" + blob) is None
