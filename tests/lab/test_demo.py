import json

import numpy as np
import pytest

from pulselock import simulator
from pulselock.cli import main
from pulselock.common import simulation
from pulselock.signal_path.synthetic import OWNER, synthesize
from support.skips import need_simulator

STORY = [
    ("owner", "verified", "match"),
    ("stranger", "locked", "no_match"),
    ("owner again", "verified", "match"),
    ("swap", "locked", "wearer_changed"),
]


@pytest.fixture
def no_simulator(monkeypatch):
    monkeypatch.setattr(simulator, "is_available", lambda: False)


def story(result):
    return [(scene["name"], scene["state"], scene["reason"]) for scene in result["scenes"]]


def save(path, seconds, seed=0):
    np.savez(path, ppg=synthesize(OWNER, seconds, seed=seed).samples, fs=100)
    return str(path)


def test_the_story_on_the_simulated_band_touches_no_user_data(capsys, private_home):
    need_simulator()
    assert main(["demo", "--json"]) == 0
    printed = capsys.readouterr()
    result = json.loads(printed.out)
    assert (story(result), result["simulated_band"], result["synthetic"]) == (STORY, True, True)
    assert "synthetic" in printed.err
    assert list(private_home.iterdir()) == []


@pytest.mark.parametrize(("possible", "why"), [(True, "'sim' extra"), (False, "only for Linux")])
def test_the_engine_alone_tells_the_same_story(
    capsys, monkeypatch, no_simulator, private_home, possible, why
):
    monkeypatch.setattr(simulation, "is_possible", lambda: possible)
    assert main(["demo", "--json"]) == 0
    printed = capsys.readouterr()
    result = json.loads(printed.out)
    assert why in printed.err and ("extra" in printed.err) is possible
    assert (story(result), result["simulated_band"]) == (STORY, False)
    assert list(private_home.iterdir()) == []


def test_it_plays_real_recordings(capsys, data):
    owner, other = (next(person.glob("*.npz")) for person in sorted(data.glob("capnobase/*/"))[:2])
    code = main(["demo", "--owner", str(owner), "--other", str(other), "--json"])
    result = json.loads(capsys.readouterr().out)
    assert story(result)[:2] == STORY[:2]
    assert (result["synthetic"], result["as_expected"]) == (False, code == 0)


def test_a_story_that_goes_wrong_says_so(tmp_path, capsys, no_simulator):
    owner, twin = save(tmp_path / "owner.npz", 120), save(tmp_path / "twin.npz", 40, seed=1)
    assert main(["demo", "--owner", owner, "--other", twin]) == 1
    assert "(match), which is not what should happen" in capsys.readouterr().out


def test_short_or_missing_recordings_are_refused(tmp_path, capsys):
    short = save(tmp_path / "short.npz", 20)
    assert main(["demo", "--owner", short]) == 2
    assert main(["demo", "--owner", short, "--other", short]) == 3
    assert "lasts 20 s" in capsys.readouterr().err
