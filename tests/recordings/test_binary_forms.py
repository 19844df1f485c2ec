"""NumPy, MATLAB and WFDB files, and the data sets made of them."""

import subprocess
import sys

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from pulselock.errors import PulselockError, RecordingError
from pulselock.recordings import read_recording
from pulselock.recordings.datasets import find_sessions
from recordings.layouts import LAYOUTS, Signal
from recordings.made_up import IR, table

CAPNOBASE = {
    "signal": {"pleth": {"y": IR * 1.0}, "ecg": {"y": -IR * 1.0}},
    "param": {"samplingrate": {"pleth": 300.0}},
    "labels": {"pleth": {"peak": {"x": [21.0, 104.0]}, "artif": {"x": [1.0, 5.0, 11.0, 20.0]}}},
    "reference": {"hr": {"ecg": {"x": [0.5, 1.0], "y": [71.0, 72.0]}}},
}


def save_mat73(path, tree):
    def fill(group, branch):
        for name, item in branch.items():
            if isinstance(item, dict):
                fill(group.create_group(name), item)
            else:
                group[name] = np.atleast_2d(item)

    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file, tree)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def save_wfdb(path, rate, signals, comment=""):
    values = np.column_stack(list(signals.values()))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.with_suffix(".dat").write_bytes(values.astype("<i2").tobytes())
    lines = [f"{path.stem} {len(signals)} {rate} {len(values)}"]
    lines += [f"{path.stem}.dat 16 1(0)/NU 0 0 0 0 0 {name}, " for name in signals]
    path.with_suffix(".hea").write_text("\n".join([*lines, f"#{comment}\n"]))


def test_npz_honours_what_it_says_and_flags_override_it(tmp_path):
    path = tmp_path / "a.npz"
    np.savez(path, ppg=IR, red=IR - 1, fs=62.5, polarity="up", scale=4)
    stored = read_recording(path)
    assert (stored.rate, stored.polarity, stored.scale) == (62.5, "up", 4)
    assert_array_equal(stored.samples, IR)
    given = read_recording(path, rate=50, channel="RED", polarity="down", scale=2)
    assert (given.rate, given.polarity, given.scale) == (50, "down", 2)
    assert_array_equal(given.samples, IR - 1)


def test_npy(tmp_path):
    np.save(tmp_path / "a.npy", IR[:, None])
    assert_array_equal(read_recording(tmp_path / "a.npy", rate=100).samples, IR)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"ppg": IR}, "--rate"),
        ({"ppg": IR, "fs": np.nan}, "--rate"),
        ({"ppg": IR, "fs": 1e9}, "outside 10 to 10000 Hz"),
        ({"ppg": IR, "fs": [1, 2]}, "not a single number"),
        ({"ppg": IR, "fs": "100"}, "plain numbers"),
        ({"ppg": IR.reshape(-1, 2), "fs": 100}, "not one row or column"),
        ({"ppg": [], "fs": 100}, "no samples"),
        ({"a": IR, "b": IR, "fs": 100}, "--channel"),
        ({"ppg": IR, "fs": 100, "polarity": "left"}, "neither 'up' nor 'down'"),
        ({"ppg": IR, "fs": 100, "scale": 0}, "--scale"),
        ({"ppg": IR, "fs": 100, "version": 2}, "format 2.*upgrade"),
    ],
)
def test_a_faulty_npz_is_refused(tmp_path, arrays, message):
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(RecordingError, match=message):
        read_recording(tmp_path / "a.npz")


