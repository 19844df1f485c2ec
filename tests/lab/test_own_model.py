"""docs/training.md, from ten synthetic volunteers to a flashed band and back."""

import contextlib
import io
import json
import re
import shlex
import shutil
from dataclasses import replace

import pytest

import pulselock
from pulselock.cli import main
from pulselock.device import flashed_models
from pulselock.enrolment.template_file import load_as_stored, stored_path
from pulselock.lab.evaluation.bootstrap import Estimate
from pulselock.lab.evaluation.folds import Library
from pulselock.lab.evaluation.model_advice import advice, best_method
from pulselock.lab.evaluation.model_comparison import Figures, held_out_figures
from pulselock.lab.evaluation.played_sessions import survey
from pulselock.lab.training import find_sources
from pulselock.lab.training.adaptation import derive
from pulselock.lab.training.corpus import gather
from pulselock.lab.training.model import unpack
from pulselock.recordings import save_counts
from pulselock.recordings.datasets import find_sessions
from pulselock.recordings.provenance import Provenance
from pulselock.signal_path import model_choice
from pulselock.signal_path.conditioning import to_counts
from pulselock.signal_path.runner.population_model import model_in_use
from pulselock.signal_path.synthetic import OWNER, synthesize
from pulselock_models import population, template
from support.paths import ROOT

OLD_MODEL = ROOT / "tests/released/model-1.bin"
PAGE = (ROOT / "docs/training.md").read_text(encoding="utf-8")
VERIFICATION = ("--measure", "verification")


def from_the_page(start):
    """The first command of the manual's page that starts so."""
    return shlex.split(re.search(rf"(?m)^pulselock ({re.escape(start)}.*)", PAGE)[1], comments=True)


def write_study(folder, people, days=(1, 8), seconds=110):
    for person in people:
        (folder / f"p{person}").mkdir(parents=True)
        for day in days:
            counts = to_counts(synthesize(person, seconds, seed=day))
            made = Provenance(f"2026-03-0{day}T10:00:00+00:00")
            save_counts(folder / f"p{person}" / f"{day}.npz", counts, made)
    return folder


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """The folder that holds `study` and `study.bin`, and what `train` printed."""
    folder = tmp_path_factory.mktemp("team")
    write_study(folder / "study", range(11, 21))
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(from_the_page("train study")) == 0
    return folder, out.getvalue()


@pytest.fixture
def model(trained):
    return trained[0] / "study.bin"


@pytest.fixture(scope="module")
def examples(trained):
    return gather("", find_sources([trained[0] / "study"]), for_scratch=False)


def test_train_ends_with_both_models_figures_and_a_choice(trained):
    rows = re.findall(r"(?m)^  study +(\S+) +(\w+)( \(new\))? +10 .*\(\d.*", trained[1])
    assert [row[:2] for row in rows] == [
        (protocol, name)
        for protocol in ("same-session", "cross-day")
        for name in ("shipped", "recalibrate", "adapt")
    ]
    assert sum(bool(row[2]) for row in rows) == 2
    assert re.search(r"(?m)^(use the new|keep the shipped) model: on average", trained[1])


def test_the_same_recordings_give_the_same_file_under_other_names(trained, model, tmp_path):
    shutil.copytree(trained[0] / "study", tmp_path / "elsewhere")
    again = gather("", find_sources([tmp_path / "elsewhere"]), for_scratch=False)
    written = model_in_use(model)
    assert derive(unpack(model_in_use()), unpack(written).method, again).pack() == written


def test_no_method_learns_from_someone_whom_it_is_tried_on(examples):
    shipped, taught = unpack(model_in_use()), []

    def recipe(lessons):
        taught.append({example.person for example in lessons})
        return shipped

    twin = [replace(e, person="twin") for e in examples if e.person == "p11"]
    assert held_out_figures([*examples, *twin], {"spy": recipe})
    assert all(("twin" in people) == ("p11" in people) for people in taught)
    for a, b in [("p11", "p20"), ("p12", "p13"), ("p14", "p19")]:
        assert any(not {a, b} & people for people in taught)


@pytest.mark.parametrize("method", ["recalibrate", "adapt"])
def test_a_threshold_that_is_far_off_is_brought_back(examples, method):
    shipped = unpack(model_in_use())
    lax = replace(shipped, thresholds=shipped.thresholds - 5)
    made = derive(lax, method, examples)
    assert made.thresholds == pytest.approx(derive(shipped, method, examples).thresholds)
    assert len(made.cohort) == len(shipped.cohort), "the band has no room for more"
    points = [each.project(examples[0].features) for each in (made, shipped)]
    assert (points[0] == points[1]).all() == (method == "recalibrate")
    assert population.model_id(made.pack()) != population.model_id(model_in_use())


