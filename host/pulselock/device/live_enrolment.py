"""The band's part in an enrolment: gathering a wearing, and taking the finished template."""

import sys
import time
from collections.abc import Callable, Sequence

from pulselock import enrolment
from pulselock.device.band import Band
from pulselock.device.capture import Capture, capture
from pulselock.device.checks import need_same_model
from pulselock.device.progress import ProgressLine
from pulselock.device.sensor_problems import need_sensor
from pulselock.errors import DeviceError, NotEnoughSignalError
from pulselock.templates import Template, Wearing

_ADVICE_WINDOW_S = 10.0
_OTHER_LED = "the other LED"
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


def need_same_led(band: Band, name: str) -> None:
    """Wearings seen in red and in infrared light must not be mixed in one template."""
    if any(each.name == name and _OTHER_LED in (each.problem or "") for each in band.templates()):
        raise DeviceError(f"{name} was enrolled before swap_leds changed; leave out --add")


def build_live(name: str, earlier: Sequence[Wearing], gathered: Capture) -> Template:
    """A template from the earlier wearings and this one, whose beats are the band's own."""
    wearing = Wearing(gathered.counts, f"the wearing of {time.strftime('%Y-%m-%d %H:%M')}")
    beats = [*(None for _ in earlier), gathered.beats]
    return enrolment.build_template(name, [*earlier, wearing], beats)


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