def test_nothing_is_unpickled(tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    np.savez(tmp_path / "a.npz", ppg=np.array([Marker(), Marker()]), fs=100)
    with pytest.raises(RecordingError, match="plain numbers"):
        read_recording(tmp_path / "a.npz")
    assert not (tmp_path / "unpickled").exists()


def test_npz_and_text_import_nothing_heavy(tmp_path, saved):
    np.savez(tmp_path / "a.npz", ppg=IR, fs=100)
    script = (
        "import sys; from pulselock.recordings import read_recording, description\n"
        "for path in sys.argv[1:]: description.describe(read_recording(path), 'up')\n"
        "print(*{'scipy', 'pandas', 'h5py', 'wfdb', 'edfio'} & set(sys.modules))"
    )
    paths = [tmp_path / "a.npz", saved(table("t,ir", "{s},{ir}"))]
    assert (
        subprocess.check_output([sys.executable, "-c", script, *paths], timeout=60).strip() == b""
    )


@pytest.mark.parametrize("save", [save_mat73, scipy.io.savemat])
def test_capnobase_as_downloaded(tmp_path, saved, save):
    saved("pleth_y\n1\n", "data/csv/0009_8min_signal.csv")
    (tmp_path / "data/mat").mkdir()
    for case in ("0009", "0015"):
        save(tmp_path / f"data/mat/{case}_8min.mat", CAPNOBASE)
    first, second = find_sessions(tmp_path)
    recording = first.read()
    assert (first.person, second.person, recording.rate) == ("0009", "0015", 300)
    assert_array_equal(recording.samples, IR)
    reference = first.reference()
    assert reference.peaks.tolist() == [20, 103]
    assert reference.artifacts.tolist() == [[0, 4], [10, 19]]
    assert (reference.hr.tolist(), reference.hr_t.tolist()) == ([71, 72], [0.5, 1])


@pytest.mark.parametrize("save", [save_mat73, scipy.io.savemat])
def test_a_users_own_mat_file(tmp_path, save):
    save(tmp_path / "a.mat", {"PPG": IR, "ecg": -IR, "Fs": 125})
    recording = read_recording(tmp_path / "a.mat")
    assert (recording.rate, recording.samples.tolist()) == (125, IR.tolist())


def test_a_mat_file_that_crashes_scipy_is_refused(tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", {"ppg": IR * 1.0})
    doubles = (9).to_bytes(4, sys.byteorder) + (8 * len(IR)).to_bytes(4, sys.byteorder)
    path.write_bytes(path.read_bytes().replace(doubles, bytes(4) + doubles[4:]))
    with pytest.raises(RecordingError, match="damaged MATLAB file"):
        read_recording(path, rate=100)


@pytest.mark.parametrize("name", ["r.hea", "r.dat", "r"])
def test_wfdb_by_any_of_its_names(tmp_path, name):
    folder = tmp_path / "Zoë's [copy] 2"
    save_wfdb(folder / "r", 125, {"II": IR * 0, "PLETH": np.append(IR[:-1] - 50000, -32768)})
    recording = read_recording(folder / name)
    assert (recording.rate, recording.channel) == (125, "PLETH")
    assert_array_equal(recording.samples, np.append(IR[:-1] - 50000, np.nan))


def test_faulty_wfdb_records(tmp_path):
    save_wfdb(tmp_path / "r", 125, {"II": IR, "V": IR})
    with pytest.raises(RecordingError, match="--channel"):
        read_recording(tmp_path / "r.hea")
    (tmp_path / "r.dat").write_bytes(bytes(10))
    with pytest.raises(RecordingError, match="damaged WFDB record"):
        read_recording(tmp_path / "r.hea", channel="V")
    (tmp_path / "r.dat").unlink()
    with pytest.raises(RecordingError, match=r"r\.dat: No such file"):
        read_recording(tmp_path / "r.hea", channel="V")


def test_a_lone_ecg_is_not_taken_for_a_pulse(tmp_path):
    save_wfdb(tmp_path / "r", 125, {"MLII": IR})
    with pytest.raises(RecordingError, match="--channel"):
        read_recording(tmp_path / "r.hea")


@pytest.mark.parametrize(
    ("library", "name"),
    [("wfdb", "r.hea"), ("h5py", "a.mat"), ("edfio", "bdf"), ("python_calamine", "spreadsheet")],
)
def test_a_missing_or_broken_library_is_not_blamed_on_the_file(
    tmp_path, monkeypatch, library, name
):
    save_wfdb(tmp_path / "r", 125, {"PLETH": IR})
    save_mat73(tmp_path / "a.mat", CAPNOBASE)
    if name in LAYOUTS:
        (tmp_path / name).write_bytes(LAYOUTS[name](Signal())[0])
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(PulselockError, match="'formats' extra"):
        read_recording(tmp_path / name)

    (tmp_path / f"{library}.py").write_text("raise ImportError('DLL load failed')")
    monkeypatch.syspath_prepend(tmp_path)
    del sys.modules[library]
    with pytest.raises(PulselockError, match=f"{library}, which cannot be loaded.*DLL.*reinstall"):
        read_recording(tmp_path / name)


@pytest.mark.parametrize("below", ["", "bidmc-1.0.0", "physionet.org/files/bidmc/1.0.0"])
def test_bidmc_records_of_one_patient_are_one_person(tmp_path, saved, below):
    for name, patient in (("bidmc01", "s00007"), ("bidmc02", "s00003"), ("bidmc03", "s00007")):
        source = f"<age>: 50 <source>: https://example.org/matched/{patient}/ <data segment>: 1"
        save_wfdb(tmp_path / below / name, 125, {"PLETH": IR - 50000}, source)
        save_wfdb(tmp_path / below / f"{name}n", 1, {"PULSE": [1, 2], "HR": [70, 71]}, source)
    saved("Time [s], PLETH\n", tmp_path / below / "bidmc_csv/bidmc_01_Signals.csv")
    sessions = find_sessions(tmp_path)
    assert [(session.person, session.name) for session in sessions] == [
        ("s00003", "bidmc02"),
        ("s00007", "bidmc01"),
        ("s00007", "bidmc03"),
    ]
    reference = sessions[0].reference()
    assert (reference.hr.tolist(), reference.hr_t.tolist()) == ([70, 71], [0, 1])


def test_a_folder_for_each_person(tmp_path, saved):
    for name in ("Zoë O'N/day 1.CSV", "ada/b.txt", "ada/README.txt", "ada/.c.csv", "ada/d.png"):
        saved(table("t,ir", "{s},{ir}"), name)
    np.savez(tmp_path / "ada/a.npz", ppg=IR, fs=100, hr=[70], hr_t=[1], peaks=[5])
    save_wfdb(tmp_path / "ada/w", 100, {"PLETH": IR - 50000})
    sessions = find_sessions(tmp_path)
    names = [f"{session.person}/{session.name}" for session in sessions]
    assert names == ["Zoë O'N/day 1", "ada/a", "ada/b", "ada/w"]
    assert [session.read().seconds for session in sessions] == [3] * 4
    assert [session.reference().hr is None for session in sessions] == [True, False, True, True]


def test_folders_that_are_no_data_set(tmp_path, saved):
    with pytest.raises(RecordingError, match=r"absent: .*check the path"):
        find_sessions(tmp_path / "absent")
    saved("1", "loose.csv")
    with pytest.raises(RecordingError, match="PERSON/SESSION"):
        find_sessions(tmp_path)
    saved("1", "ada/a.csv")
    saved("1", "ada/a.csv.gz")
    with pytest.raises(RecordingError, match="session 'a' of 'ada' 2 times"):
        find_sessions(tmp_path)
