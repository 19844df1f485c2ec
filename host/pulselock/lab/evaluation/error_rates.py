"""Error rates from the scores of probes against templates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pulselock.lab.evaluation import bootstrap
from pulselock.lab.evaluation.bootstrap import Estimate
from pulselock.signal_path.fixed_point import Floats

_CUTS = 600
_HISTOGRAM_BINS = 48
_CURVE_POINTS = 200


@dataclass(frozen=True, eq=False)
class Scores:
    """One span's probes, a row each, against the person's own template and other people's."""

    person: str
    genuine: NDArray[np.float32]
    impostor: NDArray[np.float32]
    owners: tuple[str, ...]
    threshold: float | None = None
    owners_thresholds: Sequence[float] = ()


@dataclass(frozen=True)
class PersonErrors:
    """`far` is how often others pass as this person."""

    person: str
    frr: float | None
    far: float | None


@dataclass(frozen=True)
class Distribution:
    edges: list[float]
    genuine: list[float]
    impostor: list[float]


@dataclass(frozen=True)
class ErrorRates:
    """`far` and `frr` are at each template's own threshold, and `threshold` is their mean.

    `gallery` is the mean number of people among whom `rank_1` picks; `c_metric` is Ward's,
    rank-1 less EER; `det` has rows of FAR and FRR.
    """

    people: int
    genuine_scores: int
    impostor_scores: int
    eer: Estimate | None
    far: Estimate | None
    frr: Estimate | None
    frr_at_far_1_in_1000: Estimate | None
    rank_1: Estimate | None
    c_metric: float | None
    gallery: float
    threshold: float | None
    det: list[list[float]]
    distribution: Distribution
    by_person: list[PersonErrors]


def error_rates(blocks: Sequence[Scores]) -> ErrorRates | None:
    blocks = [block for block in blocks if len(block.genuine)]
    if not blocks:
        return None
    genuine = np.concatenate([block.genuine for block in blocks])
    impostor = np.concatenate([block.impostor.ravel() for block in blocks])
    far, frr = _curves(blocks, _cuts(genuine, impostor))
    accepts, rejects = _errors_at_threshold(blocks)
    thresholds = [block.threshold for block in blocks if block.threshold is not None]
    contested = [block for block in blocks if block.owners]
    people = list(dict.fromkeys(block.person for block in blocks))
    eer = bootstrap.estimate(_crossing(far, frr))
    rank_1 = bootstrap.ratio(
        (b.person, b.person, (b.genuine > b.impostor.max(axis=1)).sum(), len(b.genuine))
        for b in contested
    )
    step = max(1, far.shape[1] // _CURVE_POINTS)
    return ErrorRates(
        people=len(people),
        genuine_scores=len(genuine),
        impostor_scores=len(impostor),
        eer=eer,
        far=bootstrap.ratio(accepts),
        frr=bootstrap.ratio(rejects),
        # It takes a few thousand comparisons to see one in a thousand.
        frr_at_far_1_in_1000=_frr_at(far, frr, 1e-3) if len(impostor) >= 3000 else None,
        rank_1=rank_1,
        c_metric=rank_1.value - eer.value if rank_1 and eer else None,
        gallery=float(np.mean([len(set(block.owners)) + 1 for block in blocks])),
        threshold=float(np.mean(thresholds)) if thresholds else None,
        det=np.column_stack([far[0], frr[0]])[::step].tolist() if contested else [],
        distribution=_distribution(genuine, impostor),
        by_person=[
            PersonErrors(person, _rate_of(person, rejects), _rate_of(person, accepts))
            for person in sorted(people)
            if thresholds
        ],
    )


def false_accepts(blocks: Sequence[Scores]) -> Estimate | None:
    return bootstrap.ratio(_errors_at_threshold(blocks)[0])


def _cuts(*groups: NDArray[np.float32]) -> Floats:
    """Thresholds to try: scores from both groups, closest together in the tails."""
    levels = (1 - np.cos(np.linspace(0, np.pi, _CUTS))) / 2
    picked = [np.quantile(scores, levels, method="nearest") for scores in groups if len(scores)]
    return np.unique(np.concatenate([*picked, [np.inf]]))


def _curves(blocks: Sequence[Scores], cuts: Floats) -> tuple[Floats, Floats]:
    """FAR and FRR for each resample and cut. A score at the cut is accepted."""

    def below(scores: NDArray[np.float32]) -> NDArray[np.intp]:
        return np.searchsorted(np.sort(scores), cuts)

    people = sorted({person for block in blocks for person in (block.person, *block.owners)})
    number = {person: i for i, person in enumerate(people)}
    drawn = bootstrap.weights(len(people))
    genuine = np.zeros((len(people), len(cuts)))
    refused = np.zeros((len(drawn), len(cuts)))
    for person, i in number.items():
        against = np.zeros_like(genuine)
        for block in blocks:
            if block.person == person:
                genuine[i] += below(block.genuine)
                for owner, scores in zip(block.owners, block.impostor.T, strict=True):
                    against[number[owner]] += below(scores)
        refused += drawn[:, i : i + 1] * drawn @ against
    rejected = drawn @ genuine
    far = 1 - bootstrap.divide(refused, refused[:, -1:])
    return far, bootstrap.divide(rejected, rejected[:, -1:])


def _crossing(far: Floats, frr: Floats) -> Floats:
    """Where the two are equal, on the straight line between the cuts on either side."""
    gap = frr - far
    rows = np.arange(len(gap))
    after = np.maximum((gap >= 0).argmax(axis=1), 1)
    before = after - 1
    along = bootstrap.divide(-gap[rows, before], gap[rows, after] - gap[rows, before])
    crossing: Floats = frr[rows, before] + along * (frr[rows, after] - frr[rows, before])
    return crossing


def _frr_at(far: Floats, frr: Floats, wanted: float) -> Estimate | None:
    first = (far <= wanted).argmax(axis=1)
    return bootstrap.estimate(np.where(np.isnan(far[:, 0]), np.nan, frr[range(len(frr)), first]))


_Row = tuple[str, str, float, float]


def _errors_at_threshold(blocks: Sequence[Scores]) -> tuple[list[_Row], list[_Row]]:
    accepts: list[_Row] = []
    rejects: list[_Row] = []
    for block in blocks:
        if block.threshold is not None:
            wearer, probes = block.person, len(block.genuine)
            rejects.append((wearer, wearer, (block.genuine < block.threshold).sum(), probes))
            passed = (block.impostor >= np.array(block.owners_thresholds or block.threshold)).sum(
                axis=0
            )
            accepts += [(o, wearer, n, probes) for o, n in zip(block.owners, passed, strict=True)]
    return accepts, rejects


def _rate_of(owner: str, rows: Sequence[_Row]) -> float | None:
    own = [row for row in rows if row[0] == owner]
    return float(sum(row[2] for row in own) / sum(row[3] for row in own)) if own else None


def _distribution(genuine: NDArray[np.float32], impostor: NDArray[np.float32]) -> Distribution:
    """Shares in equal bins, the outermost of which take in the far tails."""
    ends = np.concatenate([np.percentile(s, [0.2, 99.8]) for s in (genuine, impostor) if len(s)])
    edges = np.histogram_bin_edges(ends.astype(np.float64), _HISTOGRAM_BINS)
    shares = [
        np.histogram(scores.astype(np.float64).clip(edges[0], edges[-1]), edges)[0]
        / max(len(scores), 1)
        for scores in (genuine, impostor)
    ]
    return Distribution(edges.tolist(), shares[0].tolist(), shares[1].tolist())
