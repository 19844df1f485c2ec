"""How soon the band notices another person's pulse, and how often it locks on its own wearer."""

import functools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pulselock.lab.evaluation import bootstrap, joins, trials
from pulselock.lab.evaluation.bootstrap import Estimate
from pulselock.lab.evaluation.options import Options
from pulselock.lab.evaluation.played_sessions import Span
from pulselock.lab.evaluation.protocols import Enrolled
from pulselock.lab.evaluation.trials import Trial
from pulselock.signal_path.conditioning import Counts
from pulselock_models import states

OWNER_SECONDS = 90
DEADLINE_SECONDS = 30
_WATCHED_SECONDS = 120
# A longer session is worn in parts, each confirmed anew, which bounds the memory.
_LONGEST_WEARING = 2 * 3600

# Owner, wearer, and the seconds from the join to the lock, if there was one.
_Outcome = tuple[str, str, float | None]


@dataclass(frozen=True)
class WearerChange:
    """A swap is a hand-over, timed from the start of its movement; see `joins`.

    It counts only if the band was still verified then; the others are `spoiled`. In the control the
    owner goes on, which shows what the movement alone sets off.
    False locks are per hour verified, since a band that stays locked cannot lock again.
    `locked_by` has rows of seconds after the join and the share of swaps noticed by then.
    """

    swaps: int
    spoiled: int
    locked_within_30_s: Estimate | None
    locked_within_120_s: Estimate | None
    control_within_30_s: Estimate | None
    median_seconds_to_lock: float | None
    locked_by: list[list[float]]
    hours_worn: float
    false_locks: dict[str, int]
    false_locks_an_hour: Estimate | None
    verified_share: Estimate | None
    seamless_within_30_s: Estimate | None
    seamless_within_120_s: Estimate | None


@dataclass(frozen=True)
class Worn:
    """Seconds worn and verified, and the reason for each way out of `verified`."""

    person: str
    seconds: float
    verified: float
    locks: list[str]


def measure(label: str, enrolled: Sequence[Enrolled], options: Options) -> WearerChange:
    """`enrolled` are same-session templates. Every trial starts confirmed."""
    band = trials.Settings(options.permille, options.vigilances[0], confirmed=True)
    pairs = [(t, other.probes[0]) for t, other in trials.pairs(enrolled, options.pairs)]
    outcomes, spoiled = _swaps(f"{label}: handing over", pairs, joins.hand_over, band)
    seamless, _ = _swaps(f"{label}: swapping without a break", pairs, joins.seamless, band)
    delays = [delay for *_, delay in outcomes]
    selves = [(t, _later_part(t)) for t in trials.once_each(enrolled)]
    controls, _ = _swaps(f"{label}: jolting the owners", selves, joins.control, band)

    worn = wear(f"{label}: wearing", enrolled, band)

    return WearerChange(
        swaps=len(outcomes),
        spoiled=spoiled,
        locked_within_30_s=in_time(outcomes, DEADLINE_SECONDS),
        locked_within_120_s=in_time(outcomes, _WATCHED_SECONDS),
        control_within_30_s=in_time(controls, DEADLINE_SECONDS),
        median_seconds_to_lock=bootstrap.median_time(delays),
        locked_by=bootstrap.done_by(delays, range(0, _WATCHED_SECONDS + 1, 2)),
        hours_worn=sum(each.seconds for each in worn) / 3600,
        false_locks=dict(Counter(why for each in worn for why in each.locks).most_common()),
        false_locks_an_hour=bootstrap.ratio(
            (w.person, w.person, len(w.locks), w.verified / 3600) for w in worn
        ),
        verified_share=bootstrap.ratio((w.person, w.person, w.verified, w.seconds) for w in worn),
        seamless_within_30_s=in_time(seamless, DEADLINE_SECONDS),
        seamless_within_120_s=in_time(seamless, _WATCHED_SECONDS),
    )


def wear(label: str, enrolled: Sequence[Enrolled], band: trials.Settings) -> list[Worn]:
    """Each owner wears the band for the rest of the session that they enrolled in."""
    parts = [(t, part) for t in trials.once_each(enrolled) for part in _parts(t.case.probes[0])]
    played = trials.play(label, [Trial(t, t.person, part.counts) for t, part in parts], band)
    worn = []
    for (template, part), changes in zip(parts, played, strict=True):
        spells = trials.verified_spells(changes, part.seconds)
        verified = sum(end - start for start, end, _ in spells)
        worn.append(Worn(template.person, part.seconds, verified, [r for *_, r in spells if r]))
    return worn


def _swaps(
    label: str, pairs: Sequence[tuple[Enrolled, Span]], join: joins.Join, band: trials.Settings
) -> tuple[list[_Outcome], int]:
    """The outcome of joining each span to its template's owner, and how many were spoiled."""
    swaps = [
        (Trial(template, new.session.person, functools.partial(_swap, join, own, new)), own.seconds)
        for template, new in pairs
        if min((own := _owners_part(template)).seconds, new.seconds) >= DEADLINE_SECONDS
    ]
    chosen = [trial for trial, _ in swaps]
    played = trials.play(label, chosen, band, until=[states.LOCKED])
    outcomes: list[_Outcome] = []
    for (trial, joined), changes in zip(swaps, played, strict=True):
        for start, end, reason in trials.verified_spells(changes, math.inf)[:1]:
            if start < joined <= end:
                delay = end - joined if reason else None
                outcomes.append((trial.template.person, trial.wearer, delay))
    return outcomes, len(swaps) - len(outcomes)


def in_time(outcomes: Sequence[_Outcome], seconds: float) -> Estimate | None:
    return bootstrap.share(
        (owner, wearer, delay is not None and delay <= seconds) for owner, wearer, delay in outcomes
    )


def _owners_part(template: Enrolled) -> Span:
    span = template.case.probes[0]
    return Span(span.session, span.start, min(span.end, span.start + OWNER_SECONDS))


def _later_part(template: Enrolled) -> Span:
    span = template.case.probes[0]
    return Span(span.session, _owners_part(template).end, span.end)


def _swap(join: joins.Join, own: Span, new: Span) -> Counts:
    return join(own.counts(), new.session.counts(new.start, new.start + _WATCHED_SECONDS))


def _parts(span: Span) -> list[Span]:
    starts = np.arange(span.start, span.end, _LONGEST_WEARING)
    return [Span(span.session, start, min(start + _LONGEST_WEARING, span.end)) for start in starts]
