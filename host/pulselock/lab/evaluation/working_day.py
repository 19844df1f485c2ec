"""A day at a desk: how often the band locks on its owner, and how many hand-overs it notices.

Every wearing counts, however poorly it enrols, and so does every cause of a lock.

A session of 13 minutes or more enrols on its first 180 s, and is then worn with `require_confirm`.
The owner confirms at first contact, and within 5 s of each lock or lapse. A hand-over comes at a
random time after the fifth minute, to a random moment of someone else's session.
"""

import functools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pulselock.common import progress
from pulselock.enrolment import Enrolment
from pulselock.enrolment.template_file import Wearing
from pulselock.enrolment.wearing import CheckedWearing
from pulselock.lab.evaluation import bootstrap, joins, trials
from pulselock.lab.evaluation.bootstrap import Estimate
from pulselock.lab.evaluation.folds import Fold
from pulselock.lab.evaluation.options import Options
from pulselock.lab.evaluation.played_sessions import PlayedSession, Span
from pulselock.lab.evaluation.protocols import Case, Enrolled
from pulselock.lab.evaluation.trials import Trial
from pulselock.lab.evaluation.wearer_change import in_time, wear
from pulselock.lab.training.following import DAY_HOURS
from pulselock.signal_path.conditioning import Counts

PROTOCOL = "working-day"
ENROLMENT_SECONDS = 180
NOTICE_SECONDS = 120
_SETTLED_SECONDS = 300
_WATCHED_SECONDS = 300
_SHORTEST_WEARING = ENROLMENT_SECONDS + _SETTLED_SECONDS + _WATCHED_SECONDS
# A hand-over is tried on at most this much of the owner, which bounds the time and the memory.
_LONGEST_LEAD = 3600


@dataclass(frozen=True)
class WorkingDay:
    """`people_enrolled` is of each person's first wearing, and `wearings_enrolled` of them all.

    A swap is `spoiled`, and does not count, if the band was not verified at the join.
    """

    vigilance: str
    wearings: int
    hours_worn: float
    people_enrolled: Estimate | None
    wearings_enrolled: Estimate | None
    false_locks: dict[str, int]
    false_locks_a_day: Estimate | None
    verified_share: Estimate | None
    swaps: int
    spoiled: int
    locked_within_120_s: Estimate | None
    locked_within_300_s: Estimate | None


def measure(
    label: str, sessions: Sequence[PlayedSession], folds: Sequence[Fold], options: Options
) -> list[WorkingDay]:
    """One result for each vigilance that was asked for; none if no session is long enough."""
    cases = [_case(session) for session in sessions if session.seconds >= _SHORTEST_WEARING]
    jobs = [(case, fold) for case in cases for fold in folds if case.person in fold.people]
    made = list(progress.each(f"{label}: enrolling for a day", lambda job: _enrol(*job), jobs))
    enrols = {case: accepted for (case, _), (_, accepted) in zip(jobs, made, strict=True)}
    firsts = {case.person: enrols[case] for case in reversed(cases)}
    enrolled = [template for template, _ in made if template]
    swaps = _swaps(enrolled, options.pairs)

    def at(vigilance: str) -> WorkingDay:
        band = trials.Settings(options.permille, vigilance, confirmed=True, reconfirmed=True)
        worn = wear(f"{label}: a day, {vigilance}", enrolled, band)
        played = trials.play(f"{label}: swaps, {vigilance}", [trial for trial, _ in swaps], band)
        outcomes = [
            (trial.template.person, trial.wearer, end - joined if reason else None)
            for (trial, joined), changes in zip(swaps, played, strict=True)
            for start, end, reason in trials.verified_spells(changes, np.inf)
            if start < joined <= end
        ]
        return WorkingDay(
            vigilance=vigilance,
            wearings=len(worn),
            hours_worn=sum(each.seconds for each in worn) / 3600,
            people_enrolled=bootstrap.share((who, who, ok) for who, ok in firsts.items()),
            wearings_enrolled=bootstrap.share((c.person, c.person, enrols[c]) for c in cases),
            false_locks=dict(Counter(why for each in worn for why in each.locks).most_common()),
            false_locks_a_day=bootstrap.ratio(
                (w.person, w.person, len(w.locks), w.seconds / 3600 / DAY_HOURS) for w in worn
            ),
            verified_share=bootstrap.ratio(
                (w.person, w.person, w.verified, w.seconds) for w in worn
            ),
            swaps=len(outcomes),
            spoiled=len(swaps) - len(outcomes),
            locked_within_120_s=in_time(outcomes, NOTICE_SECONDS),
            locked_within_300_s=in_time(outcomes, _WATCHED_SECONDS),
        )

    return [at(vigilance) for vigilance in options.vigilances] if enrolled else []


def _case(session: PlayedSession) -> Case:
    spans = Span(session, 0, ENROLMENT_SECONDS), Span(session, ENROLMENT_SECONDS, session.seconds)
    return Case(PROTOCOL, session.person, spans[:1], spans[1:])


def _enrol(case: Case, fold: Fold) -> tuple[Enrolled | None, bool]:
    """The template, and whether `enroll` would have accepted it.

    Otherwise it is forced, if need be from as much more of the wearing as gives it any beats.
    """
    session, end = case.enrolment[0].session, ENROLMENT_SECONDS
    checked = CheckedWearing(Wearing(session.counts(0, end)), model=fold.model)
    accepted = not checked.refusal()
    while not checked.testable and end < session.seconds:
        end *= 2
        checked = CheckedWearing(Wearing(session.counts(0, end)), model=fold.model)
    if not checked.usable:
        return None, False
    blob = Enrolment("test", [checked], fold.model, accepted=1).template().blob
    return Enrolled(case, fold, blob, ()), accepted


def _swaps(enrolled: Sequence[Enrolled], limit: int) -> list[tuple[Trial, float]]:
    """Each trial, with the time of its join. Both people are at a random point of their wearing."""
    chance = np.random.default_rng(0)
    swaps = []
    for template, other in trials.pairs(enrolled, limit):
        own, new = template.case.probes[0], other.probes[0]
        joined = chance.uniform(_SETTLED_SECONDS, min(own.seconds, _LONGEST_LEAD))
        start = chance.uniform(new.start, new.end - _WATCHED_SECONDS)
        signal = functools.partial(
            _joined,
            Span(own.session, own.start, own.start + joined),
            Span(new.session, start, start + _WATCHED_SECONDS),
        )
        swaps.append((Trial(template, other.person, signal), joined))
    return swaps


def _joined(own: Span, new: Span) -> Counts:
    return joins.hand_over(own.counts(), new.counts())
