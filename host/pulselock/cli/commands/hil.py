"""Run the hardware-in-the-loop tests on a band, real or simulated.

Given test files, folders or FILE::TEST, it runs those alone. Other options go to pytest.
The band's templates, key and settings are left as they were found.
"""

import argparse
import importlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from pulselock.cli.options import port_arguments
from pulselock.errors import BAD_INPUT, NO, YES, missing_extra
from pulselock.signal_path import firmware_files

EXAMPLE = """\
pulselock hil --port sim
pulselock hil --port sim --quick
pulselock hil --port /dev/ttyUSB0 -k replay -x
pulselock hil --guided
pulselock hil my_test.py --port sim"""

# The plugin is named, in case pytest loads none by itself. pytest would rewrite the asserts of
# every package that comes with a plugin, and warns that it is too late for this one.
_ALWAYS = ["-p", "pulselock_hil.plugin", "-W", "ignore:Module already imported:Warning"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--quick",
        action="store_true",
        help="run only the tests that find most for their time",
    )
    parser.add_argument(
        "--guided",
        action="store_true",
        help="on a board, also run the tests that ask you to wear and handle it",
    )
    parser.add_argument(
        "--source",
        metavar="DIR",
        type=Path,
        help="the checkout that the band was flashed from, whose tests are run (default: this "
        "release)",
    )
    parser.add_argument(
        "--restore",
        action="store_true",
        help="run no test, and only put back what a run that was cut short took off the band",
    )
    parser.add_argument(
        "--junitxml",
        "--junit-xml",
        metavar="FILE",
        default="pulselock-hil.xml",
        help="where the JUnit report goes (default: %(default)s)",
    )
    port_arguments.add_arguments(parser)
    parser.set_defaults(passed_on=[])


def run(args: argparse.Namespace) -> int:
    if args.restore:
        return _restore(args)
    try:
        import pytest
    except ImportError:
        raise missing_extra("hil", "the hardware-in-the-loop suite") from None

    given = {name: getattr(args, name) for name in ("port", "dtr", "rts")}
    words = [*_ALWAYS, f"--junitxml={args.junitxml}"] if args.junitxml else [*_ALWAYS]
    words += [f"--pulselock-{name}={value}" for name, value in given.items() if value]
    words += ["--pulselock-guided"] * args.guided + ["-m", "quick"] * args.quick + args.passed_on
    with firmware_files.using(args.source) as source:
        suite = _load_suite(source.checkout, args.passed_on)
        alone = _names_tests(args.passed_on)
        if alone is None:
            return BAD_INPUT
        code = pytest.main(
            words if alone else [str(suite), "-c", str(suite / "pytest.ini"), *words]
        )
    return int(code) if code in (YES, NO) else BAD_INPUT


def _load_suite(checkout: Path | None, words: list[str]) -> Path:
    """A checkout's tests go with its firmware, so they take the place of the installed ones.

    So do those that are named by their path, since Python can hold only one copy of the package.
    """
    paths = [Path(word.partition("::")[0]).absolute() for word in words]
    folders = [folder for path in paths for folder in (path, *path.parents)]
    folders += [checkout / "hil" / "pulselock_hil"] if checkout else []
    for folder in folders:
        if folder.name == "pulselock_hil" and folder.is_dir():
            sys.path.insert(0, str(folder.parent))
            break
    return Path(str(importlib.import_module("pulselock_hil").__file__)).parent


def _names_tests(words: list[str]) -> bool | None:
    """Only pytest knows which of its options take a value, so it is started far enough to say.

    None if it has refused them, and said why.
    """
    import pytest

    class ParsedError(Exception):
        pass

    class Asking:
        @pytest.hookimpl(wrapper=True, tryfirst=True)
        def pytest_load_initial_conftests(self, parser: pytest.Parser) -> Iterator[None]:
            raise ParsedError(bool(parser.parse_known_args(words).file_or_dir))
            yield

    if all(word.startswith("-") for word in words):
        return False
    try:
        pytest.main([*_ALWAYS, "-c", os.devnull, *words], [Asking()])
    except ParsedError as parsed:
        return bool(parsed.args[0])
    return None


def _restore(args: argparse.Namespace) -> int:
    from pulselock_hil.rig import open_device

    said: list[str] = []
    with open_device(args.port, args.dtr, args.rts, said.append):
        pass
    print("\n".join(said) or "there was nothing to put back")
    return YES
