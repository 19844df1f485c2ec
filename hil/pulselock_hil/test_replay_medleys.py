"""The band's records of the medleys are the host's, bit for bit, and are those that were accepted.

No document gives every limit by which the band finds and judges beats. So these tests notice any
change in what it does, and leave you to say whether it was meant. If it was, run them with
--accept-medleys, and commit the file.
"""

import json
import zlib
from pathlib import Path

import pytest

from pulselock.signal_path import events, runner, synthetic
from pulselock_hil import signals
from pulselock_hil.medleys import KINDS, medley
from pulselock_hil.scenes import staged

ACCEPTED = Path(__file__).with_name("accepted_medleys.json")
QUICK = ("rates", "rhythms", "upsets", "fading", "faint", "tones", "desk")
STEP = 420
# A beat's header and 96 features. What follows is a feature added since, or depends on the model.
KEPT_BYTES = 2 * (8 + 96)
STATUS = ("state_s", "wait_s", "heart_rate", "pulse_age_s", "stretch_s", "confirming", "failures")


def assert_same(records, expected):
    assert any(isinstance(event, events.Beat) for event in expected)
    for record, event in zip(records, expected, strict=False):
        if record != event.record:
            # Decoded, the failure names the field that differs.
            assert events.decode(record).to_json() == events.decode(event.record).to_json()
            words = [memoryview(raw).cast("H").tolist() for raw in (record, event.record)]
            assert words[0] == words[1], f"the record at {event.t} s differs"
    assert len(records) == len(expected)


def checksums(band, scene, counts, confirm):
    """For each step, of its records and the status after it."""
    for number, at in enumerate(range(0, len(counts), STEP)):
        before = len(scene.records)
        scene.feed(counts[at : at + STEP])
        status = band.status()
        told = [record[:KEPT_BYTES] for record in scene.records[before:]]
        told.append(json.dumps([getattr(status, name) for name in STATUS]).encode())
        yield f"{zlib.crc32(b''.join(told)) & 0xFFFF:04x}"
        if confirm and number % 4 == 0:
            scene.confirm()


@pytest.fixture
def as_accepted(request):
    def as_accepted(name, found):
        accepted = json.loads(ACCEPTED.read_text())
        if request.config.getoption("accept_medleys"):
            accepted[name] = " ".join(found)
            ACCEPTED.write_text(json.dumps(accepted, indent=1, sort_keys=True) + "\n", newline="")
            return
        for step, (now, before) in enumerate(zip(found, accepted[name].split(), strict=True)):
            assert now == before, (
                f"the band treats this medley differently by {(step + 1) * STEP / 100} s; "
                "if you meant that, run `pulselock hil -k medleys --accept-medleys`"
            )

    return as_accepted


@pytest.mark.parametrize(
    "kind", [pytest.param(kind, marks=[pytest.mark.quick] * (kind in QUICK)) for kind in KINDS]
)
def test_a_medley_gives_the_accepted_records_and_the_hosts(band, as_accepted, kind):
    counts, blobs = medley(kind, 1), [signals.anybodys_template()]
    with staged(band, blobs) as scene:
        as_accepted(kind, checksums(band, scene, counts, confirm=False))
    assert_same(scene.records, runner.run(counts, blobs, slots=8))


@pytest.mark.parametrize("kind", KINDS)
def test_a_medley_with_confirmations_gives_the_accepted_records(band, as_accepted, kind):
    with staged(band, [signals.anybodys_template()], require_confirm=True) as scene:
        as_accepted(f"{kind}-confirmed", checksums(band, scene, medley(kind, 2), confirm=True))


@pytest.mark.parametrize("kind", ["upsets", "fading"])
def test_a_medley_that_matches_nobody_gives_the_accepted_records(band, as_accepted, kind):
    with staged(band, [signals.nobodys_template()]) as scene:
        as_accepted(f"{kind}-refused", checksums(band, scene, medley(kind, 3), confirm=False))


@pytest.mark.parametrize("confirmed", [False, True])
def test_a_hand_over_is_followed_as_on_the_host(band, confirmed):
    counts = signals.joined(signals.owner(20), signals.stranger(25))
    blobs = [signals.template(), signals.template(synthetic.STRANGER + 1)]
    assert_same(
        band.replay(counts, blobs, confirmed=confirmed),
        runner.run(counts, blobs, confirmed=confirmed, slots=8),
    )
