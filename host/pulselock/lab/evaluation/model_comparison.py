"""Tries ways of making a model on people who were held out of it, beside the shipped model.

Each way is run anew, thresholds and all, without each group of people, who then enrol and try one
another's templates. The shipped model gets the very same trials. The beats are the firmware's, but
the scoring is in floating point, since playing every recording for every group would take too long.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pulselock.common import progress
from pulselock.enrolment import gaussians
from pulselock.enrolment.handicaps import USUAL_SECONDS
from pulselock.lab.evaluation import protocols
from pulselock.lab.evaluation.bootstrap import Estimate
from pulselock.lab.evaluation.error_rates import Scores, error_rates, false_accepts
from pulselock.lab.evaluation.options import PROBE_START
from pulselock.lab.evaluation.verification import PROBE_BEATS
from pulselock.lab.training.adaptation import held_out_groups
from pulselock.lab.training.calibration import attempt_means
from pulselock.lab.training.corpus import Example, Who
from pulselock.lab.training.model import Model
from pulselock.signal_path.fixed_point import Floats
from pulselock_models.attempts import DEFAULT_PERMILLE
from pulselock_models.scales import DIMENSIONS

# From the people to learn from, to a model.
Recipe = Callable[[Sequence[Example]], Model]


@dataclass(frozen=True)
class Figures:
    """`eer`, `far` and `frr` are of probes, as in `evaluate`. The setting is for attempts."""

    data_set: str
    protocol: str
    model: str
    people: int
    eer: Estimate
    far: Estimate
    frr: Estimate
    stranger_one_attempt: Estimate


@dataclass(frozen=True)
class _Case:
    who: Who
    protocol: str
    enrolment: Sequence[Example]
    probes: Sequence[Example]


def held_out_figures(examples: Sequence[Example], recipes: Mapping[str, Recipe]) -> list[Figures]:
    sessions = [session for example in examples if (session := example.from_first_enrolment())]
    cases = list(_cases(sessions))
    groups = held_out_groups(sessions)
    found: dict[tuple[str, str, str], list[tuple[Scores, Scores]]] = {}
    for group in progress.counting("trying it on people who are held out", groups, len(groups)):
        lessons = _without(group, examples)
        for name, recipe in recipes.items():
            model = recipe(lessons)
            for test in dict.fromkeys((c.who[0], c.protocol) for c in cases if c.who in group):
                own = [c for c in cases if c.who in group and (c.who[0], c.protocol) == test]
                found.setdefault((*test, name), []).extend(_scores(model, own))
    return [
        figures
        for key in sorted(found, key=lambda key: (key[0], key[1] != protocols.SAME_SESSION))
        if (figures := _figures(*key, found[key]))
    ]


def _without(group: set[Who], examples: Sequence[Example]) -> list[Example]:
    """Those of all other people, leaving out a held-out person under a second name too."""
    held = frozenset[int]().union(*(e.fingerprint for e in examples if e.who in group))
    barred = group | {e.who for e in examples if not held.isdisjoint(e.fingerprint)}
    return [example for example in examples if example.who not in barred]


def _cases(sessions: Sequence[Example]) -> Iterator[_Case]:
    """As in `protocols`. Where recordings are dated, other days stand in for other sessions."""
    dated = {each.data_set for each in sessions if each.day}
    for who in dict.fromkeys(session.who for session in sessions):
        own = [session for session in sessions if session.who == who]
        for session in own:
            rest = session.between(PROBE_START)
            yield _Case(who, protocols.SAME_SESSION, [session.between(0, USUAL_SECONDS)], [rest])
        if who[0] in dated:
            protocol, (enrolled, tested) = protocols.CROSS_DAY, protocols.by_day(own)
        else:
            protocol, (enrolled, tested) = protocols.CROSS_SESSION, protocols.halves(own)
        if tested:
            yield _Case(who, protocol, [s.between(0, USUAL_SECONDS) for s in enrolled], tested)


def _scores(model: Model, cases: Sequence[_Case]) -> Iterator[tuple[Scores, Scores]]:
    """For each case, the scores of its probes, and the best score within each of its attempts."""
    templates = [gaussians.fit([model.project(s.features) for s in c.enrolment]) for c in cases]
    thresholds = [
        model.thresholds[DEFAULT_PERMILLE - 1]
        + model.handicaps.of(template, [session.times for session in case.enrolment])
        for template, case in zip(templates, cases, strict=True)
    ]

    def scored(means: Floats, number: int) -> Scores:
        points = means.reshape(-1, DIMENSIONS)
        each = np.column_stack([template.log_likeness(points) for template in templates])
        each += model.log_cohort_distance(points)[:, None]
        best = each.reshape(*means.shape[:2], len(templates)).max(axis=1).astype(np.float32)
        others = [i for i, case in enumerate(cases) if case.who != cases[number].who]
        return Scores(
            cases[number].who[1],
            best[:, number],
            best[:, others],
            tuple(cases[i].who[1] for i in others),
            thresholds[number],
            [thresholds[i] for i in others],
        )

    for number, case in enumerate(cases):
        probes = np.vstack([_probe_means(model, session) for session in case.probes])
        yield scored(probes[:, None], number), scored(attempt_means(model, case.probes), number)


def _probe_means(model: Model, session: Example) -> Floats:
    points = model.project(session.features[: len(session.times) // PROBE_BEATS * PROBE_BEATS])
    means: Floats = points.reshape(-1, PROBE_BEATS, DIMENSIONS).mean(axis=1)
    return means


def _figures(
    data_set: str, protocol: str, model: str, scores: Sequence[tuple[Scores, Scores]]
) -> Figures | None:
    rates = error_rates([probes for probes, _ in scores])
    attempts = false_accepts([attempts for _, attempts in scores])
    if not (rates and rates.eer and rates.far and rates.frr and attempts):
        return None
    return Figures(
        data_set, protocol, model, rates.people, rates.eer, rates.far, rates.frr, attempts
    )
