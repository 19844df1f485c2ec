import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

from pulselock.cli import main
from support.band_fixtures import *  # noqa: F403
from support.paths import ROOT
from support.pulse_fixtures import *  # noqa: F403

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

DEFAULT_DATA = ROOT.parent / "shared" / "data"


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = Path(os.environ.get("PULSELOCK_DATA", DEFAULT_DATA))
    if not folder.is_dir():
        pytest.skip(f"no recordings in {folder}; set PULSELOCK_DATA")
    return folder


@pytest.fixture(autouse=True)
def private_home(tmp_path_factory, monkeypatch):
    """Keep every test away from the user's own templates, keys and band."""
    home = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("PULSELOCK_HOME", str(home))
    monkeypatch.delenv("PULSELOCK_PORT", raising=False)
    monkeypatch.delenv("PULSELOCK_SOURCE", raising=False)
    monkeypatch.delenv("PULSELOCK_MODEL", raising=False)
    return home


@pytest.fixture
def cli(capsys):
    """Runs a command, and gives its exit code, stdout and stderr."""

    def run(*words):
        code = main([str(word) for word in words])
        return (code, *capsys.readouterr())

    return run


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    return fail_skips_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return fail_skips_in_ci((yield))


def fail_skips_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"a skip is a failure in CI: {report.longrepr}"
    return report
