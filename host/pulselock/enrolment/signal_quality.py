"""Whether there is enough usable pulse, and what to do when there is not."""

from collections import Counter
from collections.abc import Iterable, Sequence

from pulselock.recordings import sensor_faults
from pulselock.signal_path.conditioning import Counts
from pulselock.signal_path.events import Beat, Event

# Live advice looks this far back, so that it stops when the signal gets better.
ADVICE_WINDOW_S = 10
NO_SKIN = "no skin on the sensor; put the band on, snug, and keep still"

MIN_BEATS = 20
MIN_PULSE_SECONDS = 15
TARGET_BEATS = 60
# A good stretch has this many usable beats, among at most so many.
_RUN_USABLE = 8
_RUN_BEATS = 12
_GOOD_USABLE_SHARE = 0.6

_ADVICE = {
    "interrupted": "there is no pulse, only jumps, gaps or clipping; tighten and shade the strap",
    "implausible": "the beats are not between 30 and 220 a minute; check the sample rate",
    "weak": "the pulse is too faint; warm the hand, and tighten the strap or try a fingertip",
    "motion": "there is too much movement; rest the arm and keep still",
    "irregular": "there is no regular pulse, only noise or movement; keep still, with a snug strap",
    "unsteady": "there is no steady pulse, only noise or movement; keep still, with a snug strap",
    "sinusoid": "the signal is a pure sine wave, not a pulse; check the channel, and for flicker",
    "mechanical": "the signal is too regular to be alive, like a lamp's flicker; put the band on "
    "skin, and shade it",
    "arrhythmic": "there is a pulse, but its rhythm is too irregular to learn a shape from; "
    "try another time. This is no diagnosis, but a doctor should see a rhythm that stays so",
}


def beats_among(events: Iterable[Event]) -> list[Beat]:
    return [event for event in events if isinstance(event, Beat)]


def advice(beats: Sequence[Beat], seconds: float, counts: Counts | None = None) -> str | None:
    """Why so many seconds with these beats are a poor signal, and what to do; None if good.

    With the `counts`, a fault of the sensor is named before the strap is blamed.
    """
    cause = _cause(beats, seconds)
    if cause and counts is not None:
        return sensor_faults.in_counts(counts, poor=True) or cause
    return cause


def _cause(beats: Sequence[Beat], seconds: float) -> str | None:
    if len(beats) < seconds / 4 and seconds >= 3:
        return (
            "the signal is flat or has no pulse; check the channel, and that there is skin contact"
        )
    faults = Counter(beat.quality for beat in beats if not beat.usable)
    # The first few beats only teach the gate what to expect.
    if faults.total() <= max(3, (1 - _GOOD_USABLE_SHARE) * len(beats)):
        return None
    return _ADVICE[faults.most_common(1)[0][0]]


def shortage(beats: Sequence[Beat], seconds: float, counts: Counts | None = None) -> str | None:
    """Why these beats are too few for a template, and what to do; None if they are enough."""
    usable = [beat.interval or 0 for beat in beats if beat.usable]
    enough = len(usable) >= MIN_BEATS and sum(usable) >= MIN_PULSE_SECONDS
    # Noise lends a tone the look of a pulse for a few beats now and then.
    tones = sum(beat.quality == "sinusoid" for beat in beats)
    if enough and tones < len(usable) and _has_usable_run(beats):
        return None
    cause = advice(beats, seconds, counts) or (
        f"that is too short; it takes {MIN_BEATS} of them, and {MIN_PULSE_SECONDS} s, "
        "so record about a minute"
    )
    return f"has {len(usable)} usable beats in {seconds:.0f} s: {cause}"


def _has_usable_run(beats: Sequence[Beat]) -> bool:
    """A wrist that rests now and then has one. Noise passes the gate only here and there."""
    places = [place for place, beat in enumerate(beats) if beat.usable]
    ends = zip(places, places[_RUN_USABLE - 1 :], strict=False)
    return any(last - first < _RUN_BEATS for first, last in ends)
