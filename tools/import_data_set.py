"""Brings a public data set, as unpacked, into the layout that `evaluate`, `train` and tests read.

    python tools/import_data_set.py e4_wrist ~/Downloads/wearable-device-dataset data

It writes DATA/SET/PERSON/SESSION.npz for the sessions that the manual's figures come from.
docs/data-sets.md says where each set is published, and how far this has been tried.
"""

import argparse
import csv
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.io import loadmat
from scipy.io.matlab import MatReadError

from pulselock import PulselockError, read_recording
from pulselock.lab.training.model import learned_from
from pulselock.recordings.datasets import find_sessions
from pulselock.recordings.fingerprints import fingerprint
from pulselock.recordings.reader import read_reference
from pulselock.signal_path.runner.population_model import model_in_use

Floats = NDArray[np.float64]
Arrays = dict[str, Any]
# PERSON/SESSION, the file that holds it, and what reads that file.
Found = Iterator[tuple[str, Path, Callable[[Path], Arrays]]]

# TROIKA's reference rates and AIST's rows are of 8 s windows, which start 2 s apart.
WINDOW_S, WINDOW_STEP_S = 8, 2
AIST_POINTS = 250
AIST_RATE = 249 / 7.995  # Inferred: its authors give only "250 samples in 8 s".
PAUSE_S = 2


def files(root: Path, pattern: str) -> Iterator[tuple[Any, ...]]:
    """Each file whose path ends in `pattern`, and then the pattern's groups."""
    for path in sorted(root.absolute().rglob("*")):
        if match := re.search(f"/{pattern}$", path.as_posix()):
            yield path, *match.groups()


def bidmc(root: Path) -> Found:
    for session in find_sessions(root):
        yield f"{session.person}/{session.name}", session.path, readable


def capnobase(root: Path) -> Found:
    for path, person in files(root, r"(\d{4})_8min\.mat"):
        yield f"{person}/s1", path, readable


def e4_wrist(root: Path) -> Found:
    pattern = r"(STRESS|AEROBIC|ANAEROBIC)/([Sf]\d\d)(_[ab]|)/BVP\.csv"
    for path, activity, person, part in files(root, pattern):
        yield f"{person}/{activity.lower()}{part}", path, readable


def stress_predict(root: Path) -> Found:
    for path, person in files(root, r"S(\d\d)/BVP\.csv"):
        yield f"s{person}/stress", path, readable


def mefar(root: Path) -> Found:
    """The digit is the order of recording, which for some people is the evening first."""
    found = list(files(root, r"subject_(\d+)/[^/]*(morning|evening)/BVP\.csv"))
    started = {path: columns(path, 0)[0, 0] for path, _, _ in found}
    for path, person, time_of_day in found:
        order = sum(who == person and started[other] <= started[path] for other, who, _ in found)
        yield f"s{int(person):02}/{order}_{time_of_day}", path, readable


def max30102(root: Path) -> Found:
    fingers = ("thumb", "pointer", "middle", "ring", "pinky")
    for path, person, finger in files(root, rf"firstTests/(\d\d)_\d?({'|'.join(fingers)})\.csv"):
        read = partial(stamped, time=0, value=1, unit_s=1e-6, nominal_hz=400)
        yield f"s{person}/{fingers.index(finger) + 1}{finger}", path, read


def cogwear_galaxy(root: Path) -> Found:
    pattern = r"(\d+)/(pre/|post/|)(baseline|cognitive_load|survey)/samsung_bvp\.csv"
    for path, person, visit, task in files(root, pattern):
        day, task = 2 if visit == "post/" else 1, task.replace("cognitive_load", "stroop")
        read = partial(stamped, time="time", value="PPG GREEN", unit_s=1, nominal_hz=25, sort=True)
        yield f"s{int(person):02}/day{day}_{task}", path, read


def galaxyppg(root: Path) -> Found:
    for path, person in files(root, r"P(\d\d)/GalaxyWatch/PPG\.csv"):
        read = partial(stamped, time="timestamp", value="ppg", unit_s=1e-3, nominal_hz=25)
        yield f"s{person}/protocol", path, read


def troika(root: Path) -> Found:
    def read(path: Path) -> Arrays:
        # The reference is named differently in the training set, its extra file and a common copy.
        copies = (path.with_name(path.name.replace("DATA", word)) for word in ("BPM", "REF"))
        reference = next(filter(Path.exists, copies), path.with_stem(f"{path.stem}_BPMtrace"))
        rates = loadmat(str(reference))["BPM0"].ravel()
        # The rows are the ECG, two pulses and three accelerations.
        return {"ppg": loadmat(str(path))["sig"][1], "fs": 125, **windowed(rates)}

    for path, person, kind in files(root, r"DATA_S?(\d\d)_T(?:YPE)?(\d\d)\.mat"):
        yield f"s{person}/type{kind}", path, read


def aist_wrist(root: Path) -> Found:
    def read(path: Path) -> Arrays:
        # A row is a window's samples, two blood pressures and the heart rate.
        rows = columns(path, *range(-AIST_POINTS - 3, 0)).T
        rows = rows[(np.diff(rows[:, :AIST_POINTS]) != 1).any(axis=1)]  # A header of numbers.
        return {"ppg": joined(rows[:, :AIST_POINTS]), "fs": AIST_RATE, **windowed(rows[:, -1])}

    pattern = r"([ABC]\d)/(week\d)/(session\d)/[^/]+/processed\.csv"
    for path, person, week, session in files(root, pattern):
        yield f"{person}/{week}_{session}", path, read


