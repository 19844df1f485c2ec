import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import pulselock
from pulselock import Recording
from pulselock.cli import COMMANDS, main
from pulselock.signal_path.synthetic import synthesize
from support.people import OWNER, STRANGER, real, template_of

T = np.arange(12_000) / 100
NOISE = np.random.default_rng(0).normal(size=len(T))
NO_PULSE = {
    "flat": (np.full(len(T), 100_000.0), "flat"),
    "zeros": (np.zeros(len(T)), "flat"),
    "white noise": (NOISE, "noise"),
    "sensor noise": (np.rint(100_000 + 5 * NOISE), "noise|faint"),
    "brown noise": (NOISE.cumsum(), "noise"),
    "noise in the pulse's band": (
        signal.lfilter(*signal.butter(2, [0.5, 4], "band", fs=100), NOISE),
        "noise",
    ),
    "noisy sine": (np.sin(7.5 * T) + 0.2 * NOISE, "sine"),
    **{
        f"{hertz} Hz sine": (
            np.sin(2 * np.pi * hertz * T),
            "sine|30 and 220|noise|no pulse|lamp",
        )
        for hertz in (0.2, 0.6, 1.2, 3.5, 5, 7.1, 10, 16.7)
    },
    "six seconds": (synthesize(OWNER, 6).samples, "too short"),
}


def test_the_public_names():
    assert set(pulselock.__all__) >= {
        *("enroll", "verify", "trace", "read_recording", "load_template"),
        *("Recording", "Template", "Verdict", "Beat", "StateChange", "PulselockError"),
    }
    assert all(hasattr(pulselock, name) and name in dir(pulselock) for name in pulselock.__all__)


@pytest.mark.parametrize("kind", NO_PULSE)
def test_what_is_no_pulse_never_enrols_or_verifies_and_says_why(kind):
    samples, cause = NO_PULSE[kind]
    with pytest.raises(pulselock.NotEnoughSignalError, match=cause):
        pulselock.enroll("ada", Recording(samples, 100))
    with pytest.raises(pulselock.NotEnoughSignalError, match=cause):
        pulselock.verify(Recording(samples, 100), template_of(OWNER), false_accept=0.2)


def part(recording, start, end):
    rate = recording.rate
    return replace(recording, samples=recording.samples[int(start * rate) : int(end * rate)])


@pytest.mark.parametrize(("name", "step"), [("bidmc", 3), ("max30102", 5)])
def test_real_people_are_told_from_their_neighbours(data, name, step):
    recordings = real(data, name, step)
    templates = [pulselock.enroll("x", part(recording, 0, 60)) for recording in recordings]
    later = [part(recording, 60, 160) for recording in recordings]
    owners = [pulselock.verify(r, t).accepted for r, t in zip(later, templates, strict=True)]
    others = [pulselock.verify(r, t).accepted for r, t in zip(later[1:], templates, strict=False)]
    assert np.mean(owners) >= 0.75
    assert sum(others) <= 1


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, person, seed in [("first", OWNER, 0), ("later", OWNER, 1), ("other", STRANGER, 1)]:
        np.savez(name, ppg=synthesize(person, 60, seed=seed).samples, fs=100)
    np.savez("short", ppg=synthesize(OWNER, 4).samples, fs=100)
    assert main(["enroll", "ada", "--from", "first.npz", "--out", "ada.tpl"]) == 0


@pytest.mark.parametrize(
    ("file", "code"), [("later", 0), ("other", 1), ("absent", 2), ("short", 3)]
)
def test_verifys_exit_codes(files, file, code):
    assert main(["verify", "--from", f"{file}.npz", "--template", "ada.tpl"]) == code


def test_trace_prints_an_object_a_line_with_a_score_for_each_of_40_templates(files, capsys):
    capsys.readouterr()
    assert main(["trace", "later.npz", *["--template", "ada.tpl"] * 40, "--json"]) == 0
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    beats = [line for line in lines if line["event"] == "beat"]
    assert [line["t"] for line in lines] == sorted(line["t"] for line in lines)
    assert {(b["usable"], b["scores"] and len(b["scores"])) for b in beats} == {
        (True, 40),
        (False, None),
    }
    states = [(line["state"], line["reason"]) for line in lines if line["event"] == "state"]
    assert states == [("verifying", "contact"), ("verified", "match")]


def test_trace_in_words(files, capsys):
    assert main(["trace", "other.npz", "--template", "ada.tpl", "--confirmed"]) == 0
    out = capsys.readouterr().out
    assert "verified ada (confirmed)" in out
    assert "bpm  ada -" in out


def test_confirmed_needs_a_template(files, capsys):
    assert main(["trace", "later.npz", "--confirmed"]) == 2
    assert "give a template" in capsys.readouterr().err


def test_the_help_lists_each_command_in_one_group(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    groups = {
        title: [line.split()[0] for line in lines]
        for title, *lines in map(str.splitlines, capsys.readouterr().out.split("\n\n"))
    }
    listed = groups["everyday:"] + groups["working with a band:"] + groups["laboratory:"]
    assert listed == COMMANDS


@pytest.mark.parametrize("command", COMMANDS)
def test_each_commands_help_has_an_example_and_loads_nothing_heavy(command):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "pulselock", command, "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert f"pulselock {command}" in done.stdout.partition("example:")[2]
    assert not {"numpy", "scipy", "bleak"} & set(done.stderr.split())


def test_a_refusal_says_how_far_it_was_from_the_threshold(ada):
    stranger = synthesize(STRANGER, 25)
    strict, lax = (pulselock.verify(stranger, ada, false_accept=share) for share in (0.001, 0.02))
    assert strict.margin < lax.margin < 0
    assert pulselock.verify(synthesize(OWNER, 25, seed=1), ada).margin is None
