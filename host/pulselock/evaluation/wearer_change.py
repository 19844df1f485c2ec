"""How soon the band notices another person's pulse, and how often it locks on its own wearer."""

import functools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pulselock.conditioning import LOST, Counts
from pulselock.evaluation import bootstrap, trials
from pulselock.evaluation.bootstrap import Estimate
from pulselock.evaluation.options import Options
from pulselock.evaluation.protocols import Enrolled
from pulselock.evaluation.takes import Span
from pulselock.evaluation.trials import Trial
from pulselock_models import states
from pulselock_models.scales import FULL_SCALE, SAMPLE_RATE

OWNER_SECONDS = 90
DEADLINE_SECONDS = 30
_WATCHED_SECONDS = 120
# A longer session is worn in parts, each confirmed anew, which bounds the memory.
_LONGEST_WEARING = 2 * 3600
_WINDOW = 2 * SAMPLE_RATE
_HEIGHT_WINDOWS = 10


@dataclass(frozen=True)
class WearerChange:
    """A swap counts only if the band was still verified at the join; the others are `spoiled`.

    False locks are per hour verified, since a band that stays locked cannot lock again.
    `locked_by` has rows of seconds after the join and the share of swaps noticed by then.
    """

    swaps: int
    spoiled: int
    locked_within_30_s: Estimate | None
    median_seconds_to_lock: float | None
    locked_by: list[list[float]]
    hours_worn: float
    false_locks: dict[str, int]
    false_locks_an_hour: Estimate | None
    verified_share: Estimate | None


def measure(label: str, enrolled: Sequence[Enrolled], options: Options) -> WearerChange:
    """`enrolled` are same-session templates. Every trial starts confirmed."""
    swaps = [
        (Trial(template, other.person, functools.partial(_swap, own, new)), own.seconds)
        for template, other in trials.pairs(enrolled, options.pairs)
        for own, new in [(_owners_part(template), other.probes[0])]
        if min(own.seconds, new.seconds) >= DEADLINE_SECONDS
    ]
    played = trials.play(
        f"{label}: changing wearers",
        [trial for trial, _ in swaps],
        options.permille,
        confirmed=True,
        until=[states.LOCKED],
    )
    outcomes: list[tuple[str, str, float | None]] = []
    for (trial, join), changes in zip(swaps, played, strict=True):
        spells = trials.verified_spells(changes, math.inf)
        if spells and spells[0][0] < join <= (end := spells[0][1]):
            outcomes.append(
                (trial.template.person, trial.wearer, end - join if spells[0][2] else None)
            )
    delays = [delay for *_, delay in outcomes]

    worn = [(t, part) for t in trials.once_each(enrolled) for part in _parts(t.case.probes[0])]
    wearings = [Trial(template, template.person, part.counts) for template, part in worn]
    played = trials.play(f"{label}: wearing", wearings, options.permille, confirmed=True)
    reasons = Counter[str]()
    locks, verified = [], []
    for (template, part), changes in zip(worn, played, strict=True):
        spells = trials.verified_spells(changes, part.seconds)
        seconds = sum(end - start for start, end, _ in spells)
        ways_out = [reason for *_, reason in spells if reason]
        reasons.update(ways_out)
        locks.append((template.person, template.person, len(ways_out), seconds / 3600))
        verified.append((template.person, template.person, seconds, part.seconds))

    return WearerChange(
        swaps=len(outcomes),
        spoiled=len(swaps) - len(outcomes),
        locked_within_30_s=bootstrap.share(
            (owner, wearer, delay is not None and delay <= DEADLINE_SECONDS)
            for owner, wearer, delay in outcomes
        ),
        median_seconds_to_lock=bootstrap.median_time(delays),
        locked_by=bootstrap.done_by(delays, range(0, _WATCHED_SECONDS + 1, 2)),
        hours_worn=sum(part.seconds for _, part in worn) / 3600,
        false_locks=dict(reasons.most_common()),
        false_locks_an_hour=bootstrap.ratio(locks),
        verified_share=bootstrap.ratio(verified),
    )


def join(first: Counts, second: Counts) -> Counts:
    """One signal after the other, the second moved to the first one's level and pulse height."""
    before, after = _windows(first[::-1]), _windows(second)
    if len(before) and len(after):
        heights = [np.median(np.ptp(windows, axis=1)) for windows in (before, after)]
        moved = (second - after[0].mean()) * heights[0] / max(heights[1], 1) + before[0].mean()
        second = np.where(second == LOST, LOST, np.rint(moved).clip(0, FULL_SCALE))
    return np.concatenate([first, second]).astype(np.int32)


def _windows(counts: Counts) -> Counts:
    known = counts[counts != LOST][: _HEIGHT_WINDOWS * _WINDOW]
    return known[: len(known) // _WINDOW * _WINDOW].reshape(-1, _WINDOW)


def _owners_part(template: Enrolled) -> Span:
    span = template.case.probes[0]
    return Span(span.take, span.start, min(span.end, span.start + OWNER_SECONDS))


def _swap(own: Span, new: Span) -> Counts:
    return join(own.counts(), new.take.counts(new.start, new.start + _WATCHED_SECONDS))


def _parts(span: Span) -> list[Span]:
    starts = np.arange(span.start, span.end, _LONGEST_WEARING)
    return [Span(span.take, start, min(start + _LONGEST_WEARING, span.end)) for start in starts]
