"""`enroll` and `verify`, live and from files."""

import json

import numpy as np
import pytest

from pulselock.device import Band
from pulselock.device.usb.capture import capture
from pulselock.enrolment.template_file import stored_path
from pulselock.enrolment.template_loading import load_template
from pulselock.recordings import save_counts
from pulselock.signal_path.conditioning import to_counts
from pulselock.signal_path.synthetic import OWNER, STRANGER, synthesize


@pytest.fixture
def recording(tmp_path):
    def save(person, seconds, seed):
        path = tmp_path / f"{person}-{seconds}-{seed}.npz"
        save_counts(path, to_counts(synthesize(person, seconds, seed=seed)))
        return path

    return save


def on_band(slot=0):
    with Band.connect(timeout=60) as band:
        return band.read_template(slot)


def test_from_enrolment_to_verdicts_on_a_live_band(found, cli):
    found.wear(OWNER, seed=1)
    code, out, err = cli("enroll", "ada")
    assert code == 0 and "slot 0" in out and "good beats" in err
    template = load_template(stored_path("ada"))
    assert on_band() == template.blob
    assert len(template.wearings[0].counts) > 3000

    code, out, _ = cli("verify", "--json")
    assert (code, json.loads(out)["name"]) == (0, "ada")
    assert cli("verify", "--name", "bob")[0] == 2
    found.take_off()
    found.advance(1)
    code, _, err = cli("verify", "--timeout", 2)
    assert code == 3 and "nobody is wearing" in err
    found.wear(STRANGER)
    code, out, _ = cli("verify")
    assert code == 1 and "does not match" in out


def test_verify_by_name_refuses_another_enrolled_person(found, cli, recording):
    assert cli("enroll", "ada", "--from", recording(OWNER, 60, 1))[0] == 0
    assert cli("enroll", "bob", "--from", recording(STRANGER, 60, 1))[0] == 0
    found.wear(STRANGER)
    assert cli("verify", "--name", "bob")[0] == 0
    code, out, _ = cli("verify", "--name", "ada")
    assert code == 1 and "someone else" in out


def test_add_keeps_the_earlier_wearing_and_its_slot(found, cli, ada):
    ada.save(stored_path("ada"))
    assert cli("templates", "install", "ada")[0] == 0
    found.wear(OWNER, seed=2)
    code, out, _ = cli("enroll", "ada", "--add", "--json")
    assert code == 0 and (json.loads(out)["wearings"], json.loads(out)["slot"]) == (2, 0)
    template = load_template(stored_path("ada"))
    assert np.array_equal(template.wearings[0].counts, ada.wearings[0].counts)
    assert on_band() == template.blob != ada.blob


def test_a_template_from_the_other_led_is_neither_used_nor_added_to(found, cli, ada):
    ada.save(stored_path("ada"))
    assert cli("templates", "install", "ada")[0] == 0
    assert cli("config", "swap_leds=on")[0] == 0
    assert cli("verify")[2].endswith("swap_leds changed; enrol again\n")
    assert cli("enroll", "ada", "--add")[2].endswith("leave out --add\n")


@pytest.mark.parametrize(("mishap", "exit_code"), [("ctrl-c", 130), ("cable", 2)])
def test_an_interrupted_enrolment_loses_nothing(found, cli, ada, interrupt, mishap, exit_code):
    ada.save(stored_path("ada"))
    assert cli("templates", "install", "ada")[0] == 0
    kept = stored_path("ada").read_bytes(), found.files()["pulselock_data/template0"]
    found.wear(OWNER)
    interrupt(mishap, after_s=10)
    assert cli("enroll", "ada")[0] == exit_code
    assert (stored_path("ada").read_bytes(), found.files()["pulselock_data/template0"]) == kept


def test_a_wrist_without_a_pulse_gets_advice_and_no_template(found, cli):
    found.wear(120_000 + np.random.default_rng(0).integers(-30, 30, 2000))
    code, _, err = cli("enroll", "ada", "--timeout", 15)
    _, advice, refusal = err.splitlines()
    assert code == 3 and "keep still" in advice and "0 usable beats" in refusal
    assert not stored_path("ada").exists()


def test_a_missing_sensor_is_named_before_anyone_waits(found, cli, tmp_path):
    found.inject(no_sensor=True)
    found.advance(3)
    for words in (["enroll", "ada"], ["record", tmp_path / "wrist.npz"]):
        code, _, err = cli(*words)
        assert code == 2 and "0x57" in err


