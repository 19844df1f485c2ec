"""What the suite's own tests share. They run unchanged on a board and on the simulator."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pytest
from numpy.typing import ArrayLike

from pulselock.device import Band
from pulselock.signal_path.runner.population_model import model_in_use
from pulselock.simulator import SimulatedBand
from pulselock.simulator.wearer import make_wearer
from pulselock_hil import wire
from pulselock_hil.documented import DEFAULTS, Model
from pulselock_hil.levers import Levers
from pulselock_hil.rig import Device
from pulselock_hil.short_names import band, device, hands

__all__ = ["Device", "band", "device", "hands"]

# Those that find most for their time come first.
_ORDER = (
    *("firmware", "replay_medleys", "serial", "stream", "replay_signal", "replay_follower"),
    *("sensor_faults", "settings", "storage", "sensor", "light", "power", "crashes"),
    *("lead_up", "ble_connections", "ble", "resources", "replay_decision", "worn"),
)
# Long enough for any test to set its scene before the ticks wrap.
_WRAP_S = 40


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption(
        "--accept-medleys",
        action="store_true",
        help="take what this firmware makes of the medleys as right, and store it",
    )


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    """The quick tests come first. What needs a person is together, so they are not kept waiting."""
    guided = config.getoption("pulselock_guided")

    def rank(item: pytest.Item) -> tuple[bool, bool, int]:
        name = item.path.stem.removeprefix("test_")
        if item.path.parent != Path(__file__).parent or name not in _ORDER:
            return True, True, len(_ORDER)
        needs_a_person = guided and "hands" in getattr(item, "fixturenames", ())
        return needs_a_person, not item.get_closest_marker("quick"), _ORDER.index(name)

    items.sort(key=rank)


@pytest.fixture(scope="package")
def model() -> Model:
    return Model(model_in_use())


@pytest.fixture(scope="package", autouse=True)
def paused(device: Device) -> Iterator[None]:
    """A simulated band's time passes only as the tests ask, so a busy computer changes nothing."""
    with device.levers.at_speed(0) if device.levers else contextlib.nullcontext():
        yield


@pytest.fixture(scope="package")
def as_found(device: Device) -> dict[str, Any]:
    """The user's settings."""
    with device.connect() as connected:
        return connected.settings()


@pytest.fixture
def clear(as_found: dict[str, Any]) -> Callable[[Band], None]:
    """Takes the templates off a band, and of the user's settings keeps only its wiring."""
    wiring = {name: value for name, value in as_found.items() if name not in DEFAULTS}
    wiring["clasp_pin"] = None  # A named board may have one by default.

    def clear(band: Band) -> None:
        for stored in band.templates():
            band.remove(stored.slot)
        if band.settings() != wiring | DEFAULTS:
            band.configure(list(DEFAULTS), **wiring)

    return clear


@pytest.fixture
def blank(band: Band, clear: Callable[[Band], None]) -> Band:
    clear(band)
    return band


@pytest.fixture
def line(blank: Band) -> wire.Line:
    line = wire.Line(blank.link.wire)
    # Greeted until its own reply comes, past any that are left of the connection's handshake.
    reply = line.send(wire.frame(wire.HELLO, 1))
    while reply.sequence != 1:
        reply = line.send(b"")
    return line


@pytest.fixture
def levers(device: Device) -> Levers:
    if not device.levers:
        pytest.skip("only --port sim can cause this fault")
    return device.levers


@pytest.fixture
def wrap_in(device: Device, blank: Band) -> Callable[[float], None]:
    """Waits until MicroPython's ticks are so many seconds from wrapping to zero.

    It restarts the band, so ask for it before any fixture that sets a scene. A board's ticks wrap
    only after 12 days, so there it does nothing.
    """
    levers = device.levers
    if not levers:
        return lambda seconds: None
    with levers.faults(ticks_wrap_s=_WRAP_S, boot_delay_s=0):
        wraps_at = levers.pull("reset")["now"] + _WRAP_S
    blank.reconnect()
    return lambda seconds: device.wait(wraps_at - seconds - levers.truth()["now"])


@pytest.fixture
def spare(levers: Levers) -> Iterator[Callable[..., tuple[SimulatedBand, Band]]]:
    """Makes another simulated band, as `SimulatedBand` does, for a test that needs a new one."""
    with contextlib.ExitStack() as stack:

        def spare(**options: Any) -> tuple[SimulatedBand, Band]:
            sim = stack.enter_context(SimulatedBand(speed=0, **options))
            return sim, stack.enter_context(Band.connect(sim.port))

        yield spare


@pytest.fixture
def put_on(device: Device, levers: Levers, blank: Band) -> Iterator[Callable[[ArrayLike], None]]:
    """Puts the band on these counts afresh, and gives the LED time to settle."""

    def put_on(counts: ArrayLike) -> None:
        levers.wear(None)
        device.wait(2.5)
        levers.wear(make_wearer(counts, loop=False))
        device.wait(2)

    if blank.led() == "green":
        blank.configure(led="infrared")
    with levers.wearer_kept():
        yield put_on


@pytest.fixture
def fit(device: Device, blank: Band, as_found: dict[str, Any]) -> Callable[[str], None]:
    """Puts an optional part to use. The simulator has each, on whichever pin it is set to."""

    def fit(setting: str) -> None:
        pin = as_found[setting]
        if pin is None and not device.simulated:
            pytest.skip(f"this band has no {setting}")
        if pin is None:
            adc = device.identity.chip == "esp32" and setting == "battery_pin"
            taken = [value for name, value in blank.settings().items() if name.endswith("_pin")]
            pin = next(each for each in ((32, 33) if adc else (2, 4, 5, 1)) if each not in taken)
        blank.configure(**{setting: pin})

    return fit
