"""Population models and dated recordings as releases wrote them. Never remake them.

`model-1.bin` was the shipped model before models had fingerprints. `model-2.bin` was adapted to
synthetic people, and `flashed-1.json` is the index of a laptop that flashed it.
"""

import shutil
from datetime import date
from pathlib import Path

import pytest

import pulselock
from pulselock.device import flashed_models
from pulselock.enrolment.template_file import load_as_stored
from pulselock.lab.training.model import unpack
from pulselock.recordings.provenance import read_provenance
from pulselock.signal_path.runner.population_model import model_in_use
from pulselock.signal_path.synthetic import OWNER, STRANGER, synthesize
from pulselock_models import population

HERE = Path(__file__).parent


@pytest.mark.parametrize(("name", "method"), [("model-1.bin", "scratch"), ("model-2.bin", "adapt")])
def test_a_model_verifies_its_owner_and_nobody_else(name, method):
    model = HERE / name
    assert unpack(model_in_use(model)).method == method
    ada = pulselock.enroll("ada", synthesize(OWNER, 60), model=model)
    assert pulselock.verify(synthesize(OWNER, 25, seed=1), ada, model=model).accepted
    assert not pulselock.verify(synthesize(STRANGER, 25), ada, model=model).accepted


def test_the_first_layout_keeps_its_handicaps_and_its_templates():
    old = unpack(model_in_use(HERE / "model-1.bin"))
    assert (old.learned_from, old.handicaps.length_weight) == (None, 0)
    assert old.handicaps.crowd.shape == (256, 21) and old.handicaps.floor < 0 < old.handicaps.base
    stored = HERE / "format-2.template"
    loaded = pulselock.load_template(stored, model=HERE / "model-1.bin")
    assert loaded.blob == load_as_stored(stored).blob


def test_a_laptop_finds_the_model_that_it_flashed(private_home):
    model_id = population.model_id(model_in_use(HERE / "model-2.bin"))
    copy = private_home / "models" / f"{model_id:08x}.bin"
    copy.parent.mkdir()
    shutil.copy(HERE / "model-2.bin", copy)
    shutil.copy(HERE / "flashed-1.json", copy.with_name("flashed.json"))
    assert flashed_models.latest() == flashed_models.last_flashed_to("0253494d554c") == copy
    assert flashed_models.first_name(copy) == "model-2.bin"


@pytest.mark.parametrize("suffix", ["npz", "csv"])
def test_a_recording_has_its_date_if_its_release_wrote_one(suffix):
    assert read_provenance(HERE / f"format-1.{suffix}").day is None
    dated = HERE / f"format-1-dated.{suffix}"
    assert read_provenance(dated).day == date(2026, 3, 2)
    assert pulselock.read_recording(dated).seconds == 2
