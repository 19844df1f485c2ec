"""Which seconds enrol a person and which test them. The split is always in time.

The same-session protocol enrols on 60 s and tests from second 70; a session under 90 s gives 55 %
to enrolment, and pauses in proportion. Identification enrols on the first 80 % of a person's first
session, of at most 10 minutes, as with `enroll --force`. It picks among the whole set if other sets
can train a model.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from pulselock.common import progress
from pulselock.enrolment import Enrolment
from pulselock.enrolment.template_file import Wearing
from pulselock.enrolment.wearing import CheckedWearing
from pulselock.lab.evaluation.folds import Fold
from pulselock.lab.evaluation.options import ENROLMENT_SECONDS, PROBE_START
from pulselock.lab.evaluation.played_sessions import PlayedSession, Span

SAME_SESSION = "same-session"
CROSS_SESSION = "cross-session"
CROSS_DAY = "cross-day"
FIRST_80 = "first-80"

# A shorter session gives this share to enrolment, and pauses in proportion.
SHORT_SESSION = 90
_SHORT_SHARE = 0.55
_LONGEST_IDENTIFICATION = 600


class Dated(Protocol):
    @property
    def day(self) -> date | None: ...


Item = TypeVar("Item")
DatedItem = TypeVar("DatedItem", bound=Dated)
Split = tuple[Sequence[Item], Sequence[Item]]


@dataclass(frozen=True, eq=False)
class Case:
    """One enrolment of one person, and what of theirs is tested against it."""

    protocol: str
    person: str
    enrolment: tuple[Span, ...]
    probes: tuple[Span, ...]


@dataclass(frozen=True, eq=False)
class Enrolled:
    """`wearings` holds the features of the beats that went into the template, for each wearing."""

    case: Case
    fold: Fold
    blob: bytes
    wearings: tuple[NDArray[np.uint16], ...]

    @property
    def person(self) -> str:
        return self.case.person


def same_session(sessions: Sequence[PlayedSession]) -> list[Case]:
    cases = []
    for session in sessions:
        short = session.seconds < SHORT_SESSION
        end = _SHORT_SHARE * session.seconds if short else ENROLMENT_SECONDS
        probe = Span(session, end * PROBE_START / ENROLMENT_SECONDS, session.seconds)
        cases.append(Case(SAME_SESSION, session.person, (Span(session, 0, end),), (probe,)))
    return cases


def cross_session(sessions: Sequence[PlayedSession]) -> list[Case]:
    return _across(CROSS_SESSION, halves, sessions)


def cross_day(sessions: Sequence[PlayedSession]) -> list[Case]:
    return _across(CROSS_DAY, by_day, sessions)


def halves(items: Sequence[Item]) -> Split[Item]:
    """The first half, rounded up, enrols, and the rest tests."""
    half = (len(items) + 1) // 2
    return items[:half], items[half:]


def by_day(sessions: Sequence[DatedItem]) -> Split[DatedItem]:
    """The `halves` of the days, leaving out the sessions that have no date."""
    first, later = halves(sorted({session.day for session in sessions if session.day}))
    return [s for s in sessions if s.day in first], [s for s in sessions if s.day in later]


def _across(
    protocol: str,
    split: Callable[[Sequence[PlayedSession]], Split[PlayedSession]],
    sessions: Sequence[PlayedSession],
) -> list[Case]:
    cases = []
    for person, own in _by_person(sessions):
        first, later = split(own)
        if later:
            enrolled = tuple(Span(s, 0, min(s.seconds, ENROLMENT_SECONDS)) for s in first)
            cases.append(
                Case(protocol, person, enrolled, tuple(Span(s, 0, s.seconds) for s in later))
            )
    return cases


def first_80(sessions: Sequence[PlayedSession]) -> list[Case]:
    """Four fifths of each person's first session against its last fifth."""
    cases = []
    for person, (session, *_) in _by_person(sessions):
        end = min(session.seconds, _LONGEST_IDENTIFICATION)
        spans = Span(session, 0, 0.8 * end), Span(session, 0.8 * end, end)
        cases.append(Case(FIRST_80, person, spans[:1], spans[1:]))
    return cases


def enrol(label: str, cases: Sequence[Case], folds: Sequence[Fold]) -> list[Enrolled]:
    """Every case that the band accepts, once under each model that is blind to its person."""
    people = dict.fromkeys(case.person for case in cases)
    jobs = [
        (fold, [case for case in cases if case.person == person])
        for fold in folds
        for person in people
        if person in fold.people
    ]
    found = progress.each(f"{label}: enrolling", lambda job: _enrol_person(*job), jobs)
    return list(itertools.chain.from_iterable(found))


def _enrol_person(fold: Fold, cases: Sequence[Case]) -> list[Enrolled]:
    @functools.cache
    def check(span: Span) -> CheckedWearing:
        return CheckedWearing(Wearing(span.counts()), model=fold.model)

    enrolled = []
    for case in cases:
        # Refusing the hard cases would flatter a rank-1 that is compared with published ones.
        force = case.protocol == FIRST_80
        # Like a user, go on without a wearing that was refused.
        if accepted := [each for each in map(check, case.enrolment) if not each.refusal(force)]:
            blob = Enrolment("test", accepted, fold.model).template(force).blob
            features = [np.array([b.stored_features for b in w.usable])[w.kept] for w in accepted]
            enrolled.append(Enrolled(case, fold, blob, tuple(features)))
    return enrolled


def _by_person(sessions: Sequence[PlayedSession]) -> Iterator[tuple[str, list[PlayedSession]]]:
    for person in dict.fromkeys(session.person for session in sessions):
        yield person, [session for session in sessions if session.person == person]
