"""Wu's Brownian-motion study of the equivalence test, beside her tables 4.4 to 4.6.

    python benchmarks/brownian_equivalence.py [--trials 500]

Prints Markdown. docs/statistics.md has the results, and says how to read them.
"""

import argparse

import numpy as np
from scipy.stats import beta

from pulselock.enrolment.statistics.equivalence import WU, equivalence
from pulselock.signal_path.fixed_point import Floats

TIMES = np.linspace(0, 1, 101)
CURVES = 50
BANDWIDTH = 0.025
MEANS = {
    "A": ((500, 2.1, 12), (550, 4, 5)),
    "B": ((500, 2.3, 12), (460, 4.04, 5.1)),
    "C": ((500, 2.3, 12), (500, 4, 5)),
    "D": ((250, 2.8, 12), (520, 2, 2)),
    "E": ((270, 2.7, 12), (490, 2.1, 2)),
    "F": ((500, 2.1, 12), (550, 3, 3)),
}
# What Wu calls the variance is, in her code, the standard deviation of one step.
STEPS = (40, 80, 100, 120)
# Reference, test, steps, and the per cent found equivalent in her tables.
HER_CASES = (
    ("A", "A", STEPS, (99.9, 99.6, 96.6, 89.0)),
    ("E", "D", (25, 40, 50, 60), (99.9, 99.3, 98.0, 93.2)),
    ("A", "C", STEPS, (98.2, 85.4, 94.5, 81.9)),
    ("B", "C", STEPS, (96.4, 93.8, 88.7, 82.7)),
    ("B", "A", STEPS, (6.0, 2.5, 4.6, 1.9)),
    ("A", "F", STEPS, (3.9, 2.1, 0.8, 0.2)),
    ("B", "F", STEPS, (0.3, 0.0, 0.1, 0.0)),
)


def local_linear_smoother() -> Floats:
    apart = TIMES - TIMES[:, None]
    kernel = np.exp(-((apart / BANDWIDTH) ** 2) / 2)
    first, second = ((kernel * apart**power).sum(axis=1, keepdims=True) for power in (1, 2))
    weights = kernel * (second - apart * first)
    return weights / weights.sum(axis=1, keepdims=True)


SMOOTHER = local_linear_smoother()


def mean_curve(name: str) -> Floats:
    return SMOOTHER @ sum(size * beta.pdf(TIMES, a, b) for size, a, b in MEANS[name])


def draw(mean: Floats, step: float, chance: np.random.Generator) -> Floats:
    steps = chance.normal(0, step, (CURVES, len(TIMES))) * (TIMES > 0)
    return mean + steps.cumsum(axis=1) @ SMOOTHER.T


def study(reference: Floats, test: Floats, step: float, trials: int) -> Floats:
    """Per cent of trials: equivalent; so at the featured points; truly inside the bands."""
    chance = np.random.default_rng(0)
    found = []
    for _ in range(trials):
        groups = draw(reference, step, chance), draw(test, step, chance)
        result = equivalence(*groups, chance, resamples=499, block=1)
        truth = test[result.evaluated] / reference[result.evaluated]
        low, high = result.bands[:, result.evaluated]
        within = ((low < truth) & (truth < high)).all()
        found.append((result.equivalent, result.equivalent_at_featured_points, within))
    return 100 * np.mean(found, axis=0)


def touching(mean: Floats, side: int) -> Floats:
    """A mean whose ratio to this one touches the narrowest band near the peak, and only there."""
    edge = WU.bands(np.zeros(1))[side, 0]
    return mean * (1 + (edge - 1) * np.exp(-(((TIMES - 0.13) / 0.03) ** 2) / 2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=500)
    trials = parser.parse_args().trials

    def cells(rows: Floats) -> str:
        return " | ".join(" / ".join(f"{value:.1f}" for value in row) for row in rows)

    print("| Reference, test | Wu | Here | Featured points | True ratio within the bands |")
    print("|---|---|---|---|---|")
    for reference, test, steps, hers in HER_CASES:
        rows = [study(mean_curve(reference), mean_curve(test), step, trials) for step in steps]
        print(
            f"| {reference}, {test} | {cells(np.vstack([hers, np.transpose(rows)]))} |", flush=True
        )
    for side, name in enumerate(("lower", "upper")):
        mean = mean_curve("A")
        rows = [study(mean, touching(mean, side), step, trials) for step in STEPS]
        print(f"| A, on its {name} band | | {cells(np.transpose(rows)[:2])} | |", flush=True)


if __name__ == "__main__":
    main()
