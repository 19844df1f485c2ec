"""Shared constants become numbers in the build, and nothing else changes."""

from pulselock.flashing.inlining import inline_constants


def test_constants_become_numbers_and_lines_keep_their_places():
    source = """from pulselock_models import (
    states,
    template,
)
from pulselock_models.scales import SAMPLE_RATE as RATE
x = "é", states.LOCKED * RATE.real, template.VERSION, template.MAGIC
"""
    assert inline_constants(source).split("\n") == [
        "from pulselock_models import template",
        *["", "", ""],
        "pass",
        'x = "é", (3) * (100).real, (1), template.MAGIC',
        "",
    ]


def test_viper_functions_and_shadowed_names_are_left_alone():
    source = """from pulselock_models import records, states
@micropython.viper
def kernel() -> int:
    return int(records.BEAT)
def other(states):
    return states.LOCKED
"""
    assert inline_constants(source) == source
