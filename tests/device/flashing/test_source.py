"""Flashing an edited checkout, and noticing that its features have changed."""

import json
import os
import shutil

import numpy as np
import pytest

import pulselock
from pulselock.device import Band
from pulselock.device.flashing import build_firmware, procedure
from pulselock.enrolment import template_file
from pulselock.lab.training.model import blank_model
from pulselock.signal_path import firmware_files, runner
from pulselock.signal_path.runner import population_model
from pulselock.signal_path.runner.checking import CheckedFirmware
from pulselock.signal_path.runner.population_model import fingerprint, marked, model_in_use
from pulselock.signal_path.runner.viper import Firmware
from pulselock.signal_path.synthetic import OWNER, synthesize
from pulselock.simulator import FASTEST, SimulatedBand
from pulselock_models import population, scales
from support.paths import ROOT
from support.wearers import enrolled

BAND = "firmware/pulselock_band/"
SEGMENTER = BAND + "pulse/segmenter.py"
SCALES = "shared_models/pulselock_models/scales.py"
MODEL = "shared_models/pulselock_models/population.bin"
HIGHER_CUT_OFF = [
    (SEGMENTER, "s[_BASELINE] >> 5", "s[_BASELINE] >> 4"),
    (SEGMENTER, "s[_BASELINE] = x << 11", "s[_BASELINE] = x << 10"),
]
NEXT_VERSION = (SCALES, "FEATURE_VERSION = ", "FEATURE_VERSION = 1 + ")


@pytest.fixture
def edited(tmp_path):
    """Makes a checkout with these changes: a file, a text in it, and what to put instead."""

    def make(*edits):
        root = tmp_path / "my checkout"
        for name in ("firmware", "shared_models"):
            shutil.copytree(ROOT / name, root / name, ignore=shutil.ignore_patterns("__pycache__"))
        for file, old, new in edits:
            text = (root / file).read_text()
            assert old in text
            (root / file).write_text(text.replace(old, new, 1))
        return root

    return make


def test_the_shipped_model_was_trained_on_the_features_as_they_are():
    assert not population_model.is_outdated(), "the features have changed: train the model again"
    assert marked(model_in_use()) == firmware_files.source().model.read_bytes()


def test_the_fingerprint_depends_on_neither_the_python_nor_the_model():
    assert fingerprint(model_in_use()) == fingerprint(blank_model(), CheckedFirmware())


def test_the_kernels_take_as_many_features_as_there_are():
    for name in ("matcher", "matrices"):
        kernels = Firmware().module(f"pulselock_band.pulse.{name}")
        assert kernels._FEATURES == scales.FEATURE_COUNT
    assert scales.FEATURE_COUNT % 4 == 0


@pytest.mark.parametrize(
    ("file", "old", "new", "noticed"),
    [
        (SEGMENTER, "x = (s[_POLE_3] >> 1) + x", "x = (s[_POLE_3] >> 2) + x + (x >> 1)", True),
        (BAND + "pulse/features.py", "= fourths >> 13", "= fourths >> 12", True),
        (BAND + "pulse/shape.py", "_AVERAGED = const(", "_AVERAGED = const(-1 + ", True),
        (SEGMENTER, "# Why a scan", "# Why ever a scan", False),
        (SEGMENTER, "x = (previous + x) * 4", "x = (x + previous) << 2", False),
        (BAND + "pulse/decision.py", "_SHORT_HOLD = 120", "_SHORT_HOLD = 100", False),
    ],
)
def test_only_a_change_in_the_features_outdates_the_model(edited, capsys, file, old, new, noticed):
    before = population.model_id(model_in_use())
    with firmware_files.using(edited((file, old, new))):
        assert (population.model_id(model_in_use()) != before) == noticed
    assert ("retrain" in capsys.readouterr().err) == noticed


def test_a_model_from_before_the_mark_is_taken_as_it_is(edited):
    root, model = edited(), model_in_use()
    (root / MODEL).write_bytes(model)
    with firmware_files.using(root):
        assert model_in_use() == model


