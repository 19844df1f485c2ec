"""The signals that the suite replays. All are synthetic."""

import functools

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pulselock.enrolment import build_template
from pulselock.enrolment.template_file import Wearing
from pulselock.signal_path import synthetic
from pulselock.signal_path.conditioning import LOST, Counts, to_counts
from pulselock_hil.documented import with_handicap
from pulselock_hil.user_data import TEST_NAME

FULL_SCALE = 0x3FFFF
_SKIN = 119_500


def person(number: int, seconds: float, seed: int = 1, bpm: float | None = None) -> Counts:
    return to_counts(synthetic.synthesize(number, seconds, seed=seed, heart_rate=bpm))


def owner(seconds: float, seed: int = 1, bpm: float | None = None) -> Counts:
    return person(synthetic.OWNER, seconds, seed, bpm)


def stranger(seconds: float, seed: int = 1) -> Counts:
    return person(synthetic.STRANGER, seconds, seed)


@functools.cache
def template(number: int = synthetic.OWNER, name: str = TEST_NAME) -> bytes:
    return build_template(name, [Wearing(person(number, 60, seed=0))]).blob


def anybodys_template() -> bytes:
    """Every pulse matches it, so what the band decides does not depend on the model."""
    return with_handicap(template(), -32768)


def nobodys_template() -> bytes:
    return with_handicap(template(), 32767)


def joined(*parts: ArrayLike) -> Counts:
    return np.concatenate(parts).astype(np.int32)


def level(counts: int, seconds: float) -> Counts:
    return np.full(round(seconds * 100), counts, np.int32)


def dark(seconds: float) -> Counts:
    return level(600, seconds)


def lost(seconds: float) -> Counts:
    return level(LOST, seconds)


def table(seconds: float) -> Counts:
    """As bright as skin, with nothing but the sensor's noise."""
    return _around_skin(np.random.default_rng(0).normal(0, 3, round(seconds * 100)))


def movement(seconds: float) -> Counts:
    """As large as a pulse, without a rhythm."""
    noise = np.random.default_rng(1).normal(0, 60, round(seconds * 100))
    swings = [0.0, 0.0]
    for push in noise.tolist():
        swings.append(push + 1.8 * swings[-1] - 0.82 * swings[-2])
    return _around_skin(np.array(swings[2:]))


def jolt() -> Counts:
    """Two seconds of movement, several times as large as a pulse."""
    return _around_skin((movement(2).astype(np.float64) - _SKIN) * 6)


def lamp(seconds: float) -> Counts:
    return _around_skin(600 * np.sin(np.arange(round(seconds * 100)) * 2 * np.pi / 80))


def one_beat_repeated(seconds: float) -> Counts:
    beat = owner(10, bpm=75)[200:281].astype(float)
    beat -= np.linspace(0, beat[-1] - beat[0], len(beat))
    return joined(np.resize(beat[:-1], round(seconds * 100)))


def scaled(counts: Counts, height: float, noise: float = 0) -> Counts:
    """The same pulse at the same level, `height` times as high."""
    added = np.random.default_rng(2).normal(0, noise, len(counts))
    return _around_skin((counts - counts.mean()) * height + added)


def faint(seconds: float) -> Counts:
    """The owner as infrared sees a wrist. Noise hides the breathing, so the rate has to vary."""
    counts = owner(seconds + 1)
    places = np.arange(round(seconds * 100))
    drifting = np.interp(0.95 * places + 30 * np.sin(places / 130), range(len(counts)), counts)
    return scaled(joined(drifting), 0.06, noise=12)


def _around_skin(changes: NDArray[np.float64]) -> Counts:
    return np.rint(_SKIN + changes).astype(np.int32)
