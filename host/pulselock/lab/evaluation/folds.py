"""Chooses the models that score a data set, so that none is tested on someone it learned from.

A set that the model in use learned from is dealt into four blocks of people. A model is made in the
same way without each two blocks, and only those people enrol and meet under it. These models also
learn from `--train`, and from the model's other sets if the same command names them. Training from
scratch with under six people to learn from has synthetic wearers make up the rest.
"""

import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pulselock.common import progress
from pulselock.errors import NotEnoughSignalError
from pulselock.lab import training
from pulselock.lab.evaluation.played_sessions import PlayedSession
from pulselock.lab.training.adaptation import derive
from pulselock.lab.training.corpus import Example, Source, gather
from pulselock.lab.training.model import Model, learned_from, unpack
from pulselock.signal_path.model_file import SCRATCH, laptop_part
from pulselock.signal_path.runner.population_model import model_in_use, starting_model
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
        assert self.in_float, "a model from a file is not scored in floating point"
        return self.in_float

    @property
    def teachers(self) -> int:
        return len({example.who for example in self.examples if example.data_set})

    @property
    def leans_on_synthetic(self) -> bool:
        return any(not example.data_set for example in self.examples)


def has_learned_from(model: bytes, sessions: Iterable[PlayedSession]) -> bool:
    """False also for a model that does not say."""
    learned = learned_from(model) or frozenset()
    return any(not learned.isdisjoint(session.fingerprint) for session in sessions)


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
        self._examples: dict[tuple[str, bool], list[Example]] = {}

    def folds(
        self, path: str, sessions: Sequence[PlayedSession], need_examples: bool
    ) -> list[Fold]:
        """The model in use where that is blind to the set, and otherwise models made for it.

        `sessions` is the whole set. `need_examples` asks for what the model learned from, on which
        other matchers are then trained too.
        """
        people = list(dict.fromkeys(session.person for session in sessions))
        if not has_learned_from(model_in_use(), sessions):
            if not need_examples:
                return [Fold(frozenset(people), model_in_use())]
            if whole := self.whole_set_fold(path, sessions, need_examples):
                return [whole]
        blocks = [people[i::BLOCKS] for i in range(min(BLOCKS, len(people)))]
        groups = [a + b for a, b in itertools.combinations(blocks, 2)]
        if len(people) <= BLOCKS:
            groups = [people]
        sets = {**self._sets, path: sessions}
        start = None if need_examples else _start_for(sessions)
        held = [[session for session in sessions if session.person in group] for group in groups]
        lessons = [self._lessons(sets, path, each, start) for each in held]
        folds = (self._fold(*each, start) for each in zip(groups, lessons, strict=True))
        return list(
            progress.counting("training models without the test people", folds, len(groups))
        )

    def whole_set_fold(
        self, path: str, sessions: Sequence[PlayedSession], need_examples: bool
    ) -> Fold | None:
        """One model for everyone in the set, if the other sets are enough to make it."""
        start = None if need_examples else _start_for(sessions)
        others = {other: own for other, own in self._sets.items() if other != path}
        lessons = self._lessons(others, path, sessions, start)
        if len({example.who for example in lessons}) < _FEWEST_TEACHERS:
            return None
        return self._fold({session.person for session in sessions}, lessons, start)

    def _fold(self, people: Iterable[str], lessons: list[Example], start: bytes | None) -> Fold:
        if start:
            method = laptop_part(model_in_use()).method
            try:
                derived = derive(unpack(start), method, lessons)
            except NotEnoughSignalError:
                return Fold(frozenset(people), start)
            return Fold(frozenset(people), derived.pack(), lessons)
        model = _trained(lessons, self._following)
        if model is None:
            lessons = lessons + _synthetic_examples()
            model = training.train(lessons, self._following)
        return Fold(frozenset(people), model.pack(), lessons, model)

    def _lessons(
        self,
        sets: Mapping[str, Sequence[PlayedSession]],
        path: str,
        held_out: Sequence[PlayedSession],
        start: bytes | None,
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
            if not (start and has_learned_from(start, sessions))
            for example in self._gathered(other, sessions, not start)
            if example.who not in barred
        ]

    def _gathered(
        self, path: str, sessions: Sequence[PlayedSession], for_scratch: bool
    ) -> list[Example]:
        if (path, for_scratch) not in self._examples:
            sources = [
                Source(path, s.person, s.name, functools.partial(s.read, **self._reading))
                for s in (session.source for session in sessions)
            ]
            label = f"gathering training beats from {path}"
            self._examples[path, for_scratch] = gather(label, sources, for_scratch)
        return self._examples[path, for_scratch]


def _start_for(sessions: Sequence[PlayedSession]) -> bytes | None:
    """The shipped model, if the one in use was made from that, and it is blind to these people."""
    start = None if laptop_part(model_in_use()).method == SCRATCH else starting_model()
    blind = start and learned_from(start) is not None and not has_learned_from(start, sessions)
    return start if blind else None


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
    sources = [
        Source("", str(person), "", functools.partial(synthesize, person, _SYNTHETIC_SECONDS))
        for person in range(100, 100 + _SYNTHETIC_PEOPLE)
    ]
    return gather("gathering training beats from synthetic wearers", sources)
