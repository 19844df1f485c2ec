"""Makes a template from the beats that the firmware found in someone's wearings."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from pulselock import gaussians, runner
from pulselock.errors import NotEnoughSignalError, PulselockError
from pulselock.events import Beat, Event
from pulselock.firmware_files import shipped_model
from pulselock.fixed_point import Floats
from pulselock.names import checked_name
from pulselock.templates import MAX_SAMPLES, Template, Wearing
from pulselock_models import population
from pulselock_models.scales import SAMPLE_RATE

MIN_BEATS = 20
MIN_PULSE_SECONDS = 15
TARGET_BEATS = 60
_LEAST_USABLE_SHARE = 0.2
_GOOD_USABLE_SHARE = 0.6

_ADVICE = {
    "interrupted": "the signal keeps breaking off or clipping; tighten the strap and shade it",
    "implausible": "the beats are not between 30 and 220 a minute; check the sample rate",
    "weak": "the pulse is too faint; warm the hand, and tighten the strap or try a fingertip",
    "motion": "there is too much movement; rest the arm and keep still",
    "irregular": "there is no regular pulse, only noise or movement; keep still, with a snug strap",
    "unsteady": "there is no steady pulse, only noise or movement; keep still, with a snug strap",
    "sinusoid": "the signal is a pure sine wave, not a pulse; check the channel, and for flicker",
}


def beats_among(events: Iterable[Event]) -> list[Beat]:
    return [event for event in events if isinstance(event, Beat)]


def advice(beats: Sequence[Beat], seconds: float) -> str | None:
    """Why so many seconds with these beats are a poor signal, and what to do; None if good."""
    if len(beats) < seconds / 4 and seconds >= 3:
        return (
            "the signal is flat or has no pulse; check the channel, and that there is skin contact"
        )
    faults = Counter(beat.quality for beat in beats if not beat.usable)
    # The first few beats only teach the gate what to expect.
    if faults.total() <= max(3, (1 - _GOOD_USABLE_SHARE) * len(beats)):
        return None
    return _ADVICE[faults.most_common(1)[0][0]]


def build_template(
    name: str,
    wearings: Sequence[Wearing],
    beats: Sequence[Sequence[Beat] | None] | None = None,
    *,
    model: bytes | None = None,
) -> Template:
    """`beats` holds, for each wearing, the band's own beats, or None to run the firmware here."""
    name = checked_name(name)
    if not wearings:
        raise PulselockError("an enrolment needs at least one recording")
    if sum(len(wearing.counts) for wearing in wearings) > MAX_SAMPLES:
        raise PulselockError("that is over a week of signal; a minute of each wearing is enough")
    model = model or shipped_model()
    points = []
    for wearing, given in zip(wearings, beats or [None] * len(wearings), strict=True):
        found = _find_beats(wearing, model) if given is None else given
        _need_enough(wearing, found)
        points.append(_points(found))
    return _template(name, wearings, points, model)


def rebuild(template: Template) -> Template:
    """The same enrolment for today's model. It was accepted once, so it is not judged again."""
    model = shipped_model()
    points = [_points(_find_beats(wearing, model)) for wearing in template.wearings]
    points = [rows for rows in points if len(rows)]
    if not points:
        raise NotEnoughSignalError("there is no usable beat")
    return _template(template.name, template.wearings, points, model)


def _find_beats(wearing: Wearing, model: bytes) -> list[Beat]:
    return beats_among(runner.stream(wearing.counts, model=model))


def _points(beats: Sequence[Beat]) -> Floats:
    return np.array([beat.point for beat in beats if beat.usable])


def _template(
    name: str, wearings: Sequence[Wearing], points: Sequence[Floats], model: bytes
) -> Template:
    blob = gaussians.pack(gaussians.fit(points), name, population.model_id(model))
    return Template(name, blob, tuple(wearings))


def _need_enough(wearing: Wearing, beats: Sequence[Beat]) -> None:
    usable = [beat.interval or 0 for beat in beats if beat.usable]
    enough = len(usable) >= MIN_BEATS and sum(usable) >= MIN_PULSE_SECONDS
    if enough and len(usable) >= _LEAST_USABLE_SHARE * len(beats):
        return
    seconds = len(wearing.counts) / SAMPLE_RATE
    cause = advice(beats, seconds) or (
        f"that is too short; enrolment needs {MIN_BEATS} of them, and {MIN_PULSE_SECONDS} s, "
        "so record about a minute"
    )
    raise NotEnoughSignalError(
        f"{wearing.label or 'the recording'} has {len(usable)} usable beats in {seconds:.0f} s: "
        f"{cause}"
    )
