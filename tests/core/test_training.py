import json

import numpy as np
import pytest

from pulselock.cli import main
from pulselock.firmware_files import shipped_model
from pulselock.synthetic import synthesize
from pulselock.training.calibration import conformal_quantiles
from pulselock_models import population


def words(model, start, end):
    return np.frombuffer(model[start:end], "<u2").astype(int)


def test_train_reproduces_the_shipped_model(data, tmp_path, capsys):
    sets = [str(data / name) for name in ("e4_wrist", "bidmc", "aist_wrist")]
    assert main(["train", *sets, "--out", str(tmp_path / "model"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["people"] == 81
    trained, shipped = (tmp_path / "model").read_bytes(), shipped_model()
    # Another machine's linear algebra may round a last bit the other way.
    weights = [
        words(model, population.PROJECTION_AT, population.THRESHOLDS_AT).reshape(20, -1)[:, :-2]
        for model in (trained, shipped)
    ]
    assert np.abs(weights[0] - weights[1]).max() <= 1
    assert population.threshold(trained, 20) == pytest.approx(
        population.threshold(shipped, 20), abs=16
    )


def test_too_few_people_are_refused_with_the_remedy(tmp_path, capsys):
    for person in (1, 2):
        (tmp_path / str(person)).mkdir()
        np.savez(tmp_path / str(person) / "a", ppg=synthesize(person, 90).samples, fs=100)
    assert main(["train", str(tmp_path), "--out", str(tmp_path / "model")]) == 3
    assert "at least 6 people" in capsys.readouterr().err
    assert not (tmp_path / "model").exists()


def test_a_conformal_threshold_is_passed_no_more_often_than_promised():
    assert conformal_quantiles(np.arange(1.0, 1000))[[0, 19, 199]].tolist() == [999, 980, 800]
