"""The kernels give a board's results on every Python, for any input."""

import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pulselock.enrolment import beats_among, gaussians
from pulselock.signal_path import runner
from pulselock.signal_path.conditioning import LOST, to_counts
from pulselock.signal_path.firmware_files import source
from pulselock.signal_path.runner import interpreter
from pulselock.signal_path.runner.checking import CheckedFirmware, KernelFaultError
from pulselock.signal_path.runner.population_model import model_in_use
from pulselock.signal_path.runner.viper import Firmware
from pulselock_models import population
from pulselock_models.scales import CONTACT_LEVEL, FULL_SCALE
from support.people import OWNER, STRANGER, changes, dark, pulse, real, template_of

CHECKED = CheckedFirmware()
needs_viper = pytest.mark.skipif(not interpreter.is_available(), reason="needs the sim extra")


def extreme_template(weight, centre):
    axes = np.full((20, 20), weight)
    fitted = gaussians.Gaussian(np.full(20, centre), axes, -centre)
    return gaussians.pack(fitted, "extreme", population.model_id(model_in_use()))


def run_checked(counts):
    """The events under the checking stand-ins, which must also be viper's."""
    blobs = [extreme_template(3.99, 63.0), extreme_template(-3.99, -63.0), template_of(OWNER).blob]
    counts = np.asarray(counts).astype(np.int32)
    events = runner.run(counts, blobs, confirmed=True, firmware=CHECKED)
    assert events == runner.run(counts, blobs, confirmed=True)
    return events


@pytest.mark.parametrize(
    "name", ["bidmc", "capnobase", "aist_wrist", "max30102", "e4_wrist", "troika", "poor_wrist"]
)
def test_real_recordings_overflow_nothing(data, name):
    assert len(beats_among(run_checked(to_counts(real(data, name, 999)[0])[:4500]))) > 20


@pytest.mark.parametrize("half_period", [1, 2, 7, 14, 40, 100])
@pytest.mark.parametrize(("low", "high"), [(0, FULL_SCALE), (CONTACT_LEVEL, FULL_SCALE - 256)])
def test_full_scale_square_waves_overflow_nothing_and_are_no_pulse(half_period, low, high):
    events = run_checked(np.where(np.arange(3000) // half_period % 2, low, high))
    assert not any(beat.usable for beat in beats_among(events))


@settings(max_examples=60)
@given(
    corners=st.lists(st.sampled_from([0, 1]) | st.floats(0, 1), min_size=2, max_size=24),
    period=st.integers(24, 215),
    height=st.sampled_from([12, 1000, 241_000]),
)
def test_any_repeating_shape_overflows_nothing(corners, period, height):
    # Repeating, so that the gate lets it through to the features and the matcher.
    cycle = np.interp(np.arange(period) / period * len(corners), range(len(corners)), corners)
    run_checked(CONTACT_LEVEL + height * np.tile(cycle, 22))


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(LOST, FULL_SCALE), st.integers(1, 90)), max_size=150))
def test_any_series_of_levels_overflows_nothing(levels):
    run_checked([level for level, length in levels for _ in range(length)])


def test_a_full_scale_pulse_is_still_a_pulse():
    counts = pulse(OWNER, 30)
    counts = 21_000 + (counts - counts.min()) * (240_000 // np.ptp(counts))
    assert np.mean([beat.usable for beat in beats_among(run_checked(counts))]) > 0.8


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("return (n * n) >> 15", "overflows"),
        ("n *= n\n    return 0", "overflows"),
        ("return p[2]", "index"),
        ("return p[0 - 1]", "index"),
        ("p[0] = 0 - n\n    return 0", "store"),
        ("return 1 >> (n & 32)", "shift"),
        ("return n << 14", "allocated"),
    ],
)
def test_the_checking_stand_ins_catch(tmp_path, line, complaint):
    path = tmp_path / "planted.py"
    path.write_text(
        f"import micropython\n@micropython.viper\ndef f(p: ptr32, n: int) -> int:\n    {line}\n"
    )
    with pytest.raises(KernelFaultError, match=complaint):
        CheckedFirmware().load("planted", path).f(bytearray(8), 100_000)


def story():
    swap = np.r_[pulse(OWNER, 40), pulse(STRANGER, 130)]
    return np.r_[dark(1), swap, dark(1), np.full(40, LOST), pulse(OWNER, 10)].astype(np.int32)


@needs_viper
def test_cpython_gives_vipers_results():
    blobs = [template_of(OWNER).blob, template_of(5).blob]
    events = runner.run(story(), blobs)
    assert ("locked", "too_many_attempts") in changes(events)
    assert runner.run(story(), blobs, firmware=Firmware()) == events


LOCKED_HEAP = """
import micropython, sys
from pulselock_band.pulse.engine import Engine
from pulselock_models import states
model, blob, samples = [open(path, "rb").read() for path in sys.argv[1:]]
reasons = bytearray(32)
def emit(record):
    if record[0] == 2:
        reasons[record[4]] = 1
engine = Engine(model, emit)
engine.set_template(3, blob)
def play():
    micropython.heap_lock()
    for at in range(0, len(samples) - 6, 6):
        engine.feed(samples, 2, 3, at)
    engine.confirm(3)
    engine.gap(200)
    engine.take_off(states.SENSOR_FAULT)
    micropython.heap_unlock()
play()
print(*[reason for reason in range(32) if reasons[reason]])
"""


@needs_viper
def test_nothing_allocates_from_sample_to_state(tmp_path):
    (tmp_path / "locked.py").write_text(LOCKED_HEAP)
    (tmp_path / "blob").write_bytes(template_of(OWNER).blob)
    (tmp_path / "samples").write_bytes(runner.fifo_bytes(story().clip(0)))
    done = subprocess.run(
        interpreter.command("locked.py", source().model, "blob", "samples"),
        cwd=tmp_path,
        env=runner.micropython_environment(),
        capture_output=True,
        text=True,
    )
    # Every reason but the boot, the hold's end and the two that a setting causes.
    assert done.stdout.strip() == "1 2 3 4 5 6 7 8 10 11", done.stdout + done.stderr
