"""tools/import_data_set.py gives back the sessions that the manual's figures come from."""

import re
import runpy

import numpy as np
import pytest

from pulselock.recordings.datasets import find_sessions
from recordings import publishers
from support.paths import ROOT

TOOL = runpy.run_path(str(ROOT / "tools/import_data_set.py"))
SESSIONS = {
    "aist_wrist": ["A1/week1_session2"],
    "cogwear_galaxy": ["s00/day1_stroop", "s11/day1_baseline", "s11/day2_survey"],
    "e4_wrist": ["f14/stress_a"],
    "galaxyppg": ["s02/protocol"],
    "max30102": ["s21/2pointer"],
    "mefar": ["s09/1_evening", "s09/2_morning"],
    "poor_wrist": ["s1/sit00", "s2/lay06"],
    "stress_predict": ["s01/stress"],
    "troika": ["s04/type01", "s04/type02"],
}


@pytest.fixture
def run(tmp_path, capsys):
    def run(name, *flags, download=tmp_path / "download"):
        code = TOOL["main"]([name, str(download), str(tmp_path / "data"), *flags])
        return (code, *capsys.readouterr())

    return run


@pytest.mark.parametrize("name", SESSIONS)
def test_a_publishers_layout_comes_back_as_the_same_sessions(name, data, tmp_path, run):
    for session in SESSIONS[name]:
        arrays = dict(np.load(data / name / f"{session}.npz"))
        getattr(publishers, name)(tmp_path / "download", *session.split("/"), arrays)
    code, _, warning = run(name)
    assert (code, warning) == (0, "")
    imported = find_sessions(tmp_path / "data" / name)
    assert [f"{s.person}/{s.name}" for s in imported] == SESSIONS[name]
    for session in imported:
        got, expected = (
            np.load(session.path),
            np.load(data / name / session.person / session.path.name),
        )
        # AIST's windows are interpolated twice on the way.
        tolerance = 0.05 * expected["ppg"].std() if name == "aist_wrist" else 0
        np.testing.assert_allclose(got["ppg"], expected["ppg"], atol=tolerance)
        assert got["fs"] == pytest.approx(expected["fs"], rel=1e-5)
        if name in ("aist_wrist", "poor_wrist", "troika"):
            np.testing.assert_allclose([got["hr"], got["hr_t"]], [expected["hr"], expected["hr_t"]])


def test_capnobase_keeps_its_labels(data, tmp_path, run):
    assert run("capnobase", download=data / "formats")[0] == 0
    got, expected = (np.load(root / "capnobase/0009/s1.npz") for root in (tmp_path / "data", data))
    for key in ("ppg", "fs", "peaks", "artifacts", "hr", "hr_t"):
        np.testing.assert_allclose(got[key], expected[key], rtol=1e-6)


@pytest.mark.parametrize("name", TOOL["DATA_SETS"])
def test_every_session_of_the_figures_is_chosen(name, data):
    chosen = TOOL["DATA_SETS"][name]
    names = [f"{s.person}/{s.name}" for s in find_sessions(data / name)]
    assert len(names) == chosen.count and all(re.match(chosen.used, each) for each in names)


def test_unused_people_come_only_when_asked_for(tmp_path, run):
    for person in ("s01", "s02"):
        publishers.stress_predict(tmp_path / "download", person, "", {"ppg": np.sin(range(640))})
    assert "wrote 1 " in run("stress_predict")[1]
    assert "wrote 2 " in run("stress_predict", "--everyone")[1]


def test_a_training_set_that_evaluate_would_not_recognise_draws_a_warning(tmp_path, run):
    publishers.e4_wrist(tmp_path / "download", "S01", "stress", {"ppg": np.sin(range(640))})
    assert "evaluate with --model" in run("e4_wrist")[2]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "does not hold galaxyppg"),
        ("", "not laid out as published"),
        ("time,green\n0,1\n40,2\n", "'timestamp' is not in"),
        ("timestamp,ppg\n0,1\n0.04,2\n0.08,3\n", "about 25 Hz"),
    ],
)
def test_another_layout_is_refused_in_a_line(content, cause, tmp_path, run):
    if content is not None:
        path = tmp_path / "download/P02/GalaxyWatch/PPG.csv"
        path.parent.mkdir(parents=True)
        path.write_text(content)
    code, _, error = run("galaxyppg")
    assert code == 2 and cause in error and error.count("\n") == 1
