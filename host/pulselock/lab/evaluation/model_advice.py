"""Trains a model in the way that measures best, and says whether to use it or the shipped one."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pulselock.common import progress
from pulselock.enrolment import MIN_BEATS
from pulselock.errors import NotEnoughSignalError, PulselockError
from pulselock.lab import training
from pulselock.lab.evaluation.model_comparison import Figures, Recipe, held_out_figures
from pulselock.lab.training.adaptation import derive
from pulselock.lab.training.corpus import Example, Source, fingerprints_of, gather
from pulselock.lab.training.model import Model, unpack
from pulselock.recordings.quoting import counted
from pulselock.signal_path.model_choice import SHIPPED
from pulselock.signal_path.model_file import ADAPT, RECALIBRATE, SCRATCH
from pulselock.signal_path.runner.population_model import starting_model
from pulselock_models.attempts import DEFAULT_PERMILLE

NEW = "new"
FEWEST_PEOPLE = 6
FEWEST_SESSIONS = 12
# With fewer, a model from scratch has too few hand-overs for its follower and is not even tried.
MANY_PEOPLE = 30
# The share of strangers' attempts that still counts as keeping the default setting.
_TOLERATED = DEFAULT_PERMILLE / 1000 + 0.01
_FINDING = "finding the recordings' beats"


@dataclass(frozen=True)
class Trained:
    """`use` is `NEW`, `SHIPPED`, or None if the two could not be compared; `why` is a clause."""

    model: Model
    people: int
    figures: list[Figures]
    use: str | None
    why: str


def train_and_compare(sources: Sequence[Source], method: str | None = None) -> Trained:
    packed = starting_model()
    shipped = unpack(packed) if packed else None
    many = len({(source.data_set, source.person) for source in sources}) >= MANY_PEOPLE
    for_scratch = method == SCRATCH or (method is None and (many or not shipped))
    examples = gather(_FINDING, sources, for_scratch)
    _need_enough(examples)
    familiar = _sets_known_to(shipped, examples)

    recipes: dict[str, Recipe] = {}
    if shipped and not familiar:
        ways = [way for way in (RECALIBRATE, ADAPT) if method in (None, way)]
        recipes = {way: functools.partial(derive, shipped, way) for way in ways}
    elif method in (RECALIBRATE, ADAPT):
        cause = "may have learned from these people" if shipped else "is for other features"
        raise PulselockError(f"the shipped model {cause}, so it is no start; leave out --method")
    if for_scratch or not recipes:
        examples = examples if for_scratch else gather(_FINDING, sources)
        recipes[SCRATCH] = functools.partial(training.train, following=False)

    unchanged: dict[str, Recipe] = {SHIPPED: lambda _: shipped} if shipped else {}
    tried = held_out_figures(examples, unchanged | recipes)
    figures = [each for each in tried if each.model != SHIPPED or each.data_set not in familiar]
    best = best_method(list(recipes), figures)
    progress.say("fitting the model to everyone")
    model = training.train(examples) if best == SCRATCH else recipes[best](examples)
    return Trained(model, len({e.who for e in examples}), figures, *advice(best, figures))


def best_method(methods: Sequence[str], figures: Sequence[Figures]) -> str:
    """A method changes more than those before it, so it must have the lower EER in every test."""
    eers = {m: np.array([f.eer.value for f in figures if f.model == m]) for m in methods}
    best = methods[0]
    for method in methods[1:]:
        if len(eers[method]) and (eers[method] < eers[best]).all():
            best = method
    return best


def advice(method: str, figures: Sequence[Figures]) -> tuple[str | None, str]:
    """Keeping the false-accept setting comes first, and refusing fewer owners second."""
    old = [each for each in figures if each.model == SHIPPED]
    tests = {(each.data_set, each.protocol) for each in old}
    new = [f for f in figures if f.model == method and (f.data_set, f.protocol) in tests]
    if not new:
        return None, "the shipped model cannot be tried fairly on these recordings"
    means = {
        name: np.mean([(each.stranger_one_attempt.value, each.frr.value) for each in own], axis=0)
        for name, own in ((SHIPPED, old), (NEW, new))
    }
    both_keep_it = all(passed <= _TOLERATED for passed, _ in means.values())
    better, worse = sorted(means, key=lambda name: means[name][1 if both_keep_it else 0])
    (passed, refused), (others_passed, others_refused) = 100 * means[better], 100 * means[worse]
    return better, (
        f"on average it passes {passed:.1f} % of strangers' attempts and refuses {refused:.1f} % "
        f"of owners' probes, against {others_passed:.1f} and {others_refused:.1f} %"
    )


def _sets_known_to(model: Model | None, examples: Sequence[Example]) -> set[str]:
    if not model:
        return set()
    learned = fingerprints_of(examples) if model.learned_from is None else model.learned_from
    return {e.data_set for e in examples if not learned.isdisjoint(e.fingerprint)}


def _need_enough(examples: Sequence[Example]) -> None:
    usable = [example for example in examples if example.from_first_enrolment()]
    people = {example.who for example in usable}
    if len(people) < FEWEST_PEOPLE or len(usable) < FEWEST_SESSIONS:
        recorded = sum(not example.variation for example in examples)
        raise NotEnoughSignalError(
            f"training needs at least {FEWEST_PEOPLE} people and {FEWEST_SESSIONS} sessions in "
            f"all, each with {MIN_BEATS} usable beats in one minute and as many after it, but of "
            f"{counted(recorded, 'session')} here {len(usable)} qualify, from {len(people)} of the "
            "people; add more, such as three minutes of each person on each of two days"
        )
    if len({who[0] for who in people}) * 3 > len(people):
        raise NotEnoughSignalError(
            "only people of one data set are compared, and these sets have under three each; "
            "put everyone in one folder, as PERSON/SESSION"
        )
