import os
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pulselock.errors import RecordingError
from pulselock.recordings import read_recording, save_counts
from recordings.made_up import IR

GOLDEN_CSV = (
    b"# pulselock recording: version=1 rate=100 polarity=down scale=1\n"
    b"time_ms,ir\n0,262143\n10,NaN\n20,0\n"
)
# The type, shape and bytes of each array; the zip around them varies with zlib.
GOLDEN_NPZ = {
    "version": ("<i4", (), "01000000"),
    "ppg": ("<f4", (3,), "c0ff7f480000c07f00000000"),
    "fs": ("<f8", (), "0000000000005940"),
    "polarity": ("<U4", (), "640000006f000000770000006e000000"),
    "scale": ("<f8", (), "000000000000f03f"),
}
COUNTS = {
    "gaps": [-1, -1, *IR, -1, 0, 262143, *IR, -1],
    "one": [5],
    "two": [5, 120000],
    "all lost": [-1] * 20,
    "a long loss first": [*[-1] * 4000, *IR],
    "flat": [262143] * 50,
    "a ramp": list(range(100)),
    "a low first sample": [3, *IR],
}


@pytest.mark.parametrize("suffix", [".npz", ".CSV"])
@pytest.mark.parametrize("kind", COUNTS)
def test_counts_come_back_as_saved(tmp_path, suffix, kind):
    counts = np.array(COUNTS[kind])
    save_counts(path := tmp_path / f"a{suffix}", counts)
    recording = read_recording(path)
    assert_array_equal(recording.samples, np.where(counts < 0, np.nan, counts))
    assert (recording.rate, recording.polarity, recording.scale) == (100, "down", 1)
    assert not recording.warnings
    assert list(tmp_path.iterdir()) == [path]
    assert os.name != "posix" or path.stat().st_mode & 0o777 == 0o600


def test_golden_csv(tmp_path):
    save_counts(tmp_path / "a.csv", [262143, -1, 0])
    assert (tmp_path / "a.csv").read_bytes() == GOLDEN_CSV


def test_golden_npz(tmp_path):
    save_counts(tmp_path / "a.npz", [262143, -1, 0])
    assert zipfile.is_zipfile(tmp_path / "a.npz")
    with np.load(tmp_path / "a.npz") as arrays:
        found = {key: (a.dtype.str, a.shape, a.tobytes().hex()) for key, a in arrays.items()}
    assert found == GOLDEN_NPZ


def test_a_newer_csv_is_refused_by_name(saved):
    with pytest.raises(RecordingError, match=r"format 2.*upgrade"):
        read_recording(saved(GOLDEN_CSV.replace(b"version=1", b"version=2")))


def test_an_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(RecordingError, match=r"\.npz or \.csv"):
        save_counts(tmp_path / "a.wav", IR)
