"""Checks the beats that the firmware found in someone's wearings, and makes a template of them."""

from pulselock.enrolment.building import Enrolment, build_template, examine, rebuild, wearing_of
from pulselock.enrolment.signal_quality import (
    MIN_BEATS,
    MIN_PULSE_SECONDS,
    TARGET_BEATS,
    advice,
    beats_among,
)

__all__ = [
    "MIN_BEATS",
    "MIN_PULSE_SECONDS",
    "TARGET_BEATS",
    "Enrolment",
    "advice",
    "beats_among",
    "build_template",
    "examine",
    "rebuild",
    "wearing_of",
]
