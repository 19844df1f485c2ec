"""Nobody is scored by a model that learned from them, nor tested on what enrolled them."""

import functools
import itertools
import shutil
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from pulselock.errors import PulselockError
from pulselock.lab.evaluation import folds, protocols
from pulselock.lab.evaluation.played_sessions import PlayedSession
from pulselock.lab.training.corpus import Example
from pulselock.lab.training.model import learned_from
from pulselock.recordings import fingerprints, read_recording
from pulselock.recordings.datasets import Session, find_sessions
from pulselock.recordings.fingerprints import fingerprint
from pulselock.recordings.provenance import Provenance
from pulselock.signal_path.runner.population_model import model_in_use


@functools.cache
def shipped_training():
    return learned_from(model_in_use())


def fingerprints_of(data, *sets):
    return [fingerprint(s.read().samples) for name in sets for s in find_sessions(data / name)]


def test_the_shipped_list_is_that_of_the_training_sets(data):
    found = fingerprints_of(data, "bidmc", "aist_wrist", "e4_wrist")
    assert frozenset().union(*found) == shipped_training()
    assert sum(map(len, found)) == len(shipped_training()), "two recordings share a hash"


def test_other_sets_are_not_taken_for_them(data):
    found = fingerprints_of(data, "capnobase", "max30102", "troika", "poor_wrist")
    assert all(each.isdisjoint(shipped_training()) for each in found)


def test_a_training_recording_is_known_as_downloaded_cut_and_rescaled(data):
    assert fingerprint(read_recording(data / "formats/bidmc01.hea").samples) & shipped_training()
    for name in ("bidmc", "aist_wrist", "e4_wrist"):
        for session in find_sessions(data / name)[::6]:
            whole = session.read()
            part = whole.samples[round(101.3 * whole.rate) : round(221.3 * whole.rate)]
            assert fingerprint(7 - 1000 * part) & shipped_training(), session.path


def test_a_signal_too_smooth_for_the_usual_hashes_is_still_known_by_a_copy():
    tone = np.sin(np.arange(9000) / 13)
    assert fingerprint(tone) & fingerprint(tone.copy())
    assert not fingerprint(tone) & fingerprint(np.sin(np.arange(9000) / 14))


def test_the_list_has_a_fixed_format():
    golden = b"PLFP\1\0\0\0" + b"\1\0\0\0\0\0" + b"\0\0\0\0\0\1"
    assert fingerprints.pack(frozenset([1 << 40, 1])) == golden
    assert fingerprints.unpack(golden) == {1, 1 << 40}
    with pytest.raises(PulselockError, match="another release"):
        fingerprints.unpack(b"PLFP\2\0\0\0")


def played(person, hashes=(), session="rest", seconds=300):
    return PlayedSession(
        Session(person, session, Path()), seconds, 100, {}, frozenset(hashes), Path()
    )


@pytest.fixture
def quick_training(monkeypatch):
    def gather(_label, sources, _for_scratch):
        return [Example(s.data_set, s.person, 0, np.empty(0), np.empty(0)) for s in sources]

    monkeypatch.setattr(folds, "gather", gather)
    monkeypatch.setattr(folds.training, "train", lambda *_: SimpleNamespace(pack=lambda: b"new"))


def test_unseen_people_get_the_shipped_model(quick_training):
    (fold,) = folds.Library({}, {}).folds("mine", [played("ada", [1]), played("bo", [2])], False)
    assert (fold.model, fold.people) == (model_in_use(), {"ada", "bo"})


def test_every_two_people_meet_under_a_model_that_knows_neither(quick_training):
    seen = [played(f"p{i}", [known]) for i, known in enumerate(sorted(shipped_training())[:13])]
    others = [played(f"q{i}", [i]) for i in range(6)]
    alias = [played("alias", seen[0].fingerprint), played("alias", [99], "another day")]
    made = folds.Library({"other": others + alias}, {}).folds("set", seen, False)
    for fold in made:
        taught = {example.person for example in fold.examples}
        assert fold.model == b"new"
        assert taught & {t.person for t in seen} == {t.person for t in seen} - fold.people
        assert ("alias" in taught) == ("p0" not in fold.people)
    for a, b in itertools.combinations(seen, 2):
        assert any({a.person, b.person} <= fold.people for fold in made)


def test_a_few_training_people_under_other_names_are_not_scored_by_the_shipped_model(
    data, tmp_path, evaluate
):
    for name, session in zip(("ada", "bo"), find_sessions(data / "bidmc"), strict=False):
        (tmp_path / name).mkdir()
        shutil.copy(session.path, tmp_path / name / "mine.npz")
    (result,) = evaluate(tmp_path, "--measure", "verification")
    assert result["model"] != "shipped"
    assert any("synthetic" in note and "--train" in note for note in result["notes"])
    assert result["verification"]["same-session"]["matchers"]["band"]["eer"]["value"] < 0.3


def seconds_of(spans):
    return [(span.session.source.name, span.start, span.end) for span in spans]


def test_the_splits_are_in_time():
    sessions = [played("ada", session=name) for name in "abcde"] + [played("bo", seconds=60)]
    *_, long, short = protocols.same_session(sessions)
    assert seconds_of(long.enrolment + long.probes) == [("e", 0, 60), ("e", 70, 300)]
    assert 30 < short.enrolment[0].end < short.probes[0].start < 40

    (cross,) = protocols.cross_session(sessions)
    assert seconds_of(cross.enrolment) == [(name, 0, 60) for name in "abc"]
    assert seconds_of(cross.probes) == [(name, 0, 300) for name in "de"]

    first, _ = protocols.first_80(sessions)
    assert seconds_of(first.enrolment + first.probes) == [("a", 0, 240), ("a", 240, 300)]


def test_another_day_is_told_by_the_date_and_not_by_the_name():
    started = {"a": "2026-03-09T09:00", "b": "2026-03-02T09:00", "c": "2026-03-02T17:00", "d": ""}
    sessions = [
        replace(played("ada", session=name), provenance=Provenance(time))
        for name, time in started.items()
    ]
    (case,) = protocols.cross_day(sessions)
    assert seconds_of(case.enrolment + case.probes) == [("b", 0, 60), ("c", 0, 60), ("a", 0, 300)]
    assert protocols.cross_day(sessions[1:]) == []
