"""The signals that the suite replays. All are synthetic."""

import functools
from collections.abc import Callable

import numpy as np

from pulselock import synthetic
from pulselock.conditioning import LOST, Counts, to_counts
from pulselock.enrolment import build_template
from pulselock.templates import Wearing
from pulselock_hil.user_data import TEST_NAME

_FULL_SCALE = 0x3FFFF
_OPEN_AIR = 600


def person(number: int, seconds: float, seed: int = 1, bpm: float | None = None) -> Counts:
    return to_counts(synthetic.synthesize(number, seconds, seed=seed, heart_rate=bpm))


def owner(seconds: float, seed: int = 1, bpm: float | None = None) -> Counts:
    return person(synthetic.OWNER, seconds, seed, bpm)


@functools.cache
def template(number: int = synthetic.OWNER) -> bytes:
    return build_template(TEST_NAME, [Wearing(person(number, 60, seed=0))]).blob


def _joined(*parts: Counts) -> Counts:
    return np.concatenate(parts).astype(np.int32)


def _level(counts: int, seconds: float) -> Counts:
    return np.full(round(seconds * 100), counts, np.int32)


def _hostile() -> Counts:
    """The inputs most likely to overflow 32 bits, then a pulse to show what state they left."""
    square = np.tile(np.repeat([_FULL_SCALE - 4096, 24_000], 40), 8)
    noise = np.random.default_rng(0).integers(0, _FULL_SCALE, 500, endpoint=True)
    pulse = owner(10)
    huge = np.clip((pulse - pulse.mean()) * 60 + 140_000, 0, _FULL_SCALE)
    return _joined(square, noise.astype(np.int32), huge, _level(_FULL_SCALE, 2), owner(8))


SCENES: dict[str, Callable[[], Counts]] = {
    "owner": lambda: owner(25),
    "stranger": lambda: person(synthetic.STRANGER, 30),
    "swap": lambda: _joined(owner(25), person(synthetic.STRANGER, 30)),
    "removal": lambda: _joined(owner(15), _level(_OPEN_AIR, 2), owner(8, seed=2)),
    "gaps": lambda: _joined(
        owner(12), _level(LOST, 0.3), owner(8, 2), _level(LOST, 2), owner(8, 3)
    ),
    "slow_and_fast": lambda: _joined(owner(15, bpm=35), owner(10, bpm=200)),
    "hostile": _hostile,
}