def figures(model, eer=0.1, frr=0.2, strangers=0.02, protocol="same-session"):
    return Figures("set", protocol, model, 10, *map(Estimate, (eer, strangers, frr, strangers)))


@pytest.mark.parametrize(
    ("shipped", "new", "use"),
    [
        ({}, {"frr": 0.81}, "shipped"),
        ({}, {"frr": 0.1}, "new"),
        ({}, {"frr": 0.1, "strangers": 0.04}, "shipped"),
        ({"strangers": 0.06}, {"frr": 0.4}, "new"),
        ({}, {}, "shipped"),
    ],
)
def test_the_advice_keeps_strangers_out_first_and_lets_owners_in_second(shipped, new, use):
    assert advice("adapt", [figures("shipped", **shipped), figures("adapt", **new)])[0] == use


@pytest.mark.parametrize(("later", "best"), [(0.09, "adapt"), (0.11, "recalibrate")])
def test_a_bolder_method_must_be_better_in_every_test(later, best):
    found = [figures("recalibrate"), figures("recalibrate", protocol="cross-day")]
    found += [figures("adapt", 0.01), figures("adapt", later, protocol="cross-day")]
    assert best_method(["recalibrate", "adapt"], found) == best


@pytest.mark.parametrize(("people", "days"), [(3, (1, 2, 3, 4)), (6, (1,))])
def test_too_few_people_or_sessions_are_told_how_many_it_takes(cli, tmp_path, people, days):
    write_study(tmp_path / "few", range(people), days, seconds=90)
    code, _, err = cli("train", tmp_path / "few", "--out", tmp_path / "model")
    assert code == 3 and "at least 6 people and 12 sessions" in err
    assert f"{people * len(days)} qualify, from {people} of" in err
    assert not (tmp_path / "model").exists()


def test_evaluate_knows_whom_a_model_learned_from_even_in_a_checkout(
    trained, model, cli, tmp_path, monkeypatch
):
    for name in ("firmware", "shared_models"):
        shutil.copytree(ROOT / name, tmp_path / "checkout" / name)
    shutil.copy(model, tmp_path / "checkout/shared_models/pulselock_models/population.bin")
    monkeypatch.setenv("PULSELOCK_SOURCE", str(tmp_path / "checkout"))
    for person in ("p11", "p12"):
        shutil.copytree(trained[0] / "study" / person, tmp_path / "renamed" / f"x{person}")
    out = cli("evaluate", tmp_path / "renamed", *VERIFICATION, "--json")[1]
    (result,) = json.loads(out)["data_sets"]
    assert "other people" in result["model"] and result["held_out"]
    assert any("population.bin learned from these people" in note for note in result["notes"])
    assert any("made from stood in" in note for note in result["notes"])
    assert result["days"] == 2 and "cross-day" in result["verification"]


def test_a_study_is_scored_by_models_made_in_the_same_way_from_its_other_people(
    trained, model, tmp_path
):
    found = find_sessions(trained[0] / "study")[::2]
    sessions = [survey(each, tmp_path / each.person, {}) for each in found]
    with model_choice.using(model):
        folds = Library({}, {}).folds("study", sessions, need_examples=False)
    for fold in folds:
        taught = unpack(fold.model)
        assert taught.method == unpack(model_in_use(model)).method
        for session in sessions:
            unseen = taught.learned_from.isdisjoint(session.fingerprint)
            assert unseen == (session.person in fold.people)


def test_evaluate_names_a_model_and_vouches_only_for_one_with_fingerprints(model, cli, tmp_path):
    others = write_study(tmp_path / "others", (31, 32), days=(1,))
    clean = "no model has learned from a person it scores"
    out = cli("evaluate", others, *VERIFICATION, "--model", model)[1]
    assert clean in out and str(model) in out and "shipped" not in out
    out = cli("evaluate", others, *VERIFICATION, "--model", OLD_MODEL)[1]
    assert clean not in out and "does not say whom it learned from" in out


