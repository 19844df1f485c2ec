"""Yang et al. (2021) as published: raw sliding windows, 39 features, and three ways to match.

The paper slides its window by one sample. Here a thousand of those windows are drawn at random from
each person, which estimates the same means and variances in a fraction of the time.

A window is 1.5 typical cycles. The matchers are naive Bayes, a linear discriminant, and Euclidean
distance among ten people.

`pulselock evaluate data/bidmc data/capnobase --measure beats --matcher yang` gives, in per cent for
BIDMC / CapnoBase:

                          naive Bayes   discriminant      Euclidean      its EER
    its Tables 4, 5     98.65 / 99.69  93.90 / 99.47  98.06 / 97.62  1.94 / 2.36
    shuffled              31.6 / 48.8    37.6 / 67.4    40.6 / 67.3  37.9 / 27.0
    split in time         31.9 / 45.9    36.7 / 62.6    40.3 / 64.2  37.7 / 27.8
    shuffled, 3 s each    72.0 / 92.0    71.3 / 89.4    68.6 / 84.5  29.0 / 18.7

These rows normalise each feature; normalising each window, as the paper's formula has it, is worse
still. Only the last row comes near the paper, and there the test windows overlap the training ones.
BIDMC is taken as 46 people, where the paper has 53 records.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.distance import cdist
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import roc_curve
from sklearn.naive_bayes import GaussianNB
from sklearn.preprocessing import StandardScaler

from pulselock.common import progress
from pulselock.lab.evaluation import bootstrap
from pulselock.lab.evaluation.baselines.yang_features import features
from pulselock.lab.evaluation.played_sessions import PlayedSession
from pulselock.lab.evaluation.results import YangResult
from pulselock.signal_path.fixed_point import Floats

CYCLES = 1.5
SPLITS = ("shuffled", "shuffled, first 3 s", "in time")
_TRAINING_SHARE = 0.8
_WINDOWS = 1000
_FEWEST_WINDOWS = 25
_LONGEST_SECONDS = 600
_SNIPPET_SECONDS = 3
# The paper's Euclidean experiment: ten people, ten windows each, half of them enrolled.
_DRAWN_PEOPLE = 10
_DRAWN_WINDOWS = 5
_DRAWS = 100

_Split = tuple[Floats, Floats]


def measure(
    label: str, sessions: Sequence[PlayedSession], reading: Mapping[str, Any]
) -> list[YangResult]:
    """On each person's first session, up to ten minutes of it."""
    first = list({session.person: session for session in reversed(sessions)}.values())[::-1]
    rates = [np.median(t.usable()["heart_rate"]) for t in first if t.qualities.get("good")]
    if not rates:
        return []
    # One length for everyone: a window fitted to each person would give their heart rate away.
    seconds = CYCLES * 60 / float(np.median(rates))

    def cut(numbered: tuple[int, PlayedSession]) -> dict[str, _Split]:
        recording = numbered[1].source.read(**reading)
        return splits(recording.samples, recording.rate, seconds, seed=numbered[0])

    people = list(progress.each(f"{label}: Yang's features", cut, list(enumerate(first))))
    results = []
    for split in SPLITS:
        found = {t.person: own[split] for t, own in zip(first, people, strict=True) if split in own}
        if len(found) > 1:
            results += [_match(split, by, found) for by in ("window", "feature")]
    return results


def splits(samples: Floats, rate: float, seconds: float, seed: int) -> dict[str, _Split]:
    """Features for training and for testing, under each split that has windows enough."""
    chance = np.random.default_rng(seed)
    samples = samples[: round(_LONGEST_SECONDS * rate)]
    length = round(seconds * rate)

    def draw(part: Floats, count: int) -> Floats:
        if len(part) < length:
            return np.empty((0, 0))
        starts = chance.permutation(len(part) - length + 1)[:count]
        windows = sliding_window_view(part, length)[starts]
        windows = windows[np.ptp(windows, axis=1) > 0]
        with np.errstate(all="ignore"):
            rows = features(windows, rate) if len(windows) else windows
        return rows[np.isfinite(rows).all(axis=1)]

    def shuffled(rows: Floats) -> _Split:
        at = round(_TRAINING_SHARE * len(rows))
        return rows[:at], rows[at:]

    at, training = round(_TRAINING_SHARE * len(samples)), round(_TRAINING_SHARE * _WINDOWS)
    made = (
        shuffled(draw(samples, _WINDOWS)),
        shuffled(draw(samples[: round(_SNIPPET_SECONDS * rate)], _WINDOWS)),
        (draw(samples[:at], training), draw(samples[at:], _WINDOWS - training)),
    )
    return {
        name: split
        for name, split in zip(SPLITS, made, strict=True)
        if min(map(len, split)) >= _DRAWN_WINDOWS and sum(map(len, split)) >= _FEWEST_WINDOWS
    }


def _match(split: str, normalised_by: str, people: Mapping[str, _Split]) -> YangResult:
    """The paper's formula normalises each window's vector; its prose suggests each feature."""
    everything = np.vstack([training for training, _ in people.values()])

    def normalise(rows: Floats) -> Floats:
        over, axis = (rows, 1) if normalised_by == "window" else (everything, 0)
        spread = np.ptp(over, axis=axis, keepdims=True)
        normal: Floats = (rows - over.mean(axis, keepdims=True)) / np.where(spread, spread, 1)
        return normal

    training = [normalise(rows) for rows, _ in people.values()]
    testing = [normalise(rows) for _, rows in people.values()]
    # Neither classifier depends on scale, but their guards against rounding do.
    scaler = StandardScaler().fit(np.vstack(training))
    labels = np.repeat(np.arange(len(people)), [len(rows) for rows in training])

    def recognition(classifier: Any) -> bootstrap.Estimate | None:
        classifier.fit(scaler.transform(np.vstack(training)), labels)
        return bootstrap.ratio(
            (name, name, (classifier.predict(scaler.transform(rows)) == i).sum(), len(rows))
            for i, (name, rows) in enumerate(zip(people, testing, strict=True))
        )

    return YangResult(
        split,
        normalised_by,
        len(people),
        recognition(GaussianNB()),
        recognition(LinearDiscriminantAnalysis()),
        *_euclidean(training, testing),
    )


def _euclidean(training: Sequence[Floats], testing: Sequence[Floats]) -> tuple[float, float]:
    """The nearest window's recognition rate and the EER of all distances, over many draws."""
    chance = np.random.default_rng(0)
    rates = []
    for _ in range(_DRAWS):
        people = chance.permutation(len(training))[:_DRAWN_PEOPLE]
        enrolled, probes = (
            np.vstack([chance.choice(rows[i], _DRAWN_WINDOWS, replace=False) for i in people])
            for rows in (training, testing)
        )
        labels = np.repeat(people, _DRAWN_WINDOWS)
        distances = cdist(probes, enrolled)
        far, accepted, _ = roc_curve((labels[:, None] == labels).ravel(), -distances.ravel())
        recognised = np.mean(labels[distances.argmin(axis=1)] == labels)
        rates.append((recognised, np.interp(1, far + accepted, far)))
    recognition, eer = np.mean(rates, axis=0)
    return float(recognition), float(eer)
