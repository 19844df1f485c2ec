"""Tests whose null hypothesis is that the samples are the same. A small p shows a difference."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pulselock.fixed_point import Floats
from pulselock.statistics.blocks import RESAMPLES, bootstrap_means, cut_into_blocks, dealt, p_value


@dataclass(frozen=True)
class Outcome:
    statistic: float
    p: float


def functional_anova(
    samples: Sequence[Floats],
    chance: np.random.Generator,
    resamples: int = RESAMPLES,
    block: int | None = None,
) -> Outcome:
    """The statistic of Cuevas, Febrero and Fraiman, against a block bootstrap of the means."""

    def statistic(means: Sequence[Floats]) -> Floats:
        pairs = itertools.combinations(range(len(samples)), 2)
        terms = [len(samples[i]) * _integral((means[i] - means[j]) ** 2) for i, j in pairs]
        total: Floats = np.sum(terms, axis=0)
        return total

    observed = float(statistic([sample.mean(axis=0) for sample in samples]))
    errors = [bootstrap_means(s, chance, resamples, block) - s.mean(axis=0) for s in samples]
    return Outcome(observed, p_value(observed, statistic(errors)))


def area_test(
    samples: Sequence[Floats],
    chance: np.random.Generator,
    resamples: int = RESAMPLES,
    block: int | None = None,
) -> Outcome:
    """Wu's summed area between each mean curve and the pooled one, with blocks permuted.

    For two samples it is the area between their mean curves.
    """
    means = _dealt_means(samples, chance, resamples, block)
    areas = _integral(np.abs(means - np.vstack(samples).mean(axis=0))).sum(axis=1)
    return Outcome(float(areas[0]), p_value(areas[0], areas[1:]))


def friedman_test(
    samples: Sequence[Floats],
    chance: np.random.Generator,
    resamples: int = RESAMPLES,
    block: int | None = None,
) -> Outcome:
    """Friedman's statistic with the samples as treatments, ranked by each feature's mean.

    Features of one beat move together, so the chi-squared law does not hold: blocks are permuted.
    """
    means = _dealt_means(samples, chance, resamples, block)
    statistics = friedman_statistic(means.round(9))
    return Outcome(float(statistics[0]), p_value(statistics[0], statistics[1:]))


def friedman_statistic(tables: Floats) -> Floats:
    """For tables of [treatment, feature], allowing for ties. SciPy's needs three treatments."""
    from scipy.stats import rankdata

    treatments = tables.shape[-2]
    ranks = rankdata(tables, axis=-2) - (treatments + 1) / 2
    between = (ranks.sum(axis=-1) ** 2).sum(axis=-1)
    statistics: Floats = (treatments - 1) * between / np.maximum((ranks**2).sum((-2, -1)), 1e-9)
    return statistics


def _dealt_means(
    samples: Sequence[Floats], chance: np.random.Generator, resamples: int, block: int | None
) -> Floats:
    """[deal, sample, column], where deal 0 is as observed."""
    pooled = np.vstack(samples)
    starts, owners = cut_into_blocks(samples, block)
    members = dealt(owners, chance, resamples)
    sizes = members @ np.diff(starts, append=len(pooled))
    means: Floats = members @ np.add.reduceat(pooled, starts) / sizes[..., None]
    return means


def _integral(curves: Floats) -> Floats:
    """Over a beat of length 1."""
    return np.asarray(np.trapezoid(curves, dx=1 / (curves.shape[-1] - 1), axis=-1))
