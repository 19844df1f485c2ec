"""Synthetic wearers, and ways to look at what the firmware made of them."""

import functools

import numpy as np

import pulselock
from pulselock.conditioning import to_counts
from pulselock.events import StateChange
from pulselock.synthetic import OWNER, STRANGER, synthesize

__all__ = ["OWNER", "STRANGER", "changes", "dark", "pulse", "real", "template_of"]


def pulse(person, seconds, seed=1, **options):
    return to_counts(synthesize(person, seconds, seed=seed, **options))


def dark(seconds):
    return np.full(round(seconds * 100), 300, dtype=np.int32)


@functools.cache
def template_of(person):
    return pulselock.enroll(f"synthetic {person}", synthesize(person, 60))


def changes(events):
    return [(e.state, e.reason) for e in events if isinstance(e, StateChange)]


def real(data, data_set, step=1):
    """Every `step`th recording of a set."""
    return [pulselock.read_recording(p) for p in sorted(data.glob(f"{data_set}/*/*.npz"))[::step]]
