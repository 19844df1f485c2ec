"""The band under test. Tests take `band`, and run unchanged on a board and on the simulator."""

import argparse
import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import pytest

from pulselock.device import Band, port
from pulselock.errors import BAD_INPUT, PulselockError
from pulselock.flashing.identity import SIMULATED_ARCHITECTURE, Identity, read_identity
from pulselock.flashing.repl import Repl, open_repl
from pulselock_hil.user_data import TEST_NAME, read_user_data, restore_user_data

_RAN_ON = pytest.StashKey[str]()
_SIMULATED_SPEED = 20.0


@dataclass(frozen=True)
class Device:
    """`choice` is for `Band.connect`."""

    choice: argparse.Namespace
    identity: Identity

    @property
    def simulated(self) -> bool:
        return self.identity.architecture == SIMULATED_ARCHITECTURE

    def repl(self) -> contextlib.AbstractContextManager[Repl]:
        return _visit_repl(self.choice)


@contextlib.contextmanager
def _visit_repl(choice: argparse.Namespace) -> Iterator[Repl]:
    with open_repl(choice.port, port.Lines.of(choice)) as repl:
        yield repl
        repl.restart()


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("pulselock")
    group.addoption("--port", help="the band's serial port, or sim")
    group.addoption("--dtr", choices=("on", "off"))
    group.addoption("--rts", choices=("on", "off"))


def pytest_terminal_summary(
    terminalreporter: pytest.TerminalReporter, config: pytest.Config
) -> None:
    terminalreporter.write_line(f"ran on {config.stash.get(_RAN_ON, 'nothing')}", bold=True)


@pytest.fixture(scope="session")
def device(
    pytestconfig: pytest.Config, record_testsuite_property: Callable[[str, object], None]
) -> Iterator[Device]:
    """The board, whose templates, key, settings and attempt count are put back at the end."""
    options = pytestconfig.option
    with contextlib.ExitStack() as stack:
        try:
            path = stack.enter_context(port.resolve(options.port, sim_speed=_SIMULATED_SPEED))
            choice = argparse.Namespace(port=path, dtr=options.dtr, rts=options.rts)
            with Band.connect(choice) as band:
                _remove_leftovers(band)
            with _visit_repl(choice) as repl:
                found = Device(choice, read_identity(repl))
                saved = read_user_data(repl)
        except PulselockError as error:
            pytest.exit(f"pulselock: {error}", BAD_INPUT)
        identity = found.identity
        kind = "the simulator" if found.simulated else "a board"
        pytestconfig.stash[_RAN_ON] = (
            f"{kind}: {identity.chip}, {identity.architecture}, MicroPython {identity.micropython}"
        )
        record_testsuite_property("ran_on", "simulator" if found.simulated else "board")
        for name in ("chip", "architecture", "micropython"):
            record_testsuite_property(name, getattr(identity, name))
        yield found
        with found.repl() as repl:
            restore_user_data(repl, saved)


@pytest.fixture
def band(device: Device) -> Iterator[Band]:
    with Band.connect(device.choice) as connected:
        yield connected


def _remove_leftovers(band: Band) -> None:
    """A run that was killed may have left its template behind."""
    for stored in band.templates():
        if stored.name == TEST_NAME:
            band.remove(stored.slot)
