"""The whole firmware in MicroPython, worn by synthetic people."""

import numpy as np
import pytest

from pulselock.device import Band
from pulselock.errors import DeviceError
from pulselock.signal_path import runner
from pulselock.signal_path.conditioning import LOST, to_counts
from pulselock.signal_path.synthetic import OWNER, STRANGER, synthesize
from pulselock.simulator import FASTEST
from pulselock_models import messages, states
from support.simulated import run_on
from support.wearers import renamed

STATUS_LED = 4


def reach(sim, band, state, limit_s=60):
    for _ in range(limit_s):
        if (status := band.status()).state == state:
            return status
        sim.advance(1)
    raise AssertionError(f"never {state}: {status}")


@pytest.fixture
def verified(sim, band, ada):
    band.install(ada.blob)
    band.configure(status_led_pin=STATUS_LED)
    sim.wear(OWNER)
    status = reach(sim, band, "verified")
    assert (status.name, status.verified_by, status.live) == ("ada", "match", True)
    assert sim.truth().pins[STATUS_LED] == 1


def test_removal_is_noticed_within_a_second_at_any_point_of_a_beat(sim, band, verified):
    for phase in range(8):
        sim.advance(phase * 0.13)
        assert sim.truth().pins[STATUS_LED] == 1
        sim.take_off()
        assert sim.run_until(lambda: sim.truth().pins[STATUS_LED] == 0, 0.9)
        assert (band.status().state, band.status().reason) == ("off_wrist", "removed")
        sim.wear(OWNER)
        sim.advance(2)
        band.confirm(0)
        sim.advance(3)


def test_a_swap_without_removal_locks(sim, band, verified):
    sim.advance(20)
    sim.wear(STRANGER)
    assert reach(sim, band, "locked").reason == "wearer_changed"


@pytest.mark.parametrize("fault", ["no_sensor", "sensor_stalled", "ambient_light", "brown_out"])
def test_a_sensor_fault_ends_the_verdict_and_the_band_recovers(sim, band, verified, fault):
    sim.brown_out() if fault == "brown_out" else sim.inject(**{fault: True})
    assert sim.run_until(lambda: sim.truth().pins[STATUS_LED] == 0, 1.2)
    sim.clear_faults()
    assert reach(sim, band, "verified").state_s < 2


def test_a_hung_bus_ends_in_a_watchdog_reset(sim, band, verified):
    sim.inject(bus_hang=True)
    assert sim.run_until(lambda: sim.truth().watchdog_resets, 6)
    sim.clear_faults()
    sim.advance(2)
    band.reconnect()
    assert band.info().reset_cause == "wdt"
    assert band.status().state != "verified"


def test_without_a_pulse_the_verdict_lasts_only_for_the_hold_time(sim, band, verified):
    band.configure(hold_s=10)
    sim.wear([120_000] * 10)
    sim.advance(7)
    assert band.status().state == "verified"
    sim.advance(6)
    assert band.status().state != "verified"


def test_a_verdict_does_not_outlive_its_template(sim, band, verified, ada):
    band.install(renamed(ada, "bob"), slot=0)
    assert band.status().state != "verified"
    assert reach(sim, band, "verified").name == "bob"
    band.remove(0)
    assert band.status().state != "verified"


def test_the_ticks_wrap_changes_nothing(start, ada):
    sim = start(ticks_start_ms=2**30 - 8000)
    with Band.connect(sim.port, timeout=60) as band:
        began_s, uptime_then = sim.now, band.info().uptime_s
        band.install(ada.blob)
        sim.wear(OWNER)
        reach(sim, band, "verified")
        sim.advance(20)
        ended_s, info = sim.now, band.info()
        assert band.status().state == "verified"
    assert (info.sensor.lost, info.sensor.restarts, sim.truth().boots) == (0, 0, 1)
    assert began_s < 8 < ended_s
    assert info.uptime_s - uptime_then == pytest.approx(ended_s - began_s, abs=2)


def test_the_loop_allocates_nothing(sim, band, verified):
    band.link.wire.close()
    sim.speed = FASTEST
    printed = run_on(
        sim,
        """
import gc
gc.threshold(2048)
from micropython import heap_lock, heap_unlock
from pulselock_band.application import Application
from pulselock_band.console import SerialLink
with open('/lib/pulselock_models/population.bin', 'rb') as file:
    app = Application('esp32')
    app.load(file.read())
app.links.append(SerialLink(app))
def run(passes):
    for _ in range(passes):
        app.step()
        app.wait()
run(130)
app.confirm(0)
app.outbox.open(3)
run(5)
def locked():
    heap_lock()
    run(250)
    state = app.engine.state
    app.fault()
    heap_unlock()
    return state
print(locked(), app.beats > 20, app.outbox.dropped > 0, app.lead_up.report()[13])
""",
        soft_reset=True,
    )
    assert printed == f"2 True True {states.SENSOR_FAULT}\n"


def test_a_faint_pulse_under_noise_gets_more_light(sim):
    counts = to_counts(synthesize(OWNER, 60, seed=1)).astype(float)
    sim.inject(sensor_noise=12)
    sim.wear(85_000 + (counts - counts.mean()) * 90 / np.ptp(counts[:100]))
    sim.advance(3)
    assert sim.truth().ir_ma == 7
    assert sim.run_until(lambda: sim.truth().ir_ma > 14, 40)


