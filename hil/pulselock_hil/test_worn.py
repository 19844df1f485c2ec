"""The band on a wrist: a real one under --guided, and otherwise the simulator's."""

import numpy as np
import pytest

from pulselock.device.usb.link import RefusedError
from pulselock.device.usb.stream import Samples
from pulselock.enrolment import build_template
from pulselock.enrolment.template_file import Wearing
from pulselock.errors import EnrolmentRefusedError, NotEnoughSignalError
from pulselock_hil import signals
from pulselock_hil.scenes import staged
from pulselock_hil.user_data import TEST_NAME, WEARER_NAME
from pulselock_hil.watching import until, watch


@pytest.fixture
def worn(device, hands, blank):
    hands.wear()
    until(device, blank, 5, lambda status: status.contact)
    return blank


@pytest.fixture
def verified(device, worn):
    """Confirmed under a synthetic person's template, which works for any wearer."""
    worn.configure(require_confirm=True)
    worn.install(signals.template(), 1)
    confirm(device, worn)
    return worn


def confirm(device, band):
    until(device, band, 5, lambda status: status.contact)
    band.confirm(1)
    status = until(device, band, 31, lambda status: status.state == "verified")
    assert (status.reason, status.slot, status.name) == ("confirmed", 1, TEST_NAME)
    assert status.live


def counts_of(items):
    return np.concatenate([item.counts for item in items if isinstance(item, Samples)])


def test_on_skin_the_led_brings_the_level_into_range_and_the_rate_is_the_pulses(device, worn):
    until(device, worn, 60, lambda status: status.pulse_age_s is not None)
    items = watch(worn, 15)
    counts = counts_of(items)
    assert 50_000 <= np.median(counts[counts >= 0]) <= 240_000
    rates = [item.heart_rate for item in items if getattr(item, "usable", False)]
    assert len(rates) >= 3, "the pulse is too poor; try a fingertip, and keep still"
    # The signal's own period: the first lag near the top of its slope's autocorrelation.
    present = np.flatnonzero(counts >= 0)
    whole = np.interp(np.arange(len(counts)), present, counts[present])
    slope = np.convolve(whole, [1] * 8 + [-1] * 8, "valid")
    slope = np.clip(slope, *np.percentile(slope, [3, 97]))
    slope -= slope.mean()
    likeness = np.correlate(slope, slope, "full")[len(slope) - 1 :]
    period = round(6000 / np.median(rates))
    assert 6000 / 180 < period < 6000 / 35
    assert likeness[period - 6 : period + 7].max() > 0.6 * likeness[33:170].max()


def test_a_fixed_led_current_is_used_on_skin(device, worn):
    wanted = max(1, round(worn.info().sensor.led_ma * 0.8))
    worn.configure(led_ma=wanted)
    until(device, worn, 5, lambda _: worn.info().sensor.led_ma == wanted)


@pytest.mark.quick
def test_a_challenge_serves_once_for_10_s_and_not_after_a_replay(wrap_in, device, verified):
    challenge = verified.challenge()
    verified.confirm(1, challenge)
    with pytest.raises(RefusedError, match="stale"):
        verified.confirm(1, challenge)
    for wrong in (lambda c: c[:-1] + bytes([c[-1] ^ 1]), lambda c: b"", lambda c: c[:8]):
        with pytest.raises(RefusedError, match="stale"):
            verified.confirm(1, wrong(verified.challenge()))
    with pytest.raises(RefusedError, match="no usable template"):
        verified.confirm(0)
    if device.levers:  # Only there is the time of a request exact.
        challenge = verified.challenge()
        device.wait(9)
        verified.confirm(1, challenge)
    wrap_in(5)
    challenge = verified.challenge()
    device.wait(10.5)
    with pytest.raises(RefusedError, match="stale"):
        verified.confirm(1, challenge)
    challenge = verified.challenge()
    with verified.replaying():
        pass
    status = until(device, verified, 5, lambda status: status.contact)
    assert (status.state, status.reason) == ("locked", "needs_confirm")
    with pytest.raises(RefusedError, match="stale"):
        verified.confirm(1, challenge)


