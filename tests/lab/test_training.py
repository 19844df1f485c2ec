import json

import numpy as np
import pytest

from pulselock.cli import main
from pulselock.enrolment import gaussians, handicaps
from pulselock.lab.training import scenes
from pulselock.lab.training.calibration import conformal_quantiles, fit_handicaps
from pulselock.lab.training.fitting import RIDGES
from pulselock.lab.training.following import fit_following
from pulselock.lab.training.model import unpack
from pulselock.signal_path.feature_layout import columns
from pulselock.signal_path.runner.population_model import model_in_use
from pulselock_models import following
from pulselock_models.scales import WEIGHT_Q


def test_train_reproduces_the_shipped_model(data, tmp_path, capsys):
    sets = [str(data / name) for name in ("e4_wrist", "bidmc", "aist_wrist")]
    assert main(["train", *sets, "--out", str(tmp_path / "model"), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["people"] == 81
    assert {row["model"] for row in result["held_out"]} == {"scratch"}, "it knows these people"
    trained, shipped = unpack(model_in_use(tmp_path / "model")), unpack(model_in_use())
    assert trained.learned_from == shipped.learned_from
    # Another machine's linear algebra may round a last bit the other way.
    assert trained.projection == pytest.approx(shipped.projection, abs=2**-WEIGHT_Q)
    assert trained.thresholds[19] == pytest.approx(shipped.thresholds[19], abs=1 / 16)
    ours, theirs = ([*m.handicaps.weights, m.handicaps.length_weight] for m in (trained, shipped))
    assert ours == pytest.approx(theirs, abs=0.03)
    distances = [following.BEAT_TO_MEAN, following.MEAN_TO_MEMORY, following.MEAN_TO_COHORT]
    assert trained.evidence[:, distances] == pytest.approx(shipped.evidence[:, distances], abs=0.1)
    assert trained.limits == pytest.approx(shipped.limits, rel=0.1)


def test_a_model_is_unpacked_without_loss():
    assert unpack(model_in_use()).pack() == model_in_use()


def test_every_family_of_features_has_weight():
    weights = unpack(model_in_use()).projection
    assert all(weights[:, columns(family)].any() for family in RIDGES)


def test_a_template_that_is_easier_to_pass_for_has_a_higher_threshold():
    shipped = handicaps.handicaps_of(model_in_use())
    noise = np.random.default_rng(0).normal(0, 0.6, (80, 20)) + shipped.crowd[:, :20].mean(axis=0)
    common, rare = (gaussians.fit([noise + away]) for away in (0, 2))
    steady, broken = np.arange(80.0), np.cumsum(np.tile([1, 1, 1, 5], 20))
    usual = shipped.of(rare, [steady])
    assert shipped.of(common, [steady]) > usual + 1
    assert shipped.of(rare, [broken]) > usual + 0.2
    assert shipped.of(rare, [steady] * 4) > usual + 0.1
    assert shipped.of(rare, [np.arange(320.0)]) > usual + 0.4


@pytest.mark.parametrize(
    ("times", "doublings"),
    [
        ([np.arange(0, 60, 0.7)], 0),
        ([np.arange(60.0)] * 5, 0),
        ([np.r_[0:30, 150:180]], 0),
        ([np.arange(241.0)], 2),
        ([np.arange(3600.0)], 3),
        ([np.zeros(1)], 0),
    ],
)
def test_only_more_than_a_minute_of_usable_pulse_a_wearing_is_a_long_enrolment(times, doublings):
    assert handicaps.doublings(times) == doublings


@pytest.mark.parametrize("seed", range(3))
def test_each_kind_of_template_gets_the_same_share_of_strangers(seed):
    chance = np.random.default_rng(seed)
    found = np.c_[chance.normal(0, 2, 40_000), chance.uniform(0, 2, (40_000, 3))]
    risks = np.c_[np.maximum(found[:, 0], -1), found[:, 1:]]
    scores = risks @ chance.uniform(0.2, 0.8, 4) + chance.normal(0, 0.5, len(found))
    fitted = fit_handicaps(np.empty(0), found, scores, np.zeros(len(found), int))
    left = scores - fitted.weigh(found)
    passed = left > np.quantile(left, 0.98)
    for risk in found.T:
        for third in np.array_split(np.argsort(risk), 3):
            assert passed[third].mean() == pytest.approx(0.02, abs=0.005)


def test_the_follower_is_fitted_to_the_term_that_tells_a_change():
    chance = np.random.default_rng(0)

    def scene(kind, beats):
        terms = chance.normal(10, 1, (beats, following.TERMS)) * (np.arange(following.TERMS) < 7)
        terms[:, following.MEAN_TO_MEMORY] += 3 * (kind == scenes.HAND_OVER)
        terms[:, following.CONSTANT] = following.CONSTANT_VALUE
        rows = np.full(beats, following.AFTER_BREAK)
        return scenes.Scene(kind, scenes.RESTLESS, beats / 3600, rows, terms, np.full(beats, 100.0))

    owners = [scene(scenes.OWNER, 2000) for _ in range(5)]
    weights, limits = fit_following(owners + [scene(scenes.HAND_OVER, 25) for _ in range(50)])
    row = weights[following.AFTER_BREAK]
    assert np.abs(row[:7]).argmax() == following.MEAN_TO_MEMORY
    assert limits[0] > limits[1] > limits[2] > 0
    assert np.median(scene(scenes.OWNER, 200).terms @ row) < 0
    assert np.median(scene(scenes.HAND_OVER, 200).terms @ row) * 2500 > limits[1]


def test_a_conformal_threshold_is_passed_no_more_often_than_promised():
    assert conformal_quantiles(np.arange(1.0, 1000))[[0, 19, 199]].tolist() == [999, 980, 800]
