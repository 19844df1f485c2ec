"""Chooses the models that score a data set, so that none is tested on someone it learned from.

A set that the shipped model learned from is dealt into four blocks of people. A model is trained
without each two blocks, and only those people enrol and meet under it. These models also learn from
`--train`, and from the shipped model's other sets if the same command names them. With under six
people to learn from, synthetic wearers make up the rest.
"""

import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pulselock.common import progress
from pulselock.errors import NotEnoughSignalError
from pulselock.lab import training
from pulselock.lab.evaluation.fingerprints import shipped_training
from pulselock.lab.evaluation.played_sessions import PlayedSession
from pulselock.lab.training.corpus import Example, Source, gather
from pulselock.lab.training.model import Model
from pulselock.signal_path.runner.population_model import shipped_model
from pulselock.signal_path.synthetic import synthesize

# Any two blocks are held out together, so that every two people meet under some model.
BLOCKS = 4
_FEWEST_TEACHERS = 6
_SYNTHETIC_PEOPLE = 12
_SYNTHETIC_SECONDS = 150


@dataclass(frozen=True, eq=False)
class Fold:
    """`model` knows none of `people`. It was fitted on `examples`, where those are at hand."""

    people: frozenset[str]
    model: bytes
    examples: Sequence[Example] = ()
    in_float: Model | None = None

    def float_model(self) -> Model:
        assert self.in_float, "the shipped model exists only in fixed point"
        return self.in_float

    @property
    def teachers(self) -> int:
        return len({example.who for example in self.examples if example.data_set})

    @property
    def leans_on_synthetic(self) -> bool:
        return any(not example.data_set for example in self.examples)


def trained_shipped_model(sessions: Iterable[PlayedSession]) -> bool:
    return any(not session.fingerprint.isdisjoint(shipped_training()) for session in sessions)


class Library:
    """The data sets, by path, that models may learn from. Their features are gathered once."""

    def __init__(
        self,
        sets: Mapping[str, Sequence[PlayedSession]],
        reading: Mapping[str, Any],
        following: bool = True,
    ) -> None:
        self._sets = sets
        self._reading = reading
        self._following = following
        self._examples: dict[str, list[Example]] = {}

    def folds(
        self, path: str, sessions: Sequence[PlayedSession], need_examples: bool
    ) -> list[Fold]:
        """The shipped model where that is blind to the set, and otherwise models made for it.

        `sessions` is the whole set. `need_examples` asks for what the model learned from, on which
        other matchers are then trained too.
        """
        people = list(dict.fromkeys(session.person for session in sessions))
        if not trained_shipped_model(sessions):
            if not need_examples:
                return [Fold(frozenset(people), shipped_model())]
            if whole := self.whole_set_fold(path, sessions):
                return [whole]
        blocks = [people[i::BLOCKS] for i in range(min(BLOCKS, len(people)))]
        groups = [a + b for a, b in itertools.combinations(blocks, 2)]
        if len(people) <= BLOCKS:
            groups = [people]
        sets = {**self._sets, path: sessions}
        lessons = [
            self._lessons(sets, path, [t for t in sessions if t.person in g]) for g in groups
        ]
        folds = (_fold(*each, self._following) for each in zip(groups, lessons, strict=True))
        return list(
            progress.counting("training models without the test people", folds, len(groups))
        )

    def whole_set_fold(self, path: str, sessions: Sequence[PlayedSession]) -> Fold | None:
        """One model for everyone in the set, if the other sets are enough to make it."""
        lessons = self._lessons({p: t for p, t in self._sets.items() if p != path}, path, sessions)
        if len({example.who for example in lessons}) < _FEWEST_TEACHERS:
            return None
        return _fold({session.person for session in sessions}, lessons, self._following)

    def _lessons(
        self,
        sets: Mapping[str, Sequence[PlayedSession]],
        path: str,
        held_out: Sequence[PlayedSession],
    ) -> list[Example]:
        """The examples of all people but those held out, under whatever name they turn up."""
        content = frozenset[int]().union(*(session.fingerprint for session in held_out))
        barred = {(path, session.person) for session in held_out}
        for other, sessions in sets.items():
            barred |= {(other, t.person) for t in sessions if not t.fingerprint.isdisjoint(content)}
        return [
            example
            for other, sessions in sorted(sets.items())
            if any((other, session.person) not in barred for session in sessions)
            for example in self._gathered(other, sessions)
            if example.who not in barred
        ]

    def _gathered(self, path: str, sessions: Sequence[PlayedSession]) -> list[Example]:
        if path not in self._examples:
            read = [functools.partial(session.source.read, **self._reading) for session in sessions]
            sources = [
                Source(path, session.person, session.source.name, reader)
                for session, reader in zip(sessions, read, strict=True)
            ]
            label = f"gathering training beats from {path}"
            self._examples[path] = gather(progress.counting(label, sources, len(sources)))
        return self._examples[path]


def _fold(people: Iterable[str], lessons: list[Example], following: bool) -> Fold:
    model = _trained(lessons, following)
    if model is None:
        lessons = lessons + _synthetic_examples()
        model = training.train(lessons, following)
    return Fold(frozenset(people), model.pack(), lessons, model)


def _trained(lessons: Sequence[Example], following: bool) -> Model | None:
    if len({example.who for example in lessons}) < _FEWEST_TEACHERS:
        return None
    try:
        return training.train(lessons, following)
    except NotEnoughSignalError:
        return None


@functools.cache
def _synthetic_examples() -> list[Example]:
    """A poor model that is blind to the test people is of more use than a good one that is not."""
    return gather(
        Source("", str(person), "", functools.partial(synthesize, person, _SYNTHETIC_SECONDS))
        for person in range(100, 100 + _SYNTHETIC_PEOPLE)
    )
