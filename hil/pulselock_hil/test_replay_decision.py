"""The states, reasons and times that docs/signal-path.md and the threat model promise."""

import numpy as np
import pytest

from pulselock_hil import signals
from pulselock_hil.documented import Beat, Scorer, read_gauges, with_handicap
from pulselock_hil.medleys import Medley
from pulselock_hil.scenes import play, staged
from pulselock_hil.signals import dark, level, lost, movement, owner, stranger, table

CONTACT = (0.26, "verifying", "contact")
# Eight good beats, and the one or two that it takes to settle.
MATCH = ((6, 10), "verified", "match")


def first_attempt(scene):
    """The good beats up to the first verdict, and that."""
    events = scene.events
    verdict = next(e for e in events[1:] if not isinstance(e, Beat))
    before = events[: [e is verdict for e in events].index(True)]
    return [e for e in before if isinstance(e, Beat) and e.quality == "good"], verdict


@pytest.mark.quick
def test_the_owner_is_verified_at_the_eighth_good_beat_in_their_own_slot(band):
    with staged(band, [signals.template(3), signals.template(4), signals.template()]) as scene:
        assert (band.status().state, band.status().reason) == ("off_wrist", "boot")
        scene.feed(owner(12))
        status = band.status()
    scene.expect(CONTACT, MATCH)
    beats, verdict = first_attempt(scene)
    assert (len(beats), verdict.slot) == (8, 2)
    assert [change.pulse_age_s for change in scene.changes] == [None, 0]
    assert (status.state, status.slot, status.verified_by) == ("verified", 2, "match")
    assert status.state_s == pytest.approx(12 - verdict.t, abs=0.02)
    assert status.pulse_age_s < 2
    assert status.heart_rate == scene.beats[-1].heart_rate


def test_a_replayed_verdict_is_not_live_and_does_not_outlast_the_replay(blank):
    blank.install(signals.template(3), 0)
    with staged(blank) as scene:
        scene.feed(owner(10))
        during = blank.status()
    assert (during.state, during.live, during.name) == ("verified", False, None)
    after = blank.status()
    assert after.live
    assert after.state != "verified"


@pytest.mark.quick
def test_a_replay_has_only_its_own_templates_and_its_failures_are_not_counted(blank):
    blank.configure(require_confirm=True)
    blank.install(signals.template(), 1)
    with staged(blank, [signals.template(2)]) as scene:
        scene.feed(owner(22))
        assert blank.status().failures >= 1
    assert "verified" not in [change.state for change in scene.changes]
    assert blank.status().failures == 0


@pytest.mark.parametrize(
    ("interruption", "when", "reason"),
    [
        pytest.param(dark(1.5), 10.26, "removed", id="dark"),
        pytest.param(level(2400, 1.5), 10.26, "removed", id="dim"),
        pytest.param(level(signals.FULL_SCALE, 1.5), 10.5, "removed", id="clipped"),
        pytest.param(lost(1.5), 11, "gap", id="missing"),
    ],
)
def test_losing_the_skin_ends_the_wearing(band, interruption, when, reason):
    scene = play(band, owner(10), interruption, stranger(10))
    scene.expect(
        CONTACT,
        MATCH,
        (when, "off_wrist", reason),
        (11.76, "verifying", "contact"),
        ((17, 21.5), "locked", "no_match"),
    )
    assert scene.changes[3].pulse_age_s is None


@pytest.mark.quick
def test_skin_is_2500_counts_for_a_quarter_second(band):
    scene = play(band, level(2450, 1), level(60_000, 0.2), dark(0.8), level(2550, 1))
    scene.expect((2.26, "verifying", "contact"))


def test_a_cover_that_reflects_light_does_not_stand_in_for_the_skin(band):
    scene = play(band, owner(10) + 25_000, level(25_000, 1))
    scene.expect(CONTACT, MATCH, (10.26, "off_wrist", "removed"), more=True)


@pytest.mark.parametrize(
    "between",
    [signals.jolt(), dark(0.1), lost(0.5), table(6)],
    ids=["jolt", "dark", "gap", "pause"],
)
def test_the_owners_beats_before_a_break_do_not_verify_a_stranger(band, between):
    scene = play(band, owner(6.2), between, stranger(11))
    scene.expect(CONTACT, ((11, 24), "locked", "no_match"))


