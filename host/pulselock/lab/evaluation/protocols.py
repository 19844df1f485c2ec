"""Which seconds enrol a person and which test them. The split is always in time.

The same-session protocol enrols on 60 s and tests from second 70; a session under 90 s gives 55 %
to enrolment, and pauses in proportion. Identification enrols on the first 80 % of a person's first
session, of at most 10 minutes, as with `enroll --force`. It picks among the whole set if other sets
can train a model.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pulselock.common import progress
from pulselock.enrolment import Enrolment
from pulselock.enrolment.template_file import Wearing
from pulselock.enrolment.wearing import CheckedWearing
from pulselock.lab.evaluation.folds import Fold
from pulselock.lab.evaluation.played_sessions import PlayedSession, Span

SAME_SESSION = "same-session"
CROSS_SESSION = "cross-session"
FIRST_80 = "first-80"

ENROLMENT_SECONDS = 60
PROBE_START = 70
# A shorter session gives this share to enrolment, and pauses in proportion.
SHORT_SESSION = 90
_SHORT_SHARE = 0.55
_LONGEST_IDENTIFICATION = 600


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
    """The first half of a person's sessions, rounded up, against the others."""
    cases = []
    for person, own in _by_person(sessions):
        if len(own) > 1:
            half = (len(own) + 1) // 2
            enrolled = tuple(Span(t, 0, min(t.seconds, ENROLMENT_SECONDS)) for t in own[:half])
            probes = tuple(Span(session, 0, session.seconds) for session in own[half:])
            cases.append(Case(CROSS_SESSION, person, enrolled, probes))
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
