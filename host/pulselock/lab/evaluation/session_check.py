"""Says whether a new recording will do, while its wearer is still there to make another."""

from pulselock.enrolment import MIN_BEATS, advice, beats_among
from pulselock.enrolment.signal_quality import shortage
from pulselock.lab.evaluation.options import ENROLMENT_SECONDS, PROBE_START
from pulselock.signal_path import runner
from pulselock.signal_path.conditioning import Counts
from pulselock_models.scales import SAMPLE_RATE

# A long recording is judged by its start.
_JUDGED_SECONDS = 600


def shortcoming(counts: Counts, in_study: bool) -> str | None:
    """Why it cannot enrol, and what to do. A study enrols on a minute, and tests on the rest."""
    counts = counts[: _JUDGED_SECONDS * SAMPLE_RATE]
    seconds = len(counts) / SAMPLE_RATE
    beats = beats_among(runner.stream(counts))
    if not in_study:
        lack = shortage(beats, seconds, counts)
        return lack and f"it {lack}"
    first = [beat for beat in beats if beat.t < ENROLMENT_SECONDS]
    minute = counts[: ENROLMENT_SECONDS * SAMPLE_RATE]
    if lack := shortage(first, len(minute) / SAMPLE_RATE, minute):
        return f"its start {lack.replace('about a minute', 'three minutes')}"
    rest = [beat for beat in beats if beat.t >= PROBE_START]
    if (usable := sum(beat.usable for beat in rest)) < MIN_BEATS:
        cause = advice(rest, seconds - PROBE_START) or "record three minutes"
        return f"it has only {usable} usable beats after second {PROBE_START}: {cause}"
    return None