def test_after_a_jolt_a_newcomer_is_locked_out_and_the_wearer_is_not(band):
    # The template is a third person's, so only the wearing can speak for its wearer.
    for newcomer, ending in ((owner(18, seed=2), []), (stranger(18), ["wearer_changed"])):
        with staged(band, [signals.template(4)], require_confirm=True) as scene:
            scene.feed(owner(15))
            assert scene.confirm()
            scene.feed(signals.jolt(), newcomer)
        assert [change.reason for change in scene.changes[1:3]] == ["confirmed", *ending]


def test_a_shorter_interruption_does_not_lock(band):
    counts = owner(30)
    counts[1200:1220], counts[1700:1740], counts[2200:2290] = 600, signals.FULL_SCALE, lost(0.9)
    play(band, counts).expect(CONTACT, MATCH)


def test_without_a_template_nobody_is_verified(band):
    with staged(band, []) as scene:
        scene.feed(owner(10))
        assert not scene.confirm()
    scene.expect((0.26, "locked", "no_template"))


@pytest.mark.parametrize(
    ("person", "permille", "templates"),
    [(2, 20, 1), (5, 20, 1), (5, 200, 1), (15, 1, 1), (15, 20, 1), (23, 40, 1), (23, 40, 4)],
)
def test_an_attempt_ends_at_the_first_beat_that_the_threshold_allows(
    band, model, person, permille, templates
):
    """These people are near the owner's threshold, which several templates share."""
    blobs = [signals.template()] * templates
    scene = play(band, signals.person(person, 23), blobs=blobs, false_accept_permille=permille)
    beats, verdict = first_attempt(scene)
    assert 8 <= len(beats) <= 20
    scorer = Scorer(model, blobs[0])
    *undecided, last = (
        scorer.score(np.mean([beat.point for beat in beats[:count]], axis=0))
        - scorer.threshold(permille // templates)
        for count in range(8, len(beats) + 1)
    )
    rounding = 0.05
    assert all(-1.5 - rounding < margin < rounding for margin in undecided)
    if verdict.state == "verified":
        assert last > -rounding
    else:
        assert verdict.reason == "no_match"
        assert last < (rounding if len(beats) == 20 else -1.5 + rounding)


def test_five_failures_bring_a_wait_of_30_s_that_removal_keeps_and_the_next_makes_60(band):
    with staged(band) as scene:
        scene.feed(stranger(58))
        found = scene.changes[1:]
        assert [change.reason for change in found] == (
            ["no_match", "retry"] * 4 + ["no_match", "too_many_attempts"]
        )
        pauses = [retry.t - lock.t for lock, retry in zip(found[:8:2], found[1::2], strict=False)]
        assert pauses == pytest.approx([5] * 4, abs=0.02)
        free_at, status = found[-1].t + 30, band.status()
        assert (status.failures, status.wait_s) == (5, pytest.approx(free_at - 58, abs=0.02))
        scene.feed(dark(1), owner(10), lost(free_at - 70), stranger(11))
        assert (band.status().failures, round(band.status().wait_s / 10)) == (6, 6)
        scene.expect(
            (58.26, "off_wrist", "removed"),
            (59.26, "locked", "too_many_attempts"),
            (70, "off_wrist", "gap"),
            (free_at - 0.74, "locked", "too_many_attempts"),
            (free_at, "verifying", "retry"),
            ((free_at + 5, free_at + 10), "locked", "no_match"),
            ((free_at + 5, free_at + 10), "locked", "too_many_attempts"),
            after=11,
        )
        left_s = scene.changes[-1].t + 60 - (free_at + 10)
        assert band.status().wait_s == pytest.approx(left_s, abs=0.03)
        assert scene.confirm()
        scene.feed(stranger(6, seed=2))
        status = band.status()
        assert (status.state, status.failures, status.wait_s) == ("verified", 0, 0)


def test_an_attempt_is_charged_at_its_first_miss_and_a_match_clears_the_count(band):
    for person in range(5, 20):
        with staged(band) as scene:
            scene.feed(signals.person(person, 12))
            if len(scene.changes) == 1 and len(scene.good) >= 8:
                scene.feed(dark(1))
                assert band.status().failures == 1
                scene.feed(owner(10))
                assert (band.status().state, band.status().failures) == ("verified", 0)
                return
    pytest.fail("no attempt goes on past its eighth beat")


def test_a_swap_without_a_gap_is_noticed_and_sooner_the_more_vigilant(band):
    noticed = []
    for vigilance, within_s in (("strict", 27), ("normal", 30), ("relaxed", 35)):
        scene = play(band, owner(25), stranger(within_s), vigilance=vigilance)
        scene.expect(CONTACT, MATCH, ((27, 25 + within_s), "locked", "wearer_changed"), more=True)
        assert "verified" not in [change.state for change in scene.changes[2:]]
        noticed.append(scene.changes[2].t)
    assert noticed[0] < noticed[1] < noticed[2]


def test_the_owners_pulse_renews_the_hold_and_is_not_taken_for_a_swap(band):
    play(band, owner(90), hold_s=5, vigilance="strict").expect(CONTACT, MATCH)


@pytest.mark.quick
def test_on_a_desk_it_locks_after_20_s(band):
    scene = play(band, owner(10), table(30))
    scene.expect(CONTACT, MATCH, ((29, 33), "locked", "no_pulse"), more=True)


def test_a_beat_that_repeats_itself_locks_it(band):
    scene = play(band, owner(15), signals.one_beat_repeated(45))
    scene.expect(CONTACT, MATCH, ((37, 60), "locked", "too_regular"), more=True)


def test_movement_without_a_pulse_locks_it_when_the_hold_ends(band):
    scene = play(band, owner(10), movement(34), hold_s=30)
    scene.expect(CONTACT, MATCH, ((38, 44), "locked", "no_evidence"), more=True)
    assert scene.changes[2].pulse_age_s == pytest.approx(30, abs=0.1)


@pytest.mark.parametrize("hint", ["dark", "level"])
def test_after_a_hint_of_removal_the_hold_is_2_minutes(band, hint):
    moving = movement(124) * (1.3 if hint == "level" else 1)
    scene = play(band, owner(15), dark(0.1 if hint == "dark" else 0), moving)
    scene.expect(CONTACT, MATCH, ((134, 138), "locked", "no_evidence"))


def test_a_hint_is_forgotten_once_the_pulse_is_seen_and_a_change_of_led_is_none(band):
    seen_again = signals.joined(owner(12), dark(0.1), owner(6, seed=2))
    play(band, seen_again, lost(0.05), movement(124) * 1.3).expect(CONTACT, MATCH)


def test_a_swap_under_cover_of_movement_is_noticed(band):
    scene = play(band, owner(15), movement(10), stranger(40))
    scene.expect(CONTACT, MATCH, ((27, 65), "locked", "wearer_changed"), more=True)


@pytest.mark.quick
def test_a_confirmation_verifies_whoever_is_there_in_the_slot_that_it_names(band):
    with staged(band, [signals.template(3), signals.template()], require_confirm=True) as scene:
        assert not scene.confirm(1)
        counts = stranger(30)
        scene.feed(counts[:1000])
        assert not scene.confirm(2)
        assert scene.confirm(1)
        scene.feed(counts[1000:])
        assert band.status().verified_by == "confirmed"
        scene.feed(dark(1), owner(12))
    scene.expect(
        (0.26, "locked", "needs_confirm"),
        (10, "verified", "confirmed"),
        (30.26, "off_wrist", "removed"),
        (31.26, "locked", "needs_confirm"),
    )
    assert scene.changes[1].slot == 1


def test_a_confirmed_wearer_is_followed_too(band):
    with staged(band, require_confirm=True) as scene:
        scene.feed(owner(1))
        assert scene.confirm()
        scene.feed(owner(25)[100:], stranger(30))
    scene.expect(
        (1, "verifying", "awaiting_pulse"),
        ((2, 8), "verified", "confirmed"),
        ((27, 55), "locked", "wearer_changed"),
        after=1,
        more=True,
    )


@pytest.mark.parametrize("before", ["nothing", "a pulse"])
def test_a_confirmation_without_a_pulse_in_the_last_4_s_lapses_after_30(band, before):
    with staged(band, require_confirm=True) as scene:
        scene.feed(table(8) if before == "nothing" else owner(8), table(5.5))
        assert scene.confirm()
        scene.feed(table(31), owner(8))
    scene.expect(
        (13.5, "verifying", "awaiting_pulse"),
        (43.5, "locked", "lapsed"),
        (48.5, "locked", "needs_confirm"),
        after=1,
    )


def test_a_waiting_confirmation_does_not_outlast_a_removal(band):
    with staged(band, require_confirm=True) as scene:
        scene.feed(table(1))
        assert scene.confirm()
        scene.feed(dark(1), stranger(10))
    scene.expect((1.26, "off_wrist", "removed"), (2.26, "locked", "needs_confirm"), after=2)


@pytest.mark.parametrize("newcomer", ["owner", "stranger"])
def test_a_clear_pulse_after_a_faint_one_must_match_the_template(band, newcomer):
    faint = signals.faint(25)
    with staged(band, require_confirm=True) as scene:
        scene.feed(faint[:100])
        assert scene.confirm()
        scene.feed(faint[100:], getattr(signals, newcomer)(16))
    refusal = [((29, 41), "locked", "wearer_changed")] * (newcomer == "stranger")
    scene.expect(((1, 25), "verified", "confirmed"), *refusal, after=2, more=bool(refusal))


@pytest.mark.quick
def test_the_gauges_give_an_attempts_scores_and_each_slots_threshold(band, model):
    blobs = [signals.template(3), signals.template()]
    scorers = [Scorer(model, blob) for blob in blobs]
    with staged(band, blobs, false_accept_permille=7) as scene:
        scene.feed(lost(200), stranger(5))
        gauges = read_gauges(band.link.call(18))
        mean = np.mean([beat.point for beat in scene.good], axis=0)
        assert (gauges.t, gauges.cusum, gauges.beats) == (205, None, len(scene.good))
        assert gauges.scores[:2] == pytest.approx([each.score(mean) for each in scorers], abs=0.05)
        assert gauges.thresholds.tolist() == [each.threshold(3) for each in scorers] + [-128] * 6
        scene.feed(dark(1))
        assert read_gauges(band.link.call(18)).beats == 0
    assert scene.changes[0].t == 200.26
    assert 201 < scene.good[0].t < 204


@pytest.mark.quick
def test_a_template_that_is_replaced_ends_its_verdict_attempt_or_confirmation(band):
    anybody, counts = signals.anybodys_template(), owner(30)
    with staged(band, [signals.nobodys_template(), anybody]) as scene:
        scene.feed(counts[:500])
        scene.replace_template(anybody, 1)
        scene.feed(counts[500:1400])
        scene.replace_template(signals.nobodys_template(), 0)
        scene.replace_template(signals.nobodys_template(), 1)
        scene.feed(counts[1400:2400], table(5))
        assert scene.confirm(1)
        assert band.status().confirming
        scene.replace_template(anybody, 0)
        assert band.status().confirming
        scene.replace_template(anybody, 1)
        assert not band.status().confirming
    scene.expect(
        (5, "verifying", "retry"),
        ((10, 13), "verified", "match"),
        (14, "verifying", "retry"),
        ((19, 22), "locked", "no_match"),
        ((24, 27), "verifying", "retry"),
        (29, "verifying", "awaiting_pulse"),
        (29, "verifying", "retry"),
        after=1,
    )


def test_a_waiting_confirmation_lapses_at_a_lift_and_leaves_a_verified_wearer_so(band):
    with staged(band, [signals.template()] * 2, require_confirm=True) as scene:
        scene.feed(table(2))
        assert scene.confirm()
        scene.feed(dark(0.06), table(1), owner(8))
        assert scene.confirm()
        scene.feed(table(6))
        assert scene.confirm()
        assert (band.status().state, band.status().confirming) == ("verified", True)
        assert scene.confirm(1)
    scene.expect(
        (2, "verifying", "awaiting_pulse"),
        ((2, 2.6), "locked", "lapsed"),
        ((7, 7.6), "locked", "needs_confirm"),
        (11.06, "verified", "confirmed"),
        (17.06, "verifying", "awaiting_pulse"),
        after=1,
    )


def test_a_break_after_the_first_miss_fails_the_attempt(band, model):
    """The handicap puts the threshold a little above the owner's score."""
    counts, scorer = owner(9), Scorer(model, signals.template(3))
    mean = np.mean([beat.point for beat in play(band, counts).good], axis=0)
    handicap = scorer.score(mean) + 0.7 - model.thresholds[19]
    blob = with_handicap(signals.template(3), round(256 * handicap))
    play(band, counts, lost(0.2), owner(1), blobs=[blob]).expect(
        CONTACT, ((9, 9.7), "locked", "no_match")
    )
    twenty = play(band, owner(21), blobs=[blob])
    assert len(first_attempt(twenty)[0]) == 20


@pytest.mark.parametrize(("template", "ending"), [(1, []), (3, ["wearer_changed"])])
@pytest.mark.parametrize("between", [lost(0), lost(0.2)], ids=["no_break", "break"])
def test_a_shape_that_shows_over_10_s_after_a_confirmation_must_match(
    band, template, ending, between
):
    uneven = Medley(1)
    uneven.interval = 60
    for _ in range(45):
        uneven.another_shape()
        uneven.uneven(1, 1.6)
    with staged(band, [signals.template(template)], require_confirm=True) as scene:
        scene.feed(table(1))
        assert scene.confirm()
        scene.feed(uneven.counts(), between, owner(12))
    assert [change.reason for change in scene.changes[2:]] == ["confirmed", *ending]
