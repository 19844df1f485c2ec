"""The whole decision as a user meets it: from putting the band on to `verified`, or not.

Owners and strangers put the band on at a random moment, and it retries and waits as on a wrist.
`--pairs` bounds the strangers' ten-minute trials, and their single attempts go up to eight times
that.
"""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pulselock.lab.evaluation import bootstrap, trials
from pulselock.lab.evaluation.bootstrap import Estimate
from pulselock.lab.evaluation.options import Options
from pulselock.lab.evaluation.played_sessions import Span
from pulselock.lab.evaluation.protocols import Case, Enrolled
from pulselock.lab.evaluation.trials import Trial
from pulselock.signal_path.conditioning import LOST, Counts
from pulselock.signal_path.events import StateChange
from pulselock_models import states
from pulselock_models.scales import SAMPLE_RATE

TRYING_SECONDS = 600
PROMPT_SECONDS = 30
_ATTEMPT_SECONDS = 60
_OWNER_STARTS = 4
# A single attempt is cheap, and at 2 % it takes thousands of them to see the rate.
_ATTEMPTS_A_PAIR = 8
_TAKEN_OFF = np.full(2 * SAMPLE_RATE, LOST, dtype=np.int32)
_TIMES = (*range(0, 60, 2), *range(60, TRYING_SECONDS + 1, 10))


@dataclass(frozen=True)
class Decision:
    """A first attempt counts if it reaches a verdict; the timed shares count every trial.

    `owner_by` and `stranger_by` have rows of seconds and the share verified by then.
    """

    owner_trials: int
    owner_attempts: int
    owner_first_attempt: Estimate | None
    owner_within_30_s: Estimate | None
    owner_within_10_min: Estimate | None
    owner_median_seconds: float | None
    owner_by: list[list[float]]
    stranger_attempts: int
    stranger_one_attempt: Estimate | None
    stranger_trials: int
    stranger_within_10_min: Estimate | None
    stranger_by: list[list[float]]


def measure(label: str, enrolled: Sequence[Enrolled], options: Options) -> Decision:
    band = trials.Settings(options.permille)

    def play(what: str, chosen: Sequence[Trial], *until: int) -> _Played:
        changes = trials.play(f"{label}: {what}", chosen, band, until=until)
        return list(zip(chosen, changes, strict=True))

    chance = np.random.default_rng(0)

    def trial(template: Enrolled, case: Case, seconds: int) -> Trial:
        span = case.probes[chance.integers(len(case.probes))]
        start = span.start + chance.random() * max(span.seconds - _ATTEMPT_SECONDS, 0)
        return Trial(template, case.person, functools.partial(_trying, span, start, seconds))

    own = [
        trial(template, template.case, TRYING_SECONDS)
        for template in trials.once_each(enrolled)
        for _ in range(_OWNER_STARTS * len(template.case.probes))
    ]
    owners = play("owners trying", own, states.VERIFIED)

    pairs = trials.pairs(enrolled, options.pairs)
    persistent = [trial(template, case, TRYING_SECONDS) for template, case in pairs]
    strangers = play("strangers trying", persistent, states.VERIFIED)

    # Only first attempts: later ones are those of strangers who have already proved unlike.
    wanted = _ATTEMPTS_A_PAIR * options.pairs
    pairs = trials.pairs(enrolled, wanted)
    repeats = min(wanted // max(len(pairs), 1), 2 * _ATTEMPTS_A_PAIR)
    single = [trial(template, case, _ATTEMPT_SECONDS) for template, case in pairs * repeats]
    attempts = _verdicts(play("strangers' attempts", single, states.VERIFIED, states.LOCKED))

    return Decision(
        owner_trials=len(owners),
        owner_attempts=len(_verdicts(owners)),
        owner_first_attempt=bootstrap.share(_verdicts(owners)),
        owner_within_30_s=_verified_within(owners, PROMPT_SECONDS),
        owner_within_10_min=_verified_within(owners, TRYING_SECONDS),
        owner_median_seconds=bootstrap.median_time(_times(owners)),
        owner_by=bootstrap.done_by(_times(owners), _TIMES),
        stranger_attempts=len(attempts),
        stranger_one_attempt=bootstrap.share(attempts),
        stranger_trials=len(strangers),
        stranger_within_10_min=_verified_within(strangers, TRYING_SECONDS),
        stranger_by=bootstrap.done_by(_times(strangers), _TIMES),
    )


_Played = list[tuple[Trial, list[StateChange]]]


def _trying(span: Span, start: float, seconds: int) -> Counts:
    """The span from `start`. Where it runs out, the band is taken off and the span begins again."""
    wanted = seconds * SAMPLE_RATE
    pieces = [span.session.counts(start, min(span.end, start + seconds))]
    if len(pieces[0]) < wanted:
        again = span.session.counts(span.start, min(span.end, span.start + seconds))
        pieces += itertools.repeat(np.append(_TAKEN_OFF, again), wanted // (len(again) + 1) + 1)
    return np.concatenate(pieces)[:wanted]


def _verdicts(played: _Played) -> list[tuple[str, str, bool]]:
    verdicts = []
    for trial, changes in played:
        ends = [change.state for change in changes if change.state in ("verified", "locked")]
        if ends:
            verdicts.append((trial.template.person, trial.wearer, ends[0] == "verified"))
    return verdicts


def _times(played: _Played) -> list[float | None]:
    return [next((c.t for c in changes if c.state == "verified"), None) for _, changes in played]


def _verified_within(played: _Played, seconds: float) -> Estimate | None:
    return bootstrap.share(
        (trial.template.person, trial.wearer, t is not None and t <= seconds)
        for (trial, _), t in zip(played, _times(played), strict=True)
    )
