"""How many random changes to the firmware does `pulselock hil --port sim` catch?

    python benchmarks/mutants.py SEED [--count 40] [--within TEXT] [--jobs N]

docs/hil.md gives the method. Exits with 2 if the unchanged firmware does not pass.
"""

import argparse
import itertools
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from mutation import FOLDERS, Mutant, draw

CHECKOUT = Path(__file__).resolve().parents[1]
# This test only compares files, so any mutant would fail it.
LEFT_OUT = "test_the_files_are_this_releases_build"
NO_START = "the band's failing to start"
BUILD = """
import hashlib, pathlib
from pulselock.device.flashing import build_firmware
from pulselock.signal_path import firmware_files
assert firmware_files.source().checkout == pathlib.Path.cwd(), "the copy is not in use"
print(hashlib.sha256(b"".join(build_firmware("x64").values())).hexdigest())
"""
# A mutant may loop for ever. These limit each process's CPU time, which a busy computer spares.
BUILD_S, SUITE_S = 10, 200


def copy_source(source: Path, to: Path) -> Path:
    for name in (*FOLDERS, "hil"):
        shutil.copytree(source / name, to / name, ignore=shutil.ignore_patterns("__pycache__"))
    return to


def python(copy: Path, cpu_s: int, *arguments: str) -> subprocess.CompletedProcess[str]:
    """The host imports the copy too, as in an edited checkout, so it shares the band's mistake."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PULSELOCK_")}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    environment["PYTHONPATH"] = os.pathsep.join(str(copy / name) for name in (*FOLDERS, "hil"))
    environment["PULSELOCK_HOME"] = tempfile.mkdtemp(dir=copy)
    return subprocess.run(
        ["sh", "-c", f'ulimit -t {cpu_s}; exec "$@"', "sh", sys.executable, *arguments],
        cwd=copy,
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        check=False,
    )


def fingerprint(copy: Path) -> str:
    """Of what `flash` would install. It is empty if `flash` would refuse."""
    return python(copy, BUILD_S, "-c", BUILD).stdout


def planted(source: Path, seed: int, within: str) -> Iterator[tuple[Mutant, Path]]:
    """Each in a copy of its own. One that does not build, or builds as before, is passed over."""
    useless = ("", fingerprint(source))
    for number, mutant in enumerate(draw(source, seed)):
        if re.search(within, mutant.file):
            copy = copy_source(source, source.with_name(f"mutant-{number}"))
            (copy / mutant.file).write_text(mutant.source, encoding="utf-8")
            if fingerprint(copy) not in useless:
                yield mutant, copy


def hil(copy: Path, *options: str) -> subprocess.CompletedProcess[str]:
    command = ("-m", "pulselock", "hil", "--port", "sim", "--assert=plain", "-q")
    return python(copy, SUITE_S, *command, *options)


def first_failure(copy: Path, chosen: str) -> str | None:
    done = hil(copy, "-x", "-rfE", "-k", f"({chosen}) and not {LEFT_OUT}")
    if done.returncode < 0:
        raise RuntimeError(
            f"the suite was killed by signal {-done.returncode}, which is no verdict"
        )
    failed = re.search(r"^(?:FAILED|ERROR) \S*::(\w+(?:\[[\w.+-]*\])?)", done.stdout, re.MULTILINE)
    return failed[1] if failed else NO_START if done.returncode else None


def catcher(copy: Path, source: Path, chosen: str) -> str | None:
    """The first test whose failure is no matter of chance, or of a busy computer.

    It must twice fail alone and pass on the unchanged `source`, or else fail in two whole runs.
    """
    failed = set()
    while test := first_failure(copy, chosen):
        alone = test != NO_START and all(
            first_failure(copy, test) == test and not first_failure(source, test) for _ in range(2)
        )
        if alone or test in failed:
            return test
        failed.add(test)
    return None


def measure(source: Path, args: argparse.Namespace) -> int:
    if not fingerprint(source):
        print("the unchanged firmware does not build")
        return 2
    quick = hil(source, "--quick", "--collect-only").stdout
    mutants = itertools.islice(planted(source, args.seed, args.within), args.count)
    caught = caught_quickly = tried = 0
    with ThreadPoolExecutor(args.jobs) as pool:
        control = None if args.no_control else pool.submit(first_failure, source, args.tests)
        trials = [
            (mutant, pool.submit(catcher, copy, source, args.tests)) for mutant, copy in mutants
        ]
        if control:
            print(f"unchanged firmware: {control.result() or 'passes'}", flush=True)
            if control.result():
                pool.shutdown(cancel_futures=True)
                return 2
        for tried, (mutant, trial) in enumerate(trials, 1):
            test = trial.result()
            quickly = test == NO_START or f"::{test}" in quick
            caught += bool(test)
            caught_quickly += quickly
            verdict = f"caught{' quickly' * quickly} by {test}" if test else "MISSED"
            print(f"{tried:3} {mutant}\n      {verdict}", flush=True)
    print(f"{caught} of {tried} caught, and {caught_quickly} of them by --quick")
    return 0


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("seed", type=int)
    parser.add_argument("--count", type=int, default=40, help="how many mutants")
    parser.add_argument("--within", default="", help="only in files whose path has this pattern")
    parser.add_argument("--tests", default="test", help="only these tests, as for pytest's -k")
    parser.add_argument("--jobs", type=int, default=2, help="how many to try at once")
    parser.add_argument("--no-control", action="store_true", help="skip the unchanged firmware")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="mutants-") as folder:
        # A copy, because the checkout may be edited while this runs.
        return measure(copy_source(CHECKOUT, Path(folder).resolve() / "unchanged"), args)


if __name__ == "__main__":
    sys.exit(main())
