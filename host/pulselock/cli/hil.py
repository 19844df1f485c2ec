"""Run the hardware-in-the-loop tests on a band, real or simulated.

Other options go to pytest. The band's templates, key and settings are left as they were found.
"""

import argparse
from pathlib import Path

from pulselock.device import port
from pulselock.errors import BAD_INPUT, NO, YES, missing_extra

EXAMPLE = "pulselock hil --port sim\npulselock hil --port /dev/ttyUSB0 -k replay -x"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--junitxml",
        "--junit-xml",
        metavar="FILE",
        default="pulselock-hil.xml",
        help="where the JUnit report goes (default: %(default)s)",
    )
    port.add_arguments(parser)
    parser.set_defaults(passed_on=[])


def run(args: argparse.Namespace) -> int:
    try:
        import pytest
    except ImportError:
        raise missing_extra("hil", "the hardware-in-the-loop suite") from None
    import pulselock_hil

    suite = Path(pulselock_hil.__file__).parent
    given = {name: getattr(args, name) for name in ("port", "dtr", "rts", "junitxml")}
    options = [f"--{name}={value}" for name, value in given.items() if value]
    code = pytest.main([str(suite), "-c", str(suite / "pytest.ini"), *options, *args.passed_on])
    return int(code) if code in (YES, NO) else BAD_INPUT
