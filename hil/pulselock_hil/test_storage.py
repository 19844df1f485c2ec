"""What is stored outlasts a reset."""

import pytest

from pulselock_hil import signals
from pulselock_models.messages import SLOTS


@pytest.fixture
def occupied_slot(band):
    """The suite's own template, or one of the user's where it would have to replace one."""
    stored = band.templates()
    return stored[0].slot if len(stored) == SLOTS else band.install(signals.template())


def test_templates_and_settings_survive_a_reset(band, occupied_slot):
    blob, listed = band.read_template(occupied_slot), band.templates()
    settings = band.configure(hold_s=124 if band.settings()["hold_s"] == 123 else 123)
    band.reset()
    assert band.info().reset_cause == "hard"
    assert band.read_template(occupied_slot) == blob
    assert band.templates() == listed
    assert band.settings() == settings


def test_writing_to_flash_costs_no_sample(band):
    """A hundred writes beside eight templates make littlefs tidy a full folder many times."""
    taken = {stored.slot for stored in band.templates()}
    free = set(range(SLOTS)) - taken
    lost = band.info().sensor.lost
    for slot in free:
        band.install(signals.template(), slot)
    for hold_s in range(100, 200):
        assert band.configure(hold_s=hold_s)["hold_s"] == hold_s
    for slot in free:
        band.remove(slot)
    assert band.info().sensor.lost == lost
