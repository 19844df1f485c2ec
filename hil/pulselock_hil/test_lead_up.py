"""The summary of the two minutes before a lock, by the tables in docs/serial-protocol.md."""

import struct
from typing import NamedTuple

import pytest

from pulselock.device.usb.link import RefusedError
from pulselock_hil import signals
from pulselock_hil.documented import QUALITIES, REASONS, read_gauges, with_handicap

OFF_WRIST, VERIFYING, VERIFIED, LOCKED = 16, 32, 48, 64
STEP, LIFT = 3, 4


class Row(NamedTuple):
    level: int
    margin: int
    cusum: int
    usable: int
    unusable: int
    quality: int
    events: int


class LeadUp(NamedTuple):
    version: int
    failures: int
    margin: int
    wait_s: int
    age_s: int
    stamp: int
    reason: int
    was_verified: int
    unclasped: int
    last_row_s: int
    vigilance: int
    hold_s: int
    pulse_age: int
    rows: list[Row]

    @property
    def filled(self):
        return [row for row in self.rows if row.events]


def lead_up(band):
    sent = band.link.call(20)
    assert len(sent) == 214
    rows = [Row(*fields) for fields in struct.iter_unpack("<H6B", sent[22:])]
    return LeadUp(*struct.unpack_from("<3BIIH5BHH", sent), rows)


def margin(band, slot):
    gauges = read_gauges(band.link.call(18))
    return 128 + 16 * (gauges.scores[slot] - gauges.thresholds[slot])


def test_a_removal_freezes_24_rows_of_5_s_with_the_beats_the_level_and_the_breaks(spare):
    sim, band = spare()
    assert lead_up(band)._replace(age_s=0) == (1, *[0] * 12, [(0,) * 7] * 24)
    band.configure(vigilance="strict", hold_s=777)
    band.install(signals.anybodys_template(), 1)
    counts = signals.owner(135, bpm=60)
    counts[7500:] += 8000
    counts[10_500:10_510] = 600
    sim.wear(counts, loop=False)
    sim.advance(135 + 7)
    found = lead_up(band)
    assert found[:4] == (1, 0, 0, 0)
    assert (REASONS[found.reason], found.was_verified, found.unclasped) == ("removed", 1, 0)
    assert (found.vigilance, found.hold_s, found.age_s) == (2, 777, pytest.approx(7, abs=1))
    *rows, last = found.rows
    assert (last.events & 0xF0, last.margin) == (OFF_WRIST, 0)
    assert last.usable == pytest.approx(found.last_row_s, abs=1)
    assert {(row.events & 0xF0, row.margin) for row in rows} <= {(VERIFIED, 255), (VERIFIED, 0)}
    assert [4 * row.level for row in rows[:10]] == pytest.approx([119_500] * 10, abs=900)
    assert [4 * row.level for row in rows[-3:]] == pytest.approx([127_500] * 3, abs=900)
    assert all(4 <= row.usable <= 6 and row[4:] == (0, 0, VERIFIED) for row in rows[:10])
    assert min(row.cusum for row in rows) == 1
    assert [row.events & 15 for row in rows if row.events & 15 >= STEP] == [STEP, LIFT]
    upset = [row for row in rows if row.unusable]
    assert 2 <= sum(row.unusable for row in upset) <= 6
    assert "interrupted" in [QUALITIES[row.quality] for row in upset]

    with band.replaying([signals.nobodys_template()]) as replay:
        replay.feed(signals.owner(10))
        with pytest.raises(RefusedError):
            lead_up(band)
    assert lead_up(band)[5:] == found[5:]


@pytest.mark.quick
def test_each_refusal_freezes_the_margin_to_the_nearest_template(spare):
    sim, band = spare()
    band.install(signals.nobodys_template(), 0)
    band.install(with_handicap(signals.template(3), 200), 5)
    sim.wear(signals.owner(70), loop=False)
    stamps = set()
    for failures in (1, 2):
        sim.advance(6)
        while (status := band.status()).state != "locked":
            assert sim.now < 60
            sim.advance(0.5)
        found = lead_up(band)
        stamps.add(found.stamp)
        assert (REASONS[found.reason], found.was_verified) == ("no_match", 0)
        assert (found.failures, found.vigilance, found.pulse_age) == (failures, 1, 1)
        assert status.wait_s - 0.7 < found.wait_s < status.wait_s + 1
        assert found.margin == found.rows[-1].margin == pytest.approx(margin(band, 5), abs=3)
        assert (found.rows[-1].events, found.rows[-2].events) == (LOCKED, VERIFYING)
        assert {row.cusum for row in found.rows} == {0}
    assert len(stamps - {0}) == 2
    assert len(found.filled) == pytest.approx(band.info().uptime_s / 5 + 0.5, abs=1)


def test_a_lock_is_kept_through_the_refusals_after_it_until_the_band_is_taken_off(spare):
    sim, band = spare()
    band.install(signals.template(3), 0)
    band.install(signals.template(), 2)
    sim.wear(signals.joined(signals.owner(25), signals.stranger(100)), loop=False)
    assert sim.run_until(lambda: sim.advance(1) or lead_up(band).stamp, 6)
    locked = lead_up(band)
    assert (REASONS[locked.reason], locked.was_verified) == ("wearer_changed", 1)
    cusums = [row.cusum for row in locked.filled[-4:]]
    assert 1 < cusums[1] < cusums[2] <= 101 <= cusums[3] < 115
    assert locked.margin == pytest.approx(margin(band, 2), abs=5)
    assert locked.margin < 128 < locked.filled[3].margin
    sim.advance(16)
    later = lead_up(band)
    assert later.failures
    assert later[5:] == locked[5:]
    sim.take_off()
    sim.advance(1)
    sim.wear(signals.stranger(30))
    sim.advance(22)
    assert REASONS[lead_up(band).reason] == "no_match"


def test_it_tells_of_a_lapse_of_the_clasp_and_of_how_long_no_pulse_was_seen(spare):
    sim, band = spare()
    band.configure(clasp_pin=4, require_confirm=True, hold_s=10)
    band.install(signals.template())
    sim.wear(signals.table(40))
    sim.advance(1)
    band.confirm(0)
    sim.advance(31)
    assert lead_up(band)[6:9] == (REASONS.index("lapsed"), 0, 0)
    for ending, fields in (("clasp", ("removed", 1, 0)), ("hold", ("no_evidence", 0, 11))):
        sim.take_off()
        sim.advance(1)
        sim.set_clasp(True)
        sim.wear(signals.joined(signals.owner(12), signals.movement(20)))
        sim.advance(8)
        band.confirm(0)
        sim.set_clasp(ending != "clasp")
        sim.advance(1 if ending == "clasp" else 18)
        found = lead_up(band)
        assert (REASONS[found.reason], found.unclasped, found.pulse_age) == fields
    with band.replaying():
        pass
    sim.wear(signals.owner(10))
    sim.advance(7)
    band.confirm(0)
    band.remove(0)
    assert len(lead_up(band).filled) <= 4, "the rows begin again after a replay"
