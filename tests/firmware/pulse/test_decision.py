import dataclasses
import struct
import zlib

import numpy as np
import pytest

from pulselock.enrolment import beats_among, gaussians
from pulselock.signal_path import runner
from pulselock.signal_path.conditioning import LOST
from pulselock.signal_path.events import StateChange, decode
from pulselock.signal_path.fixed_point import rounded_weights
from pulselock.signal_path.runner.population_model import model_in_use
from pulselock.signal_path.runner.viper import Firmware
from pulselock_models import attempts, population, states
from pulselock_models.scales import CLOCK_MASK, FULL_SCALE, SCORE_Q, SCORE_ZERO
from support.people import OWNER, STRANGER, changes, dark, play, pulse, template_of, when

VERIFIED = [("verifying", "contact"), ("verified", "match")]
MODEL_ID = population.model_id(model_in_use())


class Band:
    def __init__(self):
        self.events = []
        self.engine = (
            Firmware()
            .module("pulselock_band.pulse.engine")
            .Engine(model_in_use(), lambda record: self.events.append(decode(record)))
        )
        self.engine.set_template(0, template_of(OWNER).blob)

    def wear(self, counts):
        self.engine.feed(runner.fifo_bytes(counts), len(counts), 3, 0)
        return changes(self.events)[-1]


@pytest.fixture
def band():
    return Band()


def test_the_owner_is_verified_and_stays_so():
    assert changes(play(pulse(OWNER, 600))) == VERIFIED


def test_the_right_one_of_several_templates_is_named():
    events = play(pulse(4, 20), people=(1, 2, 3, 4, 5))
    assert [e.slot for e in events if isinstance(e, StateChange)] == [None, 3]


def test_a_score_is_of_that_beat_and_the_stored_template_alone():
    counts = pulse(OWNER, 60)
    alone = beats_among(play(counts, require_confirm=True))
    followed = beats_among(play(counts, people=(OWNER, *range(2, 12)), confirmed=True))
    assert [b.scores[0] for b in alone if b.usable] == [b.scores[0] for b in followed if b.usable]


def test_scores_follow_the_gaussians_in_floating_point():
    beats = [b for b in beats_among(play(pulse(OWNER, 20), pulse(STRANGER, 20))) if b.usable]
    points = np.array([beat.point for beat in beats])
    fits = [gaussians.fit([points[:20]]), gaussians.fit([points[-15:]])]
    blobs = [gaussians.pack(fit, "x", MODEL_ID) for fit in fits]
    again = beats_among(runner.run(np.r_[pulse(OWNER, 20), pulse(STRANGER, 20)], blobs))
    scores = np.array([beat.scores for beat in again if beat.usable])
    # The cohort's part is the same for both templates.
    fits = [dataclasses.replace(fit, axes=rounded_weights(fit.axes)) for fit in fits]
    expected = fits[0].log_likeness(points) - fits[1].log_likeness(points)
    assert scores[:, 0] - scores[:, 1] == pytest.approx(expected, abs=0.1)
    assert np.ptp(expected) > 3


@pytest.mark.parametrize(
    ("ending", "reason"),
    [(dark(3), "removed"), (np.full(300, FULL_SCALE), "removed"), (np.full(300, LOST), "gap")],
)
def test_losing_the_skin_ends_verification_within_a_second(ending, reason):
    events = play(pulse(OWNER, 20), ending)
    assert changes(events) == [*VERIFIED, ("off_wrist", reason)]
    assert 20 < when(events, reason)[0] <= 21.01


def test_a_flickering_sensor_is_not_contact():
    flicker = np.where(np.arange(500) % 4, 300, 120_000)
    assert changes(play(pulse(OWNER, 20), flicker))[-1] == ("off_wrist", "removed")


def test_a_short_gap_keeps_the_wearer_verified():
    counts = pulse(OWNER, 40)
    counts[2000:2060] = LOST
    assert changes(play(counts)) == VERIFIED


@pytest.mark.parametrize(("after", "within"), [(12, 40), (90, 30)])
def test_a_swap_without_a_gap_locks(after, within):
    events = play(pulse(OWNER, after), pulse(STRANGER, 40))
    assert changes(events)[:3] == [*VERIFIED, ("locked", "wearer_changed")]
    assert after < when(events, "wearer_changed")[0] < after + within


