import json
import re
import shutil
import sys

import numpy as np
import pytest

from pulselock.cli import main
from pulselock.lab.cost import workload
from pulselock.lab.cost.execution import TARGETS
from pulselock.signal_path import synthetic
from pulselock.signal_path.conditioning import to_counts
from pulselock.signal_path.firmware_files import source
from pulselock.signal_path.runner import interpreter
from pulselock.signal_path.runner.population_model import model_in_use
from pulselock_models import population


def bench(capsys, *words):
    code = main(["bench", *map(str, words)])
    return code, *capsys.readouterr()


def saved(folder, signal):
    np.savez(folder / "signal.npz", ppg=signal, fs=100)
    return folder / "signal.npz"


def test_json_adds_up_and_says_what_was_counted(emulators, capsys, tmp_path):
    path = saved(tmp_path, to_counts(synthetic.synthesize(3, 20)))
    code, out, _ = bench(capsys, "--from", path, "--seconds", 8, "--json")
    report = json.loads(out)
    assert (code, report["seconds"], report["source_seconds"]) == (0, 8, 20)
    assert not report["synthetic"]
    assert {"segmenter", "shape", "features", "matcher", "follower"} <= set(report["stages"])
    for target in TARGETS:
        whole = report["instructions_per_second"][target]
        for table in ("stages", "kernels"):
            parts = [part["instructions_per_second"][target] for part in report[table].values()]
            assert sum(parts) == pytest.approx(whole, abs=len(parts))
        assert report["instructions_per_sample"][target] == pytest.approx(whole / 100, abs=1)
        assert report["instructions_per_beat"][target] < report["worst_step"][target] * 1.5
        assert report["worst_step"][target] < report["worst_step_all_templates"][target]
    assert all(calls > 0 for calls in report["calls_per_second"].values())
    if interpreter.is_available():
        model = population.band_size(model_in_use())
        assert model <= report["heap_bytes_64_bit"]["model"] < model + 256


def test_without_qemu_it_counts_the_other_target_and_names_the_remedy(
    emulators, capsys, monkeypatch
):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    code, out, err = bench(capsys, "--seconds", 6)
    assert code == 0
    assert "apt-get install qemu-user" in err
    assert out.startswith("synthetic wearer: all 6 s")
    assert re.search(r"^whole path +- +- +-( +[\d,]+){3}$", out, re.MULTILINE)
    assert "not counted:" in out


def test_without_either_emulator_it_names_both_remedies(capsys, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    monkeypatch.setitem(sys.modules, "unicorn", None)
    code, out, err = bench(capsys)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert "qemu-user" in err and ".[bench]" in err


def test_a_signal_without_beats_is_not_passed_off_as_cheap(emulators, capsys, tmp_path):
    noise = np.random.default_rng(0).integers(100_000, 100_004, 300)
    code, out, err = bench(capsys, "--from", saved(tmp_path, noise))
    assert (code, out) == (3, "")
    assert "no usable beat" in err


def test_a_band_reports_its_own_timings(capsys):
    if not interpreter.is_available():
        pytest.skip("the simulator needs the 'sim' extra")
    code, out, _ = bench(capsys, "--port", "sim", "--seconds", 1, "--json")
    report = json.loads(out)
    assert (code, report["simulated"]) == (0, True)
    assert report["longest_pass_ms"] > 0 and report["heap_used"] > 0


def test_port_and_file_exclude_each_other(capsys):
    code, _, err = bench(capsys, "--port", "sim", "--from", "later.npz")
    assert code == 2 and "not both" in err


def test_steps_are_as_large_as_the_band_makes_them():
    sampler = (source().band / "sensor" / "sampler.py").read_text(encoding="utf-8")
    poll_ms = int(re.search(r"^_POLL_MS = const\((\d+)\)", sampler, re.MULTILINE)[1])
    assert round(poll_ms / 10) == workload.USUAL_BATCH
