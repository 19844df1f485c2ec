"""The way in, and the suite's own skips, on Windows, macOS and Arm."""

import importlib
import os
import pkgutil
import runpy
import shutil
import subprocess
import sys
import sysconfig
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import pulselock
from pulselock import errors
from pulselock.common import simulation
from pulselock.common.home import data_folder
from support.paths import ROOT

TOOLS = ROOT / "tools"
# What only MicroPython runs, and what is imported only once it is known to be there.
NOT_EVERYWHERE = (".board.", ".radio", ".dbus", ".whole_firmware", ".__main__")
SKIPS = """
import pytest

def test_with_recordings(data): pass
def test_with_an_excuse(): pytest.skip("not today")
"""


def test_every_module_can_be_imported():
    names = [each.name for each in pkgutil.walk_packages(pulselock.__path__, "pulselock.")]
    names = [name for name in names if not any(part in name for part in NOT_EVERYWHERE)]
    assert len([*map(importlib.import_module, names)]) > 200


@pytest.mark.parametrize(("platform", "words"), [("linux", "'.[ble]'"), ("win32", '".[ble]"')])
def test_an_extra_is_quoted_for_the_systems_shell(monkeypatch, platform, words):
    with monkeypatch.context() as there:
        there.setattr(sys, "platform", platform)
        message = str(errors.missing_extra("ble", "Bluetooth"))
    assert message.endswith(f"pip install {words}")


@pytest.mark.parametrize("command", ["doctor", "flash", "pair", "setup ada --on-lock python"])
def test_port_sim_blames_no_extra_where_there_is_no_simulator(cli, monkeypatch, command):
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable))
    monkeypatch.setattr("platform.machine", lambda: "arm64")
    monkeypatch.setitem(sys.modules, "bumble", None)
    code, out, err = cli(*command.split(), "--port", "sim")
    assert code == 2 and "needs Linux on x86-64" in out + err and "extra" not in out + err


def test_no_test_can_reach_the_users_own_data(monkeypatch, tmp_path_factory):
    monkeypatch.delenv("PULSELOCK_HOME")
    assert data_folder().is_relative_to(tmp_path_factory.getbasetemp())


@pytest.mark.parametrize("tool", ["pulselock", "setup", "test", "pin"])
def test_a_python_that_is_too_old_is_named(tool):
    old = "import runpy, sys; sys.version_info = 3, 9; runpy.run_path(sys.argv.pop())"
    done = subprocess.run([sys.executable, "-c", old, tool], cwd=TOOLS, capture_output=True)
    assert done.returncode == 1 and done.stderr.startswith(b"pulselock needs Python 3.11 or later")


def test_windows_on_arm_is_told_the_way_round(tmp_path, monkeypatch):
    (tmp_path / "tools").mkdir()
    environment = runpy.run_path(shutil.copy(TOOLS / "environment.py", tmp_path / "tools"))
    monkeypatch.setattr(sysconfig, "get_platform", lambda: "win-arm64")
    with pytest.raises(SystemExit, match="install the x86-64 Python"):
        environment["create"]()
    assert not (tmp_path / ".venv").exists()


def test_every_requirement_is_pinned_to_a_version_that_it_allows():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    lists = [project["project"]["dependencies"], project["build-system"]["requires"]]
    lists += [*project["project"]["optional-dependencies"].values()]
    lists += [*project["dependency-groups"].values()]
    lines = (TOOLS / "pins.txt").read_text().splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    for wanted in (Requirement(line) for each in lists for line in each):
        name = canonicalize_name(wanted.name)
        versions = [str(pin.specifier).removeprefix("==") for pin in pins if pin.name == name]
        assert name == "pulselock" or [*wanted.specifier.filter(versions)], "run tools/pin"


def test_ci_forgives_only_the_skips_for_recordings_that_are_not_there(tmp_path):
    tests = tmp_path / "clone" / "tests"
    shutil.copytree(ROOT / "tests" / "support", tests / "support")
    shutil.copy(ROOT / "tests" / "conftest.py", tests)
    (tests / "test_skips.py").write_text(SKIPS)
    variables = {name: value for name, value in os.environ.items() if name != "PULSELOCK_DATA"}
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"],
        cwd=tests,
        env=variables | {"CI": "true"},
        capture_output=True,
        text=True,
    )
    assert "skipped 1: needs the real recordings" in done.stdout
    if simulation.is_possible():
        assert "a skip is a failure in CI" in done.stdout and done.returncode == 1
    else:
        assert "skipped 1: not today" in done.stdout and done.returncode == 0