def test_stricter_vigilance_notices_a_swap_sooner():
    swap = pulse(OWNER, 90), pulse(STRANGER, 60)
    times = [when(play(*swap, vigilance=v), "wearer_changed")[0] for v in attempts.VIGILANCES]
    assert times[0] > times[1] + 1 > times[2] + 2 > 92


def test_a_shape_from_earlier_in_the_wearing_is_no_change(band):
    band.engine.set_template(0, template_of(6).blob)
    for person in (OWNER, 4):
        band.wear(pulse(person, 8))
        for _ in range(10):
            band.engine.confirm(0)
            band.wear(pulse(person, 6))
    assert band.wear(pulse(OWNER, 60)) == ("verified", "confirmed")
    assert not when(band.events, "wearer_changed")
    unfamiliar = play(pulse(4, 68), pulse(OWNER, 60), people=(6,), confirmed=True)
    assert when(unfamiliar, "wearer_changed")


def test_a_new_shape_that_matches_the_template_does_not_lock():
    events = play(pulse(4, 68), pulse(OWNER, 60), confirmed=True)
    assert changes(events)[-1] == ("verified", "confirmed")


def test_a_shape_that_was_vouched_for_after_a_lock_does_not_lock_again(band):
    band.engine.configure(require_confirm=True)
    band.wear(pulse(OWNER, 1))
    band.engine.confirm(0)
    band.wear(pulse(OWNER, 40, seed=2))
    band.wear(pulse(4, 45))
    band.engine.confirm(0)
    band.wear(np.r_[pulse(4, 20), pulse(OWNER, 40), pulse(4, 30)])
    assert len(when(band.events, "wearer_changed")) == 1
    assert band.engine.state == states.VERIFIED


def test_a_stored_template_with_further_means_opens_and_scores_by_its_first():
    blob = template_of(OWNER).blob
    longer = bytearray(blob[:-6] + bytes(40) + blob[-6:-4])
    longer[6:8], longer[12] = struct.pack("<H", len(blob) + 40), 2
    longer += struct.pack("<I", zlib.crc32(longer))
    beats = beats_among(runner.run(pulse(OWNER, 12), [blob, bytes(longer)]))
    first, second = np.transpose([beat.scores for beat in beats if beat.usable])
    assert first.tolist() == second.tolist()


def test_each_template_has_its_own_threshold():
    points = np.array([b.point for b in beats_among(play(pulse(OWNER, 60, seed=0))) if b.usable])
    for handicap, outcome in ((0, "match"), (20, "no_match")):
        blob = gaussians.pack(gaussians.fit([points]), "x", MODEL_ID, handicap)
        assert changes(runner.run(pulse(OWNER, 12), [blob]))[1][1] == outcome


def test_a_replaced_template_must_be_matched_anew(band):
    band.wear(pulse(OWNER, 15))
    band.engine.set_template(0, template_of(STRANGER).blob)
    assert changes(band.events)[-1] == ("verifying", "retry")
    assert band.wear(pulse(OWNER, 25)[1500:]) == ("locked", "no_match")


def test_a_template_that_grew_by_this_wearing_leaves_its_wearer_verified(band):
    band.wear(pulse(OWNER, 15))
    band.engine.set_template(0, template_of(OWNER).blob, True)
    assert band.wear(pulse(OWNER, 30)) == ("verified", "match")
    assert changes(band.events) == VERIFIED
    band.wear(pulse(STRANGER, 40))
    assert when(band.events, "wearer_changed")


def test_five_failures_bring_a_wait_that_doubles():
    events = play(pulse(STRANGER, 400))
    refused, retried = when(events, "no_match"), when(events, "retry")
    waits = [again - failed for failed, again in zip(refused, retried, strict=False)]
    assert waits == pytest.approx([5, 5, 5, 5, 30, 60, 120])
    assert not when(events, "match")


def test_removal_clears_neither_the_count_nor_the_wait(band):
    for seed in range(5):
        band.wear(np.r_[pulse(STRANGER, 11, seed), dark(1)])
    assert band.engine.failures == 5
    assert band.wear(pulse(OWNER, 20)) == ("locked", "too_many_attempts")
    assert band.wear(pulse(OWNER, 25)) == ("verified", "match")
    assert band.engine.failures == 0