def poor_wrist(root: Path) -> Found:
    def read(index: int, rate: float, path: Path) -> Arrays:
        rows = columns(path, "index", *(f"ir_{n}" for n in range(3000))).T
        return {"ppg": rows[rows[:, 0] == index][0, 1:], "fs": 50, "hr": [rate], "hr_t": [30]}

    for (path,) in files(root, r"(?:legacy|derived)/wrist\.csv"):
        with path.with_name("labels.csv").open(encoding="utf-8-sig", newline="") as file:
            labels = list(csv.DictReader(file))
        people = list(dict.fromkeys(row["name"] for row in labels))
        for row in labels:
            person, index = people.index(row["name"]) + 1, int(row["index"])
            name = f"s{person}/{row['state']}{index:02}"
            yield name, path, partial(read, index, float(row["hr"]))


def readable(path: Path) -> Arrays:
    recording = read_recording(path)
    labels = {key: value for key, value in vars(read_reference(path)).items() if value is not None}
    return {"ppg": recording.samples, "fs": recording.rate, **labels}


def columns(path: Path, *wanted: str | int) -> Floats:
    """These columns, by title or place, of the lines that have a number in each."""
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        lines = list(csv.reader(file))
    places = [lines[0].index(each) if isinstance(each, str) else each for each in wanted]
    rows = []
    for line in lines:
        with suppress(ValueError, IndexError):
            rows.append([float(line[place]) for place in places])
    if len(rows) < 2:
        raise PulselockError(f"{path}: is not laid out as published; unpack it again")
    return np.array(rows).T


def stamped(
    path: Path,
    time: str | int,
    value: str | int,
    unit_s: float,
    nominal_hz: int,
    sort: bool = False,
) -> Arrays:
    """Every sample, at their mean rate. Pauses are closed up, as they were for the figures."""
    stamps, samples = columns(path, time, value)
    order = np.argsort(stamps, kind="stable") if sort else slice(None)
    steps = np.diff(stamps[order]) * unit_s
    steps = steps[(steps >= 0) & (steps < PAUSE_S)]
    if not 0.8 * len(steps) < steps.sum() * nominal_hz < 1.25 * len(steps):
        raise ValueError(f"its times do not give about {nominal_hz} Hz")
    return {"ppg": samples[order], "fs": 1 / steps.mean()}


def windowed(rates: Floats) -> Arrays:
    return {"hr": rates, "hr_t": WINDOW_S / 2 + WINDOW_STEP_S * np.arange(len(rates))}


def joined(windows: Floats) -> Floats:
    """One signal: the mean of the windows that cover each moment."""
    own = np.arange(AIST_POINTS) / AIST_RATE
    times = np.arange(int((WINDOW_STEP_S * (len(windows) - 1) + own[-1]) * AIST_RATE)) / AIST_RATE
    curves = [
        CubicSpline(own + WINDOW_STEP_S * n, window, extrapolate=False)(times)
        for n, window in enumerate(windows)
    ]
    return np.asarray(np.nanmean(curves, axis=0))


@dataclass(frozen=True)
class DataSet:
    """The figures come from `count` sessions, whose PERSON/SESSION starts as `used` says."""

    find: Callable[[Path], Found]
    count: int
    used: str = ""
    trained_the_model: bool = False


DATA_SETS = {
    each.find.__name__: each
    for each in (
        DataSet(aist_wrist, 88, trained_the_model=True),
        DataSet(bidmc, 53, trained_the_model=True),
        DataSet(capnobase, 42),
        DataSet(cogwear_galaxy, 85, r"(?!s0[1357]|s19|s20/day1_baseline|s2[01]/day2)"),
        DataSet(e4_wrist, 62, r"(?!f07/stress)(S0|S1[0-2]|f0[1-7]|f1[4-8]/stress)", True),
        DataSet(galaxyppg, 4, r"s0[2-5]"),
        DataSet(max30102, 60, r"(?!s35)(s[23][13579]|s4[135])"),
        DataSet(mefar, 46),
        DataSet(poor_wrist, 34),
        DataSet(stress_predict, 18, r"s\d[13579]"),
        DataSet(troika, 12, r"(?!s09)"),
    )
}


def convert(data_set: DataSet, download: Path, out: Path, everyone: bool) -> None:
    found = {
        name: (path, read)
        for name, path, read in data_set.find(download)
        if everyone or re.match(data_set.used, name)
    }
    if not found:
        raise PulselockError(f"{download} does not hold {out.name}; name the unpacked download")
    recognised, learned = False, learned_from(model_in_use("shipped")) or frozenset()
    for name, (path, read) in found.items():
        try:
            arrays = read(path)
        except (ValueError, LookupError, MatReadError) as error:
            raise PulselockError(f"{path}: is not laid out as published: {error}") from None
        recognised = recognised or bool(fingerprint(arrays["ppg"]) & learned)
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        np.savez_compressed(out / name, **{**arrays, "ppg": arrays["ppg"].astype(np.float32)})
    print(f"wrote {len(found)} sessions to {out}; the manual's figures are from {data_set.count}")
    if data_set.trained_the_model and not recognised:
        print(
            "warning: evaluate will not know that the shipped model learned from these people; "
            "train a model on your copies, and give that to evaluate with --model",
            file=sys.stderr,
        )


def main(words: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("set", choices=DATA_SETS, metavar="SET", help=", ".join(DATA_SETS))
    parser.add_argument("download", type=Path, metavar="DOWNLOAD", help="the unpacked download")
    parser.add_argument("data", type=Path, metavar="DATA", help="the folder of data sets")
    parser.add_argument("--everyone", action="store_true", help="also the sessions left unused")
    args = parser.parse_args(words)
    try:
        convert(DATA_SETS[args.set], args.download, args.data / args.set, args.everyone)
    except (PulselockError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
