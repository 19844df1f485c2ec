"""Real pulses made as faint and noisy as infrared light shows them at the wrist.

The pulse is scaled to 70 counts on 85,000 at 50 Hz, with white noise of 12 and breathing of 60 from
top to bottom. The first 150 s enrol, and the test is from second 160 on. The rate is the median
reading, against the clean signal's.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pulselock.common import progress
from pulselock.lab.evaluation import bootstrap, protocols
from pulselock.lab.evaluation.bootstrap import Estimate
from pulselock.lab.evaluation.folds import Fold
from pulselock.lab.evaluation.options import BAND, Options
from pulselock.lab.evaluation.played_sessions import PlayedSession, Span, played
from pulselock.lab.evaluation.protocols import Case
from pulselock.lab.evaluation.verification import Band, verify
from pulselock.lab.training.augmentation import make_faint
from pulselock_models.scales import SAMPLE_RATE

PROTOCOL = "faint"
ENROLMENT_SECONDS = 150
RATE_TOLERANCE = 3
_PAUSE_SECONDS = 10
_SHORTEST = ENROLMENT_SECONDS + _PAUSE_SECONDS + 30


@dataclass(frozen=True)
class FaintPulse:
    """Shares are of sessions. The clean EER has the same enrolments and probes, untouched."""

    sessions: int
    rate_within_3: Estimate | None
    enrolled: Estimate | None
    eer: Estimate | None
    clean_eer: Estimate | None
    far: Estimate | None
    frr: Estimate | None


def measure(
    label: str, sessions: Sequence[PlayedSession], folds: Sequence[Fold], options: Options
) -> FaintPulse | None:
    clean = [session for session in sessions if session.seconds >= _SHORTEST]
    if not clean:
        return None
    faint = list(progress.each(f"{label}: making the pulses faint", _made_faint, clean))
    results = []
    for kind, chosen in (("faint", faint), ("clean", clean)):
        cases = [_case(session) for session in chosen]
        enrolled = protocols.enrol(f"{label}, {kind}", cases, folds)
        results.append(verify(f"{label}, {kind}", cases, enrolled, {BAND: Band(options.permille)}))
    refused = results[0].failure_to_enrol
    rates, clean_rates = (result.matchers[BAND] for result in results)
    return FaintPulse(
        sessions=len(clean),
        rate_within_3=bootstrap.share(
            (a.person, a.person, abs(_heart_rate(a) - _heart_rate(b)) <= RATE_TOLERANCE)
            for a, b in zip(clean, faint, strict=True)
        ),
        enrolled=refused and _complement(refused),
        eer=rates.eer if rates else None,
        clean_eer=clean_rates.eer if clean_rates else None,
        far=rates.far if rates else None,
        frr=rates.frr if rates else None,
    )


def _made_faint(session: PlayedSession) -> PlayedSession:
    stem = session.stem.with_name(f"{session.stem.name}-faint")
    counts = make_faint(session.counts())
    seconds = len(counts) / SAMPLE_RATE
    return dataclasses.replace(session, stem=stem, seconds=seconds, qualities=played(counts, stem))


def _case(session: PlayedSession) -> Case:
    probe = Span(session, ENROLMENT_SECONDS + _PAUSE_SECONDS, session.seconds)
    return Case(PROTOCOL, session.person, (Span(session, 0, ENROLMENT_SECONDS),), (probe,))


def _heart_rate(session: PlayedSession) -> float:
    """The median of all readings, whatever their beats' quality."""
    readings = session.beats()["heart_rate"]
    known = readings[np.isfinite(readings)]
    return float(np.median(known)) if len(known) else np.nan


def _complement(share: Estimate) -> Estimate:
    if share.low is None or share.high is None:
        return Estimate(1 - share.value)
    return Estimate(1 - share.value, 1 - share.high, 1 - share.low)