def test_a_band_without_a_sensor_is_reachable_and_cannot_be_confirmed(start, ada):
    sim = start(faults={"no_sensor": True})
    sim.wear(OWNER)
    sim.advance(20)
    with Band.connect(sim.port, timeout=60) as band:
        band.install(ada.blob)
        with pytest.raises(DeviceError, match="nobody is wearing it"):
            band.confirm(0)
        assert (band.status().state, band.info().sensor.problem) == ("off_wrist", "absent")


@pytest.mark.parametrize(
    ("chip", "pins"),
    [("ESP32", (21, 22)), ("ESP32S3", (8, 9)), ("ESP32C3", (6, 7)), ("ESP32C6", (22, 23))],
)
def test_each_chip_finds_the_sensor_on_its_documented_pins(start, chip, pins):
    with Band.connect(start(chip=chip, sensor_pins=pins).port, timeout=60) as band:
        assert (band.info().chip, band.info().sensor.problem) == (chip.lower(), None)


def test_the_attempt_count_survives_removal_and_a_power_cut(sim, band, ada):
    band.install(ada.blob)
    sim.wear(STRANGER)
    while band.status().wait_s < 10:
        assert sim.now < 600
        sim.advance(5)
    failures = band.status().failures
    sim.take_off()
    sim.advance(2)
    sim.power_off()
    sim.power_on()
    band.reconnect()
    sim.wear(OWNER)
    sim.advance(20)
    status = band.status()
    assert failures >= 5
    assert (status.failures, status.reason) == (failures, "too_many_attempts")


def test_a_confirmation_needs_a_fresh_challenge(sim, band, ada):
    band.install(ada.blob)
    band.configure(require_confirm=True)
    sim.wear(OWNER)
    sim.advance(30)
    assert band.status().reason == "needs_confirm"

    def swap_wrists():
        sim.take_off()
        sim.advance(1)
        sim.wear(OWNER)
        sim.advance(2)

    def replay():
        band.replay([120_000])
        sim.advance(2)

    for spoil in (lambda: sim.advance(11), swap_wrists, replay, band.challenge):
        challenge = band.challenge()
        spoil()
        with pytest.raises(DeviceError, match="stale"):
            band.confirm(0, challenge)
    assert band.status().state != "verified"
    sim.advance(10)
    challenge = band.challenge()
    band.confirm(0, challenge)
    assert band.status().verified_by == "confirmed"
    with pytest.raises(DeviceError, match="stale"):
        band.confirm(0, challenge)


@pytest.mark.parametrize("confirmed", [False, True])
def test_a_replay_gives_the_records_of_the_host_s_run(band, ada, confirmed):
    counts = to_counts(synthesize(OWNER, 30, seed=5))
    counts[:7] = counts[1200:1230] = counts[2400:2550] = LOST
    expected = runner.run(counts, [ada.blob], confirmed=confirmed, slots=8)
    assert len(expected) > 20
    assert band.replay(counts, [ada.blob], confirmed=confirmed) == [e.record for e in expected]


def test_a_replayed_verdict_is_not_live_and_leaves_nothing_behind(sim, band, ada):
    band.install(renamed(ada, "bob"))
    band.configure(status_led_pin=STATUS_LED)
    before = sim.truth().flash_writes
    with band.replaying([ada.blob], hold_s=5) as replay:
        replay.feed(to_counts(synthesize(STRANGER, 30)))
        assert band.status().failures > 0
        assert replay.confirm(0)
        status = band.status()
        assert (status.state, status.live, status.name) == ("verified", False, None)
        assert sim.truth().pins[STATUS_LED] == 0
        for change in (lambda: band.confirm(0), band.wipe, lambda: band.configure(hold_s=9)):
            with pytest.raises(DeviceError, match="a replay is running"):
                change()
    status = band.status()
    assert (status.state, status.live, status.failures) == ("off_wrist", True, 0)
    assert (sim.truth().flash_writes, sim.truth().samples_lost) == (before, 0)
    sim.wear(OWNER)
    assert reach(sim, band, "verified").name == "bob"


def test_samples_are_refused_outside_a_replay_and_an_abandoned_one_ends(sim, band):
    with pytest.raises(DeviceError, match="no replay"):
        band.link.request(messages.FEED, bytes(30))
    band.link.call(messages.BEGIN_REPLAY, b"{}")
    sim.advance(28)
    assert not band.status().live
    sim.advance(31)
    assert band.status().live


def test_a_crash_closes_the_links_resets_the_band_and_is_reported(start):
    main = b"""
import gc, machine
gc.threshold(2048)
from pulselock_band import boot
class Broken(boot.SerialLink):
    def poll(self, now):
        raise RuntimeError('a test fault')
    def close(self):
        print('link closed')
if machine.reset_cause() == machine.PWRON_RESET:
    boot.SerialLink = Broken
boot.run()
"""
    sim = start(extra_files={"main.py": main})
    sim.advance(3)
    assert b"link closed" in sim.console
    with Band.connect(sim.port, timeout=60) as band:
        assert band.info().last_crash.endswith("RuntimeError: a test fault")
    assert sim.truth().boots == 2
