"""The band's engine gives the host's records bit for bit: beats, features, scores and states."""

import pytest

from pulselock.signal_path import events, runner, synthetic
from pulselock_hil import signals


def assert_same(records, expected):
    assert any(isinstance(event, events.Beat) for event in expected)
    for record, event in zip(records, expected, strict=False):
        if record != event.record:
            # Decoded, the failure names the field that differs.
            assert events.decode(record).to_json() == events.decode(event.record).to_json()
            words = [memoryview(raw).cast("H").tolist() for raw in (record, event.record)]
            assert words[0] == words[1], f"the record at {event.t} s differs"
    assert len(records) == len(expected)


@pytest.mark.parametrize("scene", signals.SCENES)
def test_replay_matches_the_host(band, scene, record_property):
    counts = signals.SCENES[scene]()
    blobs = [signals.template(), signals.template(synthetic.STRANGER + 1)]
    records = band.replay(counts, blobs)
    assert_same(records, runner.run(counts, blobs, slots=8))
    record_property("records", len(records))


def test_a_confirmed_wearer_is_followed_as_on_the_host(band):
    counts, blobs = signals.SCENES["swap"](), [signals.template()]
    assert_same(
        band.replay(counts, blobs, confirmed=True),
        runner.run(counts, blobs, confirmed=True, slots=8),
    )