@pytest.mark.quick
def test_a_reset_or_the_loss_of_the_template_ends_the_verdict(device, verified):
    verified.reset()
    status = until(device, verified, 5, lambda status: status.contact)
    assert (status.state, status.reason) == ("locked", "needs_confirm")
    confirm(device, verified)
    verified.grow(signals.template(3), 1)
    assert verified.status().state == "verified", "a template that grew by this wearing keeps it"
    verified.install(signals.template(), 1)
    assert verified.status().state == "locked", "one that replaces it under the same name does not"
    confirm(device, verified)
    verified.grow(signals.template(name=WEARER_NAME), 1)
    assert verified.status().state == "locked", "the slot has passed to someone else"
    verified.install(signals.template(), 1)
    confirm(device, verified)
    verified.remove(1)
    assert (verified.status().state, verified.status().reason) == ("locked", "no_template")


def test_a_failed_attempt_outlasts_a_reset_and_five_bring_the_wait(device, worn):
    worn.configure(false_accept_permille=1)
    worn.install(signals.template(2))
    until(device, worn, 90, lambda status: status.failures)
    worn.reset()
    assert worn.status().failures >= 1
    until(device, worn, 300, lambda status: status.reason == "too_many_attempts")
    worn.reset()
    status = until(device, worn, 5, lambda status: status.contact)
    assert (status.state, status.reason, status.failures) == ("locked", "too_many_attempts", 5)
    assert 15 < status.wait_s <= 30


def test_the_status_led_shows_the_state(device, hands, fit, verified):
    fit("status_led_pin")
    assert hands.status_led() == "lit"
    verified.remove(1)
    assert hands.status_led() == "fast"
    if device.levers:  # A person may take longer to answer than a replay lasts.
        with staged(verified) as scene:
            scene.feed(signals.owner(10))
            assert hands.status_led() == "dark"
        verified.configure(require_confirm=False)
        verified.install(signals.template())
        assert hands.status_led() == "slow"


def test_opening_the_clasp_is_a_removal_until_it_closes(device, hands, fit, verified):
    fit("clasp_pin")
    assert verified.status().state == "verified"
    hands.open_clasp()
    status = until(device, verified, 1, lambda status: status.state == "off_wrist")
    assert status.reason == "removed"
    device.wait(2)
    assert not verified.status().contact
    hands.close_clasp()
    assert until(device, verified, 5, lambda status: status.contact).reason == "needs_confirm"
    if device.levers:  # Too short for any sample to see.
        confirm(device, verified)
        hands.open_clasp()
        hands.close_clasp()
        until(device, verified, 1, lambda status: status.state != "verified")


def test_taking_it_off_ends_the_verdict_and_idles_the_led(device, hands, verified):
    hands.take_off()
    status = until(device, verified, 1, lambda status: status.state != "verified")
    assert (status.state, status.slot, status.name) == ("off_wrist", None, None)
    assert status.reason == "removed" or verified.info().sensor.ambient
    assert (status.heart_rate, status.pulse_age_s) == (None, None)
    with pytest.raises(RefusedError, match="nobody is wearing it"):
        verified.confirm(1)
    idle_ma = 6 if verified.settings()["led"] == "green" else 2
    until(device, verified, 3, lambda _: verified.info().sensor.led_ma == idle_ma)


def test_red_is_red_and_the_pulse_is_seen_in_the_led_that_is_set(device, hands, blank):
    hands.take_off()
    advice = "if this is a clone with its LEDs exchanged, run `pulselock doctor --leds`"
    watch(blank, 1)
    assert hands.sensor_light() == ("green" if blank.led() == "green" else "none"), advice
    blank.light("red")
    assert hands.sensor_light() == "red", advice
    blank.light("infrared")
    assert hands.sensor_light() == "none", advice


def test_the_wearer_is_known_again_and_someone_else_is_not(device, hands, worn):
    until(device, worn, 60, lambda status: status.pulse_age_s is not None)
    wearing = Wearing(counts_of(watch(worn, 40 if device.simulated else 60)))
    try:
        blob = build_template(WEARER_NAME, [wearing]).blob
    except (EnrolmentRefusedError, NotEnoughSignalError) as error:
        if device.simulated:
            raise
        pytest.skip(f"this pulse cannot be enrolled: {error}")
    worn.install(blob, 4)
    status = until(device, worn, 120, lambda status: status.state == "verified")
    assert (status.reason, status.slot, status.name) == ("match", 4, WEARER_NAME)
    worn.configure(require_confirm=True)
    assert (worn.status().state, worn.status().reason) == ("locked", "needs_confirm")

    hands.hand_over()
    # The strictest threshold, since a share of strangers is accepted by design.
    worn.configure(require_confirm=False, false_accept_permille=1)
    status = until(device, worn, 120, lambda status: status.failures or status.state == "verified")
    assert status.state != "verified"
