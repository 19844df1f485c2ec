"""What is measured is what the firmware does."""

import dataclasses

import numpy as np
import pytest

from pulselock.lab.evaluation import joins, protocols, trials, verification, wearer_change
from pulselock.lab.evaluation.folds import Fold
from pulselock.lab.evaluation.options import Options
from pulselock.lab.evaluation.played_sessions import survey
from pulselock.recordings.datasets import find_sessions
from pulselock.signal_path import runner
from pulselock.signal_path.conditioning import LOST
from pulselock.signal_path.events import Beat, StateChange
from pulselock.signal_path.runner.population_model import model_in_use
from pulselock.signal_path.runner.scores import scores_of


@pytest.fixture(scope="module")
def enrolled(tmp_path_factory, make_set):
    folder = make_set(tmp_path_factory.mktemp("set"), ["ada", "bo"], seconds=220)
    sessions = [survey(s, folder / s.person, {}) for s in find_sessions(folder)]
    fold = Fold(frozenset(["ada", "bo"]), model_in_use())
    return protocols.enrol("", protocols.same_session(sessions), [fold])


def as_the_runner_has_it(counts, template, **options):
    events = runner.run(counts, [template.blob], **options)
    return [event for event in events if isinstance(event, StateChange)]


@pytest.mark.parametrize("confirmed", [False, True])
def test_trials_in_one_process_match_separate_runs(enrolled, confirmed):
    own, other = (template.case.probes[0].counts() for template in enrolled)
    broken = own.copy()
    broken[3000:3300] = LOST
    signals = [other, own, broken, own[:0], joins.seamless(own, other)]
    batch = [trials.Trial(enrolled[0], "", signal.copy) for signal in signals]
    options = {"confirmed": confirmed, "false_accept_permille": 50}
    expected = [as_the_runner_has_it(signal, enrolled[0], **options) for signal in signals]
    assert trials.play("", batch, trials.Settings(50, confirmed=confirmed)) == expected
    assert {"verified", "locked"} <= {change.state for changes in expected for change in changes}


def test_trials_are_the_same_without_micropython(enrolled, monkeypatch):
    counts = enrolled[0].case.probes[0].counts()[:1500]
    expected = as_the_runner_has_it(counts, enrolled[0])
    monkeypatch.setenv("PULSELOCK_RUNNER", "cpython")
    trial = trials.Trial(enrolled[0], "", counts.copy)
    assert trials.play("", [trial], trials.Settings(20)) == [expected]


def test_a_probe_is_the_mean_of_eight_usable_beats_from_second_70(enrolled):
    ada, _ = verification.score("", enrolled, verification.Band(20))
    events = runner.run(enrolled[0].case.probes[0].session.counts(), [t.blob for t in enrolled])
    beats = [e.point for e in events if isinstance(e, Beat) and e.usable and e.t >= 70]
    assert (len(ada.genuine), ada.owners) == (len(beats) // 8, ("bo",))
    mean = np.mean(beats[8:16], axis=0, keepdims=True)
    expected = scores_of(mean, [t.blob for t in enrolled], model_in_use())
    assert [ada.genuine[1], ada.impostor[1, 0]] == expected[0].tolist()


def test_a_point_scores_as_its_beat_did(enrolled):
    blobs = [template.blob for template in enrolled]
    events = runner.run(enrolled[0].case.probes[0].counts()[:2000], blobs)
    beats = [event for event in events if isinstance(event, Beat) and event.usable]
    scores = scores_of(np.array([beat.point for beat in beats]), blobs, model_in_use())
    assert len(beats) > 15 and scores.tolist() == [list(beat.scores) for beat in beats]


def test_more_templates_than_the_band_has_slots(enrolled):
    ada, bo = enrolled
    score = verification.Band(20).scorer(ada.fold, [bo] * 256 + [ada])
    scores = score(dataclasses.replace(ada.case.probes[0], end=90), 1)
    assert scores.shape[1] == 257 and (scores.argmax(axis=1) == 256).all()


def test_a_long_recording_is_thinned_to_a_bounded_number_of_probes(enrolled, monkeypatch):
    whole, _ = verification.score("", enrolled, verification.Band(20))
    monkeypatch.setattr(verification, "_MOST_PROBES", 5)
    thinned, _ = verification.score("", enrolled, verification.Band(20))
    assert 2 <= len(thinned.genuine) <= 5 < len(whole.genuine)
    assert set(thinned.genuine) < set(whole.genuine)


def test_a_join_gives_nothing_away_by_level_or_height():
    wave = np.sin(np.arange(3000) * 2 * np.pi / 100)
    first, second = (100_000 + 400 * wave).astype(np.int32), (50_000 + 3000 * wave).astype(np.int32)
    second[-5:] = LOST
    joined = joins.seamless(first, second)
    assert np.abs(joined[3000:-5] - first[:-5]).max() <= 2
    assert (joined[-5:] == LOST).all()


def test_a_hand_over_is_a_few_seconds_of_strong_movement_and_then_the_newcomer_as_they_are():
    wave = np.sin(np.arange(3000) * 2 * np.pi / 100)
    for level in range(100_000, 100_020):
        first, second = ((level + height * wave).astype(np.int32) for height in (400, 500))
        after = joins.hand_over(first, second)[3000:]
        assert 140 <= np.flatnonzero(after != second)[-1] <= 500
        assert 3 < np.ptp(after) / 800 < 13.5
        assert 0.9 <= joins.control(first, second)[-2000:].mean() / level <= 1.1


def test_a_swap_is_noticed_and_the_join_alone_is_not(enrolled):
    found = wearer_change.measure("", enrolled, Options())
    assert (found.swaps, found.locked_within_30_s.value) == (2, 1)
    assert (found.control_within_30_s.value, found.false_locks) == (0, {})


def test_any_way_out_of_verified_is_a_false_lock(enrolled, save, tmp_path):
    counts = enrolled[0].case.probes[0].session.counts().astype(float)
    counts[10_000:10_500] = np.nan
    save(tmp_path / "ada" / "rest.npz", counts)
    sessions = [survey(session, tmp_path / "take", {}) for session in find_sessions(tmp_path)]
    alone = protocols.enrol("", protocols.same_session(sessions), [enrolled[0].fold])
    found = wearer_change.measure("", alone, Options())
    assert found.false_locks == {"gap": 1}
    hours_verified = found.hours_worn * found.verified_share.value
    assert found.false_locks_an_hour.value == pytest.approx(1 / hours_verified)
    assert found.verified_share.value < 1 - 4 / 150
