"""Time and memory to spare, with every template slot in use.

Computing takes no simulated time, so on the simulator the timing covers only waits for the bus and
the serial port.
"""

import re

import pytest
import serial

from pulselock.device import Band
from pulselock_hil import signals
from pulselock_hil.watching import watch
from pulselock_hil.wire import CALL, HELLO, frame

SLOTS = 8
# Half of what the sensor's FIFO holds.
LONGEST_PASS_MS = 160
LEAST_FREE_HEAP = 16 * 1024
# The last reply is kept, and its length varies by a few heap blocks.
HEAP_JITTER = 256


def test_the_longest_pass_leaves_half_the_fifo_free(blank, record_property):
    with blank.replaying([signals.template()] * SLOTS) as replay:
        before = blank.info(clear_timing=True)
        assert replay.feed(signals.owner(20))
        after = blank.info()
    record_property("longest_pass_ms", after.timing.longest_pass_ms)
    record_property("deepest_fifo", after.sensor.deepest_fifo)
    assert 0 < after.timing.longest_pass_ms < LONGEST_PASS_MS
    assert after.sensor.lost == before.sensor.lost


def test_the_loop_sleeps_for_most_of_the_time(blank, record_property):
    blank.info(clear_timing=True)
    watch(blank, 5)
    busy = blank.info().timing.busy_percent
    record_property("busy_percent", busy)
    assert 0 < busy < 80


def test_the_heap_has_room_and_does_not_shrink(blank, record_property):
    free = []
    with blank.replaying([signals.template()] * SLOTS) as replay:
        for seed in (1, 2, 3):
            replay.feed(signals.owner(15, seed))
            info = blank.info()
            free.append(info.heap_free + info.system_heap_free)  # Python's grows into the system's.
    record_property("heap_free", info.heap_free)
    record_property("system_heap_free", info.system_heap_free)
    assert min(free) > LEAST_FREE_HEAP
    assert free[-1] >= free[0] - HEAP_JITTER


def test_the_timing_is_of_what_it_did_since_it_was_cleared(spare):
    sim, band = spare()
    sim.stall(0.3)
    sim.advance(0.5)
    band.install(signals.template())
    assert band.info(clear_timing=True).timing.longest_pass_ms > 45
    sim.advance(4)
    info = band.info()
    assert 0.5 < info.timing.longest_pass_ms < 5
    assert info.sensor.deepest_fifo in (20, 21)
    sim.advance(30)
    assert band.info().timing.busy_percent == pytest.approx(1, abs=0.25), "its wait for the bus"


def test_it_collects_often_only_while_it_loads_and_for_2_s_after_a_command(spare):
    spying = b"import gc\ngc.threshold = lambda size: print('threshold', size)"
    sim, band = spare(extra_files={"boot.py": spying})

    def thresholds():
        return [int(size) for size in re.findall(rb"threshold (\S+)", sim.console)]

    sim.advance(3)
    assert thresholds() == [2048, 4096, -1]
    band.link.request(CALL, bytes(3))
    sim.advance(0.5)
    assert thresholds()[3:] == [4096]
    sim.advance(1.7)
    assert thresholds()[3:] == [4096, -1]


def test_slow_flash_and_a_stalled_usb_port_cost_no_sample(spare):
    """The FIFO is emptied before each, and has no room for them on top of a usual wait."""
    sim, band = spare(faults={"flash_erase_ms": 140})
    for slot in range(3):
        band.install(signals.template(), slot)
    band.close()
    sim.inject(usb_stall=True)
    for number in range(5):
        with serial.Serial(sim.port) as port:
            port.write(frame(HELLO, number))
        sim.advance(0.67)
    sim.clear_faults()
    with Band.connect(sim.port) as band:
        assert (band.info().serial.stalls, sim.truth().samples_lost) == (5, 0)