def test_a_changed_filter_rebuilds_the_templates_and_keeps_the_owners_scores(
    edited, cli, monkeypatch
):
    def score():
        events = pulselock.trace(later, pulselock.load_template(template_file.stored_path("ada")))
        return np.median([event.scores[0] for event in events if getattr(event, "scores", None)])

    root, ada, later = edited(*HIGHER_CUT_OFF), enrolled("ada"), synthesize(OWNER, 30, seed=9)
    ada.save(template_file.stored_path("ada"))
    before = score()
    with SimulatedBand(speed=FASTEST) as sim:
        with Band.connect(sim.port) as band:
            band.install(ada)
            band.install(enrolled("bob", seed=101).blob)
        code, out, err = cli("flash", "--port", sim.port, "--source", root / "firmware", "--json")
        result = json.loads(out)
        assert (code, result["source"], result["model_outdated"]) == (0, str(root), True)
        assert result["rebuilt"] == ["ada"] and result["not_rebuilt"][0].startswith("bob: ")
        assert f"from the checkout {root}" in err and "retrain" in err
        assert f"PULSELOCK_SOURCE='{root}'" in err and "PULSELOCK_SOURCE" not in os.environ
        code, _, err = cli("enroll", "eve", "--port", sim.port)
        assert code == 2 and "PULSELOCK_SOURCE" in err
        monkeypatch.setenv("PULSELOCK_SOURCE", str(root))
        assert build_firmware("x64").items() <= sim.files().items()
        with Band.connect(sim.port) as band:
            assert [bool(each.problem) for each in band.templates()] == [False, True]
    assert score() > before - 1


def test_a_model_trained_for_the_changed_features_is_current_until_they_change_back(edited):
    root = edited(*HIGHER_CUT_OFF, NEXT_VERSION)
    with firmware_files.using(root):
        (root / MODEL).write_bytes(marked(blank_model()))
        assert not population_model.is_outdated()
        shutil.copy(ROOT / SEGMENTER, root / SEGMENTER)
    with firmware_files.using(root.rename(root.with_name("reverted"))):
        assert population_model.is_outdated()


@pytest.fixture(scope="module")
def running_band():
    with SimulatedBand() as sim:
        yield sim


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (NEXT_VERSION, "run 'pulselock train DATASET"),
        ((SCALES, "DIMENSIONS = 20", "DIMENSIONS = 24"), "pip install -e"),
        (("firmware/main.py", "import gc", "import gc("), "main.py:3: SyntaxError"),
        ((BAND + "power.py", '"""', 'def (\n"""'), "power.py:1: SyntaxError"),
        ((BAND + "application.py", "= Timing()", "= Timin()"), "the name Timin is not defined"),
        ((BAND + "boot.py", "radio import", "radi import"), "no module pulselock_band.radi"),
        ((BAND + "pulse/engine.py", "records.KIND", "records.KIN"), "records has no KIN"),
        ((SEGMENTER, "(previous + x) * 4", "(previous + x) * 4.0"), "pulse.segmenter:"),
        ((BAND + "pulse/engine.py", "self._due = 1", "self._due = self.one"), "AttributeError"),
    ],
)
def test_a_faulty_source_leaves_the_band_running_as_it_was(edited, cli, running_band, edit, words):
    code, out, err = cli("flash", "--port", running_band.port, "--source", edited(edit))
    assert (code, out) == (2, "") and words in err.splitlines()[-1]
    assert running_band.truth().flash_writes == 0 and not running_band.truth().in_repl


def test_code_that_only_the_boards_own_chip_refuses_leaves_it_running(monkeypatch):
    def refuse(architecture):
        raise pulselock.PulselockError("jump too far")

    monkeypatch.setattr(procedure, "check_source", lambda: None)
    monkeypatch.setattr(procedure, "build_firmware", refuse)
    with SimulatedBand(speed=FASTEST) as sim:
        with pytest.raises(pulselock.PulselockError, match="jump too far"):
            procedure.flash(sim.port)
        assert sim.run_until(lambda: not sim.truth().in_repl, 5)
        assert sim.truth().flash_writes == 0


def test_a_fault_in_the_signal_path_is_placed_under_cpython_too(edited, monkeypatch):
    monkeypatch.setenv("PULSELOCK_RUNNER", "cpython")
    root = edited((BAND + "pulse/engine.py", "self._due = 1", "self._due = self.one"))
    error = pytest.raises(pulselock.PulselockError, match=r"engine\.py:\d+: AttributeError")
    with firmware_files.using(root), error:
        runner.run(np.zeros(10, np.int32))


@pytest.mark.parametrize(("folder", "words"), [(".", "not a checkout"), ("no", "does not exist")])
def test_any_other_folder_is_refused(cli, tmp_path, monkeypatch, folder, words):
    code, _, err = cli("flash", "--port", "sim", "--source", tmp_path / folder)
    assert code == 2 and words in err
    monkeypatch.setenv("PULSELOCK_SOURCE", str(tmp_path / folder))
    code, _, err = cli("flash", "--port", "sim")
    assert code == 2 and words in err and "unset PULSELOCK_SOURCE" in err


def test_flash_points_out_a_checkout_around_it_only_if_that_differs(edited, cli, monkeypatch):
    root = edited()
    monkeypatch.chdir(root / "firmware")
    nowhere = root / "no-port"
    err = cli("flash", "--port", nowhere)[2]
    assert f"comes from the checkout {ROOT}" in err and "--source" not in err
    (root / BAND / "power.py").write_text("")
    assert f"pulselock flash --source '{root}'" in cli("flash", "--port", nowhere)[2]