def test_a_band_keeps_its_model_until_it_is_sent_back(
    model, found, start, cli, ada, tmp_path, monkeypatch
):
    def model_of(blob):
        return int.from_bytes(blob[8:12], "little")

    def on_band():
        with pulselock.Band.connect() as band:
            assert not any(each.problem for each in band.templates())
            blobs = [band.read_template(each.slot) for each in band.templates()]
            return {band.info().model_id, *map(model_of, blobs)}

    ours, shipped = (population.model_id(model_in_use(name)) for name in (model, "shipped"))
    ada.save(stored_path("ada"))
    assert cli("templates", "install", "ada")[0] == 0
    monkeypatch.chdir(tmp_path)
    shutil.copy(model, "study.bin")
    code, _, err = cli(*from_the_page("flash --model study.bin"))
    assert code == 0 and "rebuilt for this model: ada" in err and on_band() == {ours}
    (tmp_path / "study.bin").unlink()

    found.wear(OWNER)
    assert cli("enroll", "bo", "--force")[0] == 0
    assert model_of(load_as_stored(stored_path("bo")).blob) == ours
    assert re.search(rf"ok +model .*study\.bin \({ours:08x}\)", cli("doctor", "--seconds", 1)[1])
    assert cli("templates", "install", "ada", "--model", "shipped")[0] == 2
    with contextlib.closing(pulselock.Band.connect()) as band:
        band.install(ada)
    assert json.loads(cli("flash", "--json")[1])["copied"] == 0 and on_band() == {ours}

    with pulselock.Band.connect(start().port) as other:
        other.install(pulselock.load_template(stored_path("bo"), model=model))
        assert model_of(other.read_template(0)) == shipped

    assert cli(*from_the_page("flash --model shipped"))[0] == 0
    assert on_band() == {shipped} and flashed_models.latest() is None


def test_an_erased_band_gets_its_model_again_and_a_new_one_is_told_of_it(model, start, cli):
    ours = population.model_id(model_in_use(model))
    flashed_models.remember(b"\x02SIMUL".hex(), ours, model)
    code, out, err = cli("flash", "--port", start().port, "--json")
    assert (code, json.loads(out)["model"]) == (0, "shipped") and "flashed last" in err
    flashed_models.remember(b"\x02SIMUL".hex(), ours, model)
    code, out, _ = cli("flash", "--port", start({}).port, "--json")
    assert (code, json.loads(out)["model_id"]) == (0, f"{ours:08x}")


def test_without_a_band_commands_use_the_model_that_was_flashed_last(model, cli, tmp_path):
    ours = population.model_id(model_in_use(model))
    flashed_models.remember("band", ours, model)
    save_counts(tmp_path / "ada.npz", to_counts(synthesize(OWNER, 30)))
    assert cli("enroll", "ada", "--from", tmp_path / "ada.npz", "--out", tmp_path / "a.tpl")[0] == 0
    template.check(load_as_stored(tmp_path / "a.tpl").blob, ours)


@pytest.mark.parametrize("index", ["", "[]", '{"format": 1, "bands": 3}', '{"format": 2}'])
def test_an_unreadable_index_loses_no_model_and_stops_no_everyday_command(model, cli, index):
    flashed_models.remember("band", 7, model)
    flashed_models.with_id(7).with_name("flashed.json").write_text(index)
    code, _, err = cli("templates")
    assert code == 0 and "flashed.json is" in err
    assert flashed_models.with_id(7).read_bytes() == model.read_bytes()


def test_the_python_api_takes_a_model(model, monkeypatch):
    ours, later = population.model_id(model_in_use(model)), synthesize(OWNER, 20, seed=3)
    ada = pulselock.enroll("ada", synthesize(OWNER, 60), model=model)
    template.check(ada.blob, ours)
    assert pulselock.verify(later, ada, model=model).accepted
    assert pulselock.verify(later, ada).accepted, "rebuilt for the shipped model"
    monkeypatch.setenv("PULSELOCK_MODEL", str(model))
    assert pulselock.enroll("ada", synthesize(OWNER, 60)).blob == ada.blob


def flipped(content, at):
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (None, "No such file"),
        (lambda content: b"", "not a population model"),
        (lambda content: content[:4000], "damaged"),
        (lambda content: content[:-500], "damaged"),
        (lambda content: flipped(content, 600), "wrong checksum"),
        (lambda content: flipped(content, len(content) - 500), "damaged"),
        (lambda content: content[:-6] + b"\x09\x00PLFM", "newer release"),
    ],
)
@pytest.mark.parametrize("by_flag", [True, False])
def test_a_bad_file_is_named_with_the_remedy(
    model, cli, tmp_path, monkeypatch, damage, cause, by_flag
):
    bad = tmp_path / "bad.bin"
    if damage:
        bad.write_bytes(damage(model.read_bytes()))
    if not by_flag:
        monkeypatch.setenv("PULSELOCK_MODEL", str(bad))
    code, _, err = cli("evaluate", tmp_path, *(["--model", bad] if by_flag else []))
    (line,) = err.splitlines()
    assert code == 2 and str(bad) in line and cause in line and "'shipped'" in line
