"""The band's part in an enrolment: gathering a wearing, and taking the finished template."""

import sys
from collections.abc import Callable

from pulselock import enrolment
from pulselock.device.band import Band
from pulselock.device.capture import Capture, capture
from pulselock.device.checks import need_same_model
from pulselock.device.progress import ProgressLine
from pulselock.device.sensor_problems import need_sensor
from pulselock.errors import NotEnoughSignalError

_ADVICE_WINDOW_S = 10.0
_NO_SKIN = "no skin on the sensor; put the band on, snug, and keep still"


def has_target_beats(gathered: Capture) -> bool:
    return gathered.good_beats >= enrolment.TARGET_BEATS


def gather_wearing(
    band: Band, name: str, timeout_s: float, enough: Callable[[Capture], bool] = has_target_beats
) -> Capture:
    """Listen to the wearer, showing progress. What would waste their time is refused first."""
    need_same_model(band)
    need_sensor(band)
    band.slot_for(name)
    print("sit still, with your arm resting; this takes about a minute", file=sys.stderr)
    with ProgressLine("good beats", enrolment.TARGET_BEATS) as line:
        gathered = capture(band, enough, timeout_s, _Coach(line).show)
    need_sensor(band)
    if not gathered.worn:
        raise NotEnoughSignalError(_NO_SKIN)
    return gathered


class _Coach:
    """Advises on the last few seconds, so that the advice stops when the signal gets better."""

    def __init__(self, line: ProgressLine) -> None:
        self._line = line
        self._advice: str | None = None
        self._advised_at = 0.0
        self._removals = 0

    def show(self, gathered: Capture) -> None:
        if gathered.removals != self._removals:
            self._removals = gathered.removals
            self._advice = "the band lost contact, so the enrolment starts again"
            self._advised_at = gathered.waited_s
        elif gathered.waited_s - self._advised_at >= 2:
            self._advice = _advice(gathered)
            self._advised_at = gathered.waited_s
        self._line.show(gathered.good_beats, gathered.counts, self._advice)


def _advice(gathered: Capture) -> str | None:
    if not gathered.worn:
        return _NO_SKIN
    if gathered.seconds < _ADVICE_WINDOW_S:
        return None
    since = gathered.seconds - _ADVICE_WINDOW_S
    return enrolment.advice([beat for beat in gathered.beats if beat.t >= since], _ADVICE_WINDOW_S)
