"""Checks the statistics against scikit-fda and dcor, which are too heavy for the test suite.

Run: pip install scikit-fda dcor "multimethod<2" && python benchmarks/statistics_oracles.py
"""

import sys
from collections.abc import Iterator

import dcor
import numpy as np
import skfda
from skfda.exploratory.depth import BandDepth, ModifiedBandDepth
from skfda.exploratory.outliers import BoxplotOutlierDetector
from skfda.inference.anova import oneway_anova, v_sample_stat

from pulselock.enrolment.statistics import depth, differences, energy

TIMES = np.linspace(0, 1, 101)
ROUNDING = 1e-6
# scikit-fda integrates by Simpson's rule; two Monte Carlo p-values differ by chance.
QUADRATURE = 0.01
CHANCE = 0.04


def comparisons() -> Iterator[tuple[str, float, float]]:
    """A name, the largest difference, and the most that is allowed."""
    chance = np.random.default_rng(0)
    waves = np.sin(np.outer(np.arange(1, 5), 2 * TIMES) + 1)
    samples = [
        chance.standard_t(4, (count, 4)) @ waves + 0.2 * i for i, count in enumerate((40, 30, 35))
    ]
    samples[0][:3] *= 4
    grids = [skfda.FDataGrid(sample, TIMES) for sample in samples]
    curves, grid = samples[0], grids[0]

    def apart(ours: object, theirs: object) -> float:
        return float(np.abs(np.subtract(ours, theirs, dtype=float)).max())

    yield "band depth", apart(depth.band_depth(curves), BandDepth()(grid)), ROUNDING
    theirs = ModifiedBandDepth()(grid)
    yield "modified band depth", apart(depth.modified_band_depth(curves), theirs), QUADRATURE
    outliers = depth.functional_boxplot(curves).outliers
    theirs = BoxplotOutlierDetector().fit_predict(grid) == -1
    yield f"boxplot's {outliers.sum()} outliers", apart(outliers, theirs), 0

    ours = differences.functional_anova(samples, chance, 4999, block=1)
    means = skfda.concatenate([each.mean() for each in grids])
    statistic = v_sample_stat(means, [len(sample) for sample in samples])
    yield "ANOVA statistic, relative", apart(ours.statistic / statistic, 1), QUADRATURE
    _, p = oneway_anova(*grids, n_reps=2000, random_state=0, equal_var=False)
    yield f"ANOVA p of {ours.p:.2f}", apart(ours.p, p), CHANCE

    first, second = samples[:2]
    theirs = dcor.energy_distance(first, second)
    yield "energy distance", apart(energy.energy_distance(first, second), theirs), ROUNDING
    ours = energy.energy_test([first, second], chance, 4999, block=1)
    test = dcor.homogeneity.energy_test(first, second, num_resamples=2000, random_state=0)
    yield "energy test statistic", apart(ours.statistic, test.statistic), ROUNDING
    yield f"energy test p of {ours.p:.2f}", apart(ours.p, test.pvalue), CHANCE


def main() -> int:
    print(f"scikit-fda {skfda.__version__}, dcor {dcor.__version__}")
    failures = 0
    for name, difference, allowed in comparisons():
        failures += difference > allowed
        print(
            f"{name:28} differs by {difference:.1e}: {'ok' if difference <= allowed else 'FAILED'}"
        )
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