def test_a_restored_count_starts_its_wait_afresh(band):
    band.engine.restore_failures(6)
    assert band.wear(pulse(OWNER, 59)) == ("locked", "too_many_attempts")
    assert band.engine.wait_samples() == 100


def test_an_attempt_abandoned_after_its_first_miss_is_charged(band, monkeypatch):
    monkeypatch.setattr("pulselock_models.attempts.HOPELESS_MARGIN", 1 << 20)
    band.engine.restore_failures(4)
    assert band.wear(pulse(STRANGER, 12)) == ("verifying", "contact")
    assert band.wear(np.r_[dark(1), pulse(OWNER, 2)]) == ("locked", "too_many_attempts")


def test_templates_share_the_false_accept_rate(band, monkeypatch):
    asked = set()
    monkeypatch.setattr(population, "threshold", lambda _, rate: asked.add(rate) or SCORE_ZERO)
    for slot in (1, 2, 3):
        band.engine.set_template(slot, template_of(slot + 2).blob)
    band.engine.configure(false_accept_permille=100)
    band.wear(pulse(OWNER, 12))
    assert asked == {25}


def test_a_stricter_rate_has_a_higher_threshold():
    thresholds = [population.threshold(model_in_use(), rate) for rate in range(1, 201)]
    assert thresholds == sorted(thresholds, reverse=True)
    assert thresholds[0] - thresholds[-1] > 1 << SCORE_Q


def test_a_confirmation_follows_whoever_is_there():
    events = play(pulse(STRANGER, 120), pulse(4, 40), confirmed=True)
    assert changes(events)[2:4] == [("verified", "confirmed"), ("locked", "wearer_changed")]
    assert when(events, "wearer_changed")[0] > 120


def test_a_confirmation_needs_skin_and_a_template(band):
    assert not band.engine.confirm(0)
    band.wear(pulse(OWNER, 2))
    assert not any(band.engine.confirm(slot) for slot in (-1, 1, 8, states.NO_SLOT))
    assert band.engine.confirm(0)


def test_require_confirm_is_the_only_way_in_and_ends_a_match(band):
    assert band.wear(pulse(OWNER, 15)) == ("verified", "match")
    band.engine.configure(require_confirm=True)
    assert band.wear(pulse(OWNER, 30)) == ("locked", "needs_confirm")
    band.engine.confirm(0)
    assert band.wear(pulse(OWNER, 5)) == ("verified", "confirmed")
    assert band.wear(np.r_[dark(1), pulse(OWNER, 20)]) == ("locked", "needs_confirm")


def test_the_band_locks_without_its_template_and_tries_again_with_one(band):
    band.wear(pulse(OWNER, 15))
    band.engine.clear_template(0)
    assert changes(band.events)[-1] == ("locked", "no_template")
    band.engine.set_template(5, template_of(OWNER).blob)
    assert band.wear(pulse(OWNER, 15)) == ("verified", "match")
    assert band.engine.slot == 5


def test_a_fault_ends_verification(band):
    band.wear(pulse(OWNER, 15))
    band.engine.take_off(states.SENSOR_FAULT)
    assert (band.engine.state, band.engine.slot) == (states.OFF_WRIST, states.NO_SLOT)


def test_the_clock_wraps_unnoticed(band):
    fresh = Band()
    fresh.wear(pulse(OWNER, 30))
    band.engine.gap(CLOCK_MASK + 1 - 1500)
    band.wear(pulse(OWNER, 30))
    assert band.engine.clock == 1500
    assert [e.record[6:] for e in band.events] == [e.record[6:] for e in fresh.events]


def test_a_reset_leaves_no_trace(band):
    band.wear(pulse(OWNER, 20))
    first = band.events[:]
    band.wear(pulse(STRANGER, 33))
    band.engine.reset()
    band.events.clear()
    band.wear(pulse(OWNER, 20))
    assert band.events == first


def test_samples_outside_the_buffer_are_refused(band):
    with pytest.raises(ValueError, match="outside"):
        band.engine.feed(bytes(12), 2, 6, 4)
