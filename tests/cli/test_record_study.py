import json
from datetime import date

import numpy as np
import pytest

from pulselock.lab.evaluation.session_check import shortcoming
from pulselock.recordings import read_recording, save_counts
from pulselock.recordings.datasets import find_sessions
from pulselock.recordings.provenance import Provenance, read_provenance
from pulselock.signal_path.conditioning import to_counts
from pulselock.signal_path.synthetic import OWNER, synthesize
from pulselock_models import VERSION

MADE = Provenance("2026-03-02T23:59:00-08:00", 'my, "own" board', "green", "7.2", "0.3.0")


def test_a_session_gets_its_folders_its_name_and_a_verdict(found, cli, tmp_path):
    found.wear(OWNER)
    found.advance(3)
    before = date.today()
    code, out, err = cli("record", f"{tmp_path}/study/p01/", "--seconds", 100, "--json")
    assert code == 0 and json.loads(out)["good_enough"] and "it is good enough" in err
    code, _, err = cli("record", tmp_path / "study/p01", "--seconds", 2)
    assert code == 3 and "not good enough" in err and "three minutes" in err

    good, short = find_sessions(tmp_path / "study")
    assert (good.person, good.read().seconds, short.read().seconds) == ("p01", 100, 2)
    made = good.provenance()
    assert before <= made.day <= date.today() and good.name.startswith(str(made.day)[:4])
    assert (made.board, made.led, made.firmware) == ("esp32", "infrared", VERSION)
    assert float(made.led_ma) > 0


def test_a_session_needs_a_pulse_after_its_first_minute_too():
    counts = to_counts(synthesize(OWNER, 120))
    counts[6500:] = 600
    assert shortcoming(counts, in_study=False) is None
    assert "0 usable beats after second 70" in shortcoming(counts, in_study=True)


@pytest.mark.parametrize("name", ["a.npz", "a.csv"])
def test_what_made_a_recording_comes_back_beside_its_samples(tmp_path, name):
    counts = to_counts(synthesize(OWNER, 5))
    save_counts(tmp_path / name, counts, MADE)
    assert read_provenance(tmp_path / name) == MADE and MADE.day == date(2026, 3, 2)
    recording = read_recording(tmp_path / name)
    assert np.array_equal(recording.samples, counts) and not recording.warnings


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_it_survives_a_spreadsheet(tmp_path, encoding):
    save_counts(path := tmp_path / "a.csv", [5, 6], MADE)
    first, *rest = path.read_text().splitlines()
    path.write_bytes("\r\n".join([f'"{first}",', *rest]).encode(encoding))
    assert read_provenance(path) == MADE