def test_a_capture_starts_again_after_a_removal_and_its_beats_lie_on_its_counts(
    sim, band, at_seconds
):
    sim.wear(STRANGER)
    at_seconds({6: sim.take_off, 9: lambda: sim.wear(OWNER)})
    gathered = capture(band, lambda so_far: so_far.usable_beats == 12)
    assert (gathered.complete, gathered.removals, gathered.usable_beats) == (True, 1, 12)
    assert gathered.seconds == pytest.approx(gathered.waited_s - 9, abs=1.5)
    for beat in [beat for beat in gathered.beats if beat.usable]:
        around = gathered.counts[round(beat.t * 100) - 20 :][:41]
        assert abs(np.argmin(around) - 20) <= 6


def test_files_alone_enrol_and_verify(cli, recording, tmp_path):
    out = tmp_path / "ada.tpl"
    assert cli("enroll", "ada", "--from", recording(OWNER, 60, 1), "--out", out)[0] == 0
    assert not stored_path("ada").exists()
    code, printed, _ = cli("verify", "--from", recording(OWNER, 40, 2), "--template", out)
    assert code == 0 and printed.startswith("verified ada")
    assert cli("verify", "--from", recording(STRANGER, 40, 2), "--template", out)[0] == 1
    assert cli("verify", "--from", recording(OWNER, 3, 2), "--template", out)[0] == 3
    assert cli("enroll", "ada", "--add", "--from", recording(OWNER, 60, 3), "--out", out)[0] == 0
    assert len(load_template(out).wearings) == 2


def test_verify_from_a_file_uses_everyone_enrolled_here(cli, recording):
    later = recording(OWNER, 40, 2)
    assert cli("verify", "--from", later)[0] == 2
    assert cli("enroll", "ada", "--from", recording(OWNER, 60, 1))[0] == 0
    assert cli("verify", "--from", later)[0] == 0
    assert cli("verify", "--from", later, "--false-accept", 5)[0] == 0
    assert "is for --from" in cli("verify", "--false-accept", 5)[2]


def test_a_template_is_kept_when_the_named_band_is_missing(cli, recording, tmp_path):
    words = ["--from", recording(OWNER, 60, 1), "--port", tmp_path / "no-port"]
    code, _, err = cli("enroll", "ada", *words)
    assert code == 2 and "saved" in err and "there is no port" in err
    assert stored_path("ada").exists()


def test_mistakes_that_would_lose_a_file_are_refused(cli, recording, ada, tmp_path):
    source = recording(OWNER, 60, 1)
    ada.save(tmp_path / "ada.tpl")
    before = source.read_bytes(), (tmp_path / "ada.tpl").read_bytes()
    for words, complaint in [
        (["ada", "--out", source], "is the recording"),
        (["ada", "--add"], "no template"),
        (["bob", "--add", "--out", tmp_path / "ada.tpl"], "is for 'ada'"),
        (["ada", "--out", tmp_path / "missing" / "ada.tpl"], "cannot write"),
    ]:
        code, _, err = cli("enroll", *words, "--from", source)
        assert code == 2 and complaint in err
    assert (source.read_bytes(), (tmp_path / "ada.tpl").read_bytes()) == before


@pytest.mark.parametrize("name", ["", "a\x1b[2J", "x" * 49])
def test_a_bad_name_is_refused_before_a_band_is_looked_for(cli, name):
    code, _, err = cli("enroll", name)
    assert code == 2 and "name" in err and "no band" not in err and "\x1b" not in err


def test_a_template_may_be_given_by_name_and_a_file_comes_first(
    cli, recording, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    later = recording(OWNER, 20, 2)
    cli("enroll", "ada", "--from", recording(OWNER, 60, 1))
    for command in (("trace", later), ("verify", "--from", later)):
        code, out, _ = cli(*command, "--template", "ada")
        assert code == 0 and "verified ada" in out
        code, _, err = cli(*command, "--template", "aad")
        assert code == 2 and "on this laptop: ada" in err
    cli("enroll", "bob", "--from", recording(STRANGER, 60, 1), "--out", "ada")
    assert cli("verify", "--from", later, "--template", "ada")[0] == 1
