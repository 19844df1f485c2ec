import os
import signal
from collections import Counter
from pathlib import Path

import platformdirs
import pytest
from hypothesis import settings

from pulselock.cli import main
from pulselock.common import simulation
from support import skips
from support.band_fixtures import *  # noqa: F403
from support.paths import ROOT
from support.pulse_fixtures import *  # noqa: F403

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

skips.install()

DEFAULT_DATA = ROOT.parent / "shared" / "data"
NO_RECORDINGS = "needs the real recordings; docs/data-sets.md says how to set PULSELOCK_DATA"
# Elsewhere there is no simulator, so some tests have to be skipped.
EVERYTHING_MUST_RUN = bool(os.environ.get("CI")) and simulation.is_possible()


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    named = os.environ.get("PULSELOCK_DATA")
    folder = Path(named or DEFAULT_DATA)
    if not folder.is_dir():
        pytest.skip(
            f"PULSELOCK_DATA names {folder}, which is no folder" if named else NO_RECORDINGS
        )
    return folder


@pytest.fixture(autouse=True)
def private_home(tmp_path_factory, monkeypatch):
    """Keep every test away from the user's own templates, keys and band."""
    home = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("PULSELOCK_HOME", str(home))
    monkeypatch.delenv("PULSELOCK_PORT", raising=False)
    monkeypatch.delenv("PULSELOCK_SOURCE", raising=False)
    monkeypatch.delenv("PULSELOCK_MODEL", raising=False)
    # Where the product looks once a test unsets PULSELOCK_HOME, and Windows' name for HOME.
    user = home.with_name(f"{home.name}-user")
    monkeypatch.setattr(platformdirs, "user_data_dir", lambda name: str(user / name))
    for variable in ("XDG_DATA_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA", "USERPROFILE"):
        monkeypatch.setenv(variable, str(user))
    return home


@pytest.fixture
def cli(capsys):
    """Runs a command, and gives its exit code, stdout and stderr."""

    def run(*words):
        code = main([str(word) for word in words])
        return (code, *capsys.readouterr())

    return run


def pytest_collection_modifyitems(items):
    """The longest tests go first, so that one core does not finish them alone."""
    items.sort(key=lambda item: item.path.parent.name != "hil")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    with skips.on_foreign_calls():
        return (yield)


pytest_runtest_setup = pytest_runtest_call


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and EVERYTHING_MUST_RUN and reason_for(report) != NO_RECORDINGS:
        report.outcome = "failed"
        report.longrepr = f"a skip is a failure in CI: {report.longrepr}"
    return report


pytest_make_collect_report = pytest_runtest_makereport


def pytest_terminal_summary(terminalreporter):
    reasons = Counter(map(reason_for, terminalreporter.stats.get("skipped", [])))
    for reason, count in reasons.most_common():
        terminalreporter.write_line(f"skipped {count}: {reason}")


def reason_for(skipped):
    said = skipped.longrepr
    return said[2].removeprefix("Skipped: ") if isinstance(said, tuple) else str(said)
