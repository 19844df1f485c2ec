"""An enrolment's checks in words and as JSON."""

from dataclasses import asdict
from typing import Any

from pulselock.enrolment.building import Enrolment
from pulselock.enrolment.history import Likeness
from pulselock.enrolment.wearing import CheckedWearing

_LIKENESS = {
    "familiar": "familiar beside the earlier wearings",
    "drift": "a drift from the earlier wearings, which the template now covers",
    "outlier": "an outlier among the wearings",
}


def wearing_lines(enrolment: Enrolment) -> list[str]:
    """A line for each wearing that was judged."""
    likenesses = enrolment.history[enrolment.accepted :]
    return [_line(*each) for each in zip(enrolment.new, likenesses, strict=True)]


def next_step(enrolment: Enrolment) -> str:
    if len(enrolment.wearings) == 1:
        return (
            "A pulse changes from one wearing to the next. Put the band on again, on another day "
            "if you can, and add that wearing with 'pulselock enroll NAME --add'."
        )
    latest = enrolment.history[-1]
    if latest and latest.verdict == "familiar":
        return "The latest wearing held little that was new. Add another if the band rejects you."
    return (
        "The latest wearing still held something new. Go on adding wearings, with "
        "'pulselock enroll NAME --add', until they come out familiar."
    )


def to_json(enrolment: Enrolment) -> dict[str, Any]:
    checks = [
        {
            "label": checked.wearing.label,
            "seconds": checked.seconds,
            **checked.tally(),
            "steady": checked.steady,
            "change_at": float(checked.times[checked.step.at]) if checked.step else None,
            "likeness": asdict(like) if like else None,
        }
        for checked, like in zip(enrolment.wearings, enrolment.history, strict=True)
    ]
    return {
        "checks": checks,
        "too_alike": [other.name for other in enrolment.lookalikes],
        "warnings": enrolment.warnings(),
    }


def _line(checked: CheckedWearing, like: Likeness | None) -> str:
    tally = checked.tally()
    parts = [
        f"{tally['usable']} of {tally['beats']} beats usable, {tally['dropped']} of them dropped",
        "one steady pulse" if checked.steady else "not shown to be steady",
    ]
    if like:
        parts.append(f"{_LIKENESS[like.verdict]} (distance {like.to_nearest:.2f})")
    return f"{checked.label}: {'; '.join(parts)}"
